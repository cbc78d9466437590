"""Moves between plans, for any scorer. The pymoo operators and `auto` both call these.

Each returns early, with the best plan it has, when the clock runs out.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan, positions
from pyomo_facloc.clock import OutOfTime
from pyomo_facloc.search.plans import as_flags, swapped, with_site
from pyomo_facloc.search.rules import NO_SITE
from pyomo_facloc.search.state import Search

#: Operations between two looks at the clock.
BATCH_WORK = 20_000_000
#: The share of a shake's moves that only close a site.
CLOSING = 0.25
#: Entering sites that a first-improvement search scores in one compiled call.
FIRST_GROUP = 8
#: Open sites times pairs, from which a scorer's own descent is worth its set-up.
MANY_SWAPS = 5_000_000


def batches(search: Search, plan: Plan, sites: Ints) -> Iterator[Ints]:
    """Split candidate sites into short pieces of work; always yields the first."""
    size = max(1, BATCH_WORK // max(1, search.scorer.swap_work(plan)))
    for start in range(0, len(sites), size):
        if start and search.clock.expired:
            return
        yield sites[start : start + size]


def least(keys: list[Floats], rng: Generator | None = None) -> int:
    """The flat position that is least by each key in turn; the first, or a random one, if tied."""
    tied = np.flatnonzero(keys[0] == keys[0].min())
    for key in keys[1:]:
        values = key.reshape(-1)[tied]
        tied = tied[values == values.min()]
    return int(tied[0] if rng is None else tied[rng.integers(len(tied))])


def best_swap(
    search: Search,
    plan: Plan,
    may_enter: Flags,
    may_leave: Flags | None = None,
    rng: Generator | None = None,
) -> Plan | None:
    """The best neighbour one swap away, even if worse than `plan`; `None` if there is none."""
    rules = search.rules
    entering = np.flatnonzero(may_enter & rules.closed_candidates(plan))
    movable = ~rules.must_open[plan]
    slots = np.flatnonzero(movable if may_leave is None else movable & may_leave[plan])
    if len(entering) == 0 or len(slots) == 0:
        return None
    found = []
    for sites in batches(search, plan, entering):
        ranks = search.scorer.rank_swaps(plan, sites)[:, slots]
        keys = [rules.move_violations(plan, sites, plan[slots]), ranks[..., 0], ranks[..., 1]]
        row, column = divmod(least(keys, rng), len(slots))
        found.append(([key[row, column] for key in keys], slots[column], sites[row]))
    _, slot, site = min(found)
    return swapped(plan, slot, site)


def best_move(
    search: Search,
    plan: Plan,
    may_enter: Flags,
    may_leave: Flags | None = None,
    rng: Generator | None = None,
) -> Plan | None:
    """As `best_swap`, but where the number of sites may vary, also by opening or closing one."""
    rules = search.rules
    swap = best_swap(search, plan, may_enter, may_leave, rng)
    if rules.fewest == rules.most:
        return swap
    options = [] if swap is None else [swap]
    entering = np.flatnonzero(may_enter & rules.closed_candidates(plan))
    if len(plan) < rules.most and len(entering):
        entering = next(batches(search, plan, entering))
        ranks = search.scorer.rank_openings(plan, entering)
        violations = rules.move_violations(plan, entering, positions([NO_SITE]))[:, 0]
        options.append(with_site(plan, entering[least([violations, *ranks.T], rng)]))
    may_close = rules.free if may_leave is None else rules.free & may_leave
    leaving = plan[may_close[plan]] if len(plan) > rules.fewest else plan[:0]
    leaving = search.scorer.worth_closing(plan, leaving)
    closings = (plan[plan != site] for site in leaving if not search.clock.expired)
    return min(chain(options, closings), key=search.merit, default=None)


def interchange(search: Search, plan: Plan) -> Plan:
    """Make the best move until none improves. On a large instance, eager swaps come first."""
    merit = search.merit(plan)
    is_large = len(plan) * math.prod(search.scorer.distances.shape) > MANY_SWAPS
    if merit[0] == 0 and (is_large or search.scorer.is_slow):
        with suppress(OutOfTime):
            plan = min(plan, search.scorer.descend(search, plan), key=search.merit)
        merit = search.merit(plan)
    while not search.clock.expired:
        may_enter = search.rules.free if merit[0] > 0 else search.scorer.promising(plan)
        neighbour = best_move(search, plan, may_enter)
        if neighbour is None or not (neighbour_merit := search.merit(neighbour)) < merit:
            break
        plan, merit = neighbour, neighbour_merit
    return plan


def sampled_descent(
    search: Search, plan: Plan, share: float, takes_first: bool, rng: Generator
) -> Plan:
    """Interchange over a random `share` of the closed sites.

    With `takes_first`, it makes the first swap found that improves, rather than the best of all.
    """
    merit, n_sites = search.merit(plan), search.rules.n_sites
    while not search.clock.expired:
        sites = rng.permutation(np.flatnonzero(search.rules.closed_candidates(plan)))
        sites = sites[: math.ceil(share * len(sites))]
        group = FIRST_GROUP if takes_first else n_sites
        before = merit
        for start in range(0, len(sites), group):
            neighbour = best_swap(search, plan, as_flags(sites[start : start + group], n_sites))
            if neighbour is not None and (neighbour_merit := search.merit(neighbour)) < merit:
                plan, merit = neighbour, neighbour_merit
            if search.clock.expired:
                break
        if merit == before:
            break
    return plan


def alternate(search: Search, plan: Plan) -> Plan:
    """Move each site to the best place for its own points, until that stops improving."""
    merit = search.merit(plan)
    while len(plan) and not search.clock.expired:
        moved = _recentred(search, plan)
        if not (moved_merit := search.merit(moved)) < merit:
            break
        plan, merit = moved, moved_merit
    return plan


def _recentred(search: Search, plan: Plan) -> Plan:
    slot_of_point = search.scorer.distances.nearest(plan).slot
    available = search.rules.closed_candidates(plan)
    moved = plan.copy()
    for slot in np.flatnonzero(search.rules.free[plan]):
        if search.clock.expired:
            break
        points = np.flatnonzero(slot_of_point == slot)
        moved[slot] = search.scorer.best_single_site(points, plan[slot], np.flatnonzero(available))
        available[moved[slot]] = False
    return np.sort(moved)


def relink(search: Search, start: Plan, guide: Plan) -> list[Plan]:
    """The path from `start` to `guide` that takes the best swap at each step."""
    wanted = as_flags(guide, search.rules.n_sites)
    path = [start]
    while not search.clock.expired:
        nearer = best_swap(search, path[-1], may_enter=wanted, may_leave=~wanted)
        if nearer is None:
            break
        path.append(nearer)
    return path


def shake(search: Search, plan: Plan, swaps: int, rng: Generator) -> Plan:
    """Swap random open sites for random promising ones; at times only close one, if allowed."""
    for _ in range(swaps):
        closed = search.rules.closed_candidates(plan)
        promising = closed & search.scorer.promising(plan)
        entering = np.flatnonzero(promising if promising.any() else closed)
        slots = np.flatnonzero(~search.rules.must_open[plan])
        if len(slots) == 0 or search.clock.expired:
            break
        if len(plan) > search.rules.fewest and (len(entering) == 0 or rng.random() < CLOSING):
            plan = np.delete(plan, rng.choice(slots))
        elif len(entering):
            plan = swapped(plan, rng.choice(slots), rng.choice(entering))
    return plan
