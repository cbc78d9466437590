"""Pareto fronts of any model: its objective against a second criterion."""
