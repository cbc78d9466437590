"""Rasters of population: each cell above 0 is a demand point at its centre."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.data import antimeridian
from pyomo_facloc.data.raster import Raster
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.regions import Region
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.errors import InputError, TooLargeError, listing, warn
from pyomo_facloc.memory import GB, budget
from pyomo_facloc.printing import progress_log

if TYPE_CHECKING:
    from rasterio import DatasetReader
    from rasterio.windows import Window

#: A window has at most so many rows and columns.
WINDOW = 512, 8192
#: What a cell takes from reading to the report, as a point and as a candidate.
BYTES_PER_CELL = 2000
#: No count is as large. Such a value marks a missing one, whether or not the file says so.
TOO_LARGE = 1e30
#: These projections keep areas true over the whole world, but stretch distances by 10% or more.
WORLD_MAPS = re.compile("Mollweide|Sinusoidal|Homolosine|Eckert|Robinson|Equal.Earth", re.I)
#: On this cylinder, areas are those of the WGS 84 ellipsoid, in square metres.
EQUAL_AREA = "EPSG:6933"


class RasterOptions(NamedTuple):
    #: The bands, by number or name.
    weight: str | None
    load: str | None
    density: bool
    region: Region | None
    #: Whether a raster that names no coordinate system is in degrees.
    in_degrees: bool


def read_raster(path: Path, options: RasterOptions) -> tuple[Points, Raster]:
    """Read the cells that hold anyone, row by row. Their ids, such as `r0c17`, count from 0."""
    with _opened(path, options.weight) as (file, weight):
        bands = [_band(file, path, weight, "--weight")]
        bands += [] if options.load is None else [_band(file, path, options.load, "--load")]
        raster = _grid_of(file, path, options.in_degrees)
        if options.density and not (raster.file_crs or raster.crs):
            raise InputError(
                f"{path} names no coordinate system, so --density cannot know its cells' areas. If "
                "it is in degrees, pass --metric great-circle."
            )
        cells, values = _CellReader(file, path, raster, options.region).read(bands)
        which = f" of band {bands[0]}" * (file.count > 1)
    progress_log.info("checking %s cells", f"{len(cells):,}")
    xy = raster.centres(cells)
    _require_on_globe(xy, cells, raster, path)
    values *= _square_km(raster, cells) if options.density else 1.0
    ids = [f"r{row}c{column}" for column, row in cells.tolist()]
    table = Table(str(path), ["cell"], [ids], range(1, len(ids) + 1), row_word="cell")
    table.origin_of = lambda row, _: f"{path}, cell {ids[row]}"
    where = f" within {options.region.source}" if options.region else ""
    how = "each is a density per km², times its cell's area"
    how = how if options.density else "each is taken as a count; for values per km², pass --density"
    total = f"{values[0].sum():,.{0 if values[0].sum() >= 1000 else 2}f}"
    note = f"{path}: {len(ids):,} cells{which}{where} add up to {total} ({how})."
    loads = None if options.load is None else values[1]
    return Points(table, ids, 0, xy, raster.crs, values[0], note, loads), raster


@contextmanager
def _opened(path: Path, weight: str | None) -> Iterator[tuple["DatasetReader", str | None]]:
    """Open the file or, if it has several variables as NetCDF may, the one named as the weight."""
    rasterio = geography.geo_module("rasterio", "A raster")
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path) as file:
                parts = {name.rpartition(":")[2]: name for name in file.subdatasets}
                if file.count:
                    yield file, weight
                    return
            if weight not in parts:
                raise InputError(f"{path} holds {listing(parts, 20)}. Choose one with --weight.")
            with rasterio.open(parts[weight]) as file:
                yield file, None
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} cannot be read as a raster: {error.__cause__ or error}") from None


def _band(file: "DatasetReader", path: Path, chosen: str | None, flag: str) -> int:
    names = {k: name for k, name in enumerate(file.descriptions, 1) if k not in _alphas(file)}
    if chosen is None and len(names) == 1:
        return min(names)
    for number, name in names.items():
        if chosen and chosen.casefold() in (str(number), (name or "").casefold()):
            return number
    choices = listing((f"{k} ({name})" if name else k for k, name in names.items()), 20)
    fault = f"has {len(names)} bands" if chosen is None else f"has no band {chosen!r}"
    raise InputError(f"{path} {fault}. Choose one with {flag}, by its number or name: {choices}.")


def _alphas(file: "DatasetReader") -> list[int]:
    """List the bands that only say which cells are transparent."""
    return [k for k, meaning in enumerate(file.colorinterp, 1) if meaning.name == "alpha"]


def _grid_of(file: "DatasetReader", path: Path, in_degrees: bool) -> Raster:
    own = file.crs.to_string() if file.crs else geography.UNKNOWN
    own = geography.DEGREES if own and geography.is_degrees(own) else own
    if file.transform.is_degenerate:
        raise InputError(f"{path} gives its cells no size.")
    if not own and not in_degrees:
        warn(f"{path} names no coordinate system, so it is taken as planar.")
    is_globe = in_degrees or bool(own and WORLD_MAPS.search(file.crs.to_wkt()))
    crs = geography.DEGREES if is_globe else geography.measurable_system(own)
    return Raster(file.height, file.width, tuple(file.transform)[:6], own, crs)


class _CellReader:
    """Reads window by window, and stops as soon as the cells would not fit in memory."""

    def __init__(
        self, file: "DatasetReader", path: Path, raster: Raster, region: Region | None
    ) -> None:
        self.file, self.path, self.raster, self.region = file, path, raster, region
        self._n_senseless, self._example, self._n_highest = 0, 0.0, 0

    def read(self, bands: list[int]) -> tuple[Ints, Floats]:
        """Give each cell's column and row, and a row of values for each band."""
        found, windows, count = [], self._windows(), 0
        for number, window in enumerate(windows):
            progress_log.info("reading %s: %.0f%%", self.path.name, 100 * number / len(windows))
            found.append(self._cells_in(window, bands))
            if (count := count + len(found[-1][0])) * BYTES_PER_CELL > budget():
                self._refuse(count, (number + 1) / len(windows))
        if self._n_senseless:
            warn(
                f"{self.path}: {self._n_senseless:,} cells have a value that is no count, such as "
                f"{self._example:g}. They are left out, as if it were the file's nodata value."
            )
        if self._n_highest:
            warn(
                f"{self.path}: {self._n_highest:,} cells have the highest value that the file can "
                "hold, and count as people. If it means no data, say so in the file, as "
                "`gdal_edit -a_nodata` does."
            )
        if count == 0:
            where = f" within {self.region.source}" if self.region else ""
            raise InputError(f"{self.path} has no cell above 0{where}.")
        cells, values = np.vstack([c for c, _ in found]), np.hstack([v for _, v in found])
        order = np.lexsort(cells.T)
        return cells[order], values[:, order]

    def _windows(self) -> list["Window"]:
        from rasterio.windows import Window

        size = np.array([self.raster.width, self.raster.height])
        low, high = np.zeros(2, int), size
        if self.region is not None:
            shapes = self.region.shapes_in(self.raster.crs)
            step = np.ptp(shapely.total_bounds(shapes).reshape(2, 2), axis=0).max() / 200
            places = self.raster.places(shapely.get_coordinates(shapely.segmentize(shapes, step)))
            if np.isfinite(places).all():
                ends = places.min(axis=0) - 2, places.max(axis=0) + 2
                low, high = np.clip(ends, 0, size).astype(int)
        return [
            Window(left, top, min(WINDOW[1], high[0] - left), min(WINDOW[0], high[1] - top))
            for top in range(low[1], high[1], WINDOW[0])
            for left in range(low[0], high[0], WINDOW[1])
        ]

    def _cells_in(self, window: "Window", bands: list[int]) -> tuple[Ints, Floats]:
        stored = self.file.read(bands, window=window, masked=True, out_dtype=float)
        for alpha in _alphas(self.file):
            stored[:, self.file.read(alpha, window=window) == 0] = np.ma.masked
        if np.dtype(kind := self.file.dtypes[bands[0] - 1]).kind in "iu":
            self._n_highest += int((stored[0] == np.iinfo(kind).max).filled(False).sum())
        scales, offsets = np.array([self.file.scales, self.file.offsets])[:, np.subtract(bands, 1)]
        values = stored.filled(np.nan) * scales[:, None, None] + offsets[:, None, None]
        rows, columns = np.nonzero(((values != 0) & ~np.isnan(values)).any(axis=0))
        cells = np.column_stack([columns + window.col_off, rows + window.row_off])
        values = values[:, rows, columns]
        if self.region is not None and len(cells):
            is_inside = self.region.holds(self.raster.centres(cells), self.raster.crs)
            cells, values = cells[is_inside], values[:, is_inside]
        if (is_senseless := (values < 0) | (values > TOO_LARGE)).any():
            self._n_senseless += int(is_senseless.any(axis=0).sum())
            self._example = values[is_senseless][0]
        values[is_senseless | np.isnan(values)] = 0.0
        is_kept = values.any(axis=0)
        return cells[is_kept], values[:, is_kept]

    def _refuse(self, count: int, share: float) -> None:
        raise TooLargeError(
            f"{self.path} has {count:,} cells above 0 in the {share:.0%} of it that was read, and "
            f"{int(budget() / BYTES_PER_CELL):,} fit in the {budget() / GB:,.1f} GB allowed. "
            "Take a part with --region, or add cells up into larger ones, as `gdalwarp -r sum -tr` "
            "does. (FACLOC_MEMORY_GB changes the limit.)"
        )


def _require_on_globe(xy: Floats, cells: Ints, raster: Raster, path: Path) -> None:
    is_off = ~np.isfinite(xy).all(axis=1)
    if raster.crs == geography.DEGREES:
        is_off |= np.abs(xy[:, 1]) > 90
    if is_off.any():
        column, row = cells[is_off.argmax()]
        raise InputError(
            f"{path}, cell r{row}c{column}: it is not on the globe. Check the file's coordinate "
            "system and its nodata value."
        )


def _square_km(raster: Raster, cells: Ints) -> Floats:
    """Measure each cell on an equal-area cylinder, as half the cross product of its diagonals."""
    corners = raster._replace(crs=geography.DEGREES).corners(cells)
    # Longitudes count from the cell's own, so that longitude 180 cuts none.
    turned = (antimeridian.around(xy - corners[0] * (1, 0), 0) for xy in corners)
    a, b, c, d = (
        geography.reprojected(xy.clip((-180, -90), (180, 90)), geography.DEGREES, EQUAL_AREA)
        for xy in turned
    )
    (x1, y1), (x2, y2) = (c - a).T, (d - b).T
    return np.abs(x1 * y2 - x2 * y1) / 2e6
