"""Area coverage."""
