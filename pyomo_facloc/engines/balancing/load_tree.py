"""LTCFLP's branch and bound, for a plan whose loads are all below the best plan's largest.

A site's load lies between what it has with all undecided sites open, and with none of them. The
first must be below the cap, and the second must leave room for the whole weight.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.balancing.ranking import Ranking, Table
from pyomo_facloc.precision import ROUNDING

FREE, OPEN, CLOSED = range(3)
#: Nodes between two looks at the clock, times the points and sites of each.
BATCH_WORK = 300_000

States = NDArray[np.int8]


class Nodes(NamedTuple):
    """The nodes still to visit, and by site the bounds on the loads of the last."""

    states: Annotated[States, 2]
    height: Ints
    least_load: Floats
    most_load: Floats


class LoadTree:
    """It ignores the user's rows until a plan is complete. It can be taken up again."""

    def __init__(self, incumbent: Incumbent, ranking: Ranking) -> None:
        self.incumbent, self.ranking, rules = incumbent, ranking, incumbent.rules
        width = rules.n_sites + 1  # the last site is nowhere, and always open
        states = np.full((width + 1, width), OPEN, np.int8)
        states[0, :-1] = OPEN * rules.must_open + CLOSED * rules.must_close
        self._nodes = Nodes(states, np.array([1]), np.zeros(width), np.zeros(width))

    def explore(self) -> bool:
        """Go on until the clock expires, and say whether no better plan is left."""
        incumbent, nodes, weights = self.incumbent, self._nodes, self.incumbent.scorer.weights
        while nodes.height[0] > 0 and not incumbent.finished:
            cap = float(min(incumbent.value, 2 * weights.sum() + 1) - ROUNDING * weights.sum())
            if _find_plan(self.ranking.site_at, weights, incumbent.rules.most, cap, nodes):
                incumbent.offer(np.flatnonzero(nodes.states[nodes.height[0], :-1] == OPEN))
        return bool(nodes.height[0] == 0)


@kernel
def _find_plan(site_at: Table, weights: Floats, most: int, cap: float, nodes: Nodes) -> bool:
    """Visit a batch of nodes, or fewer if one is a plan, which is then just above the stack."""
    for _ in range(1 + BATCH_WORK // (site_at.shape[0] + site_at.shape[1])):
        if nodes.height[0] == 0:
            return False
        state = nodes.states[nodes.height[0] - 1]
        spare = _close_if_full(state, most)
        if (
            spare < 0
            or not _bound_loads(site_at, weights, state, nodes)
            or not _has_room(state, nodes, spare, cap)
        ):
            nodes.height[0] -= 1
        elif not _branch(nodes, cap):
            nodes.height[0] -= 1
            return True
    return False


@step
def _close_if_full(state: States, most: int) -> int:
    """Return how many more sites may open, and close the free ones if that is none."""
    spare = most
    for site in range(len(state) - 1):
        spare -= state[site] == OPEN
    for site in range(len(state) - 1 if spare == 0 else 0):
        if state[site] == FREE:
            state[site] = CLOSED
    return spare


@step
def _bound_loads(site_at: Table, weights: Floats, state: States, nodes: Nodes) -> bool:
    """Walk each point's sites up to its nearest open one. Say whether all points have a site."""
    nodes.least_load.fill(0.0)
    nodes.most_load.fill(0.0)
    for point in range(len(weights)):
        rank = 0
        while state[site_at[point, rank]] == CLOSED:
            rank += 1
        if site_at[point, rank] == len(state) - 1:
            return False
        nodes.least_load[site_at[point, rank]] += weights[point]
        while state[site_at[point, rank]] != OPEN:
            nodes.most_load[site_at[point, rank]] += weights[point]
            rank += 1
        nodes.most_load[site_at[point, rank]] += weights[point]
    return True


@step
def _has_room(state: States, nodes: Nodes, spare: int, cap: float) -> bool:
    """Say whether the open sites are below the cap and, with the spare ones, can take everyone."""
    total, room = 0.0, spare * cap
    for site in range(len(state) - 1):
        total += nodes.least_load[site]
        if state[site] == OPEN:
            if nodes.least_load[site] >= cap:
                return False
            room += min(cap, nodes.most_load[site])
    return room >= total * (1 - ROUNDING)


@step
def _branch(nodes: Nodes, cap: float) -> bool:
    """Split on the free site with most load, or close it if that is too much. `False` if none."""
    top, chosen = nodes.height[0] - 1, -1
    state, loads = nodes.states[top], nodes.least_load
    for site in range(len(state) - 1):
        nodes.states[top + 1, site] = state[site]
        if state[site] == FREE and (chosen < 0 or loads[site] > loads[chosen]):
            chosen = site
    if chosen >= 0:
        state[chosen], nodes.states[top + 1, chosen] = CLOSED, OPEN
        nodes.height[0] += loads[chosen] < cap
    return chosen >= 0
