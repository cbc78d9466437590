"""Fixed charge."""
