"""The engine for p-center, which solves covers at ever smaller radii."""
