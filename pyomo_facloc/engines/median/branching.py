"""Proof by branching on sites, depth first, with the Lagrangian bound at every node."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Plan
from pyomo_facloc.engines.median import volume
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound

#: Prices move further in the tree than at its root.
HEADROOM = 1.8
STEPS, MOST_ROUNDS = 40, 6


class Node(NamedTuple):
    """A node of the tree: its bound, its open and undecided sites, and its dual values."""

    bound: float
    is_open: Flags
    is_free: Flags
    multipliers: Floats
    shares: Floats


class Leaf(NamedTuple):
    """A plan with capacities whose best assignment is unknown, and may be below the goal."""

    bound: float
    plan: Plan
    multipliers: Floats


class Tree:
    """A branch and bound on sites. With a `goal` it proves only that bound, on fewer sites."""

    def __init__(self, root: LagrangianBound, goal: float = np.inf) -> None:
        self.root, self.incumbent, self.goal = root, root.incumbent, goal
        sites = np.flatnonzero(root.is_candidate & (root.value + root.opening_penalties < goal))
        self.relaxation = root.relaxation(sites, root.multipliers, HEADROOM)
        needed = root.needed[sites]
        self._stack = [Node(root.value, needed, ~needed, root.multipliers, root.shares[sites])]
        self._sizes = np.diff(self.relaxation.lists.starts) + 20
        self.work = 0.0
        self.leaves: list[Leaf] = []

    @property
    def enough(self) -> float:
        """A node whose bound reaches this value is pruned."""
        return min(self.goal, self.root.enough)

    @property
    def is_explored(self) -> bool:
        return not self._stack

    def explore(self, work: float) -> float:
        """Go on for about so much work, and return how much it was."""
        began = self.work
        while self._stack and self.work < began + work and not self.incumbent.finished:
            self._stack += self._children(self._stack.pop())
        bounds = [part.bound for parts in (self._stack, self.leaves) for part in parts]
        self.root.report(min([self.goal, *bounds]))
        return self.work - began

    def _children(self, node: Node) -> list[Node]:
        """Bound a node, fix what its reduced costs allow, and split it on one site."""
        relaxation, root = self.relaxation, self.root
        is_open, is_free = node.is_open, node.is_free & root.is_candidate[relaxation.sites]
        if node.bound >= self.enough or not root.is_candidate[relaxation.sites[is_open]].all():
            return []
        dual = volume.start_dual(node.multipliers, node.shares, stride=0.5, blend=0.3)
        for _ in range(MOST_ROUNDS):
            if self._is_decided(is_open, is_free, dual.multipliers):
                return []
            before, n_fixed = max(node.bound, dual.figures[volume.VALUE]), int(is_open.sum())
            columns = np.append(np.flatnonzero(is_open), np.flatnonzero(is_free))
            target = self.incumbent.value + 0.3 * (self.incumbent.value - root.value)
            steps = volume.raise_dual(
                relaxation, dual, columns, n_fixed, target, self.enough, STEPS
            )
            self.work += steps * (self._sizes[columns].sum() + 10 * len(node.multipliers)) + 100_000
            if (value := dual.figures[volume.VALUE]) >= self.enough:
                return []
            opens, extra, _ = volume.penalties(
                dual.reduced_costs, is_free, n_fixed, relaxation.fewest, relaxation.most
            )
            is_settled = is_free & (value + extra >= self.enough)
            is_open, is_free = is_open | (is_settled & opens), is_free & ~is_settled
            if value - before < 0.25 * (self.enough - value):
                break
        if self._is_decided(is_open, is_free, dual.multipliers):
            return []
        if np.abs(dual.shares - opens)[is_free].max() < 0.3:  # the relaxation is nearly a plan
            self._offer_plan(is_open | opens)
        column = int(np.argmax(np.where(is_free, -np.abs(dual.shares - 0.6), -np.inf)))
        is_free, with_it = is_free.copy(), is_open.copy()
        is_free[column], with_it[column] = False, True
        rest = is_free, dual.multipliers, dual.shares
        return [Node(max(value, node.bound), opened, *rest) for opened in (is_open, with_it)]

    def _is_decided(self, is_open: Flags, is_free: Flags, multipliers: Floats) -> bool:
        """Say whether at most one plan is left at a node, and if so, try that plan."""
        n_open, n_free = int(is_open.sum()), int(is_free.sum())
        if n_open >= self.relaxation.most or n_free == 0:
            opened = is_open
        elif n_open + n_free <= self.relaxation.fewest:
            opened = is_open | is_free
        else:
            return False
        self._offer_plan(opened)
        is_allowed = self.incumbent.rules.violation(self.relaxation.sites[opened]) == 0
        if len(self.relaxation.capacities) and is_allowed:  # its best assignment may not be known
            dual = volume.start_dual(multipliers, opened.astype(float), stride=0.5, blend=0.3)
            columns, target = np.flatnonzero(opened), 1.01 * self.incumbent.value
            volume.raise_dual(
                self.relaxation, dual, columns, len(columns), target, self.enough, 10 * STEPS
            )
            if (value := dual.figures[volume.VALUE]) < self.enough:
                self.leaves.append(Leaf(value, self.relaxation.sites[opened], dual.multipliers))
        return True

    def _offer_plan(self, opened: Flags) -> None:
        self.work += int(opened.sum()) * len(self.relaxation.scales) + 50_000
        if self.incumbent.offer(self.relaxation.sites[opened]):
            self.root.fix_sites()
