"""Pareto local search for TCLP, with annealing runs that carry it into new regions.

Each run anneals one random blend of the two objectives, and every plan that it tries may join the
front. Between runs, every swap of each new front plan is scored.
"""

import math

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Plan
from pyomo_facloc.compiling import kernel, square, step
from pyomo_facloc.core.moves import batches
from pyomo_facloc.core.plans import swapped
from pyomo_facloc.core.random_numbers import RandomState, accepts, new_random_state, random_below
from pyomo_facloc.core.rules import NO_SITE, RowTable, move_change
from pyomo_facloc.data.metrics import Space, distance
from pyomo_facloc.engines.balancing import closest_assignment
from pyomo_facloc.engines.balancing.closest_assignment import (
    JOURNAL,
    TOTAL_WEIGHT,
    ClosestAssignment,
    RankedSites,
)
from pyomo_facloc.engines.balancing.ranking import Ranking
from pyomo_facloc.problems.tclp.archive import (
    Archive,
    admit,
    is_full,
    new_archive,
    plans_in,
    with_room,
)
from pyomo_facloc.problems.tclp.pareto_set import ParetoSet
from pyomo_facloc.solving.fronts.dominance import non_dominated

#: The temperature is steered so that this share of moves is taken, from a run's start to its end.
FIRST_ACCEPTANCE, LAST_ACCEPTANCE = 0.12, 0.004
STAGES = 40
#: Moves per site in one run: at first, and at most.
FIRST_MOVES, MOST_MOVES = 40, 2000
#: How much the loads' standard deviation counts beside their range, which alone is a plateau.
SMOOTHING = 4.0


class ParetoSearch:
    def __init__(self, pareto: ParetoSet, ranking: Ranking, rng: Generator) -> None:
        self.pareto, self.incumbent, self.rng = pareto, pareto.incumbent, rng
        self._ranked = closest_assignment.ranked_sites(
            ranking, pareto.scorer.weights, self.incumbent.rules
        )
        self._stream = new_random_state(rng)
        self._archive = new_archive(64, self.incumbent.rules.most)
        self._explored: set[bytes] = set()
        self._last, self._moves = self.incumbent.plan, float(FIRST_MOVES)

    def run(self, deadline: float = math.inf) -> None:
        """Anneal from random plans of the front, for ever longer, until the clock's `deadline`."""
        incumbent = self.incumbent
        while not incumbent.finished and incumbent.clock.elapsed <= deadline:
            opened = self.pareto.opened
            plan = np.flatnonzero(self.rng.choice(opened)) if len(opened) else self._last
            self._last = self._anneal(plan, int(self._moves) * incumbent.rules.n_sites)
            self._explore_swaps()
            self._moves = min(MOST_MOVES, self._moves * 1.1)

    def _anneal(self, plan: Plan, moves: int) -> Plan:
        ranked, rules, scorer = self._ranked, self.incumbent.rules, self.pareto.scorer
        closest, space = (
            closest_assignment.assign_to_closest(ranked, rules, plan),
            scorer.distances.space,
        )
        price, stage_moves = self._random_travel_weight(), max(100, moves // STAGES)
        temperature = 0.05 * TOTAL_WEIGHT / len(plan)
        for wanted in np.geomspace(FIRST_ACCEPTANCE, LAST_ACCEPTANCE, STAGES):
            if self.incumbent.finished:
                break
            self._archive = with_room(self._archive)
            taken = _anneal_at(
                space,
                ranked,
                closest,
                rules.table,
                self._archive,
                price,
                temperature,
                stage_moves,
                self._stream,
            )
            temperature *= np.clip(wanted / max(taken, 1e-9), 0.3, 3) ** 0.5
        self.pareto.offer(plans_in(self._archive))
        return closest_assignment.plan_of(closest)

    def _random_travel_weight(self) -> float:
        """Draw the weight of travel against imbalance, widely around the front's slope."""
        objectives, total = self.pareto.objectives, self.pareto.scorer.total_weight
        if len(objectives) == 0:
            return 0.0
        imbalance = np.ptp(objectives[:, 0]) / total or 1 / self.incumbent.rules.most
        mean = np.ptp(objectives[:, 1]) or objectives[0, 1] or 1.0
        return float(imbalance / mean * 10 ** self.rng.uniform(-1.5, 1.3))

    def _explore_swaps(self) -> None:
        pareto, rules = self.pareto, self.incumbent.rules
        while not self.incumbent.finished:
            row = next((row for row in pareto.opened if row.tobytes() not in self._explored), None)
            if row is None:
                return
            self._explored.add(row.tobytes())
            plan = np.flatnonzero(row)
            for sites in batches(
                self.incumbent, plan, np.flatnonzero(rules.closed_candidates(plan))
            ):
                objectives = pareto.scorer.objectives_of(pareto.scorer.swap_figures(plan, sites))
                objectives[(rules.move_violations(plan, sites, plan) > 0) | ~rules.free[plan]] = (
                    np.inf
                )
                rows, slots = np.divmod(non_dominated(objectives.reshape(-1, 2), 0.0), len(plan))
                pareto.offer(
                    [swapped(plan, k, site) for k, site in zip(slots, sites[rows], strict=True)]
                )


@kernel
def _anneal_at(
    space: Space,
    ranked: RankedSites,
    closest: ClosestAssignment,
    table: RowTable,
    archive: Archive,
    price: float,
    temperature: float,
    moves: int,
    stream: RandomState,
) -> float:
    """Try so many moves at one temperature, and return the share that was taken."""
    closest_assignment.refresh_deepest_rank(closest)
    travel, tried, taken = 0.0, 0, 0
    for point in range(space.n_demand):
        travel += _trip_length(space, ranked, point, closest.rank[point])
    energy = _unevenness(closest, NO_SITE, NO_SITE)[1]
    for _ in range(moves):
        point = random_below(stream, space.n_demand)
        entering = closest_assignment.pick_entering(ranked, closest, point, stream)
        leaving = closest_assignment.pick_leaving(ranked, closest, point, stream)
        if (
            NO_SITE in (entering, leaving)
            or move_change(table, closest.totals, entering, leaving) > 0
        ):
            continue
        closest_assignment.try_move(ranked, closest, entering, leaving)
        extra = _extra_travel(space, ranked, closest)
        imbalance, new_energy = _unevenness(closest, entering, leaving)
        if closest.load[space.n_sites] == 0 and not is_full(archive):
            _add_to_archive(archive, closest, entering, leaving, imbalance, travel + extra)
        tried += 1
        if accepts(new_energy - energy + price * extra, temperature, stream):
            closest_assignment.commit(closest, table, entering, leaving)
            taken += new_energy != energy
            travel, energy = travel + extra, new_energy
        else:
            closest_assignment.undo(ranked, closest, entering, leaving)
    return taken / max(1, tried)


@step
def _trip_length(space: Space, ranked: RankedSites, point: int, rank: int) -> float:
    site = ranked.site_at[point, rank]
    return 0.0 if site == space.n_sites else ranked.weights[point] * distance(space, point, site)


@step
def _extra_travel(space: Space, ranked: RankedSites, closest: ClosestAssignment) -> float:
    extra = 0.0
    for entry in range(closest.counts[JOURNAL]):
        point = closest.moved_point[entry]
        extra += _trip_length(space, ranked, point, closest.moved_to[entry])
        extra -= _trip_length(space, ranked, point, closest.moved_from[entry])
    return extra


@step
def _unevenness(closest: ClosestAssignment, entering: int, leaving: int) -> tuple[float, float]:
    """Return the imbalance after the move on trial, and a smooth stand-in for it."""
    size = len(closest.open_sites)
    largest, smallest, squares = 0.0, np.inf, 0.0
    for site in closest.open_sites:
        load = float(closest.load[entering if site == leaving else site])
        largest, smallest = max(largest, load), min(smallest, load)
        squares += square(load - TOTAL_WEIGHT / size)
    stranded = closest.load[len(closest.load) - 1]
    penalty = 20 * (stranded + TOTAL_WEIGHT / size) if stranded else 0.0
    return largest - smallest, largest - smallest + SMOOTHING * math.sqrt(squares / size) + penalty


@step
def _add_to_archive(
    archive: Archive,
    closest: ClosestAssignment,
    entering: int,
    leaving: int,
    imbalance: float,
    travel: float,
) -> None:
    place = admit(archive, imbalance, travel)
    for slot in range(len(closest.open_sites) if place >= 0 else 0):
        site = closest.open_sites[slot]
        archive.plans[place, slot] = entering if site == leaving else site
