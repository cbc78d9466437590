"""Talking to MIP solvers, and checking what they say."""
