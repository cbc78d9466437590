"""The engine for sums of service costs: p-median, fixed charge and maximal covering."""
