"""`auto` for models with capacities."""
