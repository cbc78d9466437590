"""Typeset algebra, and comparing formulations and solvers."""
