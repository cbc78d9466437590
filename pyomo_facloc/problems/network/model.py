"""A supply network: which sites to open, and what to send along each lane."""

from collections.abc import Hashable as Id
from typing import Self

import pyomo.environ as pyo

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.checks import switch
from pyomo_facloc.data.networks.network import NetworkData
from pyomo_facloc.data.networks.shortages import require_enough
from pyomo_facloc.data.networks.tables import NetworkSource, read_tables
from pyomo_facloc.modelling.adoption import ATTRIBUTE, Adoption
from pyomo_facloc.modelling.deferred import DeferredModel, Given
from pyomo_facloc.modelling.rows import Formula, may_be_empty
from pyomo_facloc.problems.network import rule_data

COSTS = {
    "opening_cost": "What the open sites cost.",
    "supply_cost": "What the supply costs.",
    "handling_cost": "What it costs to handle all that leaves the sites.",
    "transport_cost": "What all the lanes cost.",
    "penalty_cost": "The penalties for demand that goes unmet.",
}


class Network(DeferredModel):
    """Open sites and route the products, at the least opening, supply, handling and transport cost.

    Args:
        tables: What `read_network` returns, or anything that it reads.
        single_source: Whether each customer gets all its products from one site.
    """

    problem = "network"
    measures = "total cost"
    decisions = ("open",)
    formulation = "paper"
    algebra_names = (
        *("make", "ship", "deliver", "unmet", "serves", "sent", "throughput", "demand_met"),
        *("balance", "within_capacity", "at_least_minimum", "within_supply", "within_lane"),
        *("within_last_lane", "one_source", "only_from_source", *rule_data.NAMES),
    )
    single_source = Given()
    data = Given()
    #: The customers and sites as an `Instance`, if they all have coordinates.
    places = Given()

    def declare_outline(self) -> None:
        data = self.data
        self.sites = pyo.Set(initialize=data.site_ids, dimen=1, doc="The sites of all layers.")
        self.customers = pyo.Set(initialize=data.customer_ids, dimen=1, doc="The customers.")
        self.products = pyo.Set(initialize=data.products, dimen=1, doc="The products.")
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="1 if site j opens.")
        for name, doc in COSTS.items():  # they get their formulas with the algebra
            self.add_component(name, pyo.Expression(expr=0, doc=doc))
        self.objective = pyo.Objective(
            expr=sum(vars(self)[name] for name in COSTS), doc="(1) The total cost is least."
        )

    def declare_algebra(self) -> None:
        rule_data.declare(self, self.data)
        amount = pyo.NonNegativeReals
        self.make = pyo.Var(self.sources, domain=amount, doc="What site j supplies of product p.")
        self.ship = pyo.Var(self.lanes, domain=amount, doc="What goes from site i to site j.")
        self.unmet = pyo.Var(self.optional, domain=amount, doc="What customer k does not get.")
        if self.single_source:
            self._declare_single_sources()
        else:
            self.deliver = pyo.Var(
                self.routes, domain=amount, doc="What site j sends to customer k."
            )

        @self.Expression(self.sites, doc="What leaves site j.")
        def throughput(m: Self, j: Id) -> Formula:
            shipped = sum(m.ship[j, i, p] for p in m.products for i in m.receivers[j, p])
            return shipped + sum(m.deliver[j, k, p] for p in m.products for k in m.buyers[j, p])

        @self.Constraint(self.orders, doc="(2) Demand is delivered, or else pays its penalty.")
        @may_be_empty
        def demand_met(m: Self, k: Id, p: Id) -> Formula:
            delivered = sum(m.deliver[j, k, p] for j in m.sellers[k, p])
            if (k, p) in m.optional:
                return delivered + m.unmet[k, p] == m.quantity[k, p]
            return delivered == m.quantity[k, p]

        @self.Constraint(self.stocks, doc="(3) What a site supplies or receives, it sends on.")
        @may_be_empty
        def balance(m: Self, j: Id, p: Id) -> Formula:
            received = sum(m.ship[i, j, p] for i in m.senders[j, p])
            shipped = sum(m.ship[j, i, p] for i in m.receivers[j, p])
            delivered = sum(m.deliver[j, k, p] for k in m.buyers[j, p])
            if (j, p) in m.sources:
                return m.make[j, p] + received == shipped + delivered
            return received == shipped + delivered

        @self.Constraint(self.sites, doc="(4) Only open sites send, and only up to their capacity.")
        def within_capacity(m: Self, j: Id) -> Formula:
            return m.throughput[j] <= m.capacity[j] * m.open[j]

        @self.Constraint(self.with_minimum, doc="(5) An open site sends at least its minimum.")
        def at_least_minimum(m: Self, j: Id) -> Formula:
            return m.throughput[j] >= m.minimum[j] * m.open[j]

        @self.Constraint(self.supplies, doc="(6) A site supplies no more than it has.")
        def within_supply(m: Self, j: Id, g: Id) -> Formula:
            return sum(m.make[j, p] for p in m.supplied[j, g]) <= m.supply[j, g] * m.open[j]

        @self.Constraint(self.lane_limits, doc="(7) A lane between sites keeps to its capacity.")
        def within_lane(m: Self, i: Id, j: Id, g: Id) -> Formula:
            return sum(m.ship[i, j, p] for p in m.on_lane[i, j, g]) <= m.lane_room[i, j, g]

        @self.Constraint(self.route_limits, doc="(8) So does a lane to a customer.")
        def within_last_lane(m: Self, j: Id, k: Id, g: Id) -> Formula:
            return sum(m.deliver[j, k, p] for p in m.on_route[j, k, g]) <= m.route_room[j, k, g]

        self._declare_costs()

    def _declare_single_sources(self) -> None:
        self.serves = pyo.Var(self.pairs, domain=pyo.Binary, doc="1 if site j serves customer k.")
        self.sent = pyo.Var(
            self.optional_routes, domain=pyo.NonNegativeReals, doc="A delivery that may fall short."
        )

        @self.Expression(self.routes, doc="What site j sends to customer k.")
        def deliver(m: Self, j: Id, k: Id, p: Id) -> Formula:
            if (k, p) in m.optional:
                return m.sent[j, k, p]
            return m.quantity[k, p] * m.serves[j, k]

        @self.Constraint(self.customers, doc="(9) One site serves each customer.")
        @may_be_empty
        def one_source(m: Self, k: Id) -> Formula:
            return sum(m.serves[j, k] for j in m.choices[k]) <= 1

        @self.Constraint(self.optional_routes, doc="(10) Only that site delivers.")
        def only_from_source(m: Self, j: Id, k: Id, p: Id) -> Formula:
            return m.sent[j, k, p] <= m.quantity[k, p] * m.serves[j, k]

    def _declare_costs(self) -> None:
        for name, terms in rule_data.cost_terms(self, self.data).items():
            vars(self)[name].set_value(pyo.quicksum(price * x for price, x in terms if price))
        self._blueprint.record({name: vars(self)[name] for name in COSTS})

    def __init__(self, tables: NetworkSource, *, single_source: bool = False) -> None:
        self.single_source = switch("single_source", single_source)
        self.data = data = NetworkData(read_tables(tables))
        require_enough(data)
        self.places = data.as_instance()
        super().__init__(self.problem)
        for site in data.sites.index[data.sites["existing"]]:
            self.open[data.site_ids[site]].fix(1)
        setattr(self, ATTRIBUTE, Adoption([self.open]))

    def algebra_size(self) -> int:
        return 16 * len(self.data.flows)

    def with_demand_times(self, factors: Floats) -> "Network":
        """Make the network again, with each row of its demand multiplied by a factor."""
        demand = self.data.tables["demand"]
        tables = self.data.tables | {"demand": demand.assign(quantity=demand["quantity"] * factors)}
        return Network(tables, single_source=self.single_source)

    @property
    def n_demands(self) -> int:
        return len(self.data.orders)
