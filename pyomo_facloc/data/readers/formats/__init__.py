"""File formats, each read into cells or features."""
