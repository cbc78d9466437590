"""Covering subproblems that several problems give to a solver."""
