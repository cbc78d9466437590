"""The p-next center problem with capacity and coverage radius: Londe et al. (2023), model 1.

The paper's x means a centre for a plain node, and a backup for a centre. Here those are `assign`
and `backup`, which is also its w, and an open node is assigned to itself. Unlike the printed (1m),
ours does not charge sent stock twice; with no load at a closed node, it implies (1n).
"""

from collections.abc import Hashable as Id
from typing import Self

import pyomo.environ as pyo

from pyomo_facloc.modelling.rows import Formula
from pyomo_facloc.problems.pncpcr import linear_squares
from pyomo_facloc.problems.pncpcr.node_model import NodeModel


class PNCPCR(NodeModel):
    """Open `p` centres, each backed up by the nearest other, with short trips and enough stock.

    The objective is the squared excess of the longest trip over `radius`, plus each centre's
    squared unmet demand. With neither capacity nor radius it is the longest trip itself.

    Args:
        instance: The nodes and their distances. The sites must be the demand points.
        p: The number of centres, which is at least 2.
        capacity: The stock of a centre. It is one whole number, or one for each site. Without any
            capacities, stock is unlimited.
        radius: The length of trip beyond which the excess counts.
        formulation: It is `linear`, the default, or `paper`, which has a quadratic objective.
        strict: Whether to forbid unmet demand.
        budget: The most that the open sites may cost, by the instance's `costs`.
        may_close: The most existing sites that may close. By default they all stay open.
    """

    problem = "pncpcr"
    formulations = ("linear", "paper")
    cuts = ("least_trip",)
    algebra_names = (
        *("links", "others", "linked_to", "as_near", "least_hop", "stock", "backup", "hop"),
        *("own_use", "received", "serves_itself", "one_backup", "backup_is_open", "closest"),
        *("hop_to_backup", "within_longest", "over_radius", "only_from_backup", "within_stock"),
        *("load_is_met", "excess_secant", "folds", "fold", "folded", "unmet_secants"),
    )

    def declare_outline(self) -> None:
        self.declare_demand_and_sites()
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="y: 1 if node j is a centre.")
        self.longest_trip = pyo.Var(domain=pyo.NonNegativeReals, doc="z: the longest trip.")
        if self.radius is None:
            self.objective = pyo.Objective(expr=self.longest_trip, doc="The longest trip is least.")
        else:
            self._declare_squares(most=0 if self.strict else int(self.scorer.demand.sum()))

        @self.Constraint(doc="(1b) Exactly p centres open.")
        def number_open(m: Self) -> Formula:
            return sum(m.open[j] for j in m.sites) == m.p

    def _declare_squares(self, most: int) -> None:
        self.excess = pyo.Var(domain=pyo.NonNegativeReals, doc="How far z is beyond the radius.")
        self.unmet = pyo.Var(
            self.sites, domain=pyo.NonNegativeIntegers, bounds=(0, most), doc="Unmet demand at j."
        )
        if self.formulation == "linear":
            linear_squares.declare_objective(self)
            return

        @self.Objective(doc="(1a) Long trips and unmet demand both cost their squares.")
        def objective(m: Self) -> Formula:
            return m.excess**2 + sum(m.unmet[j] ** 2 for j in m.sites)

    def declare_algebra(self) -> None:
        self.declare_routes("reachable", "reached_by", "distance", "weight")
        self.declare_links()  # others[i]: reachable[i] but for i; as_near[i, j]: those up to j
        self._declare_centres_and_backups()
        self._declare_trips()
        if self.capacity is not None:
            self._declare_stock()
        self._declare_cut()
        if self.radius is not None and self.formulation == "linear":
            linear_squares.declare_rows(self, *self._proof_limits)

    def _declare_centres_and_backups(self) -> None:
        self.assign = pyo.Var(self.pairs, domain=pyo.Binary, doc="x: 1 if j is the centre of i.")
        self.backup = pyo.Var(self.links, domain=pyo.Binary, doc="x, w: 1 if k backs up centre j.")

        @self.Constraint(self.demand, doc="(1c) Each node has one centre.")
        def assigned_once(m: Self, i: Id) -> Formula:
            return sum(m.assign[i, j] for j in m.reachable[i]) == 1

        @self.Constraint(self.sites, doc="(1c) An open node is its own centre.")
        def serves_itself(m: Self, j: Id) -> Formula:
            return m.assign[j, j] == m.open[j]

        @self.Constraint(self.sites, doc="(1c), (1i), (1j) Each centre has one backup.")
        def one_backup(m: Self, j: Id) -> Formula:
            return sum(m.backup[j, k] for k in m.others[j]) == m.open[j]

        @self.Constraint(self.pairs, doc="(1d) Only open nodes serve.")
        def only_to_open(m: Self, i: Id, j: Id) -> Formula:
            return m.assign[i, j] <= m.open[j]

        @self.Constraint(self.links, doc="(1d) Only open nodes serve or back up another.")
        def backup_is_open(m: Self, i: Id, j: Id) -> Formula:
            return m.assign[i, j] + m.backup[i, j] <= m.open[j]

        @self.Constraint(self.links, doc="(1e) A centre or backup is the nearest other open node.")
        def closest(m: Self, i: Id, j: Id) -> Formula:
            return sum(m.assign[i, k] + m.backup[i, k] for k in m.as_near[i, j]) >= m.open[j]

    def _declare_trips(self) -> None:
        self.hop = pyo.Var(self.sites, domain=pyo.NonNegativeReals, doc="From j to its backup.")

        @self.Constraint(self.sites, doc="The sum in (1f) and (1g).")
        def hop_to_backup(m: Self, j: Id) -> Formula:
            return m.hop[j] == sum(m.distance[j, k] * m.backup[j, k] for k in m.others[j])

        @self.Constraint(self.pairs, doc="(1f) for i = j, and (1g): no trip exceeds the longest.")
        def within_longest(m: Self, i: Id, j: Id) -> Formula:
            return m.distance[i, j] * m.assign[i, j] + m.hop[j] <= m.longest_trip

        if self.radius is not None:

            @self.Constraint(doc="(1h) This defines the excess.")
            def over_radius(m: Self) -> Formula:
                return m.longest_trip <= m.radius + m.excess

    def _declare_stock(self) -> None:
        self.own_use = pyo.Var(self.sites, domain=pyo.NonNegativeReals, doc="u: own stock used.")
        self.received = pyo.Var(
            self.links, domain=pyo.NonNegativeIntegers, doc="t: what centre k sends to centre j."
        )

        @self.Constraint(self.links, doc="(1k) Stock comes only from the backup.")
        def only_from_backup(m: Self, j: Id, k: Id) -> Formula:
            return m.received[j, k] <= m.stock[k] * m.backup[j, k]

        @self.Constraint(self.sites, doc="(1l) No centre gives out more than it has.")
        def within_stock(m: Self, k: Id) -> Formula:
            sent = sum(m.received[j, k] for j in m.linked_to[k])
            return m.own_use[k] + sent <= m.stock[k] * m.open[k]

        @self.Constraint(self.sites, doc="(1m) A load is met from stock, by the backup, or not.")
        def load_is_met(m: Self, j: Id) -> Formula:
            load = sum(m.weight[i] * m.assign[i, j] for i in m.reached_by[j])
            return load == m.own_use[j] + sum(m.received[j, k] for k in m.others[j]) + m.unmet[j]

    def _declare_cut(self) -> None:
        @self.Constraint(self.demand, doc="A cut: no backup is nearer than the nearest other node.")
        def least_trip(m: Self, i: Id) -> Formula:
            trips = ((m.distance[i, j] + m.least_hop[j]) * m.assign[i, j] for j in m.reachable[i])
            return sum(trips) <= m.longest_trip
