"""Scoring the sites of a model that the user changed: its algebra settles the rest."""
