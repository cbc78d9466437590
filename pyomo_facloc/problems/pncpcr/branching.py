"""pNCPCR's branch and bound, for plans whose objective is below a goal.

Such a plan has every trip within a limit. While some node's trip is longer, one of its *remedies*
must open, so the tree branches on the node that has fewest. Disjoint sets of remedies each need a
centre of their own, which bounds the tree. Full plans are scored exactly.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.bitsets import Bits, BitTable, as_bits, bit_of, count_bits, lowest_bit
from pyomo_facloc.compiling import kernel, square, step
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.rules import RowTable, shift_totals, total_excess
from pyomo_facloc.engines.balancing.ranking import Table
from pyomo_facloc.problems.pncpcr import transfers
from pyomo_facloc.problems.pncpcr.remedies import Reach, nearest_as_bits, reach_within
from pyomo_facloc.problems.pncpcr.scorer import (
    TRIP,
    Nodes,
    PNCPCRScorer,
    fill_network,
    find_longest_trip,
)
from pyomo_facloc.problems.pncpcr.transfers import Network, new_network

#: Operations between two looks at the clock.
BATCH_WORK = 5_000_000
#: The sets of nearest nodes may have so many words in all.
MOST_WORDS = 30_000_000
DEPTH, IS_EXPANDED, HAS_PLAN = range(3)


class Sets(NamedTuple):
    """A `Reach`, with its sets as bits."""

    reach: Reach
    nearest: Annotated[Bits, 3]
    centres: BitTable


class Goal(NamedTuple):
    """What a full plan must beat, and how its objective is made. `radius` is NaN for none."""

    value: float
    radius: float
    is_strict: bool


class Stack(NamedTuple):
    """The path through the tree. At depth `k`, the first `k` sites of the plan are open."""

    plan: Ints
    #: By depth: the sites that may still open, those left to branch on, and each node's rank of
    #: its nearest other open node.
    allowed: BitTable
    branches: BitTable
    ranks: Table
    counters: Ints
    slot_of: Ints  # by node; -1 if it is closed


class Scratch(NamedTuple):
    remedies: BitTable  # of each node whose trip is too long
    sizes: Ints
    is_apart: Flags
    union: Bits
    network: Network
    hop: Floats
    figures: Floats
    totals: Floats


class RemedyTree:
    """A search for plans below a goal, which can be interrupted and taken up again."""

    def __init__(self, incumbent: Incumbent, scorer: PNCPCRScorer, goal: float) -> None:
        self.incumbent, self.scorer, self._goal = incumbent, scorer, goal
        rules, size, n_nodes = incumbent.rules, incumbent.rules.most, incumbent.rules.n_sites
        self._sets = self._sets_for_goal()
        fixed, words = np.flatnonzero(rules.must_open), self._sets.centres.shape[1]
        self._stack = stack = Stack(
            plan=np.resize(np.append(fixed, 0), size),
            allowed=np.zeros((size + 1, words), np.uint64),
            branches=np.zeros((size + 1, words), np.uint64),
            ranks=np.zeros((size + 1, n_nodes), np.int32),
            counters=np.array([len(fixed), 0, 0]),
            slot_of=np.full(n_nodes + 1, -1),
        )
        self._root = len(fixed)
        stack.allowed[self._root] = as_bits(rules.free & self._sets.reach.may_open)
        stack.ranks[self._root] = scorer.nodes.ranking.rank_of[np.append(fixed, n_nodes)].min(
            axis=0
        )
        stack.slot_of[fixed] = np.arange(len(fixed))
        self._scratch = Scratch(
            np.zeros((n_nodes, words), np.uint64),
            np.zeros(n_nodes, np.int64),
            np.zeros(n_nodes, bool),
            np.zeros(words, np.uint64),
            new_network(size),
            np.zeros(size),
            np.zeros(3),
            np.zeros(len(rules.rows)),
        )

    @property
    def goal(self) -> float:
        return min(self._goal, self.incumbent.value)

    def _sets_for_goal(self) -> Sets:
        scorer, rules = self.scorer, self.incumbent.rules
        reach = reach_within(scorer.nodes, rules, scorer.longest_trip_below(self.goal, rules))
        self._listed_goal = self.goal
        return Sets(reach, nearest_as_bits(scorer.nodes, reach), as_bits(reach.is_centre))

    def explore(self, work: float) -> bool:
        """Go on for so much work, and say whether the tree is exhausted."""
        incumbent, scorer, stack = self.incumbent, self.scorer, self._stack
        radius = math.nan if scorer.radius is None else float(scorer.radius)
        while work > 0 and stack.counters[DEPTH] >= self._root and not incumbent.finished:
            if self.goal < self._listed_goal:
                self._sets = self._sets_for_goal()
            goal, table = Goal(float(self.goal), radius, scorer.strict), incumbent.rules.table
            work -= _explore(
                scorer.nodes, self._sets, table, stack, self._scratch, goal, self._root
            )
            if stack.counters[HAS_PLAN]:
                incumbent.offer(np.sort(stack.plan))
        return bool(stack.counters[DEPTH] < self._root)


def fits_in_memory(nodes: Nodes, limit: float) -> bool:
    n_nodes = len(nodes.demand)
    width = int(np.count_nonzero(nodes.length_at <= limit, axis=1).max())
    return n_nodes * width * (n_nodes // 64 + 1) <= MOST_WORDS


@kernel
def _explore(
    nodes: Nodes, sets: Sets, table: RowTable, stack: Stack, scratch: Scratch, goal: Goal, root: int
) -> int:
    """Walk the tree until a plan beats the goal or a batch of work is done; return the work."""
    counters, size, work = stack.counters, len(stack.plan), 0
    counters[HAS_PLAN] = 0
    while counters[DEPTH] >= root and work < BATCH_WORK and not counters[HAS_PLAN]:
        depth = counters[DEPTH]
        if not counters[IS_EXPANDED]:
            counters[IS_EXPANDED] = 1
            work += 5 * len(nodes.demand)
            if depth == size:
                counters[HAS_PLAN] = _beats_goal(nodes, table, stack, scratch, goal)
            else:
                work += _choose_branches(nodes, sets, stack, scratch, depth)
        elif not _open_next_branch(nodes, stack, depth):
            counters[DEPTH] -= 1
            if depth > root:
                stack.slot_of[stack.plan[depth - 1]] = -1
    return work


@step
def _open_next_branch(nodes: Nodes, stack: Stack, depth: int) -> bool:
    """Go down by the next remedy, which stays closed in all later branches."""
    for word in range(stack.branches.shape[1]):
        if stack.branches[depth, word]:
            site = 64 * word + lowest_bit(stack.branches[depth, word])
            stack.branches[depth, word] &= ~bit_of(site)
            stack.allowed[depth, word] &= ~bit_of(site)
            for other in range(stack.allowed.shape[1]):
                stack.allowed[depth + 1, other] = stack.allowed[depth, other]
            above, below = stack.ranks[depth], stack.ranks[depth + 1]
            own = nodes.ranking.rank_of[site]
            for node in range(len(above)):
                below[node] = min(above[node], own[node])
            stack.plan[depth], stack.slot_of[site] = site, depth
            stack.counters[DEPTH], stack.counters[IS_EXPANDED] = depth + 1, 0
            return True
    return False


@step
def _choose_branches(nodes: Nodes, sets: Sets, stack: Stack, scratch: Scratch, depth: int) -> int:
    """Set this depth's branches, which are none if the node is refuted. Return the work."""
    allowed, branches = stack.allowed[depth], stack.branches[depth]
    left, n_far, n_allowed = len(stack.plan) - depth, 0, 0
    for word in range(len(allowed)):
        branches[word] = 0
        n_allowed += count_bits(allowed[word])
    if n_allowed < left:
        return 0
    for node in range(len(nodes.demand)):
        n_far += _list_remedies(nodes, sets, stack, depth, node, scratch.remedies[n_far])
    fewest = _narrow_by_disjoint_sets(scratch, n_far, allowed, left)
    for word in range(len(allowed) if fewest >= 0 else 0):
        is_free = n_far == 0
        branches[word] = (
            allowed[word] if is_free else allowed[word] & scratch.remedies[fewest, word]
        )
    return n_far * len(allowed) * (10 + left)


@step
def _list_remedies(
    nodes: Nodes, sets: Sets, stack: Stack, depth: int, node: int, remedies: Bits
) -> bool:
    """Say whether a node's trip is too long, and if so fill in what could shorten it."""
    reach, ranks = sets.reach, stack.ranks[depth]
    rank = ranks[node]
    if stack.slot_of[node] >= 0:
        if rank < reach.n_near[node]:
            return False
        for word in range(len(remedies)):
            remedies[word] = sets.nearest[node, reach.n_near[node], word]
        return True
    if rank >= reach.n_near[node]:
        for word in range(len(remedies)):
            remedies[word] = sets.centres[node, word]
        return True
    end = reach.tie_ends[node, rank]
    for tied in range(rank, end):
        centre = nodes.ranking.site_at[node, tied]
        if stack.slot_of[centre] >= 0 and ranks[centre] < reach.n_backups[node, tied]:
            return False
    for word in range(len(remedies)):
        remedies[word] = sets.nearest[node, end, word] & sets.centres[node, word]
    remedies[node >> 6] |= bit_of(node)
    for tied in range(rank, end):
        centre = nodes.ranking.site_at[node, tied]
        for word in range(len(remedies) if stack.slot_of[centre] >= 0 else 0):
            remedies[word] |= sets.nearest[centre, reach.n_backups[node, tied], word]
    return True


@step
def _narrow_by_disjoint_sets(scratch: Scratch, n_far: int, allowed: Bits, left: int) -> int:
    """Return the set with fewest remedies, or -1 if more than `left` sets are disjoint.

    If just `left` are, each new centre lies in one of them, so all other sites are ruled out.
    """
    remedies, union = scratch.remedies, scratch.union
    if left == 1:
        for row in range(n_far):
            for word in range(len(allowed)):
                allowed[word] &= remedies[row, word]
        return 0
    while True:
        fewest, n_apart = _pack_disjoint_sets(scratch, n_far, allowed, left)
        if n_apart != left:
            return fewest if n_apart < left else -1
        is_narrower = False
        for word in range(len(allowed)):
            is_narrower |= (allowed[word] & ~union[word]) != 0
            allowed[word] &= union[word]
        if not is_narrower:
            return fewest


@step
def _pack_disjoint_sets(scratch: Scratch, n_far: int, allowed: Bits, left: int) -> tuple[int, int]:
    """Pick disjoint sets, the smallest first. Return the first, and how many there are."""
    remedies, union = scratch.remedies, scratch.union
    sizes, is_apart = scratch.sizes, scratch.is_apart
    union.fill(0)
    fewest = 0
    for row in range(n_far):
        sizes[row], is_apart[row] = 0, True
        for word in range(len(allowed)):
            remedies[row, word] &= allowed[word]
            sizes[row] += count_bits(remedies[row, word])
        fewest = row if sizes[row] < sizes[fewest] else fewest
    if n_far == 0 or sizes[fewest] == 0:
        return 0, (left + 1 if n_far else 0)
    chosen, n_apart = fewest, 0
    while chosen >= 0 and n_apart <= left:
        n_apart += 1
        for word in range(len(allowed)):
            union[word] |= remedies[chosen, word]
        chosen = -1
        for row in range(n_far):
            for word in range(len(allowed) if is_apart[row] else 0):
                is_apart[row] &= (remedies[row, word] & union[word]) == 0
            if is_apart[row] and (chosen < 0 or sizes[row] < sizes[chosen]):
                chosen = row
    return fewest, n_apart


@step
def _beats_goal(nodes: Nodes, table: RowTable, stack: Stack, scratch: Scratch, goal: Goal) -> bool:
    """Score a full plan, and say whether it meets the rules and is below the goal."""
    plan, ranks, network = stack.plan, stack.ranks[len(stack.plan)], scratch.network
    if fill_network(nodes, plan, ranks, stack.slot_of, network, scratch.hop):
        return False
    find_longest_trip(nodes, ranks, stack.slot_of, scratch.hop, scratch.figures)
    trip = scratch.figures[TRIP]
    value = trip if math.isnan(goal.radius) else square(max(0.0, trip - goal.radius))
    if value >= goal.value:
        return False
    unmet = transfers.unmet_squares(network, len(plan))
    if value + unmet >= goal.value or (goal.is_strict and unmet > 0):
        return False
    scratch.totals.fill(0.0)
    for site in plan:
        shift_totals(table, scratch.totals, site, 1.0)
    return total_excess(table, scratch.totals) == 0
