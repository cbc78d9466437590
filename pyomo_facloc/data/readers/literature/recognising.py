"""Telling which benchmark format a text is in."""

from pathlib import Path

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.readers.literature.pmed import is_pmed, read_pmed
from pyomo_facloc.data.readers.literature.pmedcap import is_pmedcap, read_pmedcap
from pyomo_facloc.data.readers.literature.tsplib import is_tsplib, read_tsplib
from pyomo_facloc.data.readers.literature.warehouses import is_warehouse_file, read_warehouses
from pyomo_facloc.data.readers.sources import is_text_file, refuse


def read_benchmark(text: str, path: Path, metric: str | None, **options: object) -> Instance | None:
    """Read a TSPLIB or OR-Library file, which takes no other options. `None` if it is neither."""
    if is_tsplib(text):
        refuse("a TSPLIB file", **options)
        return read_tsplib(text, path, metric)
    if is_pmed(text):
        refuse("an OR-Library file", **options, metric=metric)
        return read_pmed(text, path)
    if is_pmedcap(text):
        refuse("an OR-Library file", **options)
        return read_pmedcap(text, path, metric)
    if is_warehouse_file(text):
        refuse("an OR-Library file", **options, metric=metric)
        return read_warehouses(text, path)
    return None


def carries_costs(source: str) -> bool:
    """Whether the sites' costs are part of the file's format, and so have no column."""
    if not (is_text_file(source) and Path(source).is_file()):
        return False
    with Path(source).open("rb") as file:
        start = file.read(400)
    wide = start.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = start.decode("utf-16" if wide else "utf-8-sig", errors="ignore")
    return is_warehouse_file("\n".join(text.splitlines()))
