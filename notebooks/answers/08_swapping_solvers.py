"""Answers to notebook 8."""

import pyomo_facloc as fl

model = fl.PCenter(fl.generate_tclp(n_demand=35, n_sites=20, seed=1), p=5)

# 1. A difference between solvers counts only if it is well beyond that between seeds.
runs = [fl.solve(model, "mip", seed=seed) for seed in range(5)]
print("Seconds by seed:", [round(run.seconds, 2) for run in runs])
assert len({round(run.objective, 6) for run in runs}) == 1

# 2. HiGHS stops once its bound is within 20%, which may be sooner. Unless the two have met, the
#    status is `feasible`, even if the plan happens to be the best.
rough = fl.solve(model, "mip", gap=0.2)
print(f"{rough.status}: {rough.objective:.1f}, bound {rough.bound:.1f}, {rough.seconds:.2f} s")
assert rough.gap <= 0.2
assert (rough.status == "optimal") == (rough.gap == 0)

# 3. `auto` never builds the 3,241 variables. Its subproblems have one for each of the 40 sites.
larger = fl.PCenter(fl.generate_tclp(n_demand=80, n_sites=40, seed=1), p=6)
for solver in ("highs", "cplex"):
    try:
        print(solver, fl.solve(larger, solver=solver).status)
    except fl.SolverError as error:
        print(error)
assert not larger.is_built
