"""pNCPCR: antivenom centres with backups, by the linear algebra and by `auto`, and two variants."""

import numpy as np
import pyomo.environ as pyo

import pyomo_facloc as fl

rng = np.random.default_rng(0)
towns = fl.Instance.from_points(rng.random((10, 2)) * 100, weights=rng.integers(10, 51, 10))

# With "gurobi", "cplex" or "scip", formulation="paper" keeps the squares.
model = fl.PNCPCR(towns, p=4, capacity=80, radius=50)
model.hospital = pyo.Constraint(expr=model.open[0] == 1)
for method in ("mip", "auto"):
    solution = fl.solve(model, method, solver="highs")
    print(f"{method}: {solution.objective:.1f}")
print(solution.facilities[["site", "load", "backup", "received", "unmet"]])

strict = fl.solve(fl.PNCPCR(towns, p=4, capacity=95, radius=50, strict=True))
plain = fl.solve(fl.PNCPCR(towns, p=4))
print(f"longest trip: {strict.longest_trip:.1f} if strict, {plain.objective:.1f} with no capacity")
