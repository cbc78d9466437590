"""The HTML report: one file, for someone who has to decide."""
