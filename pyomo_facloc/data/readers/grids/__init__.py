"""Regular grids: the cells of a raster as demand, and candidate sites at even steps."""
