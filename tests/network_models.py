"""Models in plain Pyomo in which whole numbers switch on flows, in many shapes and spellings.

Each takes a `Region` and returns a model. The tests use tiny regions, and the benchmarks large.
"""

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction
from scipy.spatial.distance import cdist


class Region:
    """Customers in towns of uneven size, and sites with room for about three times their demand."""

    def __init__(self, seed, n_sites, n_customers):
        self.rng = rng = np.random.default_rng(seed)
        self.towns = rng.uniform(0, 500, (9, 2))
        self.sites, self.customers = range(n_sites), range(n_customers)
        self.at_site = self.places(n_sites)
        self.km = cdist(self.at_site, self.places(n_customers))
        self.demand = np.ceil(rng.lognormal(2.5, 0.7, n_customers))
        self.room = self.rooms(n_sites) + self.demand.max()
        self.rent = np.round(150 * self.room**0.85 * rng.uniform(0.8, 1.2, n_sites))

    def places(self, count):
        towns = self.rng.choice(9, count, p=np.arange(1, 10) / 45)
        return self.towns[towns] + self.rng.normal(0, 45, (count, 2))

    def rooms(self, count):
        sizes = self.rng.uniform(0.5, 1.5, count)
        return np.ceil(3 * self.demand.sum() * sizes / sizes.sum())


def priced(prices, variables):
    return pyo.quicksum(float(prices[key]) * variable for key, variable in variables.items())


def amounts(*sets):
    return pyo.Var(*sets, domain=pyo.NonNegativeReals)


def choices(*sets):
    return pyo.Var(*sets, domain=pyo.Binary)


def _deliveries(r):
    """Start a model in which `m.send` meets all demand, and `m.out[j]` is what site j sends."""
    m = pyo.ConcreteModel()
    m.send = amounts(r.sites, r.customers)
    m.out = pyo.Expression(r.sites, rule=lambda m, j: sum(m.send[j, k] for k in r.customers))
    m.met = pyo.Constraint(
        r.customers, rule=lambda m, k: sum(m.send[j, k] for j in r.sites) == r.demand[k]
    )
    m.cost = pyo.Objective(expr=priced(r.km, m.send))
    return m


def _with_depots(m, r):
    m.open = choices(r.sites)
    m.fits = pyo.Constraint(r.sites, rule=lambda m, j: m.out[j] <= r.room[j] * m.open[j])
    m.cost.expr += priced(r.rent, m.open)
    return m


def three_layers(r):
    m, above, n = _with_depots(_deliveries(r), r), r.at_site, len(r.sites)
    needs = m.out
    for name, count in (("hubs", max(2, n // 2)), ("plants", max(2, n // 4))):
        m.add_component(name, layer := pyo.Block())
        places, room, below = r.places(count), r.rooms(count), range(len(above))
        layer.open, layer.ship = choices(range(count)), amounts(range(count), below)
        layer.out = pyo.Expression(range(count), rule=lambda b, i: sum(b.ship[i, :]))
        layer.rows = pyo.ConstraintList()
        for j in below:
            layer.rows.add(sum(layer.ship[:, j]) == needs[j])
        for i in range(count):
            layer.rows.add(layer.out[i] <= room[i] * layer.open[i])
        m.cost.expr += priced(0.4 * cdist(places, above), layer.ship)
        m.cost.expr += priced(120 * room**0.85, layer.open)
        above, needs = places, layer.out
    return m


def shared_room(r):
    """Products of different bulk share each depot, and are written as shares of demand."""
    m, products = pyo.ConcreteModel(), range(3)
    bulk = r.demand[:, None] * r.rng.dirichlet([1, 1, 1], len(r.customers))
    rates = r.km[..., None] * bulk * r.rng.uniform(0.5, 1.5, (len(r.sites), 1, 3))
    m.open = choices(r.sites)
    m.share = pyo.Var(r.sites, r.customers, products, bounds=(0, 1))
    m.met = pyo.Constraint(
        r.customers, products, rule=lambda m, k, p: sum(m.share[j, k, p] for j in r.sites) >= 1
    )

    def fits(m, j):
        used = sum(bulk[k, p] * m.share[j, k, p] for k in r.customers for p in products)
        return r.room[j] * m.open[j] - used >= 0

    m.fits = pyo.Constraint(r.sites, rule=fits)
    m.cost = pyo.Objective(expr=priced(r.rent, m.open) + priced(rates, m.share))
    return m


def one_source(r):
    """Each customer has one depot, which must be half full if it opens."""
    m = pyo.ConcreteModel()
    m.open, m.serves = choices(r.sites), choices(r.sites, r.customers)
    m.out = pyo.Expression(
        r.sites, rule=lambda m, j: sum(r.demand[k] * m.serves[j, k] for k in r.customers)
    )
    m.once = pyo.Constraint(r.customers, rule=lambda m, k: sum(m.serves[:, k]) == 1)
    m.fits = pyo.Constraint(r.sites, rule=lambda m, j: m.out[j] <= r.room[j] * m.open[j])
    m.least = pyo.Constraint(r.sites, rule=lambda m, j: m.out[j] >= r.room[j] / 2 * m.open[j])
    m.cost = pyo.Objective(expr=priced(r.rent, m.open) + priced(r.km * r.demand, m.serves))
    return m


def sizes(r):
    m, scale = _deliveries(r), np.array([0.5, 1.0, 2.0])
    m.build = choices(r.sites, range(3))
    m.one = pyo.Constraint(r.sites, rule=lambda m, j: sum(m.build[j, :]) <= 1)
    m.fits = pyo.Constraint(
        r.sites,
        rule=lambda m, j: m.out[j] <= sum(r.room[j] * scale[s] * m.build[j, s] for s in range(3)),
    )
    m.cost.expr += priced(np.outer(r.rent, scale**0.8), m.build)
    return m


def years(r):
    """A depot that is open stays open, while each customer grows at its own rate."""
    m, periods = pyo.ConcreteModel(), range(3)
    demand = r.demand[:, None] * r.rng.uniform(0.8, 1.6, (len(r.customers), 1)) ** np.arange(3)
    m.open, m.send = choices(r.sites, periods), amounts(r.sites, r.customers, periods)
    m.rows = pyo.ConstraintList()
    for t in periods:
        for k in r.customers:
            m.rows.add(sum(m.send[j, k, t] for j in r.sites) >= demand[k, t])
        for j in r.sites:
            m.rows.add(sum(m.send[j, k, t] for k in r.customers) <= r.room[j] * m.open[j, t])
            m.rows.add(m.open[j, t] >= m.open[j, t - 1] if t else pyo.Constraint.Skip)
    discount = 0.9 ** np.arange(3)
    m.cost = pyo.Objective(
        expr=priced(np.outer(r.rent, discount), m.open) + priced(r.km[..., None] * discount, m.send)
    )
    return m


def _outages(r, count):
    """Start a model with a block for each scenario, in which a fifth of the sites are down."""
    m = pyo.ConcreteModel()
    m.open = choices(r.sites)

    def case(b, _):
        room = r.room * (r.rng.random(len(r.sites)) > 0.2)
        b.send, b.lost = amounts(r.sites, r.customers), amounts(r.customers)
        b.met = pyo.Constraint(
            r.customers,
            rule=lambda b, k: sum(b.send[j, k] for j in r.sites) + b.lost[k] == r.demand[k],
        )
        b.fits = pyo.Constraint(
            r.sites,
            rule=lambda b, j: sum(b.send[j, k] for k in r.customers) <= room[j] * m.open[j],
        )
        b.cost = pyo.Expression(expr=priced(r.km, b.send) + 600 * sum(b.lost.values()))

    m.case = pyo.Block(range(count), rule=case)
    return m


def mean_of_outages(r):
    m = _outages(r, 4)
    m.cost = pyo.Objective(expr=priced(r.rent, m.open) + sum(m.case[:].cost) / 4)
    return m


def worst_of_outages(r):
    m = _outages(r, 3)
    m.worst = pyo.Var()
    m.above = pyo.Constraint(range(3), rule=lambda m, s: m.worst >= m.case[s].cost)
    m.cost = pyo.Objective(expr=priced(r.rent, m.open) + m.worst)
    return m


def economies_of_scale(r):
    m = _with_depots(_deliveries(r), r)
    m.used = pyo.Var(r.sites, bounds=lambda m, j: (0, r.room[j]))
    m.running = pyo.Var(r.sites)
    m.use = pyo.Constraint(r.sites, rule=lambda m, j: m.used[j] == m.out[j])
    m.curve = pyo.Piecewise(
        r.sites,
        m.running,
        m.used,
        pw_pts={j: [r.room[j] * share for share in (0, 0.3, 0.6, 1)] for j in r.sites},
        f_rule=lambda m, j, used: 200 * used**0.7,
        pw_constr_type="EQ",
        pw_repn="INC",
    )
    m.cost.expr += sum(m.running.values())
    return m


def whole_units(r):
    m = _deliveries(r)
    m.units = pyo.Var(r.sites, domain=pyo.NonNegativeIntegers)
    m.fits = pyo.Constraint(r.sites, rule=lambda m, j: m.out[j] <= r.room[j] / 2 * m.units[j])
    m.cost.expr += priced(r.rent / 2, m.units)
    return m


def disjunctions(r):
    m = _deliveries(r)
    for (_, k), flow in m.send.items():
        flow.setub(r.demand[k])
    m.rent = pyo.Var(r.sites, bounds=lambda m, j: (0, r.rent[j]))
    m.either = Disjunction(
        r.sites,
        rule=lambda m, j: [[m.out[j] <= 0], [m.rent[j] == r.rent[j], m.out[j] <= r.room[j]]],
    )
    m.cost.expr += sum(m.rent.values())
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    return m


def profit_in_cents(r):
    """Maximise sales within a budget. Customers may be turned down."""
    m = pyo.ConcreteModel()
    m.open, m.sell = choices(r.sites), amounts(r.sites, r.customers)
    m.wanted = pyo.Constraint(r.customers, rule=lambda m, k: sum(m.sell[:, k]) <= 1e3 * r.demand[k])
    m.fits = pyo.Constraint(
        r.sites, rule=lambda m, j: sum(m.sell[j, :]) <= 1e3 * r.room[j] * m.open[j]
    )
    m.budget = pyo.Constraint(expr=priced(r.rent, m.open) <= 0.3 * r.rent.sum())
    margin = priced(100 * (160 - r.km), m.sell) - priced(5e4 * r.rent, m.open)
    m.cost = pyo.Objective(expr=margin, sense=pyo.maximize)
    return m


def big_m(r):
    """Throughput is a variable with its own bound, and a huge number ties it to the opening."""
    m = _deliveries(r)
    m.open, m.used = choices(r.sites), pyo.Var(r.sites, bounds=lambda m, j: (0, r.room[j]))
    m.use = pyo.Constraint(r.sites, rule=lambda m, j: m.out[j] - m.used[j] == 0)
    m.tied = pyo.Constraint(r.sites, rule=lambda m, j: m.used[j] <= 1e5 * m.open[j])
    m.cost.expr += priced(r.rent, m.open) + priced(r.rng.uniform(5, 25, len(r.sites)), m.used)
    return m


def stock(r):
    """Each depot makes at a steady rate, and builds up stock for the high season."""
    m, season = pyo.ConcreteModel(), [0.5, 0.8, 1.7]
    periods = range(len(season))
    m.open, m.send = choices(r.sites), amounts(r.sites, r.customers, periods)
    m.make, m.held = amounts(r.sites, periods), amounts(r.sites, periods)
    m.rows = pyo.ConstraintList()
    for t in periods:
        for k in r.customers:
            m.rows.add(sum(m.send[j, k, t] for j in r.sites) == season[t] * r.demand[k])
        for j in r.sites:
            sent = sum(m.send[j, k, t] for k in r.customers)
            m.rows.add(m.held[j, t] == (m.held[j, t - 1] if t else 0) + m.make[j, t] - sent)
            m.rows.add(m.make[j, t] <= r.room[j] * m.open[j])
    travel = priced(np.repeat(r.km[..., None], 3, axis=2), m.send)
    m.cost = pyo.Objective(expr=priced(3 * r.rent, m.open) + travel + 8 * sum(m.held.values()))
    return m


def overtime(r):
    """Both demand and room may be exceeded at a price, so no sale has a ceiling."""
    m = pyo.ConcreteModel()
    m.open, m.sell = choices(r.sites), amounts(r.sites, r.customers)
    m.surplus, m.over = amounts(r.customers), amounts(r.sites)
    m.wanted = pyo.Constraint(
        r.customers, rule=lambda m, k: sum(m.sell[:, k]) <= r.demand[k] + m.surplus[k]
    )
    m.fits = pyo.Constraint(
        r.sites, rule=lambda m, j: sum(m.sell[j, :]) <= r.room[j] * m.open[j] + m.over[j]
    )
    penalties = 150 * sum(m.surplus.values()) + 170 * sum(m.over.values())
    m.cost = pyo.Objective(expr=priced(r.rent, m.open) + priced(r.km - 250, m.sell) + penalties)
    return m


def lanes(r):
    """There are no sites: each link of a sparse network has a cost of opening and a capacity."""
    m, goods = pyo.ConcreteModel(), range(max(2, len(r.customers) // 8))
    km, n = cdist(r.at_site, r.at_site), len(r.sites)
    near = {(i, int(j)) for i in r.sites for j in np.argsort(km[i])[1 : 1 + min(4, n // 3)]}
    near |= {(i, (i + 1) % n) for i in r.sites}
    arcs = sorted(near | {(j, i) for i, j in near if n > 5})
    ends = [r.rng.choice(n, 2, replace=False) for _ in goods]
    touching = [[arc for arc in arcs if node in arc] for node in r.sites]
    m.open, m.flow = choices(arcs), amounts(arcs, goods)

    def balance(m, node, g):
        net = sum(m.flow[i, j, g] * ((i == node) - (j == node)) for i, j in touching[node])
        return net == r.demand[g] * (int(node == ends[g][0]) - int(node == ends[g][1]))

    m.balance, room = pyo.Constraint(r.sites, goods, rule=balance), r.demand[goods].sum()
    m.fits = pyo.Constraint(arcs, rule=lambda m, i, j: sum(m.flow[i, j, :]) <= room * m.open[i, j])
    rates = np.repeat(km[..., None], len(goods), axis=2)
    m.cost = pyo.Objective(expr=priced(60 * km, m.open) + priced(rates, m.flow))
    return m


SHAPES = (
    *(three_layers, shared_room, one_source, sizes, years, mean_of_outages, worst_of_outages),
    *(economies_of_scale, whole_units, disjunctions, profit_in_cents, big_m, stock, lanes),
    overtime,
)
