"""Loads when each point uses its closest site: the engine for LTCFLP, and shared kernels."""
