"""What the scorers of concave gains share. A score is the negative of the gain."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.engines.covering.reach import FEW_PAIRS
from pyomo_facloc.engines.gains.curve import Gain
from pyomo_facloc.engines.gains.swaps import filled_slots, price_openings, price_swaps
from pyomo_facloc.engines.median.cost_lists import CostLists


class GainScorer(Scorer):
    """A subclass sets `gain`, and lists what each site adds to the totals of the points."""

    counts_every_point = False
    gain: Gain
    #: The most units that a site holds. If it is above 1, every plan has `n_units` of them.
    per_site, n_units = 1, 0

    @property
    @abstractmethod
    def n_pairs(self) -> int:
        """Roughly the entries in the lists of all sites."""

    @abstractmethod
    def list_amounts(self, sites: Ints, clock: Clock) -> CostLists:
        """List, for each of these sites, the points that it adds to and how much."""

    @cached_property
    def _all_lists(self) -> CostLists:
        return self.list_amounts(np.arange(self.instance.n_sites), Clock())

    def lists_for(self, sites: Ints) -> tuple[CostLists, Ints]:
        """Return lists of amounts, and each site's place among them."""
        if self.n_pairs <= FEW_PAIRS:
            return self._all_lists, sites
        return self.list_amounts(sites, Clock()), np.arange(len(sites))

    def units_of(self, plan: Plan) -> Ints:
        """Repeat each site of a plan once for each of its units."""
        return plan

    def adopt_units(self, units: Ints) -> None:
        """Learn of a way to spread the units over their sites."""

    def totals(self, plan: Plan) -> Floats:
        return self.gain.totals(*self.lists_for(self.units_of(plan)))

    def score(self, plan: Plan) -> float:
        return -self.gain.value(*self.lists_for(self.units_of(plan)))

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        totals = self.gain.totals(*self.lists_for(plan))
        return _as_ranks(self.weights @ self.gain.shares(totals) + self.gains_of(totals, entering))

    def gains_of(self, totals: Floats, entering: Ints) -> Floats:
        """Return what one more unit at each of these sites would gain."""
        (lists, columns), gains = self.lists_for(entering), np.zeros(len(entering))
        price_openings(self.gain, lists, totals, columns, gains)
        return gains

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        return _as_ranks(self.swap_values(plan, entering))

    def swap_values(self, units: Ints, entering: Ints) -> Floats:
        """Return the gain after each of `entering` takes the place of each unit."""
        lists, columns = self.lists_for(np.append(units, entering))
        held, changes = columns[: len(units)], np.empty((len(entering), len(units)))
        members = [lists.members[lists.starts[k] : lists.starts[k + 1]] for k in held]
        room = np.bincount(np.concatenate(members), minlength=len(self.weights))
        slots = filled_slots(self.gain, lists, held, room)
        for column, row in zip(columns[len(units) :], changes, strict=True):
            price_swaps(self.gain, lists, slots, column, row)
        return self.weights @ self.gain.shares(slots.totals) + changes

    def swap_work(self, plan: Plan) -> int:
        n_points, n_sites = self.distances.shape
        size = self.n_pairs / n_sites
        per_pair = 2 * len(plan) * size / n_points + (2 if self.n_pairs <= FEW_PAIRS else 20)
        return int(per_pair * size) + 20 * len(plan) + 1000

    def lower_bound(self, rules: Rules) -> float:
        return -float(self.weights @ self.gain.shares(np.full(len(self.weights), 1e300)))


def _as_ranks(gains: Floats) -> Floats:
    return np.stack([-gains, np.zeros_like(gains)], axis=-1)
