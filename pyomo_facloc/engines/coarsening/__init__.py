"""Coarsening: very large problems are searched and bounded on smaller copies."""
