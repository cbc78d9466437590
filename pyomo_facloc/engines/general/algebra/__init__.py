"""The engine for any algebra with site decisions, such as a model in plain Pyomo."""
