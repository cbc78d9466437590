"""p-dispersion: six stores of emergency supplies, so far apart that no one event takes two."""

import pyomo_facloc as fl

solution = fl.solve(fl.PDispersion(fl.example("castilla-leon"), p=6))
print(solution)
print(solution.facilities[["site", "nearest_site", "nearest_site_distance"]])
