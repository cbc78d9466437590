"""Attendance: six libraries, which nobody uses from more than 60 km away."""

import pyomo_facloc as fl

solution = fl.solve(fl.Attendance(fl.example("castilla-leon"), p=6, radius=60))
print(solution)
print(solution.facilities[["site", "attendance"]])
