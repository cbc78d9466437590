"""Models as a student writes them, with the usual slips on request."""

import pyomo.environ as pyo


def assignment(instance):
    m = pyo.ConcreteModel()
    m.I = pyo.Set(initialize=range(instance.n_demand), doc="Points.")
    m.J = pyo.Set(initialize=range(instance.n_sites), doc="Sites.")
    distances = instance.distances.block()
    m.d = pyo.Param(m.I, m.J, initialize=lambda m, i, j: distances[i, j])
    m.w = pyo.Param(m.I, initialize=dict(enumerate(instance.weights)))
    m.open = pyo.Var(m.J, domain=pyo.Binary)
    m.assign = pyo.Var(m.I, m.J, domain=pyo.Binary)
    return m


def p_median(instance, p, slip=None):
    m = assignment(instance)
    m.travel = pyo.Objective(
        expr=sum(m.w[i] * m.d[i, j] * m.assign[i, j] for i in m.I for j in m.J)
    )
    opened = sum(m.open[j] for j in m.J)
    m.count = pyo.Constraint(expr=opened <= p if slip == "at most p" else opened == p)

    @m.Constraint(m.I, doc="One site each.")
    def once(m, i):
        served = sum(m.assign[i, j] for j in m.J)
        return served <= 1 if slip == "at most one site" else served == 1

    if slip in ("weak", "small M"):
        big_m = 2 if slip == "small M" else instance.n_demand
        m.link = pyo.Constraint(
            m.J, rule=lambda m, j: sum(m.assign[i, j] for i in m.I) <= big_m * m.open[j]
        )
    elif slip != "no link":
        m.link = pyo.Constraint(m.I, m.J, rule=lambda m, i, j: m.assign[i, j] <= m.open[j])
    return m


def balanced(instance, p, slip=None, big_m=None):
    m = p_median(instance, p, "at most p")
    m.del_component("travel")
    m.largest = pyo.Var()
    m.objective = pyo.Objective(expr=m.largest)
    m.within = pyo.Constraint(
        m.J, rule=lambda m, j: sum(m.w[i] * m.assign[i, j] for i in m.I) <= m.largest
    )
    big_m = big_m or instance.distances.block().max() * (0.2 if slip == "small M" else 1)
    if slip != "no closest":

        @m.Constraint(m.I, m.J)
        def closest(m, i, j):
            trip = sum(m.d[i, k] * m.assign[i, k] for k in m.J)
            return trip <= m.d[i, j] + big_m * (1 - m.open[j])

    return m
