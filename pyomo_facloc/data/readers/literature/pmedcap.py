"""OR-Library capacitated p-median files: `number best`, `nodes p capacity`, then `id x y load`."""

import re
from pathlib import Path

import numpy as np

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError


def is_pmedcap(text: str) -> bool:
    """The original file has twenty problems, after a line with their number."""
    number, gap = r"[\d.]+", r"[ \t]+"
    pattern = rf"\s*(\d+\s*\n\s*)?\d+{gap}{number}\s*\n\s*\d+{gap}\d+{gap}{number}[ \t]*\n"
    return re.match(pattern, text) is not None


def read_pmedcap(text: str, path: Path, metric: str | None) -> Instance:
    lines = [(k, line.split()) for k, line in enumerate(text.split("\n"), start=1) if line.strip()]
    if len(lines[0][1]) == 1 and lines.pop(0)[1] != ["1"]:
        raise InputError(f"{path} holds several problems. Save the one you want as its own file.")
    nodes, p, capacity = _numbers(lines[1], "nodes p capacity", path)
    if nodes != len(lines) - 2:
        raise InputError(
            f"{path}: line {lines[1][0]} promises {nodes:g} nodes; found {len(lines) - 2}."
        )
    rows = np.array([_numbers(line, "id x y load", path) for line in lines[2:]])
    return Instance.from_points(
        rows[:, 1:3],
        metric=metric or "euclidean-floor",
        demand_ids=[int(name) for name in rows[:, 0]],
        loads=rows[:, 3],
        capacities=np.full(len(rows), capacity),
        p=int(p),
        name=path.stem,
        notes=[
            f"{path}: OR-Library capacitated p-median. Loads fill capacity, and every weight is 1."
        ],
    )


def _numbers(line: tuple[int, list[str]], form: str, path: Path) -> list[float]:
    number, words = line
    try:
        if len(words) == len(form.split()) and np.isfinite(values := list(map(float, words))).all():
            return values
    except ValueError:
        pass
    raise InputError(f"{path}, line {number}: expected {form!r}, not {' '.join(words)!r}.")
