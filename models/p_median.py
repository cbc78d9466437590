"""p-median: the shortest total travel, then the same with a capacity at every site."""

import pyomo.environ as pyo

import pyomo_facloc as fl

city = fl.generate_tclp(n_demand=40, n_sites=12, seed=3)

model = fl.PMedian(city, p=4)
model.not_both = pyo.Constraint(expr=model.open[0] + model.open[1] <= 1)
print(fl.solve(model, solver="highs"))  # or "gurobi", "cplex", ...

capped = fl.solve(fl.PMedian(city, p=4, capacity=0.27 * city.weights.sum()))
print(capped.facilities[["site", "load", "capacity"]])
