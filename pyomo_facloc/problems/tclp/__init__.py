"""TCLP."""
