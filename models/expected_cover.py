"""Expected cover: eight ambulances, each busy 40% of the time, with up to two at a station."""

import pyomo_facloc as fl

model = fl.ExpectedCover(fl.example("castilla-leon"), p=8, radius=30, busy=0.4, per_site=2)
solution = fl.solve(model, gap=0.001)
print(solution)
print(solution.facilities[["site", "units"]])
