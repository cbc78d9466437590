"""p-median."""
