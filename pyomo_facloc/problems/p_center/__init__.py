"""p-center."""
