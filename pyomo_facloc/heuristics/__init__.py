"""pymoo problems, operators and algorithms for the site models."""
