"""The exact area of placed shapes, and its gradient."""
