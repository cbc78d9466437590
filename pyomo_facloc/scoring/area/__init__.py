"""The covered area of placed shapes, its gradient, and the search over placements."""
