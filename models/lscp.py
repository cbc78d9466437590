"""LSCP: the fewest stations that reach everyone, on a backend and for several radii."""

import pyomo.environ as pyo

import pyomo_facloc as fl

model = fl.LSCP(fl.generate_tclp(n_demand=100, n_sites=40, seed=1), radius=400)
model.open[0].fix(1)

pyo.SolverFactory("highs").solve(model)  # or "gurobi", "cplex_direct", ...
print(f"{pyo.value(model.objective):.0f} stations")

print(fl.sweep(model, radius=[400, 500, 600]))
