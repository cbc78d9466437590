"""The engine for a model that the user changed, whose algebra scores each plan."""
