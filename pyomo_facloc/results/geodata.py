"""A solution's tables as GeoDataFrames."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from pyomo_facloc.data.readers.geography import DEGREES
from pyomo_facloc.errors import InputError, listing

TABLES = ("assignments", "facilities", "candidates", "placements")


def as_geodataframe(solution: Any, name: str) -> Any:
    if name not in TABLES:
        raise InputError(f"There is no table {name!r}. Choose from {listing(TABLES)}.")
    try:
        import geopandas
    except ImportError:
        raise InputError("A GeoDataFrame needs geopandas. Run: pip install geopandas") from None
    if "x" not in (table := getattr(solution, name)):
        raise InputError(f"The {name} of this solution have no coordinates.")
    shapes = shapely.points(table[["x", "y"]].to_numpy(float))
    if name == "placements" and solution.layout is not None:
        shapes = np.array(solution.layout.shapes)
    elif name == "assignments" and solution.boundaries is not None:
        polygons = np.array(solution.boundaries, dtype=object)[pd.factorize(table["demand"])[0]]
        shapes = np.where(shapely.is_missing(polygons), shapes, polygons)
    crs = DEGREES if solution.geographic else solution.crs or None
    return geopandas.GeoDataFrame(table.copy(), geometry=shapes, crs=crs)
