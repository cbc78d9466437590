"""Loads under closest assignment, for LTCFLP, TCLP and pNCPCR."""
