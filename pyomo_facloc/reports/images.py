"""A plan for a raster's cells as images: for maps, and as a GeoTIFF on the input's grid."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.data import antimeridian
from pyomo_facloc.data.raster import Raster
from pyomo_facloc.data.readers import geography
from pyomo_facloc.reports import scene, wording
from pyomo_facloc.results.solution import Solution

#: An image for a map has at most so many pixels each way. Beyond that, a pixel has several cells.
MOST_PIXELS = 1200
#: The class of a pixel with no cell.
EMPTY = 255
#: From few to many people.
ORANGES = ("#fdf0d5", "#f8d08b", "#f0a04b", "#cf6420", "#8f3210", "#451405")
#: The side of a GeoTIFF's tiles.
TILE = 256


class Pixels:
    """The pixel of each cell on a map. None is smaller than a cell, so that there are no gaps."""

    def __init__(
        self, raster: Raster, points: pd.DataFrame, project: Callable[[Floats], Floats] = np.asarray
    ) -> None:
        xy, self._weights = points[["x", "y"]].to_numpy(), points["weight"].to_numpy(float)
        some = xy[np.linspace(0, len(xy) - 1, 200).astype(int)]
        corners = raster.corners(raster.cells(some))
        if raster.crs == geography.DEGREES:
            corners = [antimeridian.around(each - some, 0) + some for each in corners]
        size, xy = np.nanmax(np.ptp(list(map(project, corners)), axis=0), axis=0), project(xy)
        size = size * max(1.0, (np.ptp(xy, axis=0) / size).max() / MOST_PIXELS)
        low = xy.min(axis=0) - size / 2
        columns, rows = ((xy - low) // size).astype(np.int64).T
        self._shape = int(rows.max()) + 1, int(columns.max()) + 1
        self._pixel_of = rows * self._shape[1] + columns
        #: The corner with the least x and y, and the image's width and height.
        self.corner, self.span = low, size * self._shape[::-1]

    def image(self, classes: Ints) -> NDArray[np.uint8]:
        """Give each pixel the class of its most populous cell. Row 0 has the least y."""
        image, order = np.full(np.prod(self._shape), EMPTY, np.uint8), np.argsort(self._weights)
        image[self._pixel_of[order]] = classes[order]
        return image.reshape(self._shape)


def population_classes(solution: Solution) -> tuple[Ints, scene.Shades]:
    """Class the cells by their weight, in powers of ten."""
    weights = scene.points_of(solution)["weight"].to_numpy(float)
    top = int(np.ceil(np.log10(weights.max() or 1.0)))
    limits = np.logspace(top - len(ORANGES) + 1, top, len(ORANGES))
    noun = f" {solution.noun}" if solution.noun else ""
    labels = [f"up to {wording.exact(limit, '')}{noun} in a cell" for limit in limits]
    classes = np.searchsorted(limits[:-1], weights).astype(np.int64)
    return classes, scene.Shades(limits, list(ORANGES), labels)


def access_geotiff(solution: Solution, raster: Raster) -> bytes:
    """Write each cell's trip: infinite with no route, and NaN where there is no demand."""
    rasterio, points = geography.geo_module("rasterio", "access.tif"), scene.points_of(solution)
    cells, trips = raster.cells(points[["x", "y"]].to_numpy()), points["distance"].to_numpy(float)
    profile = {"driver": "GTiff", "count": 1, "dtype": "float32", "nodata": np.nan}
    profile |= {"height": raster.height, "width": raster.width}
    profile |= {"transform": rasterio.Affine(*raster.transform)}
    profile |= {
        "crs": "EPSG:4326" if raster.file_crs == geography.DEGREES else raster.file_crs or None
    }
    storage = {"tiled": True, "compress": "deflate", "predictor": 3, "sparse_ok": True}
    with rasterio.MemoryFile() as memory:
        with memory.open(**profile, **storage, blockxsize=TILE, blockysize=TILE) as file:
            file.descriptions, file.units = ("trip",), (solution.unit,)
            for tile, rows in pd.DataFrame(cells // TILE).groupby([1, 0]).indices.items():
                window = file.block_window(1, *tile)
                values = np.full((window.height, window.width), np.nan, np.float32)
                values[cells[rows, 1] % TILE, cells[rows, 0] % TILE] = trips[rows]
                file.write(values, 1, window=window)
        return bytes(memory.read())
