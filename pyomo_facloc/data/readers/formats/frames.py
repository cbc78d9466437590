"""Tables from typed data: DataFrames, Parquet files, and the features of a GIS file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.formats.features import Features
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.errors import InputError


def as_text(value: object) -> str:
    if type(value) is float:
        return "" if value != value else repr(value).removesuffix(".0")
    if type(value) is int:
        return str(value)
    if not isinstance(value, list | dict | tuple | np.ndarray) and pd.isna(value):
        return ""
    if isinstance(value, float | np.floating):
        return repr(float(value)).removesuffix(".0")
    return str(value).strip()


def _texts(values: pd.Series) -> list[str]:
    """Each distinct value is converted once."""
    if values.dtype == object:
        return [
            value.strip() if type(value) is str else as_text(value) for value in values.tolist()
        ]
    codes, distinct = pd.factorize(values)
    return np.array([*map(as_text, distinct.tolist()), ""], dtype=object)[codes].tolist()


def table_of_features(found: Features, source: str) -> Table:
    """A primary key becomes the last column."""
    named = found.columns | dict([found.key] if found.key else [])
    columns: list[Sequence[str]] = [
        _texts(pd.Series(values, dtype=getattr(values, "dtype", object)))
        for values in named.values()
    ]
    numbers = range(1, len(found.geometries) + 1)
    table = Table(source, list(named), columns, numbers, decimal=".", row_word="feature")
    table.geometry = geography.Geometry(found.geometries, found.crs)
    table.key_name = found.key[0] if found.key else None
    return table


def table_of_frame(frame: pd.DataFrame, source: str) -> Table:
    """The index is the first column, unless it is only the row count beside a column of ids."""
    if frame.empty and len(frame) == 0:
        raise InputError(f"{source} has no rows.")
    frame = frame.reset_index() if frame.index.nlevels > 1 else frame
    shapes = getattr(frame, "active_geometry_name", None)
    data = frame.drop(columns=[shapes]) if shapes else frame
    series = [frame.index.to_series(), *(data.iloc[:, k] for k in range(data.shape[1]))]
    header = [as_text(frame.index.name), *map(as_text, data.columns)]
    columns: list[Sequence[str]] = [_texts(values) for values in series]
    table = Table(source, header, columns, range(len(frame)), decimal=".")
    table.whole_columns = {k for k, values in enumerate(series) if values.dtype.kind in "iu"}
    table.whole_headers = {str(name) for name in data.columns if isinstance(name, int | np.integer)}
    table.index_is_id = not frame.index.equals(pd.RangeIndex(len(frame))) and frame.index.is_unique
    if shapes:
        crs = frame.crs.to_string() if frame.crs else None
        table.geometry = geography.Geometry(list(frame.geometry), crs or geography.UNKNOWN)
    return table


def read_parquet(path: Path) -> Table:
    """Read Parquet or GeoParquet. Its ids are text, as those of any other file are."""
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise InputError(
            f'Reading {path} needs pyarrow. Run pip install ".[parquet]" in the clone.'
        ) from None
    try:
        stored = parquet.read_table(path)
    except (ArrowException, OSError) as error:
        raise InputError(f"Cannot read {path} as Parquet: {error}") from None
    frame, geometry = stored.to_pandas(), None
    if about := json.loads((stored.schema.metadata or {}).get(b"geo", "{}")):
        geometry = _stored_geometry(frame, about, path)
    if any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame))):
        frame = frame.reset_index(names=[name or "" for name in frame.index.names])
    table = table_of_frame(frame.reset_index(drop=True), str(path))
    table = table.with_columns(list(range(1, len(table.header))))
    table.whole_columns, table.whole_headers, table.geometry = set(), set(), geometry
    table.row_numbers = range(1, len(table) + 1)
    return table


def _stored_geometry(frame: pd.DataFrame, about: dict[str, Any], path: Path) -> geography.Geometry:
    """Take the geometry out of a GeoParquet table. With no word of a system, it is in degrees."""
    column = about["columns"][about["primary_column"]]
    if column["encoding"] != "WKB":
        raise InputError(f"{path} has its geometry as {column['encoding']}. Save it as WKB.")
    shapes, system = shapely.from_wkb(frame.pop(about["primary_column"])), column.get("crs")
    if "crs" not in column or system is None:
        return geography.Geometry(list(shapes), geography.UNKNOWN if "crs" in column else None)
    code = system.get("id")
    name = f"{code['authority']}:{code['code']}" if code else json.dumps(system)
    return geography.Geometry(list(shapes), name)
