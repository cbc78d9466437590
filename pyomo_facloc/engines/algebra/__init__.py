"""Any model as sparse arrays, read whole or only as far as a search needs."""
