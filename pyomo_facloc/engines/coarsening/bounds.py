"""Bounds from a coarse copy that hold for every point and every candidate site.

Each is a Lagrangian bound with a multiplier for each cell, which its points share by weight. The
steps see only the cells and a few sites. A bound counts once every site has been priced at the
most that it could earn from the points themselves.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.data import metrics
from pyomo_facloc.data.neighbourhood import enclosing
from pyomo_facloc.data.patches import in_space
from pyomo_facloc.engines.coarsening.earnings import Offers, Runs, most_earnings
from pyomo_facloc.engines.coarsening.plane import Plane
from pyomo_facloc.engines.coarsening.quadtree import Cells
from pyomo_facloc.engines.coarsening.reduction import Merger
from pyomo_facloc.engines.covering.center.scorer import LongestTripScorer
from pyomo_facloc.engines.covering.scorer import CoverageScorer
from pyomo_facloc.engines.covering.set_cover.scorer import SetCoverScorer
from pyomo_facloc.engines.median import volume
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound
from pyomo_facloc.engines.median.scorer import TravelScorer

#: For each open site: the cells that have multipliers, and the regions that each offer a site.
CELLS_EACH, COVER_CELLS_EACH, REGIONS_EACH = 60, 40, 20
FEWEST_CELLS = 1000
#: Sites are priced on this multiple of the cells: for travel, and for covered weight.
FINER_FOR_TRAVEL, FINER_FOR_WEIGHT = 4, 20
#: The core keeps this multiple of the regions' number from its earlier sites.
KEPT_MULTIPLE = 3
ROUND_WORK = 3e8
#: At a new radius, the steps are at least this long again.
FRESH_STRIDE = 0.001
#: A copy's distances, and sums of them, differ from the true ones by less than this share.
SAFETY = 1e-9
#: p-center's bound first tries this share of the best plan's longest trip.
FIRST_RADIUS = 0.85

#: From the cells' multipliers to the most that each site earns.
Pricing = Callable[[Floats], Floats]


class RegionBound(LagrangianBound):
    """A Lagrangian bound whose core gains the best site of each region, and that fixes no site."""

    regions: Cells
    #: Without one, the copy's points are some of the true ones, and are priced as they stand.
    pricing: Pricing | None = None
    #: The best plan's cost is no ceiling on a copy's bound, so the steps may aim above it.
    ambition = 1.0
    _earnings: Floats | None = None
    _sites: Ints = np.empty(0, np.int64)

    @property
    def aim(self) -> float:
        return self.ambition * self.incumbent.value

    @property
    def enough(self) -> float:
        return math.inf

    @property
    def has_converged(self) -> bool:
        return self.stalls >= 5

    def fix_sites(self) -> None:
        """Keep every site, since one that is useless in the copy may not be so in the whole."""

    def restart(self, cost_model: CostModel) -> None:
        """Go on from these multipliers at another radius. A bound also holds at any smaller."""
        self.value = self.value if cost_model.limit <= self.cost_model.limit else -math.inf
        self.cost_model, self.stalls, self._earnings = cost_model, 0, None
        figures = self._ascent.figures
        figures[volume.STRIDE] = max(figures[volume.STRIDE], FRESH_STRIDE)

    def _core(self, rng: Generator) -> Ints:
        shortfalls = 1e-12 * rng.random(len(self.shares)) - self._surplus
        best = self.regions.least(np.where(self.is_candidate, shortfalls, np.inf))
        kept = self._sites[np.argsort(shortfalls[self._sites])[: KEPT_MULTIPLE * len(best)]]
        used = np.flatnonzero(self.needed | (self.shares > 0.01))
        sites = np.unique(np.concatenate([best, kept, used, self.incumbent.plan]))
        self._sites = sites[self.is_candidate[sites]]
        return self._sites

    def relaxation(self, sites: Ints, multipliers: Floats, headroom: float) -> volume.Relaxation:
        """Credit each site with what it last earned beyond its earnings in the copy."""
        found = super().relaxation(sites, multipliers, headroom)
        if self._earnings is None:
            return found
        of_cells = multipliers[: len(self._counts)]
        excess = self._earnings[sites] - self._finder(of_cells).earnings(sites, of_cells)
        return found._replace(opening=found.opening - excess)

    def _reduced_costs(self, relaxation: volume.Relaxation, dual: volume.Dual) -> Floats:
        if self.pricing is None:
            return super()._reduced_costs(relaxation, dual)
        of_cells, of_rows = np.split(dual.multipliers, [len(self._counts)])
        self._earnings = self.pricing(of_cells) * (1 + SAFETY)
        return self.cost_model.opening + self.incumbent.rules.priced(of_rows) - self._earnings


class CoarseBound:
    """Raises an incumbent's bound until the clock expires, or the steps have converged."""

    def __init__(self, incumbent: Incumbent, plane: Plane, most_cells: int, rng: Generator) -> None:
        self.incumbent, self.plane, self.rng, self.clock = incumbent, plane, rng, incumbent.clock
        #: Capacities are left out, which can only lower the optimum.
        self.scorer = incumbent.scorer.without_capacities
        self.plan, self._most_cells = incumbent.plan, most_cells
        self._metric = plane.distances.space.metric
        #: No straight line is longer than `margin` plus `stretch` times the trip.
        self._margin = enclosing(self._metric, 0.0)
        self._stretch = enclosing(self._metric, 1.0) - self._margin

    def run(self) -> None:
        scorer = self.scorer
        if isinstance(scorer, SetCoverScorer) and scorer.counts_every_point:
            self._converge(self._cover_bound(scorer.radius), is_whole=True)
        elif isinstance(scorer, LongestTripScorer):
            self._refute_radii()
        elif isinstance(scorer, TravelScorer | CoverageScorer) and self.plane.is_measured:
            self._converge(self._sum_bound(scorer))

    def _count(self, for_each_site: int) -> int:
        return max(FEWEST_CELLS, min(for_each_site * len(self.plan), self._most_cells))

    def _new_bound(self, inner: Incumbent, costs: CostModel, is_cover: bool) -> RegionBound:
        inner.offer(self.plan)
        bound = RegionBound(inner, costs, ~inner.rules.must_close, False, is_cover)
        near_plan = np.bincount(self.plan, minlength=inner.rules.n_sites).astype(float)
        bound.regions = self.plane.site_tree.cells(self._count(REGIONS_EACH), None, near_plan)
        return bound

    @cached_property
    def _site_runs(self) -> Runs:
        return Runs.of(in_space(self._metric, self.plane.sites[self.plane.site_tree.order]))

    def _earnings(self, cells: Runs, offers: Offers) -> Floats:
        earnings, is_grid = np.empty(len(self.plane.sites)), self._metric == metrics.MANHATTAN
        in_order = most_earnings(self._site_runs, cells, offers, is_grid, self.clock)
        earnings[self.plane.site_tree.order] = in_order
        return earnings

    def _sum_bound(self, scorer: TravelScorer | CoverageScorer) -> RegionBound:
        """Bound a sum of travel or of uncovered weight. A limit on travel is left out."""
        is_travel, sites = isinstance(scorer, TravelScorer), np.arange(len(self.plane.sites))
        if isinstance(scorer, TravelScorer):
            scorer = TravelScorer(scorer.instance, None, scorer.rate, scorer.opening)
        merger = Merger(self.plane, scorer, count := self._count(CELLS_EACH))
        distances = merger.distances_to(sites)
        instance = merger.copy_of_instance(
            distances.without_limits() if is_travel else distances, sites
        )
        copy = scorer.on_copy(instance, merger.points, sites)
        inner = Incumbent(copy, self.incumbent.rules, self.clock)
        bound = self._new_bound(inner, copy.cost_model, is_cover=False)
        count *= FINER_FOR_TRAVEL if is_travel else FINER_FOR_WEIGHT
        bound.pricing = self._sum_pricing(scorer, merger, copy.weights, count)
        return bound

    def _sum_pricing(self, scorer: Scorer, merger: Merger, totals: Floats, count: int) -> Pricing:
        """Price on so many finer cells, each of which lies within one of the merger's."""
        cells = self.plane.point_tree.cells_within(merger.cells, count, scorer.weights)
        places, weights = in_space(self._metric, self.plane.points), scorer.weights
        centres = cells.means(places, weights)
        order = 1 if self._metric == metrics.MANHATTAN else 2
        radii = cells.reduced(np.maximum, np.linalg.norm(places - centres[cells.labels], order, 1))
        owners, weights = merger.cells.labels[cells.firsts], cells.reduced(np.add, weights)
        runs, none = Runs.of(centres), np.zeros(len(weights))
        own_limits = self.plane.distances.limits(scorer.trip_limit)
        reach = self._margin + self._stretch * cells.reduced(np.maximum, own_limits) + radii

        def pricing(multipliers: Floats) -> Floats:
            rates = (multipliers / np.where(totals > 0, totals, 1.0))[owners]
            if isinstance(scorer, CoverageScorer):  # a cell counts if any of its points could
                return self._earnings(runs, Offers(reach, none, rates * weights, none))
            # A cell pays most if half its points lie a radius nearer, and half a radius farther.
            lines, slopes = self._margin + self._stretch * rates, weights / 2 / self._stretch
            return self._earnings(runs, Offers(lines + radii, lines - radii, none, slopes))

        return pricing

    def _cover_bound(self, radius: float) -> RegionBound:
        """Bound the sites that cover some points: the outermost of each cell."""
        distances, tree = self.plane.distances, self.plane.point_tree
        points = self.plane.outermost(tree.cells(self._count(COVER_CELLS_EACH), None))
        few = self.scorer.instance._with_distances(distances)._with_demand(points)
        copy = SetCoverScorer(few, radius * (1 + SAFETY))
        rules = replace(self.incumbent.rules, fewest=1)
        rules = replace(rules, most=len(self.plan)) if rules.most == rules.n_sites else rules
        none, ones = np.zeros(len(points)), np.ones(rules.n_sites)
        costs = CostModel.for_travel(copy.distances, none, ones, copy.radius)
        inner = Incumbent(copy, rules, self.clock)
        bound = self._new_bound(inner, costs._replace(has_gaps=True), is_cover=True)
        if self.plane.is_measured:
            runs = Runs.of(in_space(self._metric, self.plane.points[points]))

            def pricing(multipliers: Floats) -> Floats:
                limits = copy.distances.limits(bound.cost_model.limit)
                reach = np.where(multipliers > 0, enclosing(self._metric, limits), 0.0)
                return self._earnings(runs, Offers(reach, none, multipliers, none))

            bound.pricing = pricing
        return bound

    def _refute_radii(self) -> None:
        """Refute radii at which a cover needs more sites than may open, which go by its square."""
        longest = self.scorer.score(self.plan)
        bound, radius = self._cover_bound(longest), FIRST_RADIUS * longest
        most, bound.ambition = bound.incumbent.rules.most, 1.1
        while not self.incumbent.finished and radius > self.incumbent.bound:
            bound.restart(bound.cost_model._replace(limit=radius * (1 + SAFETY)))
            while bound.stalls < 2 and bound.value <= most + 1e-6 and not self.clock.expired:
                bound.advance(self.rng, ROUND_WORK)
            if is_refuted := bound.value > most + 1e-6:
                self._report(radius)
            elif radius < 1.01 * self.incumbent.bound:
                return
            step = math.sqrt(max(0.0, bound.value) / most)
            step = max(1.015, step) if is_refuted else min(0.985, max(0.9, 0.995 * step))
            radius = min(longest, max(radius * step, 1.005 * self.incumbent.bound))

    def _converge(self, bound: RegionBound, is_whole: bool = False) -> None:
        while not (bound.has_converged or self.incumbent.finished):
            bound.advance(self.rng, ROUND_WORK)
            if math.isfinite(value := bound.value - SAFETY * abs(bound.value)):
                self._report(math.ceil(value) if is_whole else value)

    def _report(self, bound: float) -> None:
        self.incumbent.raise_bound(min(bound, self.incumbent.value))
