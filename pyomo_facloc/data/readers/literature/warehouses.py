"""OR-Library warehouse files.

After `sites customers` come each site's capacity and cost, then each customer's demand
and the cost of serving all of it from each site.
"""

import re
from pathlib import Path

import numpy as np

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError
from pyomo_facloc.memory import require_matrix

#: Some files leave the capacity to the reader, with this word in its place.
OPEN_CAPACITY = "capacity"


def is_warehouse_file(text: str) -> bool:
    pattern = rf"\s*\d+[ \t]+\d+[ \t]*\n\s*({OPEN_CAPACITY}|[\d.e+]+)[ \t]+\S+[ \t]*(\n|$)"
    return re.match(pattern, text, re.I) is not None


def read_warehouses(text: str, path: Path) -> Instance:
    lines = enumerate(text.split("\n"), start=1)
    fields = [(number, word) for number, line in lines for word in line.split()]
    n_sites, n_customers = (int(word) for _, word in fields[:2])
    require_matrix(n_customers, n_sites)
    if len(fields) - 2 != (wanted := 2 * n_sites + n_customers * (n_sites + 1)) or not n_customers:
        raise InputError(
            f"{path}: {n_sites} sites and {n_customers} customers need {wanted:,} numbers after "
            f"the first line; found {len(fields) - 2:,}."
        )
    stated = fields[2 : 2 + 2 * n_sites : 2]
    is_left_open = all(word.lower() == OPEN_CAPACITY for _, word in stated)
    capacities = _numbers([] if is_left_open else stated, path)
    costs = _numbers(fields[3 : 2 + 2 * n_sites : 2], path)
    rows = _numbers(fields[2 + 2 * n_sites :], path).reshape(n_customers, -1)
    demands, totals = rows[:, 0], rows[:, 1:]
    if len(idle := np.flatnonzero((demands == 0) & totals.any(axis=1))):
        line = fields[2 + 2 * n_sites + idle[0] * (n_sites + 1)][0]
        raise InputError(
            f"{path}, line {line}: customer {idle[0] + 1} has costs but no demand, so no cost per "
            "unit. Give it a demand, or costs of 0."
        )
    notes = [f"{path}: OR-Library warehouses. A distance is the cost of one unit of demand."]
    notes += ["The file sets no capacities."] * (not capacities.any())
    return Instance(
        totals / np.where(demands > 0, demands, 1)[:, None],
        demands,
        demand_ids=range(1, n_customers + 1),
        site_ids=range(1, n_sites + 1),
        capacities=capacities if capacities.any() else None,
        costs=costs,
        name=path.stem,
        notes=notes,
    )


def _numbers(fields: list[tuple[int, str]], path: Path) -> np.ndarray:
    values = np.empty(len(fields))
    for index, (line, word) in enumerate(fields):
        try:
            values[index] = float(word)
        except ValueError:
            values[index] = np.nan
        if not 0 <= values[index] < np.inf:
            raise InputError(f"{path}, line {line}: expected a number of 0 or more, not {word!r}.")
    return values
