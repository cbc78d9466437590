"""LTCFLP."""
