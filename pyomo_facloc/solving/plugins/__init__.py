"""The methods as Pyomo solvers, in both of its factories."""
