"""Covering the most weight: the shared engine, and a MIP without dominated sites or equal rows."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.incidence import selected
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.covering.cover import Cover, reduced_cover
from pyomo_facloc.engines.general.site_program import SiteChoice
from pyomo_facloc.engines.general.whole_mip import take_outcome
from pyomo_facloc.engines.median.engine import CheapestSites, Mip
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound
from pyomo_facloc.solving.request import Request


def cover_most(
    incumbent: Incumbent, scorer: Any, request: Request, most_work: float = math.inf
) -> None:
    """`scorer` is the search's own: an `CoverageScorer`."""
    rules, counted = incumbent.rules, np.flatnonzero(scorer.weights > 0)
    if not scorer.reach.can_list(incumbent.clock):  # the engine lists a few sites at a time
        engine = CheapestSites(incumbent, scorer.cost_model, request, None, most_work)
        engine.start()
        engine.finish()
        return
    sites_of_row = selected(
        scorer.reach.sites_of_points(~rules.must_close, incumbent.clock), counted
    )
    spare = np.flatnonzero(rules.free & ~rules.in_rows)[: rules.fewest]  # to make up the number
    cover = reduced_cover(sites_of_row, rules, as_flags(spare, rules.n_sites))

    def remaining_mip(bound: LagrangianBound) -> Mip:
        assert incumbent.best is not None, "any allowed plan covers something"
        in_best = as_flags(incumbent.best, rules.n_sites)
        narrow = replace(
            rules, must_close=rules.must_close | (rules.free & ~bound.is_candidate & ~in_best)
        )
        left = reduced_cover(sites_of_row, narrow, in_best)
        merged = _merged_rows(left, scorer.weights[counted].tolist())
        size = int(left.columns_of_row.sizes[list(merged)].sum()) + 40 * len(merged)
        return Mip(
            size, lambda seconds: _prove(incumbent, left, merged, narrow, request.backend, seconds)
        )

    useful = as_flags(cover.sites, rules.n_sites)
    engine = CheapestSites(incumbent, scorer.cost_model, request, useful, most_work)
    engine.start()
    engine.finish(remaining_mip)


def _prove(
    incumbent: Incumbent,
    cover: Cover,
    merged: dict[int, float],
    rules: Rules,
    backend: Backend,
    seconds: float,
) -> None:
    choice = SiteChoice(rules, cover.sites)
    choice.start_from(incumbent.best)
    model = choice.model
    model.uncovered = pyo.Var(list(merged), domain=pyo.Binary)
    for row, uncovered in model.uncovered.items():
        covering = choice.total(cover.columns_of_row.group(row))
        uncovered.set_value(int(pyo.value(covering) == 0))
        model.rows.add(covering + uncovered >= 1)
    model.objective = pyo.Objective(expr=sum(merged[row] * model.uncovered[row] for row in merged))
    take_outcome(
        incumbent,
        backend.solve(model, seconds=seconds, warm_start=True, is_proof=True),
        choice.plan(),
    )


def _merged_rows(cover: Cover, weights: list[float]) -> dict[int, float]:
    """The first of each set of equal rows, with their total weight."""
    first_of: dict[bytes, int] = {}
    merged: dict[int, float] = {}
    for row, weight in enumerate(weights):
        first = first_of.setdefault(cover.columns_of_row.group(row).tobytes(), row)
        merged[first] = merged.get(first, 0.0) + weight
    return merged
