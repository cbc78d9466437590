"""Answers to notebook 6."""

import numpy as np
import shapely

import pyomo_facloc as fl

zone, circles = fl.example("kharkiv")

# 1. No more is covered than the zone's area, or than the circles' areas together.
bound = min(zone.geometry.area, sum(circle.area for circle in circles.values()))
best = fl.solve(fl.AreaCoverage(zone, circles), time_limit=1)
print(f"{best.objective:,.0f} is {1 - best.objective / bound:.1%} below the bound of {bound:,.0f}")
assert np.isclose(best.bound, bound)

# 2. Turning can only help the optimum. What a short search gains varies, and is about 2%.
for rotate in (False, True):
    model = fl.AreaCoverage(*fl.example("kharkiv-ellipses"), rotate=rotate)
    print(f"rotate={rotate}: {fl.solve(model, time_limit=1).objective:,.0f}")

# 3. The count falls towards the true area, since finer cells leave less to flatter. The model is
#    MSCP, so we let `auto` solve it.
left, bottom, right, top = zone.geometry.bounds
errors = []
for side in (20, 10):
    cells = np.mgrid[left:right:side, bottom:top:side].reshape(2, -1).T
    cells = cells[shapely.contains_xy(zone.geometry, *cells.T)]
    grid = fl.Instance.from_points(cells, weights=[side**2] * len(cells))
    plan = fl.solve(fl.MSCP(grid, p=4, radius=60), time_limit=2, tie_break=False)
    counted = grid.weights.sum() - plan.objective
    discs = shapely.union_all(shapely.buffer(shapely.points(cells[plan.open]), 60, quad_segs=64))
    true = discs.intersection(zone.geometry).area
    print(f"side {side}: counted {counted:,.0f}, true {true:,.0f}")
    errors.append(abs(counted - true))
assert errors[1] < errors[0]
