"""Distances as the user brings them: wide or long tables, and roads."""
