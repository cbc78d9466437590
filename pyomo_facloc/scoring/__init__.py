"""Compiled objectives and moves. Nothing here knows of Pyomo or pymoo."""
