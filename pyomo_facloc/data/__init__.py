"""Instances, distances, readers and bundled examples."""
