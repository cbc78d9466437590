"""Open sites, and serve each point from its cheapest: p-median, fixed charge and covering."""
