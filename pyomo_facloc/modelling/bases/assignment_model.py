"""Models in which `assign[point, site]` sends each demand point to one open site."""

from collections.abc import Hashable, Iterable
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.arrays import Ints, Plan, positions
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.clock import watched
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.data.distances import Neighbours
from pyomo_facloc.modelling.bases.partial_model import Pair, PartialModel, Routes
from pyomo_facloc.modelling.bases.site_model import NOT_SERVED
from pyomo_facloc.modelling.values import set_values

#: A pair's variable, row and coefficients, in the units of `algebra_size`.
PAIR_SIZE = 24


class AssignmentModel(PartialModel):
    algebra_names: ClassVar[tuple[str, ...]] = (
        *("pairs", "assign", "assigned_once", "only_to_open", "reachable", "reached_by"),
        *("distance", "weight", "total_weight"),
    )

    def routes(self) -> Routes:
        """Rank the sites that each point can reach by distance, with ties in site order."""
        demand_ids, site_ids = self.instance.demand_ids, self.instance.site_ids
        routes = {}
        for points, block in self.instance.distances.row_blocks():
            for point, row in watched(zip(points, block, strict=True)):
                ranked = np.argsort(row, kind="stable")[: np.count_nonzero(np.isfinite(row))]
                routes[demand_ids[point]] = {site_ids[site]: float(row[site]) for site in ranked}
        return routes

    def routes_among(self, near: Neighbours) -> Routes:
        sites = [self.instance.site_ids[j] for j in near.sites.tolist()]
        lengths = near.distances.tolist()
        spans = zip(self.demand, near.starts[:-1], near.starts[1:], strict=True)
        return {i: dict(zip(sites[a:b], lengths[a:b], strict=True)) for i, a, b in spans}

    def algebra_size(self) -> int:
        return PAIR_SIZE * int(self.instance.n_demand * self.instance.n_sites)

    def declare_routes(self, *data: str) -> None:
        """Declare `pairs`, and the named ones of these:

        reachable[i]: the sites that point i can use; reached_by[j]: the points that can use site j;
        distance[i, j]; weight[i]; total_weight.
        """
        routes = self._only_routes or self.routes()
        pairs = [(i, j) for i in routes for j in routes[i]]
        self.pairs = pyo.Set(initialize=pairs, dimen=2, doc="A point, and a site that it can use.")
        data += ("reached_by",) * self.is_capacitated
        if "reachable" in data:
            self.declare_sets("reachable", self.demand, {i: list(routes[i]) for i in routes})
        if "reached_by" in data:
            self.declare_sets("reached_by", self.sites, by_site(self.sites, pairs))
        if "distance" in data:
            lengths = (length for near in routes.values() for length in near.values())
            self.declare_values("distance", self.pairs, lengths)
        if "weight" in data:
            self.declare_values("weight", self.demand, self.instance.weights.tolist())
        if "total_weight" in data:
            self.declare_values("total_weight", None, float(self.instance.weights.sum()))

    def assignment_of(self, plan: Plan) -> Assignment:
        served = np.flatnonzero((sites := self.serving_sites(plan)) != NOT_SERVED)
        space = self.instance.distances.space
        return Assignment.of(space, served, sites[served], np.ones(len(served)))

    def shares_under(self, plan: Plan) -> dict[Pair, float]:
        """Map each pair of point and site that this plan uses to the point's share there."""
        return self.shares_of(self.assignment_of(plan))

    def shares_of(self, assignment: Assignment) -> dict[Pair, float]:
        points, sites, shares, _ = (column.tolist() for column in assignment)
        demand_ids, site_ids = self.instance.demand_ids, self.instance.site_ids
        rows = zip(points, sites, shares, strict=True)
        return {(demand_ids[i], site_ids[j]): share for i, j, share in rows}

    def load_algebra(self, plan: Plan) -> None:
        used = self.shares_under(plan)
        set_values(self.assign, (used.get(pair, 0) for pair in self.assign))

    def assignment_in_variables(self) -> Assignment:
        points, sites = self._places
        used = [
            (points[i], sites[j], x.value)
            for (i, j), x in self.present_shares().items()
            if (x.value or 0) > 1e-9
        ]
        here, there, shares = np.array(used, dtype=float).reshape(-1, 3).T
        shares = np.where(np.abs(shares - shares.round()) < 1e-7, shares.round(), shares)
        space = self.instance.distances.space
        return Assignment.of(space, positions(here), positions(there), shares)

    def assignment_for_tables(self, plan: Plan, scorer: Scorer | None) -> Assignment | None:
        """Read the assignment from the variables, if the user let a point use several sites."""
        if scorer is not None or "assign" not in self.__dict__:
            return None
        assignment = self.assignment_in_variables()
        is_relaxed = not all(x.is_integer() for x in self.present_shares().values())
        return assignment if is_relaxed or (np.diff(assignment.points) == 0).any() else None

    def serving_sites_in_variables(self, plan: Plan) -> Ints:
        if "assign" not in self.__dict__:  # the answer follows from its sites
            return self.serving_sites(plan)
        largest: dict[Hashable, tuple[float, int]] = {}
        for (i, j), share in self.present_shares().items():
            if (share.value or 0.0) > largest.get(i, (1e-6, NOT_SERVED))[0]:
                largest[i] = share.value, self._places[1][j]
        return np.array([largest.get(i, (0.0, NOT_SERVED))[1] for i in self.instance.demand_ids])


def by_site(sites: Iterable[Hashable], pairs: list[Pair]) -> dict[Hashable, list[Hashable]]:
    points: dict[Hashable, list[Hashable]] = {j: [] for j in sites}
    for i, j in pairs:
        points[j].append(i)
    return points


def leading_sites(ranked: dict[Hashable, list[Hashable]]) -> dict[Pair, list[Hashable]]:
    """List, for each point and site, the point's ranking up to and including that site."""
    return {(i, j): ranked[i][: place + 1] for i in ranked for place, j in enumerate(ranked[i])}
