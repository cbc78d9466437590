"""Answers to notebook 5."""

import numpy as np

import pyomo_facloc as fl

rng = np.random.default_rng(3)
places, demand = rng.random((12, 2)) * 150, rng.integers(10, 51, 12)
nodes = fl.Instance.from_points(places, weights=demand)

# 1. The plan changes well before the stock runs short in total, since a centre can draw only on its
#    own backup. `strict` is infeasible at the latest when four centres hold less than the demand.
plans, statuses = [], []
for spare in (2, 1.5, 1.2, 1.1, 1.02, 0.98):
    case = nodes, 4, round(spare * demand.sum() / 4), 70
    plans.append(fl.solve(fl.PNCPCR(*case)).open)
    statuses.append(fl.solve(fl.PNCPCR(*case, strict=True)).status)
    print(f"stock {spare:.0%} of the demand: {plans[-1]}, strict is {statuses[-1]}")
assert plans[0] != plans[-2]
assert (statuses[0], statuses[-1]) == ("optimal", "infeasible")

# 2. The excess then weighs a million times as much, and the stock is all but ignored. The model has
#    a rate of exchange between distance and doses hidden in its units.
in_metres = fl.Instance.from_points(places * 1000, weights=demand)
plan = fl.solve(fl.PNCPCR(in_metres, 4, round(1.02 * demand.sum() / 4), 70_000))
shortest = fl.solve(fl.PNCPCR(in_metres, 4))
assert np.isclose(plan.assignments["trip"].max(), shortest.objective)

# 3. It would not. A patient could then pass the nearest centre, if that one is far from its
#    backup, for another whose two legs are shorter together. Here node 0 is nearest to centre 1,
#    whose backup is far, while centres 2 and 3 are close together.
line = fl.Instance.from_points([[0, 0], [-4, 0], [5, 0], [6, 0]])
trips = fl.evaluate(fl.PNCPCR(line, 3), [1, 2, 3]).assignments["trip"]
by_way_of_2 = 5 + 1
print(f"By the nearest centre the trip is {trips[0]:g}; by centre 2 it would be {by_way_of_2}.")
assert trips[0] == 4 + 9
assert max(by_way_of_2, *trips[1:]) < trips.max()
