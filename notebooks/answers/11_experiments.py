"""Answers to the exercises of notebook 11."""

import pyomo.environ as pyo

import pyomo_facloc as fl

towns = fl.generate_tclp(n_demand=120, n_sites=40, seed=2)
d, w = towns.distances.block(), towns.weights


def p_median(big_m):
    m = pyo.ConcreteModel()
    m.I, m.J = pyo.RangeSet(0, 119), pyo.RangeSet(0, 39)
    m.y = pyo.Var(m.J, domain=pyo.Binary)
    m.x = pyo.Var(m.I, m.J, bounds=(0, 1))
    m.count = pyo.Constraint(expr=sum(m.y[j] for j in m.J) == 6)
    m.once = pyo.Constraint(m.I, rule=lambda m, i: sum(m.x[i, j] for j in m.J) == 1)
    m.link = pyo.Constraint(m.J, rule=lambda m, j: sum(m.x[i, j] for i in m.I) <= big_m * m.y[j])
    m.travel = pyo.Objective(expr=sum(w[i] * d[i, j] * m.x[i, j] for i, j in m.x))
    return m


# 1. An M that no site can reach changes nothing. A smaller one is a capacity of 22 towns.
wide, narrow = (fl.solve(p_median(big_m), time_limit=3) for big_m in (120, 22))
print(wide.notes[0], narrow.notes[0])
assert "capacities" not in wide.notes[0] and "with capacities" in narrow.notes[0]
assert narrow.objective >= wide.objective

# 2. The longest trip needs the distances themselves, so the model is lent the towns.
front = fl.pareto_front(fl.adopt(p_median(120), instance=towns), against="longest")
(least_travel, longest), (travel, shortest) = (point.values for point in front.extremes)
print(f"From {longest:.0f} to {shortest:.0f} costs {travel / least_travel - 1:.1%} more travel.")
assert shortest == fl.solve(fl.PCenter(towns, 6)).objective
