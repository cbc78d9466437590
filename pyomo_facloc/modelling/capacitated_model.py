"""Models whose sites may have capacities, and whose budget may stand in for `p`."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.modelling.assignment_model import AssignmentModel
from pyomo_facloc.modelling.deferred import Given
from pyomo_facloc.modelling.rows import rescale
from pyomo_facloc.modelling.site_model import (
    checked_instance,
    is_unlimited,
    site_amounts,
    summarised,
)
from pyomo_facloc.precision import ROUNDING
from pyomo_facloc.search.rules import Rules


class CapacitatedModel(AssignmentModel):
    """With capacities, each point goes wholly to one site, which need not be its nearest."""

    takes_capacities = True
    serves_everyone = True

    # Not `capacity`, which users will want as the name of a constraint.
    site_capacity = Given()

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        formulation: str | None = None,
        *,
        capacity: Any = None,
        budget: float | None = None,
    ) -> None:
        capacity = checked_instance(instance).capacities if capacity is None else capacity
        capacity = None if is_unlimited(capacity) else capacity
        self.site_capacity = (
            None if capacity is None else site_amounts(instance, "capacity", capacity)
        )
        self.is_capacitated = capacity is not None
        super().__init__(instance, p, formulation, budget=budget)

    def checked_p(self, p: int | None) -> int | None:
        is_left_to_budget = p is None and self.instance.p is None and self.budget is not None
        return None if is_left_to_budget else super().checked_p(p)

    @property
    def site_count(self) -> tuple[int, int]:
        return (1, self.instance.n_sites) if self.p is None else (self.p, self.p)

    @property
    def parameters(self) -> dict[str, Any]:
        given = {} if self.site_capacity is None else {"capacity": summarised(self.site_capacity)}
        return {
            name: value for name, value in super().parameters.items() if value is not None
        } | given

    def declare_capacities(self) -> None:
        if self.site_capacity is None:
            return
        self.declare_values("capacity", self.sites, self.site_capacity.tolist())

        @self.Constraint(self.sites, doc="No site serves more than it can.")
        def within_capacity(m: Any, j: Hashable) -> Any:
            load = sum(m.weight[i] * m.assign[i, j] for i in m.reached_by[j])
            return load - m.capacity[j] * m.open[j] <= 0

        rescale(self.within_capacity)

    def why_over_capacity(self, rules: Rules) -> str | None:
        if self.site_capacity is None or not self.serves_everyone:
            return None
        weights, room = self.instance.weights, np.sort(self.site_capacity[~rules.must_close])[::-1]
        room = room * (1 + ROUNDING)
        if len(too_heavy := np.flatnonzero(weights > room[0])):
            return f"No site has the capacity for {self.scorer.name_points(too_heavy)} alone."
        if room[: rules.most].sum() < weights.sum():
            return (
                f"There is too little capacity: {min(rules.most, len(room))} sites hold at most "
                f"{room[: rules.most].sum():,.10g}, but the demand is {weights.sum():,.10g}."
            )
        return None

    def extend_tables(
        self, assignments: pd.DataFrame, facilities: pd.DataFrame, is_changed: bool
    ) -> None:
        if self.site_capacity is not None:
            facilities["capacity"] = self.site_capacity[self.instance.plan_of(facilities["site"])]
