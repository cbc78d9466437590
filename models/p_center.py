"""p-center: build it, add a constraint, and solve the same object three ways."""

import pyomo.environ as pyo

import pyomo_facloc as fl

region = fl.example("castilla-leon")
largest = slice(30)  # the towns are listed from the largest down
towns = fl.Instance.from_points(
    region.demand_xy[largest], metric="great-circle", demand_ids=region.demand_ids[largest]
)

model = fl.PCenter(towns, p=4)
model.east = pyo.Constraint(expr=model.open["Burgos"] + model.open["Soria"] >= 1)

for name in ("highs", "facloc.scatter", "facloc.auto"):  # or "gurobi", "cplex_direct", ...
    pyo.SolverFactory(name).solve(model)
    print(f"{name:15} {pyo.value(model.objective):.1f} km")

# A constraint on `assign` is beyond the heuristics, so `auto` hands the algebra to the solver.
model.room = pyo.Constraint(
    model.sites, rule=lambda m, j: sum(m.assign[i, j] for i in m.demand) <= 8
)
print(fl.solve(model))
