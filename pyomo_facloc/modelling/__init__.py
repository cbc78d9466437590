"""Base classes, algebra on demand, and reading the user's changes."""
