"""`Phased`: a roll-out in which each model keeps the sites of the one before."""

from collections.abc import Hashable as Id
from collections.abc import Mapping
from itertools import combinations, pairwise
from typing import Self

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData

from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.rows import Formula
from pyomo_facloc.studies.composites.combination import Combination
from pyomo_facloc.studies.composites.composite import Composite, Name
from pyomo_facloc.studies.composites.methods import CompositeMethods


class Phased(Composite):
    """Open sites in phases, so that the sum of the phases' objectives is best.

    Each phase keeps the sites of the one before, so its `p` or budget is the total so far. The
    models are copied, and need the same sites and sense. `open` holds the sites of the last.

    Args:
        models: The model of each phase, by its name and in order.
    """

    kind, part_word = "phases", "phase"
    solved_by = CompositeMethods
    algebra_names = ("stays_open", "open_in_the_end")
    is_nested = True

    def declare_outline(self) -> None:
        super().declare_outline()  # sites, names, open, and a block for each phase

        @self.Objective(sense=self.sense_of_parts, doc="(1) The sum of the objectives is best.")
        def objective(m: Self) -> Formula:
            return sum(m.objective_in[k] for k in m.names)

    def declare_algebra(self) -> None:
        super().declare_algebra()

        @self.Constraint(self.names, self.sites, doc="(2) A phase keeps the sites before it.")
        def stays_open(m: Self, k: Id, *j: Id) -> Formula:
            if k == m.names.first():
                return pyo.Constraint.Skip
            return m.open_in[m.names.prev(k), *j] <= m.open_in[k, *j]

        @self.Constraint(self.sites, doc="(3) The open sites are those of the last phase.")
        def open_in_the_end(m: Self, *j: Id) -> Formula:
            return m.open_in[m.names.last(), *j] == m.open[j]

    def __init__(self, models: Mapping[Name, BlockData]) -> None:
        super().__init__(models)
        for (earlier, before), (name, part) in pairwise(self.parts.items()):
            if _has_smaller_budget(part, before):
                raise InputError(
                    f"{self.label(name)} has a budget of {part.budget:,.10g}, but {earlier!r} "
                    f"before it has {before.budget:,.10g}. A budget is the total so far."
                )

    def require_counts_to_fit(self, counts: dict[Id, tuple[int, float]]) -> None:
        for (earlier, (fewest, _)), (name, (_, most)) in combinations(counts.items(), 2):
            if most < fewest:
                raise InputError(
                    f"{self.label(name)} opens at most {most} sites, so it cannot keep the "
                    f"{fewest} of {earlier!r}. A phase's p is the total so far."
                )

    def like(self, models: Mapping[Name, BlockData]) -> "Phased":
        return Phased(models)

    def measures(self, of_parts: str) -> str:
        return f"{of_parts} over all phases"

    def combination(self) -> Combination:
        return Combination.of_sum(np.ones(len(self.parts)))


def _has_smaller_budget(part: BlockData, before: BlockData) -> bool:
    """Say whether a phase may spend less than the one before, at the same costs."""
    both = part, before
    if not all(isinstance(m, SiteModel) and "within_budget" in m.argument_rows() for m in both):
        return False
    has_same_costs = np.array_equal(part.instance.costs, before.instance.costs)
    return bool(has_same_costs and part.budget < before.budget)
