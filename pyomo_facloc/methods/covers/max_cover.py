"""Covering the most weight: the shared engine, and a MIP without dominated sites or equal rows."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.methods.cheapest import CheapestSites, Mip
from pyomo_facloc.methods.mip import absorb
from pyomo_facloc.methods.request import Request
from pyomo_facloc.methods.site_choice import SiteChoice
from pyomo_facloc.search.cheapest.bound import PriceBound
from pyomo_facloc.search.covering.cover import Cover, reduced_cover
from pyomo_facloc.search.incidence import selected
from pyomo_facloc.search.plans import as_flags
from pyomo_facloc.search.rules import Rules
from pyomo_facloc.search.state import Search


def cover_most(search: Search, scorer: Any, request: Request, most_work: float = math.inf) -> None:
    """`scorer` is the search's own: an `MSCPScorer`."""
    rules, counted = search.rules, np.flatnonzero(scorer.weights > 0)
    if not scorer.reach.can_list(search.clock):  # the engine lists a few sites at a time
        engine = CheapestSites(search, scorer.tariff, request, None, most_work)
        engine.start()
        engine.finish()
        return
    sites_of_row = selected(scorer.reach.sites_of_points(~rules.must_close, search.clock), counted)
    spare = np.flatnonzero(rules.free & ~rules.in_rows)[: rules.fewest]  # to make up the number
    cover = reduced_cover(sites_of_row, rules, as_flags(spare, rules.n_sites))

    def remaining_mip(bound: PriceBound) -> Mip:
        assert search.best is not None, "any allowed plan covers something"
        in_best = as_flags(search.best, rules.n_sites)
        narrow = replace(
            rules, must_close=rules.must_close | (rules.free & ~bound.alive & ~in_best)
        )
        left = reduced_cover(sites_of_row, narrow, in_best)
        merged = _merged_rows(left, scorer.weights[counted].tolist())
        size = int(left.columns_of_row.sizes[list(merged)].sum()) + 40 * len(merged)
        return Mip(
            size, lambda seconds: _prove(search, left, merged, narrow, request.backend, seconds)
        )

    useful = as_flags(cover.sites, rules.n_sites)
    engine = CheapestSites(search, scorer.tariff, request, useful, most_work)
    engine.start()
    engine.finish(remaining_mip)


def _prove(
    search: Search,
    cover: Cover,
    merged: dict[int, float],
    rules: Rules,
    backend: Backend,
    seconds: float,
) -> None:
    choice = SiteChoice(rules, cover.sites)
    choice.start_from(search.best)
    model = choice.model
    model.uncovered = pyo.Var(list(merged), domain=pyo.Binary)
    for row, uncovered in model.uncovered.items():
        covering = choice.total(cover.columns_of_row.group(row))
        uncovered.set_value(int(pyo.value(covering) == 0))
        model.rows.add(covering + uncovered >= 1)
    model.objective = pyo.Objective(expr=sum(merged[row] * model.uncovered[row] for row in merged))
    absorb(
        search, backend.solve(model, seconds=seconds, warm_start=True, is_proof=True), choice.plan()
    )


def _merged_rows(cover: Cover, weights: list[float]) -> dict[int, float]:
    """The first of each set of equal rows, with their total weight."""
    first_of: dict[bytes, int] = {}
    merged: dict[int, float] = {}
    for row, weight in enumerate(weights):
        first = first_of.setdefault(cover.columns_of_row.group(row).tobytes(), row)
        merged[first] = merged.get(first, 0.0) + weight
    return merged
