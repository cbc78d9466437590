"""A supply network with any number of layers and products."""
