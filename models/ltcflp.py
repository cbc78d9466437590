"""LTCFLP: care homes with even loads, by the paper's algebra, the tight one, and `auto`."""

import numpy as np
import pyomo.environ as pyo

import pyomo_facloc as fl

rng = np.random.default_rng(0)
districts = fl.Instance.from_points(rng.random((16, 2)) * 100, weights=rng.integers(20, 200, 16))

for formulation, method in (("paper", "mip"), ("tight", "mip"), ("tight", "auto")):
    model = fl.LTCFLP(districts, p=6, formulation=formulation)
    model.not_both = pyo.Constraint(expr=model.open[0] + model.open[1] <= 1)
    solution = fl.solve(model, method, solver="highs")  # or "gurobi", "cplex", ...
    print(f"{formulation} {method}: {solution.objective:g} in {solution.seconds:.2f} s")

print(solution.facilities[["site", "load"]])
