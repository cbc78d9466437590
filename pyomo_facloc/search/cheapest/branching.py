"""Proof by branching on sites, depth first, with the Lagrangian bound at every node."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Plan
from pyomo_facloc.search.cheapest import volume
from pyomo_facloc.search.cheapest.bound import PriceBound

#: Prices move further in the tree than at its root.
HEADROOM = 1.8
STEPS, MOST_ROUNDS = 40, 6


class Node(NamedTuple):
    bound: float
    is_open: Flags
    is_free: Flags
    prices: Floats
    shares: Floats


class Leaf(NamedTuple):
    """With capacities: a plan whose best assignment may be below the goal."""

    bound: float
    plan: Plan
    prices: Floats


class Tree:
    """With a `goal`, it sets out to prove only that bound, which leaves far fewer sites in play."""

    def __init__(self, root: PriceBound, goal: float = np.inf) -> None:
        self.root, self.search, self.goal = root, root.search, goal
        sites = np.flatnonzero(root.alive & (root.value + root.opening_penalties < goal))
        self.market = root.market(sites, root.prices, HEADROOM)
        needed = root.needed[sites]
        self._stack = [Node(root.value, needed, ~needed, root.prices, root.shares[sites])]
        self._sizes = np.diff(self.market.lists.starts) + 20
        self.work = 0.0
        self.leaves: list[Leaf] = []

    @property
    def enough(self) -> float:
        return min(self.goal, self.root.enough)

    @property
    def is_explored(self) -> bool:
        return not self._stack

    def explore(self, work: float) -> float:
        """Go on for about so much work, and return how much it was."""
        began = self.work
        while self._stack and self.work < began + work and not self.search.finished:
            self._stack += self._children(self._stack.pop())
        bounds = [part.bound for parts in (self._stack, self.leaves) for part in parts]
        self.root.report(min([self.goal, *bounds]))
        return self.work - began

    def _children(self, node: Node) -> list[Node]:
        market, root = self.market, self.root
        is_open, is_free = node.is_open, node.is_free & root.alive[market.sites]
        if node.bound >= self.enough or not root.alive[market.sites[is_open]].all():
            return []
        ascent = volume.start_ascent(node.prices, node.shares, stride=0.5, blend=0.3)
        for _ in range(MOST_ROUNDS):
            if self._is_decided(is_open, is_free, ascent.prices):
                return []
            before, n_fixed = max(node.bound, ascent.figures[volume.VALUE]), int(is_open.sum())
            columns = np.append(np.flatnonzero(is_open), np.flatnonzero(is_free))
            target = self.search.value + 0.3 * (self.search.value - root.value)
            steps = volume.climb(market, ascent, columns, n_fixed, target, self.enough, STEPS)
            self.work += steps * (self._sizes[columns].sum() + 10 * len(node.prices)) + 100_000
            if (value := ascent.figures[volume.VALUE]) >= self.enough:
                return []
            opens, extra, _ = volume.penalties(
                ascent.net, is_free, n_fixed, market.fewest, market.most
            )
            is_settled = is_free & (value + extra >= self.enough)
            is_open, is_free = is_open | (is_settled & opens), is_free & ~is_settled
            if value - before < 0.25 * (self.enough - value):
                break
        if self._is_decided(is_open, is_free, ascent.prices):
            return []
        if np.abs(ascent.shares - opens)[is_free].max() < 0.3:  # the relaxation is nearly a plan
            self._offer(is_open | opens)
        column = int(np.argmax(np.where(is_free, -np.abs(ascent.shares - 0.6), -np.inf)))
        is_free, with_it = is_free.copy(), is_open.copy()
        is_free[column], with_it[column] = False, True
        rest = is_free, ascent.prices, ascent.shares
        return [Node(max(value, node.bound), opened, *rest) for opened in (is_open, with_it)]

    def _is_decided(self, is_open: Flags, is_free: Flags, prices: Floats) -> bool:
        """Whether at most one plan is left, which is then tried."""
        n_open, n_free = int(is_open.sum()), int(is_free.sum())
        if n_open >= self.market.most or n_free == 0:
            opened = is_open
        elif n_open + n_free <= self.market.fewest:
            opened = is_open | is_free
        else:
            return False
        self._offer(opened)
        is_allowed = self.search.rules.violation(self.market.sites[opened]) == 0
        if len(self.market.capacities) and is_allowed:  # its best assignment may not be known
            ascent = volume.start_ascent(prices, opened.astype(float), stride=0.5, blend=0.3)
            columns, target = np.flatnonzero(opened), 1.01 * self.search.value
            volume.climb(
                self.market, ascent, columns, len(columns), target, self.enough, 10 * STEPS
            )
            if (value := ascent.figures[volume.VALUE]) < self.enough:
                self.leaves.append(Leaf(value, self.market.sites[opened], ascent.prices))
        return True

    def _offer(self, opened: Flags) -> None:
        self.work += int(opened.sum()) * len(self.market.scales) + 50_000
        if self.search.offer(self.market.sites[opened]):
            self.root.fix_sites()
