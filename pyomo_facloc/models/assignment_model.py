"""Models in which `assign[point, site]` sends each demand point to one open site."""

from collections.abc import Hashable

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.models.site_model import NOT_SERVED, SiteModel, set_values

#: For each demand point, the distance to each site it can reach, nearest first.
Routes = dict[Hashable, dict[Hashable, float]]

#: A pair's variable, row and coefficients, in the units of `algebra_size`.
PAIR_SIZE = 24


class AssignmentModel(SiteModel):
    def routes(self) -> Routes:
        """Sites at equal distance stay in site order, which makes the ranking strict."""
        demand_ids, site_ids = self.instance.demand_ids, self.instance.site_ids
        routes = {}
        for points, block in self.instance.distances.row_blocks():
            for point, row in zip(points, block, strict=True):
                ranked = np.argsort(row, kind="stable")[: np.count_nonzero(np.isfinite(row))]
                routes[demand_ids[point]] = {site_ids[site]: float(row[site]) for site in ranked}
        return routes

    def algebra_size(self) -> int:
        return PAIR_SIZE * int(self.instance.n_demand * self.instance.n_sites)

    def declare_assignment(self, distance: Routes, at_most_once: bool = False) -> None:
        self.pairs = pyo.Set(initialize=[(i, j) for i in distance for j in distance[i]], dimen=2)
        self.assign = pyo.Var(self.pairs, domain=pyo.Binary)

        @self.Constraint(self.demand)
        def assigned_once(m: SiteModel, i: Hashable) -> object:
            if not distance[i]:
                return pyo.Constraint.Skip if at_most_once else pyo.Constraint.Infeasible
            times = sum(m.assign[i, j] for j in distance[i])
            return times <= 1 if at_most_once else times == 1

        @self.Constraint(self.pairs)
        def only_to_open(m: SiteModel, i: Hashable, j: Hashable) -> object:
            return m.assign[i, j] <= m.open[j]

    def load_algebra(self, plan: Plan) -> None:
        served = zip(self.instance.demand_ids, self.serving_sites(plan), strict=True)
        used = {(i, self.instance.site_ids[site]) for i, site in served if site != NOT_SERVED}
        set_values(self.assign, (pair in used for pair in self.assign))

    def serving_sites_in_variables(self, plan: Plan) -> Ints:
        position = {site: index for index, site in enumerate(self.instance.site_ids)}
        largest: dict[Hashable, tuple[float, int]] = {}
        for (i, j), share in self.assign.items():
            if (share.value or 0.0) > largest.get(i, (1e-6, NOT_SERVED))[0]:
                largest[i] = share.value, position[j]
        return np.array([largest.get(i, (0.0, NOT_SERVED))[1] for i in self.instance.demand_ids])
