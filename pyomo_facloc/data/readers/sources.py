"""The one table reader: text, workbooks, GeoJSON, GIS files and DataFrames all become a `Table`."""

from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias
from unicodedata import normalize

import numpy as np
import pandas as pd

from pyomo_facloc.data.readers import features, geography
from pyomo_facloc.data.readers.grid import Row
from pyomo_facloc.data.readers.numerals import Numeral
from pyomo_facloc.data.readers.table import Table, table_from_rows, table_from_text
from pyomo_facloc.data.readers.text import read_text
from pyomo_facloc.errors import InputError, listing, warn

Source: TypeAlias = str | PathLike[str] | pd.DataFrame

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
GIS_FILES = (".gpkg", ".shp", ".zip", ".fgb")


def split_part(source: str | PathLike[str]) -> tuple[Path, str | None]:
    """`towns.xlsx#Clinics` names a sheet or a layer."""
    name, _, part = str(source).rpartition("#")
    if not Path(source).exists() and Path(name).suffix.lower() in WORKBOOKS + GIS_FILES:
        return Path(name), part
    return Path(source), None


def is_text_file(source: Source) -> bool:
    if not isinstance(source, str | PathLike):
        return False
    return split_part(source)[0].suffix.lower() not in WORKBOOKS + GIS_FILES


def read_table(
    source: Source, role: str = "given", encoding: str | None = None, decimal: str | None = None
) -> Table:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, f"The {role} table")
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"The {role} table must be a path or a DataFrame, not {type(source).__name__}."
        )
    path, part = split_part(source)
    if path.suffix.lower() in WORKBOOKS:
        return _from_workbook(path, part, decimal)
    if path.suffix.lower() in GIS_FILES:
        return _from_features(features.read_gis_file(path, part), str(source))
    return table_in_text(read_text(path, encoding), str(path), decimal)


def table_in_text(text: str, source: str, decimal: str | None) -> Table:
    if features.is_geojson(text):
        return _from_features(features.read_geojson(text, source), source)
    return table_from_text(text, source, decimal)


def _as_text(value: Any) -> str:
    if type(value) is float:
        return "" if value != value else repr(value).removesuffix(".0")
    if not isinstance(value, list | dict | tuple | np.ndarray) and pd.isna(value):
        return ""
    if isinstance(value, float | np.floating):
        return repr(float(value)).removesuffix(".0")
    return str(value).strip()


def _from_workbook(path: Path, sheet: str | None, decimal: str | None) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        with CalamineWorkbook.from_path(path) as workbook:
            names = workbook.sheet_names
            if sheet is not None and sheet not in names:
                raise InputError(
                    f"{path} has no sheet {sheet!r}, only {listing(map(repr, names))}."
                )
            visible = [
                s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible
            ]
            wanted = (visible or names) if sheet is None else [sheet]
            sheets = {
                name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in wanted
            }
    except (CalamineError, OSError) as error:
        raise InputError(f"Cannot read {path} as a workbook: {error}") from None
    filled = [name for name in sheets if len(sheets[name]) > 1] or wanted[:1]
    if len(filled) > 1:
        warn(
            f"{path} has the sheets {listing(map(repr, filled))}, of which the first is read. "
            f"Choose another as {path}#NAME."
        )
    rows = [Row(number, list(map(_cell, row))) for number, row in enumerate(sheets[filled[0]], 1)]
    return table_from_rows(rows, f"{path}#{filled[0]}" if len(names) > 1 else str(path), decimal)


def _cell(value: Any) -> str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return Numeral(_as_text(value)) if is_number else normalize("NFC", _as_text(value))


def _from_features(found: features.Features, source: str) -> Table:
    header = list(dict.fromkeys(name for row in found.properties for name in row))
    columns: list[Any] = [[_as_text(row.get(name)) for row in found.properties] for name in header]
    numbers = list(range(1, len(found.geometries) + 1))
    table = Table(source, header, columns, numbers, decimal=".", row_word="feature")
    table.geometry = geography.Geometry(found.geometries, found.crs)
    return table


def _texts(values: pd.Series) -> list[str]:
    """Each distinct value is converted once."""
    if values.dtype == object:
        return [
            value.strip() if type(value) is str else _as_text(value) for value in values.tolist()
        ]
    codes, distinct = pd.factorize(values)
    return np.array([*map(_as_text, distinct.tolist()), ""], dtype=object)[codes].tolist()


def _from_frame(frame: pd.DataFrame, source: str) -> Table:
    """The index is the first column, unless it is only the row count beside a column of ids."""
    if frame.empty and len(frame) == 0:
        raise InputError(f"{source} has no rows.")
    frame = frame.reset_index() if frame.index.nlevels > 1 else frame
    shapes = getattr(frame, "active_geometry_name", None)
    data = frame.drop(columns=[shapes]) if shapes else frame
    series = [frame.index.to_series(), *(data.iloc[:, k] for k in range(data.shape[1]))]
    header = [_as_text(frame.index.name), *map(_as_text, data.columns)]
    columns: list[Any] = [_texts(values) for values in series]
    table = Table(source, header, columns, range(len(frame)), decimal=".")
    table.whole_columns = {k for k, values in enumerate(series) if values.dtype.kind in "iu"}
    table.whole_headers = {str(name) for name in data.columns if isinstance(name, int | np.integer)}
    table.index_is_id = not frame.index.equals(pd.RangeIndex(len(frame))) and frame.index.is_unique
    if shapes:
        crs = frame.crs.to_string() if frame.crs else None
        table.geometry = geography.Geometry(list(frame.geometry), crs or geography.UNKNOWN)
    return table
