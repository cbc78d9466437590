"""Completion: from a choice of sites to values for all the other variables."""
