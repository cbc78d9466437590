"""pNCPCR."""
