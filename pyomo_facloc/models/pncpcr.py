"""The p-next center problem with capacity and coverage radius, after Londe et al. (2023)."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError
from pyomo_facloc.models import squares
from pyomo_facloc.models.assignment_model import AssignmentModel, Routes
from pyomo_facloc.models.deferred import Given
from pyomo_facloc.models.nodes import as_nodes, whole_capacities
from pyomo_facloc.models.radius_model import checked_radius
from pyomo_facloc.models.site_model import set_values, summarised
from pyomo_facloc.scoring.pncpcr import PLENTY, PNCPCRScorer


class PNCPCR(AssignmentModel):
    """Open `p` centres, each backed up by the nearest other, with short trips and enough stock.

    The objective is the squared excess of the longest trip over `radius`, plus each centre's
    squared unmet demand. With neither capacity nor radius it is the longest trip itself.

    Args:
        capacity: One whole number, or one per site. `None` is unlimited.
        strict: Forbid unmet demand.
    """

    problem = "pncpcr"
    formulations = ("linear", "paper")
    cuts = ("least_trip",)
    takes_capacities = True

    capacity = Given()
    radius = Given()
    strict = Given()
    scorer: PNCPCRScorer
    _proof_limits = math.inf, PLENTY

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        capacity: Any = None,
        radius: float | None = None,
        formulation: str | None = None,
        *,
        strict: bool = False,
        budget: float | None = None,
    ) -> None:
        instance = as_nodes(instance)
        capacity = instance.capacities if capacity is None else capacity
        if strict and capacity is None:
            raise InputError("The strict variant forbids unmet demand, so it needs a capacity.")
        self.capacity = None if capacity is None else whole_capacities(instance, capacity)
        self.radius = None if radius is None and capacity is None else checked_radius(radius)
        self.strict = bool(strict)
        super().__init__(instance, p, formulation, budget=budget)
        if self.p < 2:
            raise InputError(
                "p must be at least 2, because every centre needs another as its backup."
            )

    @property
    def measures(self) -> str:  # type: ignore[override]
        return "longest trip" if self.radius is None else "excess² + unmet²"

    @property
    def parameters(self) -> dict[str, Any]:
        capacity = None if self.capacity is None else summarised(self.capacity)
        return super().parameters | {
            "capacity": capacity,
            "radius": self.radius,
            "strict": self.strict,
        }

    def make_scorer(self) -> PNCPCRScorer:
        return PNCPCRScorer(self.instance, self.capacity, self.radius, self.strict)

    def declare_outline(self) -> None:
        super().declare_outline()
        self.longest_trip = pyo.Var(domain=pyo.NonNegativeReals)
        if self.radius is None:
            self.objective = pyo.Objective(expr=self.longest_trip)
            return
        self.excess = pyo.Var(domain=pyo.NonNegativeReals)
        self.over_radius = pyo.Constraint(expr=self.longest_trip <= self.radius + self.excess)
        most = 0 if self.strict else int(self.scorer.demand.sum())
        self.unmet = pyo.Var(self.sites, domain=pyo.NonNegativeIntegers, bounds=(0, most))
        if self.formulation == "paper":
            cost = self.excess**2 + sum(self.unmet[j] ** 2 for j in self.sites)
        else:
            self.excess_squared = pyo.Var(domain=pyo.NonNegativeReals)
            self.unmet_squared = pyo.Var(self.sites, domain=pyo.NonNegativeReals)
            cost = self.excess_squared + sum(self.unmet_squared.values())
        self.objective = pyo.Objective(expr=cost)

    def routes(self) -> Routes:
        """An open node serves itself, so each node ranks itself first."""
        return {
            i: {i: 0.0} | {j: d for j, d in near.items() if j != i and d <= self._proof_limits[0]}
            for i, near in super().routes().items()
        }

    def declare_algebra(self) -> None:
        distance = self.routes()
        self._declare_centres_and_backups(distance)
        self._declare_trips(distance)
        if self.capacity is not None:
            self._declare_stock(distance)
        if self.radius is not None and self.formulation == "linear":
            longest, most_unmet = self._proof_limits
            squares.declare_secants(self, self.scorer.possible_trips(longest) - self.radius)
            squares.declare_folds(
                self, 0 if self.strict else min(most_unmet, int(self.scorer.demand.sum()))
            )

    def _declare_centres_and_backups(self, distance: Routes) -> None:
        others = {i: list(distance[i])[1:] for i in distance}
        self.declare_assignment(distance)
        self.links = pyo.Set(initialize=[(i, j) for i in others for j in others[i]], dimen=2)
        self.backup = pyo.Var(self.links, domain=pyo.Binary)

        @self.Constraint(self.sites)
        def serves_itself(m: PNCPCR, j: Hashable) -> object:
            return m.assign[j, j] == m.open[j]

        @self.Constraint(self.sites)
        def one_backup(m: PNCPCR, j: Hashable) -> object:
            return sum(m.backup[j, k] for k in others[j]) == m.open[j]

        @self.Constraint(self.links)
        def backup_is_open(m: PNCPCR, i: Hashable, j: Hashable) -> object:
            return m.assign[i, j] + m.backup[i, j] <= m.open[j]

        @self.Constraint(self.links)
        def closest(m: PNCPCR, i: Hashable, j: Hashable) -> object:
            nearer = others[i][: others[i].index(j) + 1]
            return sum(m.assign[i, k] + m.backup[i, k] for k in nearer) >= m.open[j]

    def _declare_trips(self, distance: Routes) -> None:
        self.hop = pyo.Var(self.sites, domain=pyo.NonNegativeReals)
        least_hop = dict(zip(self.sites, self.scorer.least_hops().tolist(), strict=True))

        @self.Constraint(self.sites)
        def hop_to_backup(m: PNCPCR, j: Hashable) -> object:
            return m.hop[j] == sum(d * m.backup[j, k] for k, d in distance[j].items() if k != j)

        @self.Constraint(self.pairs)
        def within_longest(m: PNCPCR, i: Hashable, j: Hashable) -> object:
            return distance[i][j] * m.assign[i, j] + m.hop[j] <= m.longest_trip

        @self.Constraint(self.demand)
        def least_trip(m: PNCPCR, i: Hashable) -> object:
            trips = ((d + least_hop[j]) * m.assign[i, j] for j, d in distance[i].items())
            return sum(trips) <= m.longest_trip

    def _declare_stock(self, distance: Routes) -> None:
        demand = dict(zip(self.demand, self.scorer.demand.tolist(), strict=True))
        total = sum(demand.values())
        stock = {j: min(total, int(c)) for j, c in zip(self.sites, self.capacity, strict=True)}
        self.own_use = pyo.Var(self.sites, domain=pyo.NonNegativeReals)
        self.received = pyo.Var(self.links, domain=pyo.NonNegativeIntegers)

        @self.Constraint(self.links)
        def only_from_backup(m: PNCPCR, j: Hashable, k: Hashable) -> object:
            return m.received[j, k] <= stock[k] * m.backup[j, k]

        @self.Constraint(self.sites)
        def load_is_met(m: PNCPCR, j: Hashable) -> object:
            load = sum(demand[i] * m.assign[i, j] for i in m.demand if j in distance[i])
            received = sum(m.received[j, k] for k in distance[j] if k != j)
            return load == m.own_use[j] + received + m.unmet[j]

        @self.Constraint(self.sites)
        def within_stock(m: PNCPCR, k: Hashable) -> object:
            sent = sum(m.received[j, k] for j in m.sites if j != k and k in distance[j])
            return m.own_use[k] + sent <= stock[k] * m.open[k]

    def _restrict_to(self, objective: float) -> None:
        """Rule out what would cost more than `objective`, which shrinks the algebra. For proofs."""
        longest = self.scorer.trip_costing(objective) * (1 + 1e-9)
        self._proof_limits = longest, math.isqrt(math.ceil(objective))
        self.longest_trip.setub(longest)
        for unmet in self.unmet.values() if self.radius is not None else ():
            unmet.setub(min(unmet.ub, self._proof_limits[1]))

    def algebra_size(self) -> int:
        size = int(self.instance.n_sites)
        return size * size * (size + 120)

    def load_outline(self, plan: Plan) -> None:
        service = self.scorer.service(plan)
        set_values(self.longest_trip, [service.trip.max()])
        if self.radius is None:
            return
        excess, unmet = (
            max(0.0, service.trip.max() - self.radius),
            self._by_site(plan, service.unmet),
        )
        set_values(self.excess, [excess])
        set_values(self.unmet, unmet)
        if self.formulation == "linear":
            set_values(self.excess_squared, [excess**2])
            set_values(self.unmet_squared, unmet**2)

    def load_algebra(self, plan: Plan) -> None:
        super().load_algebra(plan)
        service, ids = self.scorer.service(plan), self.instance.site_ids
        links = [(ids[j], ids[k]) for j, k in zip(plan, service.backup, strict=True)]
        received = dict(zip(links, service.received, strict=True))
        set_values(self.backup, (link in received for link in self.links))
        set_values(self.hop, self._by_site(plan, service.trip[plan]))
        if self.capacity is not None:
            set_values(self.received, (received.get(link, 0) for link in self.links))
            set_values(self.own_use, self._by_site(plan, service.own_use))
        if self.radius is not None and self.formulation == "linear":
            squares.load_folds(self)

    def _by_site(self, plan: Plan, by_slot: Any) -> Any:
        return np.bincount(plan, by_slot, self.instance.n_sites)

    def serving_sites(self, plan: Plan) -> Ints:
        return self.scorer.service(plan).centre

    def distances_to(self, serving: Ints) -> Floats:
        return np.where(serving == np.arange(len(serving)), 0.0, super().distances_to(serving))

    def extend_tables(
        self, assignments: pd.DataFrame, facilities: pd.DataFrame, is_changed: bool
    ) -> None:
        plan = self.instance.plan_of(facilities["site"])
        service = self.scorer.service(plan)
        ids = np.array([*self.instance.site_ids, None], dtype=object)
        backups, hops, received, unmet = (
            ids[service.backup],
            service.trip[plan],
            service.received,
            service.unmet,
        )
        if is_changed:
            backups, hops, received, unmet = self._service_in_variables(list(facilities["site"]))
        facilities["backup"], facilities["backup_distance"] = pd.Series(backups, dtype=object), hops
        if self.capacity is not None:
            facilities["capacity"], facilities["received"] = self.capacity[plan], received
            sent = facilities.groupby("backup")["received"].sum()
            facilities["sent"], facilities["unmet"] = (
                [sent.get(j, 0) for j in facilities["site"]],
                unmet,
            )
        by_centre = facilities.set_index("site").reindex(assignments["site"])
        assignments["backup"] = by_centre["backup"].to_numpy()
        assignments["trip"] = (
            assignments["distance"] + by_centre["backup_distance"].fillna(np.inf).to_numpy()
        )

    def _service_in_variables(self, centres: list[Hashable]) -> tuple[Any, Any, Any, Any]:
        backup = {j: k for (j, k), chosen in self.backup.items() if (chosen.value or 0) > 0.5}
        hops = [self.hop[j].value for j in centres]
        if self.capacity is None:
            return [backup.get(j) for j in centres], hops, None, None
        received = [round(self.received[j, backup[j]].value) if j in backup else 0 for j in centres]
        return (
            [backup.get(j) for j in centres],
            hops,
            received,
            [round(self.unmet[j].value) for j in centres],
        )
