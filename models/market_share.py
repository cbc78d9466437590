"""Market share: four stores, against a chain that has one in each of the three largest towns."""

import numpy as np

import pyomo_facloc as fl

towns = fl.example("castilla-leon")
largest = np.argsort(-towns.weights)[:40]
names = [towns.demand_ids[town] for town in largest]
market = fl.Instance.from_points(
    towns.demand_xy,
    towns.demand_xy[largest],
    towns.weights,
    "great-circle",
    site_ids=names,
    competitors=names[:3],
)

solution = fl.solve(fl.MarketShare(market, p=4))
print(solution)
print(solution.takings.nlargest(5, "customers"))
