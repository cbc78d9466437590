"""MSCP: the most people within 25 km of eight clinics, two of which already stand."""

import pyomo.environ as pyo

import pyomo_facloc as fl

model = fl.MSCP(fl.example("castilla-leon"), p=8, radius=25)
model.open["Soria"].fix(1)
model.open["Ávila"].fix(1)

pyo.SolverFactory("facloc.greedy").solve(model)
print(f"greedy leaves {pyo.value(model.objective):,.0f} uncovered")

solution = fl.solve(model, solver="highs")  # or "scip", "gurobi", ...
print(solution)
print(solution.facilities)
