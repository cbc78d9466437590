"""Solving, reading and evaluating a model in plain Pyomo."""
