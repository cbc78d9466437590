"""MIP backends, and the exact methods that build Pyomo subproblems for them."""
