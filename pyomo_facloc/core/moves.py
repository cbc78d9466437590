"""Moves between plans, for any scorer. The pymoo operators and `auto` both call these.

Each returns early, with the best plan it has, when the clock runs out.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, takewhile

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan, positions
from pyomo_facloc.core.clock import OutOfTime
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags, swapped, with_site
from pyomo_facloc.core.rules import NO_SITE

#: Operations between two looks at the clock.
BATCH_WORK = 20_000_000
#: The share of a shake's moves that only close a site.
CLOSING_SHARE = 0.25
#: Entering sites that a first-improvement search scores in one compiled call.
FIRST_GROUP = 8
#: Open sites times pairs, from which a scorer's own descent is worth its set-up.
MANY_SWAPS = 5_000_000
#: A scorer with no quick way to rank swaps scores a sample, if they are more than this.
MANY_SCORES = 600
#: The sample has so many nearby sites for each open one, and so many swaps at random.
SAMPLED_NEIGHBOURS, RANDOM_SWAPS = 8, 100


def batches(incumbent: Incumbent, plan: Plan, sites: Ints) -> Iterator[Ints]:
    """Split candidate sites into short pieces of work, and stop when the time is up."""
    size = max(1, BATCH_WORK // max(1, incumbent.scorer.swap_work(plan)))
    start = 0
    while start < len(sites) and not (start and incumbent.clock.expired):
        affordable = incumbent.clock.evaluations_left / max(1, len(plan))
        end = start + math.ceil(max(1, min(size, affordable)))
        yield sites[start:end]
        start = end


def first_minimum(keys: list[Floats], rng: Generator | None = None) -> int:
    """Find the least entry by each key in turn. With `rng`, a tie is drawn at random."""
    tied = np.flatnonzero(keys[0] == keys[0].min())
    for key in keys[1:]:
        values = key.reshape(-1)[tied]
        tied = tied[values == values.min()]
    return int(tied[0] if rng is None else tied[rng.integers(len(tied))])


def best_swap(
    incumbent: Incumbent,
    plan: Plan,
    may_enter: Flags,
    may_leave: Flags | None = None,
    rng: Generator | None = None,
) -> Plan | None:
    """The best neighbour one swap away, even if worse than `plan`; `None` if there is none."""
    rules = incumbent.rules
    entering = np.flatnonzero(may_enter & rules.closed_candidates(plan))
    movable = ~rules.must_open[plan]
    slots = np.flatnonzero(movable if may_leave is None else movable & may_leave[plan])
    if len(entering) == 0 or len(slots) == 0:
        return None
    if incumbent.scorer.scores_each_swap and len(entering) * len(slots) > MANY_SCORES:
        return _best_of_sampled_swaps(incumbent, plan, entering, slots, rng)
    found = []
    for sites in batches(incumbent, plan, entering):
        incumbent.count_evaluations(len(sites) * len(plan))
        ranks = incumbent.scorer.rank_swaps(plan, sites)[:, slots]
        keys = [rules.move_violations(plan, sites, plan[slots]), ranks[..., 0], ranks[..., 1]]
        row, column = divmod(first_minimum(keys, rng), len(slots))
        found.append(([key[row, column] for key in keys], slots[column], sites[row]))
    _, slot, site = min(found)
    return swapped(plan, slot, site)


def _best_of_sampled_swaps(
    incumbent: Incumbent, plan: Plan, entering: Ints, slots: Ints, rng: Generator | None
) -> Plan:
    """Score the swaps of each open site with those near it, and some others at random."""
    distances, rng = incumbent.scorer.distances, rng or np.random.default_rng(plan)
    swaps = set(
        zip(rng.choice(slots, RANDOM_SWAPS), rng.choice(entering, RANDOM_SWAPS), strict=True)
    )
    for slot in rng.permutation(slots)[: MANY_SCORES // SAMPLED_NEIGHBOURS]:
        home = distances.block(sites=plan[[slot]]).argmin()
        lengths = distances.block([home], entering)[0] * rng.uniform(1, 2, len(entering))
        swaps.update((slot, site) for site in entering[np.argsort(lengths)[:SAMPLED_NEIGHBOURS]])
    first, *others = (swapped(plan, slot, site) for slot, site in sorted(swaps))
    in_time = takewhile(lambda _: not incumbent.clock.expired, others)
    return min(chain([first], in_time), key=incumbent.merit)


def best_move(
    incumbent: Incumbent,
    plan: Plan,
    may_enter: Flags,
    may_leave: Flags | None = None,
    rng: Generator | None = None,
) -> Plan | None:
    """As `best_swap`, but where the number of sites may vary, also by opening or closing one."""
    rules = incumbent.rules
    swap = best_swap(incumbent, plan, may_enter, may_leave, rng)
    if rules.fewest == rules.most:
        return swap
    options = [] if swap is None else [swap]
    entering = np.flatnonzero(may_enter & rules.closed_candidates(plan))
    if len(plan) < rules.most and len(entering):
        entering = next(batches(incumbent, plan, entering))
        incumbent.count_evaluations(len(entering))
        ranks = incumbent.scorer.rank_openings(plan, entering)
        violations = rules.move_violations(plan, entering, positions([NO_SITE]))[:, 0]
        options.append(with_site(plan, entering[first_minimum([violations, *ranks.T], rng)]))
    may_close = rules.free if may_leave is None else rules.free & may_leave
    leaving = plan[may_close[plan]] if len(plan) > rules.fewest else plan[:0]
    leaving = incumbent.scorer.worth_closing(plan, leaving)
    closings = (plan[plan != site] for site in leaving if not incumbent.clock.expired)
    return min(chain(options, closings), key=incumbent.merit, default=None)


def interchange(incumbent: Incumbent, plan: Plan) -> Plan:
    """Make the best move until none improves. On a large instance, eager swaps come first."""
    merit = incumbent.merit(plan)
    is_large = len(plan) * math.prod(incumbent.scorer.distances.shape) > MANY_SWAPS
    if merit[0] == 0 and (is_large or incumbent.scorer.is_slow):
        with suppress(OutOfTime):
            plan = min(plan, incumbent.scorer.descend(incumbent, plan), key=incumbent.merit)
        merit = incumbent.merit(plan)
    while not incumbent.clock.expired:
        may_enter = incumbent.rules.free if merit[0] > 0 else incumbent.scorer.promising(plan)
        neighbour = best_move(incumbent, plan, may_enter)
        if neighbour is None or not (neighbour_merit := incumbent.merit(neighbour)) < merit:
            break
        plan, merit = neighbour, neighbour_merit
    return plan


def sampled_descent(
    incumbent: Incumbent, plan: Plan, share: float, takes_first: bool, rng: Generator
) -> Plan:
    """Interchange over a random `share` of the closed sites.

    With `takes_first`, it makes the first swap found that improves, rather than the best of all.
    """
    merit, n_sites = incumbent.merit(plan), incumbent.rules.n_sites
    while not incumbent.clock.expired:
        sites = rng.permutation(np.flatnonzero(incumbent.rules.closed_candidates(plan)))
        sites = sites[: math.ceil(share * len(sites))]
        group = FIRST_GROUP if takes_first else n_sites
        before = merit
        for start in range(0, len(sites), group):
            neighbour = best_swap(incumbent, plan, as_flags(sites[start : start + group], n_sites))
            if neighbour is not None and (neighbour_merit := incumbent.merit(neighbour)) < merit:
                plan, merit = neighbour, neighbour_merit
            if incumbent.clock.expired:
                break
        if merit == before:
            break
    return plan


def alternate(incumbent: Incumbent, plan: Plan) -> Plan:
    """Move each site to the best place for its own points, until that stops improving."""
    merit = incumbent.merit(plan)
    while len(plan) and not incumbent.clock.expired:
        moved = _move_sites_to_their_points(incumbent, plan)
        if not (moved_merit := incumbent.merit(moved)) < merit:
            break
        plan, merit = moved, moved_merit
    return plan


def _move_sites_to_their_points(incumbent: Incumbent, plan: Plan) -> Plan:
    slot_of_point = incumbent.scorer.distances.nearest(plan).slot
    available = incumbent.rules.closed_candidates(plan)
    moved = plan.copy()
    for slot in np.flatnonzero(incumbent.rules.free[plan]):
        if incumbent.clock.expired:
            break
        points = np.flatnonzero(slot_of_point == slot)
        moved[slot] = incumbent.scorer.best_single_site(
            points, plan[slot], np.flatnonzero(available)
        )
        available[moved[slot]] = False
    return np.sort(moved)


def relink(incumbent: Incumbent, start: Plan, guide: Plan) -> list[Plan]:
    """The path from `start` to `guide` that takes the best swap at each step."""
    wanted = as_flags(guide, incumbent.rules.n_sites)
    path = [start]
    while not incumbent.clock.expired:
        nearer = best_swap(incumbent, path[-1], may_enter=wanted, may_leave=~wanted)
        if nearer is None:
            break
        path.append(nearer)
    return path


def shake(incumbent: Incumbent, plan: Plan, swaps: int, rng: Generator) -> Plan:
    """Swap random open sites for random promising ones; at times only close one, if allowed."""
    for _ in range(swaps):
        closed = incumbent.rules.closed_candidates(plan)
        promising = closed & incumbent.scorer.promising(plan)
        entering = np.flatnonzero(promising if promising.any() else closed)
        slots = np.flatnonzero(~incumbent.rules.must_open[plan])
        if len(slots) == 0 or incumbent.clock.expired:
            break
        if len(plan) > incumbent.rules.fewest and (
            len(entering) == 0 or rng.random() < CLOSING_SHARE
        ):
            plan = np.delete(plan, rng.choice(slots))
        elif len(entering):
            plan = swapped(plan, rng.choice(slots), rng.choice(entering))
    return plan
