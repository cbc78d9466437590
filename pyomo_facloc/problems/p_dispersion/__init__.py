"""The p-dispersion problem, which keeps the open sites as far apart as it can."""
