"""A search for so many vertices of a graph of which no two clash, on rows of bits."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Ints
from pyomo_facloc.bitsets import Bits, BitTable, as_bits, bit_of, count_bits, lowest_bit
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.clock import Clock, OutOfTime

FOUND, EXHAUSTED, PAUSED = range(3)
#: The nodes times the vertices between two looks at the clock.
BATCH_WORK = 200_000
ONE = np.uint64(1)


class Stack(NamedTuple):
    """By depth: the vertices that may still be chosen, those to branch on, and the one chosen."""

    candidates: BitTable
    branches: BitTable
    chosen: Ints
    depth: Ints
    scratch: BitTable


def independent_set(clashes: Flags, size: int, clock: Clock) -> Ints | None:
    """Find `size` vertices that do not clash, or return `None` if it is proven that there are none.

    Each vertex must clash with itself.
    """
    graph = as_bits(clashes)
    rows = np.zeros((3, size + 2, graph.shape[1]), np.uint64)
    stack = Stack(rows[0], rows[1], np.zeros(size, np.int64), np.array([-1]), rows[2])
    stack.candidates[0] = as_bits(np.ones(len(clashes), bool))
    while (outcome := _search(graph, stack, 1 + BATCH_WORK // (1 + len(clashes)))) == PAUSED:
        if clock.expired:
            raise OutOfTime
    return stack.chosen if outcome == FOUND else None


@step
def _next_vertex(bits: Bits, start: int) -> int:
    """Return the first vertex of a set from `start` on, or -1."""
    for word in range(start >> 6, len(bits)):
        rest = bits[word] & ~(bit_of(start) - ONE) if word == start >> 6 else bits[word]
        if rest:
            return 64 * word + lowest_bit(rest)
    return -1


@step
def _remove(bits: Bits, vertex: int) -> None:
    bits[vertex >> 6] &= ~bit_of(vertex)


@step
def _count_common(one: Bits, other: Bits) -> int:
    count = 0
    for word in range(len(one)):
        count += count_bits(one[word] & other[word])
    return count


@step
def _drop_dominated(graph: Bits, candidates: Bits, common: Bits) -> bool:
    """Drop each vertex that clashes with another and with all that this other clashes with."""
    has_dropped, vertex = False, _next_vertex(candidates, 0)
    while vertex >= 0:
        for word in range(len(common)):
            common[word] = graph[vertex, word] & candidates[word]
        _remove(common, vertex)
        _keep_those_that_clash_with_all(graph, candidates, vertex, common)
        for word in range(len(common)):
            has_dropped |= common[word] != 0
            candidates[word] &= ~common[word]
        vertex = _next_vertex(candidates, vertex + 1)
    return has_dropped


@step
def _keep_those_that_clash_with_all(graph: Bits, candidates: Bits, vertex: int, kept: Bits) -> None:
    for word in range(len(kept)):
        neighbours = graph[vertex, word] & candidates[word]
        while neighbours:
            other, left = 64 * word + lowest_bit(neighbours), np.uint64(0)
            neighbours &= neighbours - ONE
            for place in range(len(kept)):
                kept[place] &= graph[other, place]
                left |= kept[place]
            if not left:
                return


@step
def _remove_cliques(graph: Bits, left: Bits, count: int, joinable: Bits) -> None:
    """Take so many cliques out of a set. An independent set has at most one vertex of each."""
    for _ in range(count):
        for word in range(len(left)):
            joinable[word] = left[word]
        vertex = _next_vertex(joinable, 0)
        while vertex >= 0:
            _remove(left, vertex)
            for word in range(len(left)):
                joinable[word] &= graph[vertex, word]
            vertex = _next_vertex(joinable, vertex + 1)


@step
def _least_clashing(graph: Bits, candidates: Bits) -> tuple[int, int]:
    best, fewest, vertex = -1, 1 << 60, _next_vertex(candidates, 0)
    while vertex >= 0:
        count = _count_common(graph[vertex], candidates)
        if count < fewest:
            best, fewest = vertex, count
        vertex = _next_vertex(candidates, vertex + 1)
    return best, fewest


@step
def _set_branches(graph: Bits, stack: Stack, depth: int) -> None:
    """Choose a small set of vertices, one of which some answer has if there is any."""
    candidates, branches = stack.candidates[depth], stack.branches[depth]
    missing = len(stack.chosen) - depth
    while missing > 2 and _drop_dominated(graph, candidates, stack.scratch[0]):
        pass
    for word in range(len(branches)):
        branches[word] = candidates[word]
    _remove_cliques(graph, branches, missing - 1, stack.scratch[0])
    count = _count_common(branches, branches)
    if count > 1:  # an answer without this vertex or any neighbour could take it in
        vertex, clashing = _least_clashing(graph, candidates)
        for word in range(len(branches) if clashing < 2 * count else 0):
            branches[word] = graph[vertex, word] & candidates[word]


@kernel
def _search(graph: BitTable, stack: Stack, nodes: int) -> int:
    depth = stack.depth[0]
    if depth < 0:
        depth = 0
        _set_branches(graph, stack, depth)
    for _ in range(nodes):
        vertex = _next_vertex(stack.branches[depth], 0)
        if vertex < 0:
            depth -= 1
            if depth < 0:
                return EXHAUSTED
            continue
        stack.chosen[depth] = vertex
        if depth + 1 == len(stack.chosen):
            return FOUND
        _remove(stack.branches[depth], vertex)
        _remove(stack.candidates[depth], vertex)
        for word in range(graph.shape[1]):
            stack.candidates[depth + 1, word] = stack.candidates[depth, word] & ~graph[vertex, word]
        depth += 1
        _set_branches(graph, stack, depth)
    stack.depth[0] = depth
    return PAUSED
