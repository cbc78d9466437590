"""A folder for each problem, with its `model`, `scorer` and `methods`."""
