"""Branch and bound for covers by a few large sets, whose dense rows slow MIP solvers down.

Give the rows any weights. If `k` columns cover them all, the heaviest column holds at least a
`k`th of the weight, so weights under which none does refute a node. The weights are whole
numbers, which keeps rounding out of the proof.
"""

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.bitsets import Bits, BitTable
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.engines.covering.cover import Cover

Whole = NDArray[np.int32]

#: It beats a solver on covers by at most so many sites, with at least so many pairs.
FEW_SITES, MANY_PAIRS = 15, 30_000
TOTAL_WEIGHT = 1 << 28
#: Rounds of reweighting at each node, and at the root.
NODE_ROUNDS, ROOT_ROUNDS = 60, 400
#: How strongly the heaviest columns are favoured; then the step and its momentum.
SHARPNESS, STEP, MOMENTUM = 100.0, 0.03, 0.9


class Node(NamedTuple):
    covers: Flags  # by column and row, for the rows still uncovered
    sites: Ints  # by column
    weights: Floats  # by row
    chosen: tuple[int, ...]


class RowWeights(NamedTuple):
    weights: Floats
    whole: Whole  # the weights, rounded
    held: Ints  # by column: the weight of its rows
    is_alive: Flags  # by column: whether it can still be part of a cover
    coverage: NDArray[np.float32]
    velocity: Floats


def explore(cover: Cover, size: int) -> Iterator[Ints | None]:
    """Search for a cover of at most `size` sites, and yield at every node.

    It yields the sites of such a cover, or `None` for not yet. If it ends without a cover, there is
    none.
    """
    rows = cover.rows_of_column
    covers = np.zeros((len(cover.sites), cover.columns_of_row.n_groups), dtype=bool)
    covers[np.repeat(np.arange(len(covers)), rows.sizes), rows.members] = True
    return _explore_below(Node(covers, cover.sites, np.ones(covers.shape[1]), ()), size)


def _explore_below(node: Node, size: int) -> Iterator[Ints | None]:
    if len(node.weights) == 0:
        yield np.sort(node.chosen)
        return
    yield None
    narrowed = _reduce_node(node, size - len(node.chosen))
    if narrowed is not None:
        for child in _children(narrowed):
            yield from _explore_below(child, size)


def _reduce_node(node: Node, left: int) -> Node | None:
    """Drop the columns and rows that cannot matter; `None` if `left` columns cannot cover."""
    n_columns, n_rows = node.covers.shape
    if left == 0 or n_columns == 0:
        return None
    row_weights = RowWeights(
        weights=node.weights + node.weights.mean() / 100,  # so that no row is lost for good
        whole=np.zeros(n_rows, dtype=np.int32),
        held=np.zeros(n_columns, dtype=np.int64),
        is_alive=np.ones(n_columns, dtype=bool),
        coverage=np.zeros(n_rows, dtype=np.float32),
        velocity=np.zeros(n_rows),
    )
    if _refute_by_weights(
        node.covers.view(np.uint8), row_weights, left, NODE_ROUNDS if node.chosen else ROOT_ROUNDS
    ):
        return None
    columns = np.flatnonzero(row_weights.is_alive)
    columns = columns[_maximal_sets(node.covers[columns])]
    covers = node.covers[columns]
    rows = _maximal_sets(~covers.T)  # covering a row with fewer options covers the others too
    return Node(covers[:, rows], node.sites[columns], row_weights.weights[rows], node.chosen)


def _children(node: Node) -> Iterator[Node]:
    """Yield a child for each column of the row with the fewest, the heaviest first."""
    options = np.flatnonzero(node.covers[:, node.covers.sum(axis=0).argmin()])
    is_untried = np.ones(len(node.sites), dtype=bool)
    for column in options[np.argsort(-(node.covers[options] * node.weights).sum(axis=1))]:
        is_untried[column] = False
        uncovered = ~node.covers[column]
        covers = np.ascontiguousarray(node.covers[is_untried][:, uncovered])
        chosen = (*node.chosen, int(node.sites[column]))
        yield Node(covers, node.sites[is_untried], node.weights[uncovered], chosen)


def _maximal_sets(sets: Flags) -> Ints:
    """Find the sets that no other contains, and one of each group of equal ones."""
    order = np.argsort(-sets.sum(axis=1), kind="stable")
    padded = np.zeros((len(sets), (sets.shape[1] // 64 + 1) * 64), dtype=bool)
    padded[:, : sets.shape[1]] = sets[order]
    kept = np.empty(len(sets), dtype=np.int64)
    return order[kept[: _list_maximal(np.packbits(padded, axis=1).view(np.uint64), kept)]]


@kernel
def _list_maximal(bits: BitTable, kept: Ints) -> int:
    count = 0
    for index in range(len(bits)):
        rival = count - 1
        while rival >= 0 and not _is_subset(bits, index, kept[rival]):
            rival -= 1
        if rival < 0:
            kept[count] = index
            count += 1
    return count


@step
def _is_subset(bits: Bits, small: int, large: int) -> bool:
    word = 0
    while word < bits.shape[1] and not bits[small, word] & ~bits[large, word]:
        word += 1
    return word == bits.shape[1]


@kernel
def _refute_by_weights(
    covers: Annotated[NDArray[np.uint8], 2], row_weights: RowWeights, left: int, rounds: int
) -> bool:
    """Say whether some row weights prove that `left` columns cannot cover the rows."""
    for _ in range(rounds):
        total = _round_weights(row_weights)
        heaviest = _weigh_columns(covers, row_weights)
        if total > left * heaviest:
            return True
        for column in range(len(covers)):
            if row_weights.held[column] + (left - 1) * heaviest < total:
                row_weights.is_alive[column] = False
        _shift_weights(row_weights, left / _spread_cover(covers, row_weights, heaviest))
    return False


@step
def _round_weights(row_weights: RowWeights) -> int:
    scale, total = 0.0, 0
    for weight in row_weights.weights:
        scale += weight
    for row in range(len(row_weights.weights)):
        row_weights.weights[row] /= scale
        row_weights.whole[row] = int(row_weights.weights[row] * TOTAL_WEIGHT)
        total += row_weights.whole[row]
    return total


@step
def _weigh_columns(covers: NDArray[np.uint8], row_weights: RowWeights) -> int:
    whole, heaviest = row_weights.whole, 0
    for column in range(len(covers)):
        if row_weights.is_alive[column]:
            held = np.int32(0)  # narrow numbers, so that the loop uses wide vector instructions
            for row in range(len(whole)):
                held = np.int32(held + (whole[row] & -np.int32(covers[column, row])))
            row_weights.held[column] = held
            heaviest = max(heaviest, row_weights.held[column])
    return heaviest


@step
def _spread_cover(covers: NDArray[np.uint8], row_weights: RowWeights, heaviest: int) -> float:
    """Open a share of each heavy column; return the sum of the shares."""
    coverage, opened = row_weights.coverage, 0.0
    coverage.fill(0)
    for column in range(len(covers)):
        exponent = (row_weights.held[column] / heaviest - 1) * SHARPNESS
        if row_weights.is_alive[column] and exponent > -7:
            share = np.float32(math.exp(exponent))
            opened += float(share)
            for row in range(len(coverage)):
                coverage[row] += share * np.float32(covers[column, row])
    return opened


@step
def _shift_weights(row_weights: RowWeights, scale: float) -> None:
    """Shift weight towards the rows that the shares cover less than once."""
    for row in range(len(row_weights.weights)):
        shortfall = max(-1.0, 1 - scale * np.float64(row_weights.coverage[row]))
        row_weights.velocity[row] = MOMENTUM * row_weights.velocity[row] + STEP * shortfall
        row_weights.weights[row] *= math.exp(row_weights.velocity[row])
