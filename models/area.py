"""Area coverage: a rough answer from the grid MILP on a backend, refined by continuous search."""

import pyomo.environ as pyo
import shapely

import pyomo_facloc as fl

lake = shapely.Point(60, 40).buffer(15)
zone = shapely.box(0, 0, 120, 80).difference(lake)
areas = [fl.Circle(30), fl.Circle(22), fl.Ellipse(40, 18), shapely.box(0, 0, 50, 30)]

grid = fl.AreaCoverage(zone, areas, formulation="grid", resolution=6, forbidden=lake)
grid.west = pyo.Constraint(expr=grid.x[0] <= 40)
pyo.SolverFactory("highs").solve(grid)  # or "gurobi", "cplex_direct", ...
rough = fl.solution(grid)

model = fl.AreaCoverage(zone, areas, forbidden=lake)
model.x[0].setub(40)
refined = fl.solve(model, warm_start=rough, time_limit=2)
print(f"grid {rough.objective:.0f}, continuous {pyo.value(model.objective):.0f} of {zone.area:.0f}")
print(refined.placements)
