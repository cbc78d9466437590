"""Supply networks: reading their four tables, and working out and checking their lanes."""
