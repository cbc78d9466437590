"""A model as sparse arrays: reading, scaling and checking it."""
