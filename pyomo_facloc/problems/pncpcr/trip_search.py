"""pNCPCR's local search: annealing towards a plan that is better in a stated way.

A run fixes a limit on the trip. That leaves a budget for unmet demand within which the plan would
be the best yet. The energy counts the nodes over the limit and the amount over the budget, and
whichever stays violated gains weight.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.random_numbers import (
    RandomState,
    new_random_state,
    random_below,
    random_fraction,
)
from pyomo_facloc.core.rules import NO_SITE, RowTable, move_change
from pyomo_facloc.engines.balancing import closest_assignment
from pyomo_facloc.engines.balancing.closest_assignment import (
    JOURNAL,
    ClosestAssignment,
    RankedSites,
)
from pyomo_facloc.problems.pncpcr import transfers
from pyomo_facloc.problems.pncpcr.scorer import TRIP, UNMET_SQUARES, Nodes, PNCPCRScorer
from pyomo_facloc.problems.pncpcr.transfers import Network, new_network

# Energy is in units of one node over the limit. No one temperature suits all instances, so each
# run starts at a random one between these, and ends at a third of it.
COOLEST_START, HOTTEST_START = 0.4, 1.6
MENDING_START = 0.2
#: Further energy for a node whose trip is twice the limit.
STEEPNESS = 2.0
# The energy of being over the budget for unmet demand, and of each node's worth of it.
UNMET_FIXED, UNMET_SLOPE = 0.3, 0.6
# Every so many moves, violated weights rise and all weights fade.
PERIOD, WEIGHT_RISE, WEIGHT_FADE = 100, 0.3, 0.01
# The shares of moves that aim at a violated node, that open the node itself, and that look for a
# backup near its centre.
AIMED_SHARE, AT_NODE, FOR_BACKUP = 0.6, 0.1, 0.4
#: Moves in one cooling, per node: at first, and at most.
FIRST_MOVES, MOST_MOVES = 100, 2000
PATIENCE = 8
#: Moves times nodes between two looks at the clock.
STAGE_WORK = 10_000_000


class Goal(NamedTuple):
    trip_limit: float
    unmet_budget: float
    demand_unit: float


class TripState(NamedTuple):
    """The current plan's trips and weights, for the annealer. The last node is a dummy."""

    other: Ints  # each node's nearest other open node
    length: Floats  # and the distance to it
    slot_of: Ints
    weight: Floats  # by node; nowhere's is the weight of unmet demand
    hot_nodes: Ints  # those over the limit


class TripSearch:
    def __init__(self, incumbent: Incumbent, scorer: PNCPCRScorer, rng: Generator) -> None:
        self.incumbent, self.scorer, self.rng = incumbent, scorer, rng
        self._stream, self._network = new_random_state(rng), new_network(incumbent.rules.most)
        self._plan, self._moves = incumbent.plan, float(FIRST_MOVES)
        # A scale above the node count keeps the demands readable from the assignment's loads.
        scale = len(scorer.demand) + 1
        self._ranked = closest_assignment.ranked_sites(
            scorer.nodes.ranking, scorer.demand, incumbent.rules, scale
        )

    def run(self) -> None:
        """Cool again and again, for longer each time, until several in a row find nothing."""
        incumbent, fruitless = self.incumbent, 0
        while fruitless < PATIENCE and not incumbent.finished:
            before = incumbent.value
            self._plan = self.anneal(self._plan, int(self._moves) * incumbent.rules.n_sites)
            fruitless = 0 if incumbent.value < before else fruitless + 1
            self._moves = min(MOST_MOVES, 1.3 * self._moves)

    def mend(self, plan: Plan) -> None:
        """Anneal coolly from a plan in which only a few trips are too long."""
        if self.incumbent.rules.violation(plan) == 0:
            self.anneal(plan, FIRST_MOVES * self.incumbent.rules.n_sites, MENDING_START)

    def anneal(self, plan: Plan, moves: int, start: float | None = None) -> Plan:
        """One cooling from `plan`. Offers each improvement, and returns where it ended."""
        incumbent, nodes = self.incumbent, self.scorer.nodes
        closest, size = (
            closest_assignment.assign_to_closest(self._ranked, incumbent.rules, plan),
            len(nodes.demand),
        )
        other, slot_of, hot_nodes = np.full((3, size + 1), size)
        trips = TripState(other, np.full(size + 1, np.inf), slot_of, np.ones(size + 1), hot_nodes)
        stages, leeway = max(10, moves * size // STAGE_WORK), self._random_leeway()
        start = start or COOLEST_START * (HOTTEST_START / COOLEST_START) ** self.rng.random()
        for heat in np.geomspace(start, start / 3, stages):
            left = moves // stages
            while left > 0 and not incumbent.finished:
                goal, table = self._next_goal(leeway), incumbent.rules.table
                left = _anneal(
                    nodes,
                    self._ranked,
                    closest,
                    table,
                    self._network,
                    trips,
                    goal,
                    heat,
                    left,
                    self._stream,
                )
                if incumbent.offer(closest_assignment.plan_of(closest)):
                    leeway = min(leeway, 0.0)
                left -= 1
        return closest_assignment.plan_of(closest)

    def _random_leeway(self) -> float:
        """Draw the share of the unmet cost to spend on trips; below 0, trips must shorten."""
        return float(self.rng.choice([-1.0, -1.0, 0.0, self.rng.random()]))

    def _next_goal(self, leeway: float) -> Goal:
        incumbent, scorer = self.incumbent, self.scorer
        unit = float(scorer.demand.mean()) or 1.0
        if incumbent.best is None:
            return Goal(np.finfo(float).max, 0.0 if scorer.strict else math.inf, unit)
        figures = scorer.figures(incumbent.best[None])[0]
        trip, unmet = figures[TRIP], figures[UNMET_SQUARES]
        cost = float(scorer.trip_cost(trip))
        if unmet == 0 or (leeway < 0 and cost > 0):
            return Goal(math.nextafter(trip, 0), unmet + self._saving_of_shorter_trip(trip), unit)
        spent = max(0.0, leeway) * (unmet - 1)
        return Goal(
            max(trip, scorer.longest_trip_for_cost(cost + spent)), unmet - spent - 0.5, unit
        )

    def _saving_of_shorter_trip(self, trip: float) -> float:
        """What any shorter trip is sure to save, and unmet demand may thus cost."""
        if self.scorer.strict or not self.scorer.has_whole_lengths:
            return 0.0
        return max(0.0, float(self.scorer.trip_cost(trip) - self.scorer.trip_cost(trip - 1)) - 1e-6)


@kernel
def _anneal(
    nodes: Nodes,
    ranked: RankedSites,
    closest: ClosestAssignment,
    table: RowTable,
    network: Network,
    trips: TripState,
    goal: Goal,
    temperature: float,
    moves: int,
    stream: RandomState,
) -> int:
    """Try up to so many moves. Stops when the goal is met, and returns how many are left."""
    for node in range(len(closest.rank)):
        _find_nearest_other(nodes, closest, trips, node)
    energy, n_hot = 0.0, 0
    for move in range(moves):
        if move % PERIOD == 0:
            energy, n_hot = _update_weights(nodes, ranked, closest, network, trips, goal)
        if energy == 0:
            return moves - move
        entering, leaving = _propose_move(ranked, closest, trips, n_hot, stream)
        if (
            NO_SITE in (entering, leaving)
            or move_change(table, closest.totals, entering, leaving) > 0
        ):
            continue
        closest_assignment.try_move(ranked, closest, entering, leaving)
        _update_moved_nodes(nodes, closest, trips)
        ceiling = energy - temperature * math.log(random_fraction(stream))
        trial = _trip_energy(nodes, closest, trips, goal, ceiling)
        if trial <= ceiling:
            trial += _unmet_energy(nodes, ranked, closest, network, trips, goal, entering, leaving)
        if trial <= ceiling:
            closest_assignment.commit(closest, table, entering, leaving)
            energy = trial
        else:
            closest_assignment.undo(ranked, closest, entering, leaving)
            _update_moved_nodes(nodes, closest, trips)
    return 0


@step
def _propose_move(
    ranked: RankedSites,
    closest: ClosestAssignment,
    trips: TripState,
    n_hot: int,
    stream: RandomState,
) -> tuple[int, int]:
    """Draw a swap that opens a centre near a node, or a backup near its centre."""
    node = random_below(stream, len(closest.rank))
    if n_hot and random_fraction(stream) < AIMED_SHARE:
        node = trips.hot_nodes[random_below(stream, n_hot)]
    choice = random_fraction(stream)
    if choice < AT_NODE and ranked.is_free[node] and not closest.is_open[node]:
        return node, closest_assignment.pick_leaving(ranked, closest, node, stream)
    if choice > 1 - FOR_BACKUP and trips.other[node] < len(closest.rank):
        node = trips.other[node]
    entering = closest_assignment.pick_entering(ranked, closest, node, stream)
    return entering, closest_assignment.pick_leaving(ranked, closest, node, stream)


@step
def _find_nearest_other(
    nodes: Nodes, closest: ClosestAssignment, trips: TripState, node: int
) -> None:
    trips.other[node] = nodes.ranking.site_at[node, closest.rank[node]]
    trips.length[node] = nodes.length_at[node, closest.rank[node]]


@step
def _update_moved_nodes(nodes: Nodes, closest: ClosestAssignment, trips: TripState) -> None:
    for entry in range(closest.counts[JOURNAL]):
        _find_nearest_other(nodes, closest, trips, closest.moved_point[entry])


@step
def _trip_length(
    nodes: Nodes, closest: ClosestAssignment, trips: TripState, node: int, limit: float
) -> float:
    """A node's trip. Equally near centres are looked at only while it is over the limit."""
    length = trips.length[node]
    if closest.is_open[node]:
        return length
    trip = length + trips.length[np.uint64(trips.other[node])]
    if trip > limit and nodes.weighs_ties and length <= limit:
        tied = closest.rank[node] + 1
        while nodes.length_at[node, tied] == length:
            centre = nodes.ranking.site_at[node, tied]
            if closest.is_open[centre]:
                trip = min(trip, length + trips.length[centre])
            tied += 1
    return trip


@step
def _trip_energy(
    nodes: Nodes, closest: ClosestAssignment, trips: TripState, goal: Goal, ceiling: float
) -> float:
    """The weight of the nodes over the limit; not summed further once it passes `ceiling`."""
    energy = 0.0
    for node in range(len(closest.rank)):
        trip = _trip_length(nodes, closest, trips, node, goal.trip_limit)
        if trip > goal.trip_limit:
            energy += trips.weight[node] * (1 + STEEPNESS * min(1.0, trip / goal.trip_limit - 1))
            if energy > ceiling:
                break
    return energy


@step
def _unmet_energy(
    nodes: Nodes,
    ranked: RankedSites,
    closest: ClosestAssignment,
    network: Network,
    trips: TripState,
    goal: Goal,
    entering: int,
    leaving: int,
) -> float:
    size, nowhere = len(closest.open_sites), len(closest.rank)
    if closest.load[nowhere] > 0:
        return 0.0  # the trips already count against this plan
    for slot in range(size):
        site = entering if closest.open_sites[slot] == leaving else closest.open_sites[slot]
        trips.slot_of[site], network.stock[slot] = slot, nodes.stock[site]
        network.load[slot] = closest.load[site] // (nowhere + 1) + nodes.demand[site]
    for slot in range(size):
        site = entering if closest.open_sites[slot] == leaving else closest.open_sites[slot]
        network.backup[slot] = trips.slot_of[trips.other[site]]
        network.load[network.backup[slot]] -= nodes.demand[site]  # the assignment sent it there
    squares = transfers.unmet_squares(network, size)
    if squares <= goal.unmet_budget:
        return 0.0
    over = (math.sqrt(squares) - math.sqrt(max(0.0, goal.unmet_budget))) / goal.demand_unit
    return trips.weight[nowhere] * (UNMET_FIXED + UNMET_SLOPE * over)


@step
def _update_weights(
    nodes: Nodes,
    ranked: RankedSites,
    closest: ClosestAssignment,
    network: Network,
    trips: TripState,
    goal: Goal,
) -> tuple[float, int]:
    """Shift the weights; return the new energy and the number of nodes over the limit."""
    closest_assignment.refresh_deepest_rank(closest)
    nowhere, n_hot = len(closest.rank), 0
    for node in range(nowhere + 1):
        trips.weight[node] -= WEIGHT_FADE * (trips.weight[node] - 1)
        if (
            node < nowhere
            and _trip_length(nodes, closest, trips, node, goal.trip_limit) > goal.trip_limit
        ):
            trips.weight[node] += WEIGHT_RISE
            trips.hot_nodes[n_hot] = node
            n_hot += 1
    unmet = _unmet_energy(nodes, ranked, closest, network, trips, goal, NO_SITE, NO_SITE)
    if unmet > 0:
        unmet *= 1 + WEIGHT_RISE / trips.weight[nowhere]
        trips.weight[nowhere] += WEIGHT_RISE
    return _trip_energy(nodes, closest, trips, goal, np.inf) + unmet, n_hot
