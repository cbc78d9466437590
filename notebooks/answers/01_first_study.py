"""Answers to notebook 1."""

from tempfile import TemporaryDirectory

import numpy as np

import pyomo_facloc as fl

towns = fl.example("castilla-leon")
model = fl.MSCP(towns, p=6, radius=30)

# 1. The curve flattens as it nears the p-center optimum, 91.2 km, where everyone is covered.
curve = fl.sweep(model, radius=[10, 30, 50, 70, 90], time_limit=0.5, tie_break=False)
gains = -np.diff([plan.objective for plan in curve])
print("People gained by each further 20 km:", gains)
assert gains[-1] < gains[0] / 2

# 2. Six reach everyone within 91.2 km and five within 97.1 km, so p-center tells that five do.
#    That four do not takes one more p-center solve, or this.
fewest = fl.solve(fl.LSCP(towns, radius=100), tie_break=False)
print("Clinics within 100 km of everyone:", fewest.objective)
assert fewest.objective == 5
assert fl.solve(fl.PCenter(towns, p=4)).objective > 100

# 3. The best plans differ in a village or two, so the choice among them is free in practice.
plans = fl.alternatives(model, 3, tie_break=False)
shared = set.intersection(*(set(plan.open) for plan in plans))
print("In all three plans:", sorted(shared))
assert len(shared) >= 3

# 4. Give a folder of your own to keep the report.
with TemporaryDirectory() as folder:
    written = [path.name for path in fl.write_solution(plans[0], folder)]
assert "report.html" in written
