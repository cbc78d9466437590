"""Writing files safely: a failure leaves the old ones whole, and text never becomes a formula."""

import os
import re
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path

from pyomo_facloc.errors import InputError, warn

#: A spreadsheet runs a cell that begins with such a sign as a formula, unless a quote comes first.
QUOTED_FORMULA = re.compile(r"'+[=+\-@\t\r]")


def quoted(cell: object) -> object:
    """Put a quote before text that a spreadsheet would run, or that `unquoted` would shorten."""
    return f"'{cell}" if isinstance(cell, str) and QUOTED_FORMULA.match(f"'{cell}") else cell


def unquoted(cell: str) -> str:
    """Give back the text that `quoted` was given."""
    return cell[1:] if QUOTED_FORMULA.match(cell) else cell


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` once it is complete."""
    temporary = _hidden(path, "part")
    try:
        with _explaining_failure(path):
            yield temporary
            temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def check_folder(folder: Path, names: Iterable[str] = ()) -> None:
    """Check that these files could be written there, without making the folder yet."""
    try:
        existing = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    if not existing.is_dir():
        raise InputError(f"Cannot write to {folder}: {existing} is a file, not a folder.")
    for name in [*names, ".probe"] if existing == folder else [".probe"]:
        check_writable(existing / name)


def write_together(
    texts: Iterable[tuple[Path, str | bytes]], outdated: Collection[Path]
) -> list[Path]:
    """Write these files and remove the outdated ones, or fail and leave everything as it was.

    Any other file that is in the way is the user's own, and is kept under a new name.
    """
    parts: dict[Path, Path] = {}
    set_aside: dict[Path, Path] = {}
    with ExitStack() as undo:
        for path, text in texts:
            parts[path] = _hidden(path, "part")
            with _explaining_failure(path):
                _make_folder(path.parent, undo)
                undo.callback(_quietly, parts[path].unlink)
                parts[path].write_bytes(text.encode() if isinstance(text, str) else text)
        for path in filter(_is_a_file_or_link, sorted({*parts, *outdated})):
            set_aside[path] = _hidden(path, "old") if path in outdated else _free_name_for(path)
            with _explaining_failure(path):
                path.replace(set_aside[path])
            undo.callback(_quietly, partial(set_aside[path].replace, path))
        for path, part in parts.items():
            with _explaining_failure(path):
                part.replace(path)
            undo.callback(_quietly, path.unlink)
        undo.pop_all()
    for path in set_aside.keys() & outdated:
        _quietly(set_aside.pop(path).unlink)
        _quietly(path.parent.rmdir)  # which fails unless it is empty
    for path, kept in set_aside.items():
        warn(f"{path} was not from an earlier run, so it is kept as {kept.name}.")
    return list(parts)


def _hidden(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}.{ending}")


def _free_name_for(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}-kept{f'-{n}' * (n > 1)}") for n in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _is_a_file_or_link(path: Path) -> bool:
    return path.is_file() or path.is_symlink()


def _make_folder(folder: Path, undo: ExitStack) -> None:
    for place in reversed([folder, *folder.parents]):
        if not place.is_dir():
            place.mkdir(exist_ok=True)
            undo.callback(_quietly, place.rmdir)


def _quietly(tidy_up: Callable[[], object]) -> None:
    with suppress(OSError):
        tidy_up()


@contextmanager
def _explaining_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
