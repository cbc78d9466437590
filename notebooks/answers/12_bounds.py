"""Answers to notebook 12."""

import numpy as np
import pyomo.environ as pyo

import pyomo_facloc as fl

city, p = fl.generate_tclp(n_demand=80, n_sites=40, seed=8), 8
c = city.weights[:, None] * city.distances.block()
best = fl.solve(fl.PMedian(city, p))


def relax(costs):
    """Return the LP bound, and the duals of the rows that serve the points."""
    points, sites = map(range, costs.shape)
    lp = pyo.ConcreteModel()
    lp.y = pyo.Var(sites, bounds=(0, 1))
    lp.x = pyo.Var(points, sites, bounds=(0, None))
    lp.served = pyo.Constraint(points, rule=lambda m, i: sum(m.x[i, j] for j in sites) == 1)
    lp.link = pyo.Constraint(points, sites, rule=lambda m, i, j: m.x[i, j] <= m.y[j])
    lp.count = pyo.Constraint(expr=sum(lp.y.values()) == p)
    lp.cost = pyo.Objective(expr=sum(costs[i, j] * lp.x[i, j] for i in points for j in sites))
    lp.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("highs").solve(lp)
    return pyo.value(lp.cost), np.array([lp.dual[lp.served[i]] for i in points])


def lagrangian(u):
    reduced = np.minimum(0, c - u[:, None]).sum(axis=0)
    order = np.argsort(reduced)
    return u.sum() + reduced[order[:p]].sum(), order, reduced


lp_bound, duals = relax(c)

# 1. A real plan serves each point once, so the multipliers that it earns cancel the sum of u. It
#    is thus one of the relaxation's choices, at its true cost, and the best choice is no dearer.
rng = np.random.default_rng(0)
assert all(lagrangian(duals * rng.uniform(0.5, 1.5, 80))[0] <= best.objective for _ in range(100))

# 2. Using a pair adds the cost of opening its site, and whatever the pair costs beyond u. Where
#    that lifts the bound above the cost of a known plan, no optimal plan uses the pair.
bound, order, reduced = lagrangian(duals)
rise = np.maximum(0, reduced - reduced[order[p - 1]]) + np.maximum(0, c - duals[:, None])
is_left = bound + rise <= best.objective + 1e-6
print(f"{is_left.sum()} of {is_left.size} pairs are left")
assert is_left[best.assignments["demand"], best.assignments["site"]].all()
assert is_left.mean() < 0.5

# 3. The sum is that of u, plus each site's reduced cost times y. Its least value opens the p sites
#    with the lowest reduced costs, and is L(u). A Lagrangian bound is one summed Benders cut.
savings = np.maximum(0, duals[:, None] - c).sum(axis=0)
assert np.isclose(duals.sum() - np.sort(savings)[-p:].sum(), lp_bound)

# 4. The gap grows many times over. On a map, a point's cheap sites are near each other and serve
#    much the same points, so half-opening several gains little. In a random table it gains a lot.
table = fl.Instance(rng.integers(1, 100, (80, 40)))
random_gap = 1 - relax(table.distances.block())[0] / fl.solve(fl.PMedian(table, p)).objective
map_gap = 1 - lp_bound / best.objective
print(f"gap on the map: {map_gap:.2%}; in a random table: {random_gap:.2%}")
assert random_gap > 5 * map_gap
