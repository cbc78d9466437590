"""Finding a problem of the compiled engines in a model's sparse algebra, never by its names."""
