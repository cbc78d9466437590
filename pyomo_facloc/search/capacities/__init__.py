"""Assigning points within capacities, and searching over sites and assignments together."""
