"""All of `PNCPCR` but its algebra: its arguments, its values under a plan, and its tables."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.data import checks
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.balancing.ranking import MOST_RANKED
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.bases.assignment_model import AssignmentModel, by_site, leading_sites
from pyomo_facloc.modelling.bases.partial_model import Pair, Routes
from pyomo_facloc.modelling.bases.radius_model import checked_radius
from pyomo_facloc.modelling.bases.site_model import (
    Amounts,
    checked_instance,
    is_unlimited,
    site_amounts,
    summarised,
)
from pyomo_facloc.modelling.deferred import Given
from pyomo_facloc.modelling.values import set_values
from pyomo_facloc.problems.pncpcr.scorer import PLENTY, PNCPCRScorer

#: Larger totals would overflow the compiled search.
MOST_DEMAND = 10**12


class NodeModel(AssignmentModel):
    takes_capacities = True
    least_p = 2

    capacity = Given()
    radius = Given()
    strict = Given()
    scorer: PNCPCRScorer
    _proof_limits = math.inf, PLENTY

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        capacity: Amounts | None = None,
        radius: float | None = None,
        formulation: str | None = None,
        *,
        strict: bool = False,
        budget: float | None = None,
        may_close: int | None = None,
    ) -> None:
        instance, radius = as_nodes(instance), self.argument("radius", radius)
        capacity = instance.capacities if capacity is None else capacity
        capacity = None if is_unlimited(capacity) else capacity
        if strict and capacity is None:
            raise InputError("The strict variant forbids unmet demand, so it needs a capacity.")
        self.capacity = None if capacity is None else whole_capacities(instance, capacity)
        self.radius = None if radius is None and capacity is None else checked_radius(radius)
        self.strict = bool(strict)
        super().__init__(instance, p, formulation, budget=budget, may_close=may_close)
        if self.p < self.least_p:
            raise InputError(
                "p must be at least 2, because every centre needs another as its backup."
            )

    @property
    def measures(self) -> str:  # type: ignore[override]
        return "longest trip" if self.radius is None else "excess² + unmet²"

    @property
    def parameters(self) -> dict[str, Any]:
        capacity = None if self.capacity is None else summarised(self.capacity)
        own = {"capacity": capacity, "radius": self.radius, "strict": self.strict}
        return super().parameters | own

    def make_scorer(self) -> PNCPCRScorer:
        return PNCPCRScorer(self.instance, self.capacity, self.radius, self.strict)

    def routes(self) -> Routes:
        """Rank the nodes that each node can reach, itself first, as an open node serves itself."""
        return {
            i: {i: 0.0} | {j: d for j, d in near.items() if j != i and d <= self._proof_limits[0]}
            for i, near in super().routes().items()
        }

    def declare_links(self) -> None:
        others = {i: list(self.reachable[i])[1:] for i in self.demand}
        pairs = [(i, j) for i in others for j in others[i]]
        self.links = pyo.Set(initialize=pairs, dimen=2, doc="A node, and another that it reaches.")
        self.declare_sets("others", self.demand, others)
        self.declare_sets("linked_to", self.sites, by_site(self.sites, pairs))
        self.declare_sets("as_near", self.links, self._sites_as_near(others))
        self.declare_values("least_hop", self.sites, self.scorer.least_hops().tolist())
        if self.capacity is not None:
            stock = np.minimum(self.capacity, self.scorer.demand.sum())
            self.declare_values("stock", self.sites, stock.tolist())

    def _sites_as_near(self, others: dict[Hashable, list[Hashable]]) -> dict[Pair, list[Hashable]]:
        """List the nodes that i ranks as high as j. With unlimited stock, ties rank equally."""
        if self.capacity is not None:
            return leading_sites(others)
        return {
            (i, j): [k for k in near if self.distance[i, k] <= self.distance[i, j]]
            for i, near in others.items()
            for j in near
        }

    def rule_out_worse_than(self, objective: float) -> None:
        """Rule out what would cost more than `objective`, which shrinks the algebra. For proofs."""
        longest = self.scorer.longest_trip_for_cost(objective) * (1 + 1e-9)
        self._proof_limits = longest, math.isqrt(math.ceil(objective))
        self.longest_trip.setub(longest)
        for unmet in self.unmet.values() if self.radius is not None else ():
            unmet.setub(min(unmet.ub, self._proof_limits[1]))

    def algebra_size(self) -> int:
        size = int(self.instance.n_sites)
        return size * size * (size + 120)

    def load_outline(self, plan: Plan) -> None:
        served = self.scorer.centres_and_backups(plan)
        set_values(self.longest_trip, [served.trip.max()])
        if self.radius is None:
            return
        excess = max(0.0, served.trip.max() - self.radius)
        unmet = self._by_site(plan, served.unmet)
        set_values(self.excess, [excess])
        set_values(self.unmet, unmet)
        if self.formulation == "linear":
            set_values(self.excess_squared, [excess**2])
            set_values(self.unmet_squared, unmet**2)

    def load_algebra(self, plan: Plan) -> None:
        super().load_algebra(plan)
        served, ids = self.scorer.centres_and_backups(plan), self.instance.site_ids
        links = [(ids[j], ids[k]) for j, k in zip(plan, served.backup, strict=True)]
        received = dict(zip(links, served.received, strict=True))
        set_values(self.backup, (link in received for link in self.links))
        set_values(self.hop, self._by_site(plan, served.trip[plan]))
        if self.capacity is not None:
            set_values(self.received, (received.get(link, 0) for link in self.links))
            set_values(self.own_use, self._by_site(plan, served.own_use))
        if self.radius is not None and self.formulation == "linear":
            self._load_folds()

    def _load_folds(self) -> None:
        depth, folds = len(self.folds), []
        for unmet in self.unmet.values():
            value = unmet.value
            for level in range(depth):
                value = min(value, 2 ** (depth - level) - value)
                folds.append(value)
        set_values(self.fold, folds)

    def _by_site(self, plan: Plan, by_slot: Floats | Ints) -> np.ndarray:
        return np.bincount(plan, by_slot, self.instance.n_sites)

    def serving_sites(self, plan: Plan) -> Ints:
        return self.scorer.centres_and_backups(plan).centre

    def distances_to(self, serving: Ints) -> Floats:
        return np.where(serving == np.arange(len(serving)), 0.0, super().distances_to(serving))

    def extend_tables(
        self, assignments: pd.DataFrame, facilities: pd.DataFrame, is_changed: bool
    ) -> None:
        plan = self.instance.plan_of(facilities["site"])
        served = self.scorer.centres_and_backups(plan)
        ids = np.array([*self.instance.site_ids, None], dtype=object)
        backups, hops = ids[served.backup], served.trip[plan]
        received, unmet = served.received, served.unmet
        if is_changed and self.is_built:
            backups, hops, received, unmet = self._backups_in_variables(list(facilities["site"]))
        facilities["backup"], facilities["backup_distance"] = pd.Series(backups, dtype=object), hops
        if self.capacity is not None:
            facilities["capacity"], facilities["received"] = self.capacity[plan], received
            sent = facilities.groupby("backup")["received"].sum()
            facilities["sent"] = [sent.get(j, 0) for j in facilities["site"]]
            facilities["unmet"] = unmet
        by_centre = facilities.set_index("site").reindex(assignments["site"])
        assignments["backup"] = by_centre["backup"].to_numpy()
        onward = by_centre["backup_distance"].fillna(np.inf).to_numpy()
        assignments["trip"] = assignments["distance"] + onward

    def _backups_in_variables(self, centres: list[Hashable]) -> tuple[Any, Any, Any, Any]:
        backup = {j: k for (j, k), chosen in self.backup.items() if (chosen.value or 0) > 0.5}
        hops = [self.hop[j].value for j in centres]
        backups = [backup.get(j) for j in centres]
        if self.capacity is None:
            return backups, hops, None, None
        received = [round(self.received[j, backup[j]].value) if j in backup else 0 for j in centres]
        return backups, hops, received, [round(self.unmet[j].value) for j in centres]


def as_nodes(instance: Instance) -> Instance:
    """The instance, with its demand points in the order of its sites."""
    instance = checked_instance(instance)
    same = "pNCPCR needs the sites to be the demand points themselves"
    if odd := [repr(name) for name in set(instance.demand_ids) ^ set(instance.site_ids)]:
        raise InputError(f"{same}, but {listing(sorted(odd))} are only one or the other.")
    if instance.n_sites**2 > MOST_RANKED:
        raise InputError(
            f"pNCPCR ranks every node for every other, which allows {int(MOST_RANKED**0.5):,} "
            f"nodes, not {instance.n_sites:,}. Merge nearby nodes."
        )
    if instance.demand_ids != instance.site_ids:
        row_of = {name: row for row, name in enumerate(instance.demand_ids)}
        instance = instance._with_demand([row_of[name] for name in instance.site_ids])
    here, there = instance.demand_xy, instance.site_xy
    if here is not None and there is not None and (moved := (here != there).any(axis=1)).any():
        raise InputError(f"{same}, but site {instance.site_ids[moved.argmax()]!r} lies elsewhere.")
    return instance


def whole_capacities(instance: Instance, capacity: object) -> Floats:
    ids, advice = instance.site_ids, "pNCPCR moves stock in whole units, so round it"
    weights = instance.weights
    checks.reject(weights % 1 != 0, weights, lambda k: f"The demand of node {ids[k]!r}", advice)
    if weights.sum() > MOST_DEMAND:
        raise InputError(f"The total demand is over {MOST_DEMAND:,}. Count it in larger units.")
    stock = site_amounts(instance, "capacity", capacity)
    checks.reject(stock % 1 != 0, stock, lambda k: f"The capacity of site {ids[k]!r}", advice)
    return stock
