"""The engines for sites with capacities, which search over sites and assignments together."""
