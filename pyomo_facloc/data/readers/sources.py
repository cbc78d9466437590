"""The one table reader: text, workbooks, GeoJSON, GIS files and DataFrames all become a `Table`."""

from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from pyomo_facloc.data.readers.formats import features, frames
from pyomo_facloc.data.readers.formats.text import read_text
from pyomo_facloc.data.readers.formats.workbooks import read_workbook
from pyomo_facloc.data.readers.table import Table, table_from_text
from pyomo_facloc.errors import InputError, listing

Source: TypeAlias = str | PathLike[str] | pd.DataFrame
#: `read_table` with the encoding and decimal mark filled in. It takes a source and its role.
TableReader: TypeAlias = Callable[[Source, str], Table]

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
GIS_FILES = (".gpkg", ".shp", ".zip", ".fgb")
PARQUET = (".parquet", ".pq", ".geoparquet")
RASTERS: tuple[str, ...] = (
    ".tif",
    ".tiff",
    ".geotiff",
    ".img",
    ".nc",
    ".vrt",
    ".bil",
    ".flt",
    ".grd",
    ".rst",
)
RASTERS += (".adf", ".sdat", ".jp2", ".h5", ".hdf")


def split_part(source: str | PathLike[str]) -> tuple[Path, str | None]:
    """`towns.xlsx#Clinics` names a sheet, a range of cells or a layer."""
    name, _, part = str(source).rpartition("#")
    if not Path(source).exists() and Path(name).suffix.lower() in WORKBOOKS + GIS_FILES:
        return Path(name), part
    return Path(source), None


def is_raster(source: Source) -> bool:
    """Go by the name. Tables may also be called `.asc`, so an ASCII grid must start as one."""
    if not isinstance(source, str | PathLike):
        return False
    if (path := Path(source)).suffix.lower() == ".asc":
        with suppress(OSError), path.open("rb") as file:
            return file.read(5).lower() == b"ncols"
    return path.suffix.lower() in RASTERS


def is_text_file(source: Source) -> bool:
    if not isinstance(source, str | PathLike) or is_raster(source):
        return False
    return split_part(source)[0].suffix.lower() not in WORKBOOKS + GIS_FILES + PARQUET


def is_table(given: object) -> bool:
    """Whether an option that takes a column's name holds a file or a DataFrame instead."""
    if not isinstance(given, str):
        return isinstance(given, PathLike | pd.DataFrame)
    with suppress(OSError):  # the name of a column may be too long for a file
        path = split_part(given)[0]
        return bool(path.suffix) and path.is_file()
    return False


def read_table(
    source: Source, role: str = "given", encoding: str | None = None, decimal: str | None = None
) -> Table:
    if isinstance(source, pd.DataFrame):
        return frames.table_of_frame(source, f"The {role} table")
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"The {role} table must be a path or a DataFrame, not {type(source).__name__}."
        )
    path, part = split_part(source)
    if is_raster(path):
        raise InputError(f"{path} is a raster, which can be the demand but has no table of {role}.")
    if path.suffix.lower() in WORKBOOKS:
        return read_workbook(path, part, decimal)
    if path.suffix.lower() in PARQUET:
        return frames.read_parquet(path)
    if path.suffix.lower() in GIS_FILES:
        return frames.table_of_features(
            features.read_gis_file(path, part, role == "roads"), str(source)
        )
    return table_in_text(read_text(path, encoding), str(path), decimal)


def table_in_text(text: str, source: str, decimal: str | None) -> Table:
    if features.is_geojson(text):
        return frames.table_of_features(features.read_geojson(text, source), source)
    return table_from_text(text, source, decimal)


def refuse(kind: str, **options: object) -> None:
    """An option that cannot apply is an error, so that none is dropped unnoticed."""
    if given := [
        name for name, value in options.items() if value is not None and value is not False
    ]:
        raise InputError(f"The option {listing(given)} does not apply to {kind}.")
