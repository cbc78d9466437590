"""The ways to solve that problems share."""
