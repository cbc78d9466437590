"""Readers for tables and benchmark files."""
