"""Answers to notebook 3."""

from functools import partial

import numpy as np
import pyomo.environ as pyo

import pyomo_facloc as fl

# 1. The two heavy points in the middle use the outer sites, until a site opens between them.
line = fl.Instance.from_points([[0, 0], [4, 0], [6, 0], [10, 0]], weights=[1, 5, 5, 1])
model = fl.LTCFLP(line, p=3)
before, after = (fl.evaluate(model, sites).objective for sites in ([0, 3], [0, 1, 3]))
print(f"The largest load rises from {before:g} to {after:g}.")
assert (before, after) == (6, 10)

# 2. Some site has at least the mean load, and some site has the heaviest point. The cut adds that
#    two of the p + 1 heaviest points share a site, three of the 2p + 1 heaviest, and so on.
rng = np.random.default_rng(4)
districts = fl.Instance.from_points(rng.random((25, 2)) * 100, weights=rng.integers(20, 200, 25))
weights, model = districts.weights, fl.LTCFLP(districts, p=16)
cut = pyo.value(model.least_possible_load.lower)
print(f"Mean {weights.sum() / 16:.0f}, heaviest {weights.max():.0f}, the cut {cut:.0f}")
assert max(weights.sum() / 16, weights.max()) <= cut <= fl.solve(model).objective


# 3. With too small an M, the row of a closed site still limits trips, and good plans are cut off.
#    Without an M: if j is open, i goes to j or to a nearer site.
def ltcflp(instance, p, share_of_big_m=None):
    a, d = instance.weights, instance.distances.block()
    m = pyo.ConcreteModel()
    m.I = pyo.RangeSet(0, instance.n_demand - 1)
    m.J = pyo.RangeSet(0, instance.n_sites - 1)
    m.open = pyo.Var(m.J, domain=pyo.Binary)
    m.assign = pyo.Var(m.I, m.J, domain=pyo.Binary)
    m.largest = pyo.Var(domain=pyo.NonNegativeReals)
    m.objective = pyo.Objective(expr=m.largest)
    m.count = pyo.Constraint(expr=sum(m.open[j] for j in m.J) <= p)
    m.served_once = pyo.Constraint(m.I, rule=lambda m, i: sum(m.assign[i, j] for j in m.J) == 1)
    m.only_to_open = pyo.Constraint(m.I, m.J, rule=lambda m, i, j: m.assign[i, j] <= m.open[j])

    @m.Constraint(m.J)
    def below_largest(m, j):
        return sum(a[i] * m.assign[i, j] for i in m.I) <= m.largest

    @m.Constraint(m.I, m.J)
    def closest(m, i, j):
        if share_of_big_m is None:
            return sum(m.assign[i, k] for k in m.J if d[i, k] <= d[i, j]) >= m.open[j]
        trip = sum(d[i, k] * m.assign[i, k] for k in m.J)
        return trip <= d[i, j] + share_of_big_m * d.max() * (1 - m.open[j])

    return m


assert fl.check_formulation(partial(ltcflp, share_of_big_m=0.5), fl.LTCFLP, p=2).fault == "cut off"
assert fl.check_formulation(ltcflp, fl.LTCFLP, p=2)
