"""TCLP: the exact front on a backend, then one point of it through plain Pyomo."""

import pyomo.environ as pyo

import pyomo_facloc as fl

city = fl.generate_tclp(n_demand=25, n_sites=10, seed=2)

model = fl.TCLP(city, p=4)
model.open[0].fix(1)
front = fl.pareto_front(model, method="epsilon", solver="highs")  # or "gurobi", "cplex", ...
print(front)

limited = fl.TCLP(city, p=4, max_mean_distance=front.knee.mean_distance)
limited.open[0].fix(1)
pyo.SolverFactory("highs").solve(limited)
print(f"imbalance {pyo.value(limited.imbalance):.0f} at {pyo.value(limited.mean_distance):.1f}")
