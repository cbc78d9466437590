"""Models in which a site serves only the points within a radius."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.data.checks import non_negative
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.plausibility import check_radius
from pyomo_facloc.data.route import SERVICE_AREAS
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.bases.assignment_model import PAIR_SIZE
from pyomo_facloc.modelling.bases.capacitated_model import CapacitatedModel
from pyomo_facloc.modelling.bases.partial_model import Routes
from pyomo_facloc.modelling.bases.site_model import checked_instance
from pyomo_facloc.modelling.bases.trip_limits import GivenLimit, as_parameter, checked_limit
from pyomo_facloc.modelling.deferred import Argument, Given
from pyomo_facloc.modelling.rows import Formula, may_be_empty

NO_RADIUS = "Give the radius, in the unit of the distances (--radius)."


class RadiusModel(CapacitatedModel):
    """A model in which a site covers the points near it. Only capacities call for `assign`."""

    radius = Given()
    split = Argument()
    limit_argument = "radius"
    #: Whether plans still differ if every site reaches every point.
    radius_may_reach_all = False
    scorer: Any

    def set_radius(self, radius: GivenLimit | None, instance: Instance) -> Instance:
        """Check and keep the radius. A constructor calls this before that of its base class.

        Return the instance to go on with. With no radius, it is cut to its service areas.
        """
        if (radius := self.argument("radius", radius)) is None:
            if checked_instance(instance).site_areas is None:
                raise InputError(NO_RADIUS)
            radius = _longest_route(instance := instance._within_site_areas())
        self.radius = self._trip_limit = checked_limit("radius", radius, checked_instance(instance))
        if not instance.is_cut_to_areas:
            check_radius(instance, self._trip_limit, self.radius_may_reach_all)
        return instance

    @cached_property
    def _covers_by_areas(self) -> bool:
        whole = self._given_data
        return whole.is_cut_to_areas and bool(np.min(self.radius) >= _longest_route(whole))

    @property
    def parameters(self) -> dict[str, Any]:
        radius = SERVICE_AREAS if self._covers_by_areas else as_parameter(self.radius)
        return super().parameters | {"radius": radius}

    def routes(self) -> Routes:
        return self.routes_among(self.limited_instance.distances.within(self.longest_limit))

    @cached_property
    def _n_routes(self) -> int:
        return self.limited_instance.distances.count_within(self.longest_limit)

    @property
    def has_assign(self) -> bool:
        """Whether the algebra sends points to sites, rather than only count the sites in reach."""
        return self.is_capacitated

    def declare_coverage(self) -> None:
        """Declare reachable[i], the sites within the radius; with capacities, `assign` too."""
        if not self.has_assign:
            near = self.limited_instance.distances.within(self.longest_limit)
            sites = [self.instance.site_ids[j] for j in near.sites.tolist()]
            spans = zip(self.demand, near.starts[:-1], near.starts[1:], strict=True)
            self.declare_sets("reachable", self.demand, {i: sites[a:b] for i, a, b in spans})
            return
        self.declare_routes("reachable")
        self.assign = pyo.Var(
            self.pairs, domain=self.share_domain, doc="Point i's share at site j."
        )

        @self.Constraint(self.demand, doc="Each point goes to at most one site, within the radius.")
        @may_be_empty
        def assigned_once(m: Self, i: Hashable) -> Formula:
            return sum(m.assign[i, j] for j in m.reachable[i]) <= 1

        @self.Constraint(self.pairs, doc="Only open sites serve.")
        def only_to_open(m: Self, i: Hashable, j: Hashable) -> Formula:
            return m.assign[i, j] <= m.open[j]

        self.declare_capacities()

    def algebra_size(self) -> int:
        per_pair = PAIR_SIZE if self.has_assign else 1
        return per_pair * self._n_routes + 20 * int(self.instance.n_demand)

    def load_algebra(self, plan: Plan) -> None:
        if self.has_assign:
            super().load_algebra(plan)

    def left_out(self, plan: Plan) -> Floats:
        """Compute the share of each point that this plan leaves uncovered."""
        assignment = self.assignment_of(plan)
        is_near = assignment.lengths <= self.trip_limits[assignment.points]
        return assignment.only(is_near).missing(self.instance.n_demand)

    def serving_sites_in_variables(self, plan: Plan) -> Ints:
        if not self.has_assign:
            return self.serving_sites(plan)
        return super().serving_sites_in_variables(plan)

    def extend_tables(
        self, assignments: pd.DataFrame, facilities: pd.DataFrame, is_changed: bool
    ) -> None:
        super().extend_tables(assignments, facilities, is_changed)
        radius = assignments.get("radius", self.longest_limit)
        assignments["covered"] = assignments["distance"] <= radius
        covered = assignments[assignments["covered"]].groupby("site")["weight"].sum()
        facilities["covered_load"] = covered.reindex(facilities["site"], fill_value=0).to_numpy()


def checked_radius(radius: float | None) -> float:
    if radius is None:
        raise InputError(NO_RADIUS)
    return non_negative("The radius", radius)


def _longest_route(instance: Instance) -> float:
    blocks = (block for _, block in instance.distances.row_blocks())
    return max(float(block.max(initial=0, where=np.isfinite(block))) for block in blocks)
