"""Scorers, rules, the best plan so far and shared moves. No Pyomo, no pymoo."""
