"""Solutions, sweeps and comparisons, and their saved form."""
