"""Expected cover, for units that may be busy."""
