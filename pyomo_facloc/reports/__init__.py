"""Figures, the HTML report, CSV and GeoJSON, from a result alone. matplotlib loads on first use."""
