"""The `facloc` command."""
