"""Fixed charge: how many depots are worth their cost?"""

import numpy as np

import pyomo_facloc as fl

rng = np.random.default_rng(0)
shops, depots = rng.random((300, 2)) * 100, rng.random((40, 2)) * 100
region = fl.Instance.from_points(
    shops, depots, weights=rng.integers(1, 20, 300), costs=rng.integers(500, 1500, 40)
)

for rate in (0.1, 1):
    print(fl.solve(fl.FixedCharge(region, rate=rate)))
