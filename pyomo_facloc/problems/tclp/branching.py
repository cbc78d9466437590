"""TCLP's branch and bound, on whether a site opens.

A site's load lies between what it has with all undecided sites open, and with none of them, which
bounds the imbalance. The travel has a Lagrangian bound, whose multipliers each node takes from its
parent and moves by one step. A node is dropped once the front dominates those two bounds.
"""

from typing import Annotated, NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, FloatTable, Ints
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.rules import RowTable
from pyomo_facloc.engines.balancing.load_tree import CLOSED, FREE, OPEN, States
from pyomo_facloc.engines.balancing.ranking import Ranking, Table
from pyomo_facloc.problems.tclp.archive import (
    Archive,
    admit,
    is_full,
    new_archive,
    plans_in,
)
from pyomo_facloc.problems.tclp.pareto_set import ParetoSet
from pyomo_facloc.problems.tclp.scorer import SCORE_ROUNDING

#: Operations between two looks at the clock.
BATCH_WORK = 10_000_000
#: The multipliers' step aims this share above the bound, or at the longest travel still wanted.
OVERSHOOT, MOST_RISE = 0.7, 0.02
#: Steps at the root, where the multipliers start from nothing.
ROOT_STEPS = 300
#: The share of the conflicts that is remembered from one batch to the next.
CONFLICT_MEMORY = 0.9
# The figures of a node: bounds on its travel, its largest load and its smallest.
TRAVEL, LARGEST, SMALLEST, LAGRANGIAN = range(4)


class Points(NamedTuple):
    site_at: Table
    #: By point and rank: weight times distance.
    cost_at: FloatTable
    weights: Floats
    size: int  # of a plan
    noise: float  # in a sum of weights


class Region(NamedTuple):
    """The plans that a tree looks for: those with a travel above `least` and at most `most`."""

    least: float
    most: float
    #: Whether only a plan as even as the most even so far is wanted.
    is_most_even: bool


class Stack(NamedTuple):
    """The nodes still to visit, the last of which is being visited."""

    states: Annotated[States, 2]
    multipliers: FloatTable
    travel: Floats
    height: Ints
    #: By site: how often a node was dropped after branching on it, with recent times counting more.
    conflicts: Floats
    last_site: Ints


class Bounds(NamedTuple):
    """By site: its least and most load, what closing it alone adds, and what it earns."""

    least_load: Floats
    most_load: Floats
    loss: Floats
    earnings: Floats
    figures: Floats
    order: Ints
    keys: Floats
    is_chosen: Floats
    slopes: Floats  # by point
    totals: FloatTable  # by row: the least and the most
    #: By free site and open site: the load that the second must take on if the first closes, and
    #: the load that it can no longer get if the first opens.
    handed_on: FloatTable
    taken_away: FloatTable
    open_sites: Ints
    n_open: Ints


class FrontTree:
    """Proves the front within one region of travel, and can be interrupted and taken up again."""

    def __init__(self, pareto: ParetoSet, ranking: Ranking, region: Region) -> None:
        self.pareto, self.region, scorer = pareto, region, pareto.scorer
        rules, (n_points, n_sites) = pareto.incumbent.rules, scorer.distances.shape
        lengths = np.take_along_axis(
            np.pad(scorer.distances.block(), ((0, 0), (0, 1))), ranking.site_at, axis=1
        )
        costs = np.where(ranking.site_at < n_sites, lengths * scorer.weights[:, None], np.inf)
        self._points = Points(
            ranking.site_at, costs, scorer.weights, rules.most, SCORE_ROUNDING * scorer.total_weight
        )
        self._stack = Stack(
            states=np.full((n_sites + 2, n_sites + 1), OPEN, np.int8),
            multipliers=np.zeros((n_sites + 2, n_points)),
            travel=np.zeros(n_sites + 2),
            height=np.array([1]),
            conflicts=np.ones(n_sites),
            last_site=np.array([0]),
        )
        self._stack.states[0, :-1] = OPEN * rules.must_open + CLOSED * rules.must_close
        self._stack.multipliers[0] = costs[:, min(n_sites - 1, n_sites // rules.most)]
        width = n_sites + 1
        self._bounds = Bounds(
            least_load=np.zeros(width),
            most_load=np.zeros(width),
            loss=np.zeros(width),
            earnings=np.zeros(width),
            figures=np.zeros(4),
            order=np.zeros(n_sites, np.int64),
            keys=np.zeros(n_sites),
            is_chosen=np.zeros(width),
            slopes=np.zeros(n_points),
            totals=np.zeros((2, len(rules.rows))),
            handed_on=np.zeros((width, width)),
            taken_away=np.zeros((width, width)),
            open_sites=np.zeros(n_sites, np.int64),
            n_open=np.zeros(1, np.int64),
        )
        self._is_at_root = True

    def explore(self) -> bool:
        """Go on until the clock expires, and say whether the tree is exhausted."""
        pareto, incumbent, stack = self.pareto, self.pareto.incumbent, self._stack
        while stack.height[0] > 0 and not incumbent.clock.expired:
            archive, steps = self._front_as_archive(), ROOT_STEPS if self._is_at_root else 0
            stack.conflicts[:] = 1 + CONFLICT_MEMORY * stack.conflicts
            known, self._is_at_root = archive.plans.copy(), False
            table = incumbent.rules.table
            _explore(self._points, self.region, table, stack, self._bounds, archive, steps)
            if not np.array_equal(known, archive.plans):
                pareto.offer(plans_in(archive))
        return bool(stack.height[0] == 0)

    def _front_as_archive(self) -> Archive:
        pareto, total = self.pareto, self.pareto.scorer.total_weight
        is_within = pareto.objectives[:, 1] <= pareto.scorer.limit
        (imbalance, means), count = pareto.objectives[is_within].T, int(is_within.sum())
        archive = new_archive(count + 16, pareto.incumbent.rules.most)
        archive.imbalance[:count], archive.travel[:count] = imbalance, means * total
        archive.size[0] = count
        archive.plans[:count] = (
            np.nonzero(pareto.opened[is_within])[1].reshape(count, -1) if count else 0
        )
        return archive


@kernel
def _explore(
    points: Points,
    region: Region,
    table: RowTable,
    stack: Stack,
    bounds: Bounds,
    archive: Archive,
    first_steps: int,
) -> None:
    """Visit nodes until a batch of work is done."""
    work, n_sites = 0, len(bounds.order)
    while stack.height[0] > 0 and work < BATCH_WORK and not is_full(archive):
        top = stack.height[0] - 1
        state, multipliers = stack.states[top], stack.multipliers[top]
        work += 30 * len(multipliers) + (20 + n_sites) * n_sites
        n_open, n_free = _settle_by_count(state, points.size)
        is_possible = n_open <= points.size <= n_open + n_free and _may_meet_rows(
            table, state, bounds
        )
        if not (is_possible and _measure(points, state, multipliers, bounds)):
            stack.height[0] -= 1
            continue
        if n_free == 0:
            _add_plan(points, region, state, bounds, archive)
            stack.height[0] -= 1
            continue
        _bound_objectives(points, state, bounds, points.size - n_open, n_free)
        stack.travel[top] = bounds.figures[TRAVEL] = max(stack.travel[top], bounds.figures[TRAVEL])
        n_fixed = _fix_sites(points, region, state, bounds, archive, points.size - n_open, n_free)
        if n_fixed < 0:
            stack.conflicts[stack.last_site[0]] += 1
            stack.height[0] -= 1
            continue
        _move_multipliers(points, region, state, multipliers, bounds, archive)
        first_steps -= 1
        if n_fixed == 0 and first_steps < 0:
            _branch(stack, bounds)


@step
def _settle_by_count(state: States, size: int) -> tuple[int, int]:
    """Decide all free sites if the number of sites does, and count the open and the free."""
    n_open, n_free = 0, 0
    for site in range(len(state) - 1):
        n_open += state[site] == OPEN
        n_free += state[site] == FREE
    if size != n_open and size != n_open + n_free:
        return n_open, n_free
    for site in range(len(state) - 1):
        if state[site] == FREE:
            state[site] = CLOSED if n_open == size else OPEN
    return size, 0


@step
def _may_meet_rows(table: RowTable, state: States, bounds: Bounds) -> bool:
    least, most = bounds.totals[0], bounds.totals[1]
    least.fill(0.0)
    most.fill(0.0)
    for site in range(len(state) - 1 if len(least) else 0):
        for entry in range(table.starts[site], table.starts[site + 1]):
            row, term = table.rows[entry], table.coefficients[entry] * (state[site] != CLOSED)
            least[row] += term if state[site] == OPEN else min(term, 0.0)
            most[row] += term if state[site] == OPEN else max(term, 0.0)
    is_possible = True
    for row in range(len(least)):
        is_possible &= least[row] <= table.upper[row] and most[row] >= table.lower[row]
    return is_possible


@step
def _measure(points: Points, state: States, multipliers: Floats, bounds: Bounds) -> bool:
    """Walk each point's sites up to its nearest open one. Say whether all points have a site."""
    for by_site in (bounds.least_load, bounds.most_load, bounds.loss, bounds.earnings):
        by_site.fill(0.0)
    for site in range(len(state) - 1):
        for other in range(len(state) if state[site] == FREE else 0):
            bounds.handed_on[site, other], bounds.taken_away[site, other] = 0.0, 0.0
    travel, priced = 0.0, 0.0
    for point in range(len(multipliers)):
        sites, costs = points.site_at[point], points.cost_at[point]
        weight, rank = points.weights[point], 0
        while state[np.uint32(sites[rank])] == CLOSED:
            rank += 1
        first, nearest = np.uint32(sites[rank]), costs[rank]
        if nearest == np.inf:
            return False
        travel += nearest
        bounds.least_load[first] += weight
        second, last = rank + 1, rank
        while state[np.uint32(sites[last])] != OPEN:
            last += 1
        if last > rank:
            while state[np.uint32(sites[second])] == CLOSED:
                second += 1
            bounds.loss[first] += costs[second] - nearest
            bounds.handed_on[first, np.uint32(sites[second])] += weight
        price = min(max(multipliers[point], nearest), costs[last])
        multipliers[point] = price = nearest if price == np.inf else price
        priced += price
        for place in range(rank, last + 1):
            option = np.uint32(sites[place])
            bounds.most_load[option] += weight
            bounds.taken_away[option, np.uint32(sites[last])] += weight
            bounds.earnings[option] += max(0.0, price - costs[place])
    bounds.figures[TRAVEL], bounds.figures[LAGRANGIAN] = travel, priced
    return True


@step
def _sort_free(state: States, values: Floats, sign: float, bounds: Bounds) -> None:
    """Put the free sites into `order`, and `sign` times their values into `keys`, rising."""
    count = 0
    for site in range(len(state) - 1):
        if state[site] == FREE:
            place, key = count, sign * values[site]
            while place > 0 and bounds.keys[place - 1] > key:
                bounds.keys[place] = bounds.keys[place - 1]
                bounds.order[place] = bounds.order[place - 1]
                place -= 1
            bounds.keys[place], bounds.order[place] = key, site
            count += 1


@step
def _bound_objectives(
    points: Points, state: States, bounds: Bounds, to_open: int, n_free: int
) -> None:
    """Bound the travel and the extreme loads. The free sites are left in order of earnings."""
    figures, total = bounds.figures, 0.0
    _sort_free(state, bounds.least_load, 1.0, bounds)
    largest = bounds.keys[to_open - 1]
    _sort_free(state, bounds.most_load, -1.0, bounds)
    smallest = -bounds.keys[to_open - 1]
    bounds.n_open[0] = 0
    for site in range(len(state) - 1):
        total += bounds.least_load[site]
        if state[site] == OPEN:
            bounds.open_sites[bounds.n_open[0]] = site
            bounds.n_open[0] += 1
            largest = max(largest, bounds.least_load[site])
            smallest = min(smallest, bounds.most_load[site])
    # The other sites share what the extreme one leaves.
    others = max(1, points.size - 1)
    figures[LARGEST] = max(
        largest, total / points.size, (total - smallest) / others * (points.size > 1)
    )
    figures[SMALLEST] = min(smallest, total / points.size)
    if points.size > 1:
        figures[SMALLEST] = min(figures[SMALLEST], (total - largest) / others)

    _sort_free(state, bounds.loss, 1.0, bounds)
    for place in range(n_free - to_open):
        figures[TRAVEL] += bounds.keys[place]
    _sort_free(state, bounds.earnings, -1.0, bounds)
    bounds.is_chosen.fill(0.0)
    for place in range(to_open):
        figures[LAGRANGIAN] += bounds.keys[place]
        bounds.is_chosen[bounds.order[place]] = 1.0
    figures[TRAVEL] = max(figures[TRAVEL], figures[LAGRANGIAN])


@step
def _imbalance_to_beat(points: Points, region: Region, archive: Archive, travel: float) -> float:
    """Return the imbalance that a plan with at least this travel must be below, to be wanted."""
    if travel > region.most or travel == np.inf:
        return -np.inf
    travel, place = max(travel, region.least) * (1 + SCORE_ROUNDING), 0
    while place < archive.size[0] and archive.travel[place] > travel:
        place += 1
    if region.is_most_even and place > 0:
        return archive.imbalance[0] + points.noise
    return archive.imbalance[place] - points.noise if place < archive.size[0] else np.inf


@step
def _fix_sites(
    points: Points,
    region: Region,
    state: States,
    bounds: Bounds,
    archive: Archive,
    to_open: int,
    n_free: int,
) -> int:
    """Decide the sites whose other choice the front dominates. Return how many, or -1 for all."""
    figures, n_fixed = bounds.figures, 0
    travel, largest, smallest = figures[TRAVEL], figures[LARGEST], figures[SMALLEST]
    if largest - smallest >= _imbalance_to_beat(points, region, archive, travel):
        return -1
    for place in range(n_free):
        site, key = bounds.order[place], bounds.keys[place]
        if_open = figures[LAGRANGIAN] + max(0.0, key - bounds.keys[to_open - 1])
        if_closed = figures[LAGRANGIAN] + max(0.0, bounds.keys[to_open] - key)
        largest_if_closed, smallest_if_open = _loads_of_open_sites(state, bounds, site)
        spread = max(largest, bounds.least_load[site]) - min(smallest, smallest_if_open)
        may_open = spread < _imbalance_to_beat(points, region, archive, max(travel, if_open))
        spread = max(largest, largest_if_closed) - smallest
        may_close = spread < _imbalance_to_beat(points, region, archive, max(travel, if_closed))
        if not (may_open or may_close):
            return -1
        if not (may_open and may_close):
            state[site] = OPEN if may_open else CLOSED
            n_fixed += 1
    return n_fixed


@step
def _loads_of_open_sites(state: States, bounds: Bounds, free: int) -> tuple[float, float]:
    """Bound the largest load if a free site closes, and the smallest if it opens."""
    largest, smallest = 0.0, bounds.most_load[free]
    for place in range(bounds.n_open[0]):
        site = bounds.open_sites[place]
        largest = max(largest, bounds.least_load[site] + bounds.handed_on[free, site])
        smallest = min(smallest, bounds.most_load[site] - bounds.taken_away[free, site])
    return largest, smallest


@step
def _move_multipliers(
    points: Points,
    region: Region,
    state: States,
    multipliers: Floats,
    bounds: Bounds,
    archive: Archive,
) -> None:
    """Take one subgradient step, unless no higher bound on travel could prune more."""
    bound, target = bounds.figures[LAGRANGIAN], region.most
    if archive.size[0] > 0 and archive.travel[0] > max(bounds.figures[TRAVEL], region.least):
        target = min(target, archive.travel[0])
    if target == np.inf and archive.size[0] > 0:
        return
    norm = 0.0
    for point in range(len(multipliers)):
        sites, costs, price = points.site_at[point], points.cost_at[point], multipliers[point]
        slope, rank = 1.0, 0
        while costs[rank] < price:
            slope -= bounds.is_chosen[np.uint32(sites[rank])]
            rank += 1
        is_capped = slope > 0 and state[np.uint32(sites[rank])] == OPEN and costs[rank] == price
        bounds.slopes[point] = 0.0 if is_capped else slope * points.weights[point]
        norm += bounds.slopes[point] * slope
    rise = min(target - bound, MOST_RISE * bounds.figures[TRAVEL])
    for point in range(len(multipliers) if norm > 0 else 0):
        multipliers[point] += OVERSHOOT * rise / norm * bounds.slopes[point]


@step
def _branch(stack: Stack, bounds: Bounds) -> None:
    """Split the top node on a free site with much load and many conflicts, open side first."""
    top, chosen, best = stack.height[0] - 1, -1, -1.0
    state = stack.states[top]
    for site in range(len(state) - 1):
        stack.states[top + 1, site] = state[site]
        if state[site] == FREE and bounds.least_load[site] * stack.conflicts[site] > best:
            chosen, best = site, bounds.least_load[site] * stack.conflicts[site]
    stack.last_site[0] = chosen
    for point in range(stack.multipliers.shape[1]):
        stack.multipliers[top + 1, point] = stack.multipliers[top, point]
    state[chosen], stack.states[top + 1, chosen] = CLOSED, OPEN
    stack.travel[top + 1] = stack.travel[top]
    stack.height[0] += 1


@step
def _add_plan(
    points: Points, region: Region, state: States, bounds: Bounds, archive: Archive
) -> None:
    largest, smallest, travel, slot = 0.0, np.inf, bounds.figures[TRAVEL], 0
    for site in range(len(state) - 1):
        if state[site] == OPEN:
            largest = max(largest, bounds.least_load[site])
            smallest = min(smallest, bounds.least_load[site])
    if largest - smallest >= _imbalance_to_beat(points, region, archive, travel):
        return
    place = admit(archive, largest - smallest, travel)
    for site in range(len(state) - 1 if place >= 0 else 0):
        if state[site] == OPEN:
            archive.plans[place, slot] = site
            slot += 1
