"""`solve`, the `auto` strategies and the SolverFactory plugins."""
