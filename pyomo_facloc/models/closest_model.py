"""Models about loads, in which each point must use its nearest open site."""

from collections.abc import Hashable
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.models.assignment_model import PAIR_SIZE, AssignmentModel, Routes


class ClosestModel(AssignmentModel):
    """Closeness is written over each point's strict ranking of the sites, not over distances.

    So neither a tie nor a solver's tolerance lets the algebra differ from the scorer.
    """

    def declare_closest(self, distance: Routes) -> None:
        ranked = {i: list(distance[i]) for i in distance}
        rank = {i: {j: place for place, j in enumerate(ranked[i])} for i in ranked}
        assign = {i: [self.assign[i, j] for j in ranked[i]] for i in ranked}

        def big_m(m: Any, i: Hashable, j: Hashable) -> object:
            rank_used = sum(place * share for place, share in enumerate(assign[i]))
            return rank_used <= rank[i][j] + len(ranked[i]) * (1 - m.open[j])

        def at_least_as_near(m: Any, i: Hashable, j: Hashable) -> object:
            return sum(assign[i][: rank[i][j] + 1]) >= m.open[j]

        rule = big_m if self.formulation == "paper" else at_least_as_near
        self.closest = pyo.Constraint(self.pairs, rule=rule)

    def declare_loads(self, distance: Routes) -> None:
        weight = self.weight_by_id()

        @self.Expression(self.sites)
        def site_load(m: Any, j: Hashable) -> object:
            return sum(weight[i] * m.assign[i, j] for i in m.demand if j in distance[i])

    def algebra_size(self) -> int:
        pairs = int(self.instance.n_demand * self.instance.n_sites)
        return pairs * (
            2 * PAIR_SIZE + int(self.instance.n_sites) // (1 if self.formulation == "paper" else 2)
        )
