"""MSCP as a smaller, equivalent MIP: without dominated sites, and with equal rows merged."""

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.methods.mip import absorb
from pyomo_facloc.methods.site_choice import SiteChoice
from pyomo_facloc.problems.mscp.scorer import MSCPScorer
from pyomo_facloc.search.covering.cover import Cover, reduced_cover
from pyomo_facloc.search.incidence import Incidence, selected
from pyomo_facloc.search.plans import as_flags
from pyomo_facloc.search.rules import Rules
from pyomo_facloc.search.state import Search


def prove_max_cover(search: Search, scorer: MSCPScorer, rules: Rules, backend: Backend) -> None:
    """`rules` may close more sites than the search's, if no better plan needs them."""
    assert search.best is not None, "any allowed plan is an answer to MSCP"
    counted = np.flatnonzero(scorer.weights > 0)
    sites_of_row = selected(Incidence(*scorer.sites_of_point[:2]), counted)
    cover = reduced_cover(sites_of_row, rules, as_flags(search.best, rules.n_sites))
    merged = _merged_rows(cover, scorer.weights[counted].tolist())

    choice = SiteChoice(rules, cover.sites)
    choice.start_from(search.best)
    model = choice.model
    model.uncovered = pyo.Var(list(merged), domain=pyo.Binary)
    for row, uncovered in model.uncovered.items():
        covering = choice.total(cover.columns_of_row.group(row))
        uncovered.set_value(int(pyo.value(covering) == 0))
        model.rows.add(covering + uncovered >= 1)
    model.objective = pyo.Objective(expr=sum(merged[row] * model.uncovered[row] for row in merged))
    absorb(search, backend.solve(model, warm_start=True, is_proof=True), choice.plan())


def _merged_rows(cover: Cover, weights: list[float]) -> dict[int, float]:
    """The first of each set of equal rows, with their total weight."""
    first_of: dict[bytes, int] = {}
    merged: dict[int, float] = {}
    for row, weight in enumerate(weights):
        first = first_of.setdefault(cover.columns_of_row.group(row).tobytes(), row)
        merged[first] = merged.get(first, 0.0) + weight
    return merged
