"""Branch and bound on whether each unit is placed, with the tangents' bound at each node."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.moves import BATCH_WORK
from pyomo_facloc.engines.gains.annealing import Limits
from pyomo_facloc.engines.gains.curve import Gain
from pyomo_facloc.engines.gains.relaxation import (
    Multipliers,
    Subproblem,
    Workspace,
    lower_the_bound,
)
from pyomo_facloc.engines.median.cost_lists import CostLists

CLOSED, FREE, OPEN = -1, 0, 1
#: By site and unit, whether it is `CLOSED`, `FREE` or `OPEN`.
States = NDArray[np.int8]
#: A node is dropped if its bound is within this share of the best gain, which is rounding.
PRUNING_SHARE = 1e-10


@dataclass(frozen=True)
class TreeTuning:
    #: The subgradient steps in a round, after which units are fixed.
    steps: int = 17
    #: They aim at the best plan's gain, or at most this share of that below the node's bound.
    aim: float = 0.001
    #: When a site opens, the contacts give up this part of what it supplied towards them.
    relief: float = 0.5
    #: A node gets another round if the last closed this share of its gap.
    progress: float = 0.25
    #: At the root a round has more steps, and one that is not so good only halves the pace.
    root_steps: int = 30
    root_progress: float = 0.02
    slowest_pace: float = 0.02
    #: The bytes for waiting nodes. Beyond them, the search goes depth first.
    memory: float = 3e8


@dataclass(order=True)
class Node:
    #: No plan of this node has a lower score, which is the negative of the gain.
    floor: float
    states: States = field(compare=False)
    multipliers: Multipliers = field(compare=False)
    #: The pace of the next round at the root, and 0 at any other node.
    root_pace: float = field(default=0.0, compare=False)


class Tree:
    """Explores the node with the best bound first, and can be resumed."""

    tuning = TreeTuning()

    def __init__(
        self,
        incumbent: Incumbent,
        gain: Gain,
        lists: CostLists,
        limits: Limits,
        offer: Callable[[Ints], object],
    ) -> None:
        """`offer` takes a plan in which each site stands once for each of its units."""
        self.incumbent, self.gain, self.lists, self.limits = incumbent, gain, lists, limits
        rules, self._offer = incumbent.rules, offer
        states = np.zeros((rules.n_sites, limits.per_site), np.int8)
        states[rules.must_close], states[rules.must_open, 0] = CLOSED, OPEN
        others = gain.totals(lists, incumbent.plan[rules.free[incumbent.plan]])
        contacts = others / 2 if len(gain.levels) else np.clip(others, self._least_contacts(), 1)
        start = Multipliers(contacts, np.zeros_like(contacts), np.zeros(len(rules.rows)))
        self._heap = [Node(incumbent.bound, states, start, root_pace=1.0)]
        self._stack: list[Node] = []
        self._space = Workspace.of(len(contacts), len(rules.rows), states.size)
        self._most_waiting = self.tuning.memory / (16 * len(contacts) + states.size + 1000)
        #: The sites that a better plan may have, as far as the root has shown.
        self.candidates: Flags = ~rules.must_close
        self.is_past_root = False

    def _least_contacts(self) -> Floats:
        """A contact of 0 would never move, so each starts at a part of what all sites add."""
        rules = self.incumbent.rules
        return np.minimum(0.1, self.gain.totals(self.lists, np.flatnonzero(rules.free)) / 100)

    @property
    def _needed(self) -> float:
        """The gain that a plan must pass to be of any use."""
        incumbent = self.incumbent
        if incumbent.target is not None and incumbent.target < incumbent.value:
            return -incumbent.target * (1 - PRUNING_SHARE)
        return -incumbent.value * (1 + PRUNING_SHARE)

    def explore(self, work: float) -> None:
        """Work on nodes for about so many operations, and then hand the bound to the incumbent."""
        incumbent = self.incumbent
        while work > 0 and (self._heap or self._stack) and not incumbent.finished:
            node = self._stack.pop() if self._stack else heapq.heappop(self._heap)
            if -node.floor > self._needed:
                work -= self._bound(node)
        floor = min((node.floor for node in [*self._heap[:1], *self._stack]), default=math.inf)
        is_targeted = self._needed > -incumbent.value * (1 + PRUNING_SHARE)
        incumbent.raise_bound(min(floor, -self._needed if is_targeted else incumbent.value))

    def _wait(self, node: Node) -> None:
        if self._stack or len(self._heap) > self._most_waiting:
            self._stack.append(node)
        else:
            heapq.heappush(self._heap, node)

    def _bound(self, node: Node) -> float:
        """Give a node one round, and then drop it, split it or let it wait. Returns the work."""
        limits, tuning, space = self.limits, self.tuning, self._space
        opened = np.flatnonzero(node.states == OPEN) // limits.per_site
        free = np.flatnonzero(node.states == FREE)
        fewest, most = max(0, limits.fewest - len(opened)), limits.most - len(opened)
        if most < 0 or fewest > len(free) or not self._may_meet_rows(node.states):
            return 0.0
        if most == 0 or fewest == len(free):
            self._offer(np.append(opened, free[:most] // limits.per_site))
            return len(self.gain.weights) * (len(opened) + 10.0)
        totals, rules = self.gain.totals(self.lists, opened), self.incumbent.rules
        base, needed = float(self.gain.weights @ self.gain.shares(totals)), self._needed
        worth = needed / len(self.incumbent.plan) / 4 or 1.0
        row_totals = rules.totals(np.flatnonzero(node.states[:, 0] == OPEN))
        part = Subproblem(free, fewest, most, totals, row_totals, needed - base, worth)
        work_each = np.diff(self.lists.starts)[free // limits.per_site].sum() + 20 * len(totals)
        steps = tuning.root_steps if node.root_pace else tuning.steps
        steps = min(steps, 3 + int(10 * BATCH_WORK / work_each))
        pace = node.root_pace or min(1.0, tuning.aim * needed / (-node.floor - needed))
        at = _copied(node.multipliers)
        bound = base + lower_the_bound(self.gain, self.lists, limits, part, at, space, steps, pace)
        if bound > needed:
            self._continue(node, part, bound, opened)
        return float(steps * work_each + 100_000)

    def _continue(self, node: Node, part: Subproblem, bound: float, opened: Ints) -> None:
        """Try the relaxation's plan, fix units, and branch unless the bound is falling fast."""
        tuning, space, per_site = self.tuning, self._space, self.limits.per_site
        is_chosen, drops = _penalties(space.best_profits[: len(part.free)], part)
        units = np.append(opened, part.free[is_chosen] // per_site)
        if self.gain.value(self.lists, units) > -self.incumbent.value:
            self._offer(units)
        needed, states = self._needed, node.states.copy()
        is_fixed = bound - drops <= needed
        states.flat[part.free[is_fixed]] = np.where(is_chosen, OPEN, CLOSED)[is_fixed]
        if bound <= needed or not _put_in_order(states):
            return
        closed_gap = (-node.floor - bound) / (-node.floor - needed)
        child = Node(max(node.floor, -bound), states, _copied(space.best))
        if node.root_pace:
            self.candidates = states[:, 0] != CLOSED
            pace = node.root_pace / (1 if closed_gap > tuning.root_progress else 2)
            child.root_pace = pace if pace > tuning.slowest_pace else 0.0
        is_left = states.flat[part.free] == FREE
        if child.root_pace or closed_gap > tuning.progress or not is_left.any():
            self._wait(child)
            return
        self.is_past_root = True
        # The unit that is chosen most often is the one whose closing lowers the bound most.
        merits = space.usage[: len(part.free)] + 1e-3 * drops / (drops.max() or 1.0) * is_chosen
        self._branch(child, int(part.free[np.where(is_left, merits, -np.inf).argmax()]))

    def _branch(self, node: Node, unit: int) -> None:
        relieved = self._after_opening(node.multipliers, unit // self.limits.per_site)
        for state, multipliers in ((CLOSED, node.multipliers), (OPEN, relieved)):
            states = node.states.copy()
            states.flat[unit] = state
            if _put_in_order(states):
                self._wait(Node(node.floor, states, multipliers))

    def _after_opening(self, at: Multipliers, site: int) -> Multipliers:
        if len(self.gain.levels):
            return at
        supplied = np.clip(
            self.gain.totals(self.lists, np.array([site])) - at.floors, 0, at.contacts
        )
        return at._replace(contacts=at.contacts - self.tuning.relief * supplied)

    def _may_meet_rows(self, states: States) -> bool:
        """Say whether each row, taken alone, can still be met."""
        table = self.limits.table
        if len(table.lower) == 0:
            return True
        state = np.repeat(states[:, 0], np.diff(table.starts))
        least, most = (
            np.bincount(table.rows, table.coefficients * counts, len(table.lower))
            for is_helpful in (table.coefficients < 0, table.coefficients > 0)
            for counts in [(state == OPEN) | ((state == FREE) & is_helpful)]
        )
        return bool(((least <= table.upper) & (most >= table.lower)).all())


def _copied(multipliers: Multipliers) -> Multipliers:
    return Multipliers._make(part.copy() for part in multipliers)


def _penalties(profits: Floats, part: Subproblem) -> tuple[Flags, Floats]:
    """Flag the relaxation's units, and say how far the bound drops if each is decided otherwise."""
    order = np.argsort(-profits, kind="stable")
    size = min(part.most, max(part.fewest, int(np.count_nonzero(profits > 0))))
    is_chosen = np.zeros(len(profits), bool)
    is_chosen[order[:size]] = True
    weakest = profits[order[size - 1]] if size else 0.0
    runner_up = profits[order[size]] if size < len(profits) else -np.inf
    displaced = weakest if size == part.most else min(weakest, 0.0)
    replacing = runner_up if size == part.fewest else max(runner_up, 0.0)
    return is_chosen, np.where(is_chosen, profits - replacing, displaced - profits)


def _put_in_order(states: States) -> bool:
    """A site's units are alike, so let them open in order. Say whether these states allow that."""
    if states.shape[1] == 1:
        return True
    is_open = np.logical_or.accumulate(states[:, ::-1] == OPEN, axis=1)[:, ::-1]
    is_closed = np.logical_or.accumulate(states == CLOSED, axis=1)
    states[is_open], states[is_closed] = OPEN, CLOSED
    return not (is_open & is_closed).any()
