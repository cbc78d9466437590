"""Solving, evaluating and reporting any model that chooses among sites."""
