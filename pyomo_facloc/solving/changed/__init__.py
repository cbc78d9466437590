"""Solving, reading and evaluating a model whose algebra must judge each plan."""
