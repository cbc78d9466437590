"""Answers to notebook 4."""

import numpy as np

import pyomo_facloc as fl

city = fl.generate_tclp(n_demand=30, n_sites=14, seed=1)
front = fl.pareto_front(fl.TCLP(city, p=5))

# 1. The mean distance is p-median's objective over the total weight.
assert np.isclose(front[-1].mean_distance, fl.solve(fl.PMedian(city, p=5)).mean_distance)

# 2. A weighted sum slides a line towards the front, and so touches only corners of its convex hull.
points = np.array([point[:2] for point in front])
found = {int(np.argmin(points @ [share, 1 - share])) for share in np.linspace(0, 1, 1001)}
hidden = [point.imbalance for place, point in enumerate(front) if place not in found]
print("No weighted sum finds the points with an imbalance of", hidden)
assert hidden == [164]

# 3. The shares need not add up to 1, so ask in both directions. On a slow machine they may differ.
model = fl.TCLP(fl.generate_tclp(n_demand=500, n_sites=60, seed=1), p=20)
auto, tcla = (fl.pareto_front(model, method, time_limit=2) for method in ("auto", "tcla"))
print(f"auto dominates {auto.set_coverage(tcla):.0%} of TCLA's points")
print(f"TCLA dominates {tcla.set_coverage(auto):.0%} of auto's")
