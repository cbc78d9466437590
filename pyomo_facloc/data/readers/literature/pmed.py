"""OR-Library p-median files: `nodes edges p`, then undirected edges with their costs."""

import re
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError
from pyomo_facloc.memory import require_matrix


def is_pmed(text: str) -> bool:
    return re.match(r"\s*\d+[ \t]+\d+[ \t]+\d+[ \t]*(\n|$)", text) is not None


def read_pmed(text: str, path: Path) -> Instance:
    lines = [(k, line.split()) for k, line in enumerate(text.split("\n"), start=1) if line.strip()]
    nodes, edges, p = map(int, lines[0][1])
    if edges != len(lines) - 1:
        raise InputError(f"{path}: the first line promises {edges} edges; found {len(lines) - 1}.")
    if not 1 <= nodes <= 2 * edges + 1:
        raise InputError(f"{path}: {edges} edges cannot join the {nodes} nodes of the first line.")
    require_matrix(nodes, nodes)
    # A repeated edge takes its last cost, which is how the published optima were computed.
    costs = dict(_edge(fields, nodes, f"{path}, line {number}") for number, fields in lines[1:])
    ends = np.array(list(costs), dtype=np.int32).reshape(-1, 2).T
    graph = csr_array((list(costs.values()), tuple(ends)), shape=(nodes, nodes))
    ids = range(1, nodes + 1)
    return Instance(
        dijkstra(graph, directed=False),
        demand_ids=ids,
        site_ids=ids,
        p=p,
        name=path.stem,
        notes=[f"{path}: OR-Library graph, with shortest paths as distances."],
    )


def _edge(fields: list[str], nodes: int, place: str) -> tuple[tuple[int, int], float]:
    try:
        first, second, cost_text = fields
        low, high = sorted((int(first), int(second)))
        cost = float(cost_text)
    except ValueError:
        raise InputError(f"{place}: expected 'node node cost', not {' '.join(fields)!r}.") from None
    if low < 1 or high > nodes:
        raise InputError(f"{place}: nodes must lie in 1..{nodes}.")
    if not 0 <= cost < np.inf:
        raise InputError(f"{place}: the cost must be finite and not negative, but is {cost_text}.")
    return (low - 1, high - 1), cost
