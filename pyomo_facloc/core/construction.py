"""Building a plan, and making one obey the rules."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Floats, Ints, Plan, positions
from pyomo_facloc.core.clock import OutOfTime
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.moves import batches, best_move, first_minimum
from pyomo_facloc.core.plans import as_flags, with_site
from pyomo_facloc.core.rules import NO_SITE, Rules

#: Sites in a row that make a plan worse before it stops growing.
GROWING_PATIENCE = 5
#: Moves that fail to reduce the violation before a repair gives up.
REPAIR_PATIENCE = 20
#: The most pairs of sites that one repair move compares.
REPAIR_PAIRS = 200_000
#: A random plan of more sites than this is thinned out, if their number is free.
FAR_TOO_MANY = 30


def greedy(incumbent: Incumbent, rng: Generator) -> Plan:
    """Add the best site until the plan is full."""
    return _add_sites(
        incumbent, rng, lambda sites, ranks: first_minimum([ranks[:, 0], ranks[:, 1]])
    )


def randomised_greedy(incumbent: Incumbent, rng: Generator, alpha: float, penalty: Floats) -> Plan:
    """Add a random site from the best `1 - alpha` of the range of values, until the plan is full.

    A site's value is first raised by its `penalty` times the worst value.
    """

    def choose(sites: Ints, ranks: Floats) -> int:
        usable = np.isfinite(ranks[:, 0])
        column = 0 if usable.any() else 1
        if len(rows := np.flatnonzero(np.isfinite(ranks[:, column]))) == 0:
            return int(rng.integers(len(sites)))
        values = ranks[rows, column]
        values = values + np.abs(values).max() * penalty[sites[rows]]
        return int(rng.choice(rows[values <= values.min() + (1 - alpha) * np.ptp(values)]))

    return _add_sites(incumbent, rng, choose)


def _add_sites(incumbent: Incumbent, rng: Generator, choose: Callable[[Ints, Floats], int]) -> Plan:
    """Add the chosen site again and again, and return the best plan on the way."""
    rules = incumbent.rules
    plan = best = np.flatnonzero(rules.must_open)
    lowest = incumbent.scorer.score(plan) if len(plan) >= rules.fewest else math.inf
    while len(plan) < rules.largest_size and not incumbent.clock.expired:
        sites, ranks = _rank_closed_sites(incumbent, plan)
        row = choose(sites, ranks)
        plan = with_site(plan, sites[row])
        if len(plan) <= rules.fewest or ranks[row, 0] <= lowest:
            best, lowest = plan, ranks[row, 0]
        elif len(plan) > len(best) + GROWING_PATIENCE:
            break
    return _repair_by_best_swaps(incumbent, best, rng)


def _rank_closed_sites(incumbent: Incumbent, plan: Plan) -> tuple[Ints, Floats]:
    sites = np.flatnonzero(incumbent.rules.closed_candidates(plan))
    parts = []
    for some in batches(incumbent, plan, sites):
        incumbent.count_evaluations(len(some))
        parts.append(incumbent.scorer.rank_openings(plan, some))
    ranks = np.concatenate(parts)
    return sites[: len(ranks)], ranks


def random_plan(incumbent: Incumbent, rng: Generator) -> Plan:
    """Draw a plan as large as allowed or, if any size is, just large enough to serve."""
    rules = incumbent.rules
    size = max(1, rules.fewest) if rules.most == rules.n_sites else rules.largest_size
    plan = resized(rules, positions([]), size, rng)
    while size < rules.largest_size and math.isinf(incumbent.scorer.score(plan)):
        size = min(2 * size, rules.largest_size)
        plan = resized(rules, plan, size, rng)
    plan = repair(incumbent, plan, rng)
    if rules.fewest < rules.most and len(plan) > FAR_TOO_MANY and rules.violation(plan) == 0:
        with suppress(OutOfTime):  # chance needs many more sites than care does
            return min(plan, incumbent.scorer.thinned(incumbent, plan), key=incumbent.merit)
    return plan


def resized(rules: Rules, plan: Plan, size: int, rng: Generator) -> Plan:
    """Apply the fixed sites, then open or close free ones at random to reach `size`."""
    opened = (as_flags(plan, rules.n_sites) | rules.must_open) & ~rules.must_close
    shortfall = size - np.count_nonzero(opened)
    if shortfall:
        changeable = np.flatnonzero(rules.free & (opened == (shortfall < 0)))
        opened[rng.permutation(changeable)[: abs(shortfall)]] = shortfall > 0
    return np.flatnonzero(opened)


def repair(incumbent: Incumbent, plan: Plan, rng: Generator) -> Plan:
    """Return a nearby plan that meets the rules, or else the one that came closest."""
    rules = incumbent.rules
    size = int(np.count_nonzero(rules.must_open) + np.count_nonzero(rules.free[plan]))
    plan = resized(rules, plan, min(max(size, rules.fewest), rules.most), rng)
    best, lowest, failures = plan, rules.violation(plan), 0
    while lowest > 0 and failures < REPAIR_PATIENCE and not incumbent.clock.expired:
        plan = _least_violating_move(rules, plan, rng, at_random=failures % 4 == 3)
        violation = rules.violation(plan)
        if violation < lowest:
            best, lowest = plan, violation
        else:
            failures += 1
    return best


def _least_violating_move(rules: Rules, plan: Plan, rng: Generator, at_random: bool) -> Plan:
    leaving = np.append(plan[rules.free[plan]], NO_SITE)
    closed = rng.permutation(np.flatnonzero(rules.closed_candidates(plan)))
    entering = np.append(closed[: max(1, REPAIR_PAIRS // len(leaving))], NO_SITE)
    violations = rules.move_violations(plan, entering, leaving) * (not at_random)
    violations[-1, -1] = np.inf
    if len(plan) >= rules.most:
        violations[:, -1] = np.inf
    if len(plan) <= rules.fewest:
        violations[-1, :] = np.inf
    if np.isinf(violations).all():
        return plan
    row, column = divmod(first_minimum([violations], rng), len(leaving))
    moved = with_site(plan[plan != leaving[column]], entering[row])
    return moved[moved != NO_SITE]


def _repair_by_best_swaps(incumbent: Incumbent, plan: Plan, rng: Generator) -> Plan:
    """As `repair`, but first with the swaps that cost the objective least."""
    rules = incumbent.rules
    plan = resized(rules, plan, max(len(plan), rules.fewest), rng)
    while (violation := rules.violation(plan)) > 0 and not incumbent.clock.expired:
        neighbour = best_move(incumbent, plan, rules.free)
        if neighbour is None or rules.violation(neighbour) >= violation:
            break
        plan = neighbour
    return repair(incumbent, plan, rng)
