"""A model of towns, depots and years in plain Pyomo, whose demand grows unevenly."""

import numpy as np
import pyomo.environ as pyo

import pyomo_facloc as fl

_RNG = np.random.default_rng(2)
YEARS = 2026, 2027, 2028
TOWNS = fl.Instance.from_points(
    _RNG.random((8, 2)) * 50,
    _RNG.random((4, 2)) * 50,
    _RNG.integers(10, 30, 8),
    demand_ids=[f"Town {letter}" for letter in "ABCDEFGH"],
    site_ids=[f"Depot {k + 1}" for k in range(4)],
)
DEMAND = {t: np.round(TOWNS.weights * (1 + k * _RNG.random(8) / 2)) for k, t in enumerate(YEARS)}


def over_years(kind, names_sets):
    """`x` holds shares or flows. `y` opens a depot for a year, or builds it then."""
    m, d = pyo.ConcreteModel(), TOWNS.distances.block()
    towns, depots, years = range(8), range(4), YEARS
    if names_sets:
        m.town, m.depot, m.year = (pyo.Set(initialize=each) for each in (towns, depots, years))
        towns, depots, years = m.town, m.depot, m.year
    m.y = pyo.Var(depots, years, domain=pyo.Binary)
    m.x = pyo.Var(
        towns, depots, years, domain=pyo.Binary if kind == "shares" else pyo.NonNegativeReals
    )

    def size(i, t):
        return DEMAND[t][i] if kind == "shares" else 1

    def is_open(j, t):
        return sum(m.y[j, u] for u in years if u <= t) if kind == "built once" else m.y[j, t]

    @m.Constraint(towns, years, doc="Each town has one depot")
    def once(m, i, t):
        return sum(m.x[i, j, t] for j in depots) == DEMAND[t][i] / size(i, t)

    @m.Constraint(depots, years)
    def fits(m, j, t):
        return sum(size(i, t) * m.x[i, j, t] for i in towns) <= 100 * is_open(j, t)

    m.at_most = pyo.Constraint(depots, rule=lambda m, j: is_open(j, YEARS[-1]) <= 1)
    m.rent = pyo.Expression(expr=sum(500 * is_open(j, t) for j, t in m.y))
    m.travel = pyo.Expression(expr=sum(size(i, t) * d[i, j] * m.x[i, j, t] for i, j, t in m.x))
    m.o = pyo.Objective(expr=m.rent + m.travel)
    return m


def true_loads(m, kind, t):
    sizes = DEMAND[t] if kind == "shares" else np.ones(8)
    opened = [
        j
        for j in range(4)
        if any(m.y[j, u].value > 0.5 for u in YEARS if u == t or (u < t and kind == "built once"))
    ]
    return {TOWNS.site_ids[j]: sum(sizes[i] * m.x[i, j, t].value for i in range(8)) for j in opened}
