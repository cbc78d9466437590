"""Answers to notebook 9."""

import numpy as np
import pyomo.environ as pyo

import pyomo_facloc as fl

rng = np.random.default_rng(3)
points, sites = rng.random((40, 2)) * 100, rng.random((12, 2)) * 100
weights, costs = rng.integers(10, 90, 40), rng.integers(3000, 7000, 12)
region = fl.Instance.from_points(points, sites, weights, costs=costs)

# 1. Dearer travel buys more sites. Cheap travel cannot go below the five that hold the demand.
plans = [fl.solve(fl.FixedCharge(region, rate=rate, capacity=400)) for rate in (0.25, 1, 4, 8)]
counts = [len(plan.open) for plan in plans]
print("Sites:", counts)
assert counts[0] == 5 < counts[-1]


# 2. A continuous `assign` shares a point among sites, which is another problem: ours with `split`.
def shared(instance, capacity, **_):
    d, w, f = instance.distances.block(), instance.weights, instance.costs
    m = pyo.ConcreteModel()
    m.I = pyo.RangeSet(0, instance.n_demand - 1)
    m.J = pyo.RangeSet(0, instance.n_sites - 1)
    m.open = pyo.Var(m.J, domain=pyo.Binary)
    m.assign = pyo.Var(m.I, m.J, bounds=(0, 1))
    travel = sum(w[i] * d[i, j] * m.assign[i, j] for i in m.I for j in m.J)
    m.cost = pyo.Objective(expr=sum(f[j] * m.open[j] for j in m.J) + travel)
    m.served_once = pyo.Constraint(m.I, rule=lambda m, i: sum(m.assign[i, j] for j in m.J) == 1)

    @m.Constraint(m.J)
    def fits(m, j):
        return sum(w[i] * m.assign[i, j] for i in m.I) <= capacity * m.open[j]

    return m


assert not fl.check_formulation(shared, fl.FixedCharge, capacity=400)
assert fl.check_formulation(shared, fl.FixedCharge, capacity=400, split=True)

# 3. Three demands of 2, and two sites of 3: each site takes only one of them whole.
awkward = fl.Instance(np.ones((3, 2)), weights=[2, 2, 2], costs=[1, 1])
assert fl.solve(fl.FixedCharge(awkward, capacity=3)).status == "infeasible"
assert fl.solve(fl.FixedCharge(awkward, capacity=3, split=True)).status == "optimal"
