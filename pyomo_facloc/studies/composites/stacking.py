"""Stacking: a weighted sum of parts as one built-in problem, which has the points of them all."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.incidence import starts_of
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.reduction import Reduction
from pyomo_facloc.core.rules import NO_SITE, Rules
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.plausibility import unchecked
from pyomo_facloc.engines.coarsening.engine import CoarseningEngine
from pyomo_facloc.engines.covering.center.scorer import LongestTripScorer
from pyomo_facloc.engines.covering.scorer import CoverageScorer
from pyomo_facloc.engines.covering.set_cover.scorer import SetCoverScorer
from pyomo_facloc.engines.gains.curve import Gain
from pyomo_facloc.engines.gains.expected_cover import ExpectedCoverScorer
from pyomo_facloc.engines.gains.scorer import GainScorer
from pyomo_facloc.engines.median.cost_lists import CostLists
from pyomo_facloc.engines.median.scorer import TravelScorer
from pyomo_facloc.engines.reductions.recognition import ENGINES
from pyomo_facloc.modelling.subclasses import is_built_in
from pyomo_facloc.studies.composites.scorer import CombinedScorer

#: Parts with distances of their own are stacked only if that makes at most so many pairs.
MOST_PAIRS = 60_000_000


class Stacking(Reduction):
    """Makes one problem of the parts without their capacities, weighted by `shares`.

    For a sum it has the same values, unless capacities bind. The largest of the parts' scores is at
    least their mean by any shares that add up to 1, so there it gives a bound.
    """

    def __init__(self, combined: CombinedScorer, rules: Rules, shares: Floats) -> None:
        self.combined, self.rules, self.shares = combined, rules, shares
        self.parts = [part.without_capacities for part in combined.parts]
        self.views, aim = combined.openings.in_part, combined.combination
        self._is_longest = isinstance(self.parts[0], LongestTripScorer)
        self._offset = float(aim.offsets.max() if self._is_longest else shares @ aim.offsets)
        is_same = np.ptp(aim.offsets) == 0 if self._is_longest else not aim.is_largest
        #: Whether other shares would give another bound.
        self.depends_on_shares = aim.is_largest and not self._is_longest
        self.is_exact = bool(is_same and self._scorer is not None and not combined.may_be_too_high)

    def accepts(self) -> bool:
        return self._scorer is not None

    def apply(self, for_engines: bool = True) -> list[Problem]:
        assert self._scorer is not None
        engines = (CoarseningEngine, *ENGINES)
        return [Problem(self._scorer, self.rules, engines, offset=-self._offset)]

    def invert(self, solved: Incumbent, incumbent: Incumbent) -> float:
        if solved.best is not None:
            incumbent.offer(solved.best)
        if solved.why_infeasible:
            return math.inf
        return min(solved.bound, solved.value) - self._offset

    def scores_of_parts(self, plan: Plan) -> Floats:
        pairs = zip(self.parts, self.combined.plans_of_parts(plan), strict=True)
        return np.array([part.score(own) for part, own in pairs])

    @cached_property
    def _scorer(self) -> Scorer | None:
        parts, first, aim = self.parts, self.parts[0], self.combined.combination
        if any(type(part) is not type(first) for part in parts) or not is_built_in(type(first)):
            return None
        if isinstance(first, GainScorer):
            return self._stacked_gains([part for part in parts if isinstance(part, GainScorer)])
        is_cover = type(first) is SetCoverScorer and not self.combined.openings.has_phases
        is_cover = is_cover and all(part.counts_every_point for part in parts)
        is_longest = self._is_longest and aim.is_largest
        if not (is_cover or is_longest or type(first) in (TravelScorer, CoverageScorer)):
            return None
        if (instance := self._stacked_instance()) is None:
            return None
        reach = max(part.trip_limit for part in parts)
        if isinstance(first, TravelScorer):
            return TravelScorer(instance, reach, opening=self._opening_costs())
        if is_longest:
            return LongestTripScorer(instance)
        return (SetCoverScorer if is_cover else CoverageScorer)(instance, reach)

    @property
    def _differ_only_in_weights(self) -> bool:
        first, has_own_order = self.parts[0], self.views != np.arange(self.views.shape[1])
        return not has_own_order.any() and all(
            part.trip_limit == first.trip_limit and _are_equal(part.distances, first.distances)
            for part in self.parts
        )

    def _weights(self) -> list[Floats]:
        return [share * part.weights for share, part in zip(self.shares, self.parts, strict=True)]

    def _stacked_instance(self) -> Instance | None:
        """Add up the weights of the same points, or else list the points of each part in turn."""
        if self._differ_only_in_weights:
            weights = np.sum(self._weights(), axis=0)
            return self.parts[0].instance._copy_with(weights=weights, loads=weights)
        if sum(len(part.weights) for part in self.parts) * self.views.shape[1] > MOST_PAIRS:
            return None
        blocks = []
        for part, view in zip(self.parts, self.views, strict=True):
            block = part.distances.block(sites=view.clip(0))
            block[(block > part.trip_limit) | (view == NO_SITE)] = np.inf
            blocks.append(block)
        with unchecked():
            made = Instance(
                Distances.from_matrix(np.vstack(blocks)), np.concatenate(self._weights())
            )
        return made._with_site_ids(self.combined.openings.ids)

    def _opening_costs(self) -> Floats:
        costs = [
            np.append(part.opening, 0.0)[view]
            for part, view in zip(self.parts, self.views, strict=True)
            if isinstance(part, TravelScorer)
        ]
        return self.shares @ np.array(costs)

    def _stacked_gains(self, parts: list[GainScorer]) -> Scorer | None:
        if (first := parts[0]).per_site > 1 or any(part.may_be_too_high for part in parts):
            return None
        is_alike = all(np.array_equal(part.gain.levels, first.gain.levels) for part in parts)
        if isinstance(first, ExpectedCoverScorer) and is_alike and self._differ_only_in_weights:
            merged = self._stacked_instance()
            assert merged is not None
            return ExpectedCoverScorer(merged, first.radius, first.levels)
        return StackedGains(self.combined.instance, parts, self.views, self._weights())


def _are_equal(one: Distances, other: Distances) -> bool:
    pairs = zip(one.space, other.space, strict=True)
    return one is other or all(np.array_equal(np.asarray(a), np.asarray(b)) for a, b in pairs)


class StackedGains(GainScorer):
    """The points of several concave gains together, each of which keeps its own curve."""

    def __init__(
        self, instance: Instance, parts: Sequence[GainScorer], views: Ints, weights: list[Floats]
    ) -> None:
        super().__init__(instance)
        self.parts, self.views, self.weights = parts, views, np.concatenate(weights)
        sizes, top = [len(each) for each in weights], max(len(p.gain.levels) for p in parts)
        levels = [p.gain.levels[np.arange(top).clip(max=len(p.gain.levels) - 1)] for p in parts]
        self.gain = Gain(self.weights, np.hstack(levels), np.arange(len(parts)).repeat(sizes))
        self._first_points = starts_of(np.array(sizes))

    @cached_property
    def n_pairs(self) -> int:
        copies = (self.views != NO_SITE).sum(axis=1) // self.parts[0].instance.n_sites
        return int(copies @ [part.n_pairs for part in self.parts])

    def list_amounts(self, sites: Ints, clock: Clock) -> CostLists:
        owners, members, amounts = [], [], []
        for part, view, first in zip(self.parts, self.views, self._first_points, strict=False):
            if len(seen := np.flatnonzero(view[sites] != NO_SITE)):
                lists = part.list_amounts(view[sites[seen]], clock)
                owners.append(seen.repeat(np.diff(lists.starts)))
                members.append(lists.members + np.uint32(first))
                amounts.append(lists.costs)
        if not owners:
            return CostLists(np.zeros(1, np.int64), np.zeros(0, np.uint32), np.zeros(0))
        order = np.argsort(owner := np.concatenate(owners), kind="stable")
        starts = starts_of(np.bincount(owner, minlength=len(sites)))
        return CostLists(starts, np.concatenate(members)[order], np.concatenate(amounts)[order])
