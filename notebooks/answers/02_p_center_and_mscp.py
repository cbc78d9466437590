"""Answers to notebook 2."""

from bisect import bisect_left

import numpy as np
import pyomo.environ as pyo

import pyomo_facloc as fl

region = fl.example("castilla-leon")
towns = fl.Instance.from_points(region.demand_xy[:40], metric="great-circle")

# 1. The longest trip is some point's trip to some site, and that is an entry of the matrix.
optimum, radii = fl.solve(fl.PCenter(towns, p=5)).objective, np.unique(towns.distances.block())
assert optimum in radii


# 2. A larger radius never needs more sites, so we can bisect over those entries.
def five_will_do(radius):
    return fl.solve(fl.LSCP(towns, radius), tie_break=False).objective <= 5


least = radii[bisect_left(radii, True, key=five_will_do)]
print(f"By bisection: {least:.2f} km")
assert least == optimum


# 3. With covered = 1 - left_out the rows are the same, and the objective differs by the total.
def most_covered(instance, p, radius):
    d, q = instance.distances.block(), instance.weights
    m = pyo.ConcreteModel()
    m.I = pyo.RangeSet(0, instance.n_demand - 1)
    m.J = pyo.RangeSet(0, instance.n_sites - 1)
    m.open = pyo.Var(m.J, domain=pyo.Binary)
    m.covered = pyo.Var(m.I, bounds=(0, 1))
    m.people = pyo.Objective(expr=sum(q[i] * m.covered[i] for i in m.I), sense=pyo.maximize)
    m.count = pyo.Constraint(expr=sum(m.open[j] for j in m.J) == p)

    @m.Constraint(m.I)
    def needs_a_site(m, i):
        return m.covered[i] <= sum(m.open[j] for j in m.J if d[i, j] <= radius)

    return m


assert fl.check_formulation(most_covered, fl.MSCP, p=2, radius=40)
