"""The algebra of each problem, and the solutions read from it."""
