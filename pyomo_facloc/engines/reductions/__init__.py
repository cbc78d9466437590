"""The reductions, which turn a model into a problem of the compiled engines."""
