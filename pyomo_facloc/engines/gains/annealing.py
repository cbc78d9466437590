"""Simulated annealing under a concave gain, with a changing penalty on the user's rows."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.moves import BATCH_WORK
from pyomo_facloc.core.random_numbers import (
    RandomState,
    accepts,
    new_random_state,
    random_fraction,
)
from pyomo_facloc.core.rules import NO_SITE, RowTable, move_change, shift_totals, total_excess
from pyomo_facloc.engines.gains.curve import Gain
from pyomo_facloc.engines.gains.swaps import Slots, empty_slot, fill_slot, filled_slots, price_swaps
from pyomo_facloc.engines.median.cost_lists import CostLists
from pyomo_facloc.precision import ROUNDING

#: A cooling has at least so many temperatures, and ends at this share of the first.
STAGES, COOLED = 20, 0.03
#: Where the number of sites is free, this share of the moves only closes one.
CLOSING_SHARE = 0.1
#: The penalty grows by this factor after a move that leaves a row broken, and else shrinks by it.
PENALTY_STEP = 1.03
#: The places in `Run.figures`.
VALUE, BEST, PENALTY = range(3)


class Limits(NamedTuple):
    """What a plan of units must obey. A site is open if it has any."""

    fewest: int
    most: int
    per_site: int
    must_open: Flags
    table: RowTable


class Run(NamedTuple):
    """The state of one run."""

    slots: Slots
    units: Ints
    row_totals: Floats
    changes: Floats
    #: The slots of the best plan that met the rows.
    best: Ints
    figures: Floats
    #: What a site is typically worth, which is the scale of temperatures and penalties.
    worth: float


class Annealer:
    """Anneals plans, in which a site stands once for each of its units."""

    def __init__(self, incumbent: Incumbent, gain: Gain, lists: CostLists, limits: Limits) -> None:
        self.incumbent, self.gain, self.lists, self.limits = incumbent, gain, lists, limits
        self._reaching = limits.per_site * np.bincount(lists.members, minlength=len(gain.weights))

    def run(self, start: Ints, sites: Ints, heat: float, turns: int, rng: Generator) -> Ints:
        """Cool from `heat` times a site's worth, with so many tries of `sites`; then descend."""
        run, stream = self._start(start), new_random_state(rng)
        mean_size = np.diff(self.lists.starts)[sites].mean()
        work_each = 5 * (mean_size * (1 + run.slots.counts.mean()) + len(run.best) + 20)
        batch = 1 + int(BATCH_WORK / work_each)

        def sweep(order: Ints, temperature: float) -> None:
            for first in range(0, len(order), batch):
                if not self.incumbent.finished:
                    some = order[first : first + batch]
                    _try_sites(self.gain, self.lists, self.limits, run, some, temperature, stream)

        for stage in range(STAGES if turns else 0):
            temperature = heat * run.worth * COOLED ** (stage / STAGES)
            sweep(rng.choice(sites, turns // STAGES + 1), temperature)
        before = -np.inf
        while run.figures[BEST] > before and not self.incumbent.finished:
            before = run.figures[BEST]
            sweep(rng.permutation(sites), 0.0)
        return np.sort(run.best[run.best != NO_SITE])

    def _start(self, start: Ints) -> Run:
        rules, limits = self.incumbent.rules, self.limits
        n_slots = min(limits.most, 4 * len(start) + 100)
        sites = np.append(start, np.full(n_slots - len(start), NO_SITE))
        slots = filled_slots(self.gain, self.lists, sites, np.minimum(self._reaching, n_slots))
        value = self.gain.value(self.lists, start)
        worth = float(slots.losses.sum() + 0.01 * value) / len(start) or 1e-300
        units, totals = np.bincount(start, minlength=rules.n_sites), rules.totals(np.unique(start))
        figures = np.array([value, value, worth])
        return Run(slots, units, totals, np.empty(n_slots), sites.copy(), figures, worth)


@step
def _penalised(limits: Limits, run: Run, entering: int, leaving: int) -> float:
    """Return the rise in the penalty. Rows see only a site's first unit come, and its last go."""
    if len(run.row_totals) == 0:
        return 0.0
    opens = entering if entering != NO_SITE and run.units[entering] == 0 else NO_SITE
    closes = leaving if leaving != NO_SITE and run.units[leaving] == 1 else NO_SITE
    return run.figures[PENALTY] * move_change(limits.table, run.row_totals, opens, closes)


@step
def _best_slot(limits: Limits, run: Run, entering: int) -> tuple[int, float]:
    """Find the slot to give to a site or to empty, and what that gains after the penalty."""
    best, highest = -1, -np.inf
    for slot in range(len(run.best)):
        leaving = run.slots.sites[slot]
        is_kept = leaving != NO_SITE and limits.must_open[leaving] and run.units[leaving] == 1
        if leaving != entering and not is_kept:
            net = run.changes[slot] - _penalised(limits, run, entering, leaving)
            if net > highest:
                best, highest = slot, net
    return best, highest


@step
def _move(gain: Gain, lists: CostLists, limits: Limits, run: Run, slot: int, site: int) -> None:
    leaving = run.slots.sites[slot]
    if leaving != NO_SITE:
        empty_slot(gain, lists, run.slots, slot)
        run.units[leaving] -= 1
        shift_totals(limits.table, run.row_totals, NO_SITE if run.units[leaving] else leaving, -1.0)
    if site != NO_SITE:
        fill_slot(gain, lists, run.slots, slot, site)
        shift_totals(limits.table, run.row_totals, NO_SITE if run.units[site] else site, 1.0)
        run.units[site] += 1
    run.figures[VALUE] += run.changes[slot]


@step
def _review(limits: Limits, run: Run) -> None:
    """Keep the plan if it is the best that meets the rows, and adjust the penalty."""
    figures, is_allowed = run.figures, total_excess(limits.table, run.row_totals) < ROUNDING / 10
    if is_allowed and figures[VALUE] > figures[BEST] * (1 + 100 * ROUNDING):
        figures[BEST] = figures[VALUE]
        for slot in range(len(run.best)):
            run.best[slot] = run.slots.sites[slot]
    penalty = figures[PENALTY] / PENALTY_STEP if is_allowed else figures[PENALTY] * PENALTY_STEP
    figures[PENALTY] = min(max(penalty, 0.01 * run.worth), 1e6 * run.worth)


@step
def _may_close_one(limits: Limits, run: Run) -> bool:
    size = 0
    for site in run.slots.sites:
        size += site != NO_SITE
    return size > limits.fewest


@kernel
def _try_sites(
    gain: Gain,
    lists: CostLists,
    limits: Limits,
    run: Run,
    sites: Ints,
    temperature: float,
    stream: RandomState,
) -> None:
    """Offer each site its best slot, and make the moves that the annealing rule accepts."""
    for site in sites:
        is_closing = limits.fewest < limits.most and random_fraction(stream) < CLOSING_SHARE
        if is_closing and _may_close_one(limits, run):
            site = NO_SITE
            for slot in range(len(run.best)):
                run.changes[slot] = -run.slots.losses[slot]
        elif run.units[site] < limits.per_site:
            price_swaps(gain, lists, run.slots, site, run.changes)
        else:
            continue
        slot, net = _best_slot(limits, run, site)
        if slot >= 0 and accepts(-net, temperature, stream):
            _move(gain, lists, limits, run, slot, site)
        _review(limits, run)
