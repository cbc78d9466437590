"""Models in which a site serves only the points within a radius."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.data.checks import non_negative
from pyomo_facloc.errors import InputError
from pyomo_facloc.models.assignment_model import PAIR_SIZE, Routes
from pyomo_facloc.models.capacitated_model import CapacitatedModel
from pyomo_facloc.models.deferred import Given
from pyomo_facloc.scoring.mscp import MSCPScorer


class RadiusModel(CapacitatedModel):
    """Without capacities it needs no `assign`: being near an open site is enough."""

    radius = Given()

    @property
    def coverage(self) -> MSCPScorer:
        raise NotImplementedError

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"radius": self.radius}

    def routes(self) -> Routes:
        near, site_ids = self.coverage.sites_of_point, self.instance.site_ids
        sites, lengths = [site_ids[j] for j in near.sites.tolist()], near.distances.tolist()
        spans = zip(self.demand, near.starts[:-1], near.starts[1:], strict=True)
        return {i: dict(zip(sites[a:b], lengths[a:b], strict=True)) for i, a, b in spans}

    def declare_service(self, within_radius: Routes) -> dict[Hashable, list[Any]]:
        """By point, the variables of which one being 1 means that it is served."""
        if self.site_capacity is None:
            return {i: [self.open[j] for j in within_radius[i]] for i in self.demand}
        self.declare_assignment(within_radius, at_most_once=True)
        self.declare_capacities(within_radius)
        return {i: [self.assign[i, j] for j in within_radius[i]] for i in self.demand}

    def algebra_size(self) -> int:
        per_pair = 1 if self.site_capacity is None else PAIR_SIZE
        return per_pair * len(self.coverage.sites_of_point.sites) + 20 * int(self.instance.n_demand)

    def load_algebra(self, plan: Plan) -> None:
        if self.site_capacity is not None:
            super().load_algebra(plan)

    def serving_sites_in_variables(self, plan: Plan) -> Ints:
        if self.site_capacity is None:
            return self.serving_sites(plan)
        return super().serving_sites_in_variables(plan)

    def extend_tables(
        self, assignments: pd.DataFrame, facilities: pd.DataFrame, is_changed: bool
    ) -> None:
        super().extend_tables(assignments, facilities, is_changed)
        assignments["covered"] = assignments["distance"] <= self.radius
        covered = assignments[assignments["covered"]].groupby("site")["weight"].sum()
        facilities["covered_load"] = covered.reindex(facilities["site"], fill_value=0).to_numpy()


def checked_radius(radius: float | None) -> float:
    if radius is None:
        raise InputError("Give the radius, in the unit of the distances (--radius).")
    return non_negative("The radius", radius)
