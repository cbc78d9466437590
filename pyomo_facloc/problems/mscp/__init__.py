"""MSCP."""
