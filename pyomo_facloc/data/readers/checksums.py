"""The names and checksums of inputs, by which a saved solution says what it was made from."""

import hashlib
from os import PathLike
from pathlib import Path

import pandas as pd

from pyomo_facloc.data.readers.sources import split_part


def checksums(**sources: object) -> list[dict[str, str]]:
    """Give the `role`, `name` and `sha256` of each file or DataFrame among these."""
    found = []
    for role, source in sources.items():
        if isinstance(source, list | tuple):
            found += [entry for each in source for entry in checksums(**{role: each})]
        elif isinstance(source, pd.DataFrame):
            digest = hashlib.sha256(source.to_csv().encode(errors="replace")).hexdigest()
            found.append({"role": role, "name": "DataFrame", "sha256": digest})
        elif isinstance(source, str | PathLike):
            found += [{"role": role} | _of_file(*each) for each in _files_of(source)]
    return found


def _files_of(source: str | PathLike[str]) -> list[tuple[Path, str | None]]:
    """List a file with its sheet or layer. A shapefile keeps its columns in a second file."""
    path, part = split_part(source)
    paths = [path, path.with_suffix(".dbf")] if path.suffix.lower() == ".shp" else [path]
    return [(each, part) for each in paths if each.is_file()]


def _of_file(path: Path, part: str | None) -> dict[str, str]:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"name": f"{path.name}#{part}" if part else path.name, "sha256": digest}
