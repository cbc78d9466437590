"""Models whose sites may have capacities, and whose budget may stand in for `p`."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Self

import pandas as pd
import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.modelling.bases.assignment_model import AssignmentModel
from pyomo_facloc.modelling.bases.site_model import (
    Amounts,
    checked_instance,
    is_unlimited,
    site_amounts,
    summarised,
)
from pyomo_facloc.modelling.deferred import Given
from pyomo_facloc.modelling.rows import Formula, rescale


class CapacitatedModel(AssignmentModel):
    """With capacities, a point need not go to its nearest site. Unless split, it goes to one."""

    takes_capacities = budget_may_replace_p = True
    serves_everyone = True
    algebra_names: ClassVar[tuple[str, ...]] = ("capacity", "point_load", "within_capacity")

    # Not `capacity`, which users will want as the name of a constraint.
    site_capacity = Given()
    _split = False
    _assignment: tuple[bytes, Assignment] | None = None
    _imposed_assignment: Assignment | None = None

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        formulation: str | None = None,
        *,
        capacity: Amounts | None = None,
        budget: float | None = None,
        may_close: int | None = None,
        leave_out: bool = False,
    ) -> None:
        capacity = self.argument("capacity", capacity)
        if capacity is None and self.takes_capacities:
            capacity = checked_instance(instance).capacities
        self.is_capacitated = is_limited = capacity is not None and not is_unlimited(capacity)
        self.site_capacity = site_amounts(instance, "capacity", capacity) if is_limited else None
        super().__init__(
            instance, p, formulation, budget=budget, may_close=may_close, leave_out=leave_out
        )

    @property
    def parameters(self) -> dict[str, Any]:
        given = {} if self.site_capacity is None else {"capacity": summarised(self.site_capacity)}
        return super().parameters | given | ({"split": True} if self._split else {})

    def declare_capacities(self) -> None:
        if self.site_capacity is None:
            return
        self.declare_values("capacity", self.sites, self.site_capacity.tolist())
        self.declare_values("point_load", self.demand, self.instance.loads.tolist())

        @self.Constraint(self.sites, doc="No site serves more than it can.")
        def within_capacity(m: Self, j: Hashable) -> Formula:
            load = sum(m.point_load[i] * m.assign[i, j] for i in m.reached_by[j])
            return load - m.capacity[j] * m.open[j] <= 0

        rescale(self.within_capacity)

    @property
    def share_domain(self) -> pyo.Set:
        return pyo.UnitInterval if self._split else pyo.Binary

    def new_scorer(self, clock: Clock | None = None) -> Scorer:
        if self.site_capacity is None:
            return self.scorer
        return self.scorer.with_capacities(self.site_capacity, self._split, clock or Clock())

    def load_best(self, incumbent: Incumbent) -> None:
        if (best := incumbent.best) is not None and (found := incumbent.scorer.assignment(best)):
            self.remember_assignment(best, found)
        super().load_best(incumbent)

    def remember_assignment(self, plan: Plan, assignment: Assignment) -> None:
        """Keep this assignment, so that loading this plan loads it too."""
        self._assignment = plan.tobytes(), assignment

    @contextmanager
    def served_by(self, assignment: Assignment) -> Iterator[None]:
        """Make every plan that is loaded in the block take this assignment."""
        self._imposed_assignment = assignment
        try:
            yield
        finally:
            self._imposed_assignment = None

    def assignment_of(self, plan: Plan) -> Assignment:
        """Assign the points to a plan's sites: within capacities, or else to the nearest."""
        if self._imposed_assignment is not None:
            return self._imposed_assignment
        if self.site_capacity is None:
            return super().assignment_of(plan)
        if self._assignment is None or self._assignment[0] != plan.tobytes():
            found = self.new_scorer().assignment(plan) or super().assignment_of(plan)
            self._assignment = plan.tobytes(), found
        return self._assignment[1]

    def standing_assignment(self, plan: Plan) -> Assignment:
        """Return the assignment in the variables, or the one they will take once built."""
        return self.assignment_in_variables() if self.is_built else self.assignment_of(plan)

    def assignment_for_tables(self, plan: Plan, scorer: Scorer | None) -> Assignment | None:
        if scorer is not None and (found := scorer.assignment(plan)):
            return found
        if scorer is None and self.is_capacitated and "assign" not in self.__dict__:
            return self.assignment_of(plan)
        return super().assignment_for_tables(plan, scorer)

    def extend_tables(
        self, assignments: pd.DataFrame, facilities: pd.DataFrame, is_changed: bool
    ) -> None:
        if self.site_capacity is not None:
            facilities["capacity"] = self.site_capacity[self.instance.plan_of(facilities["site"])]
