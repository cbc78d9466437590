"""The reduction that merges nearby points, and keeps only some of the sites."""

import math
from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan, positions
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.reduction import Reduction
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.capacitated.assigning import topped_up
from pyomo_facloc.engines.capacitated.scorer import CapacityScorer
from pyomo_facloc.engines.coarsening.plane import Plane
from pyomo_facloc.engines.coarsening.quadtree import Cells
from pyomo_facloc.engines.gains.expected_cover import SharedSitesScorer


def is_about_reach(scorer: Scorer) -> bool:
    """Say whether what counts is that every point is reached, whatever it weighs."""
    return scorer.without_capacities.grows_point_subset


class Merger:
    """Points that are merged into at most so many cells."""

    def __init__(self, plane: Plane, scorer: Scorer, count: int) -> None:
        self.plane, self.instance = plane, scorer.instance
        weights = None if is_about_reach(scorer) else self.instance.weights
        amounts = [weights]
        if isinstance(scorer, CapacityScorer) and (weights is not self.instance.loads):
            amounts.append(self.instance.loads)
        if weights is not None and scorer.counts_every_point and scorer.trip_limit < math.inf:
            amounts.append(None)
        self.cells: Cells = plane.point_tree.cells(count, *amounts)
        self.is_whole = len(self.cells.sizes) == self.instance.n_demand
        self.centres = (
            plane.points[self.cells.members]
            if self.is_whole
            else plane.centres(self.cells, weights)
        )

    @cached_property
    def _offsets(self) -> Floats:
        return self.plane.offsets(self.cells, self.centres)

    @cached_property
    def radii(self) -> Floats:
        """The distance from each cell's centre to its farthest point."""
        return self.cells.reduced(np.maximum, self._offsets)

    @cached_property
    def points(self) -> Ints:
        """The point nearest each cell's centre, which stands for the cell."""
        return self.cells.members if self.is_whole else self.cells.least(self._offsets)

    def distances_to(self, sites: Ints) -> Distances:
        """Measure from the centres to these sites, or else from the points that stand for them."""
        distances, space = self.plane.distances, self.plane.distances.space
        if self.is_whole:
            return self.plane.in_z_order.of_sites(sites)
        if not self.plane.is_measured:
            return Distances.from_matrix(distances.block(self.points, sites), distances.metric)
        demand = np.hstack([self.centres, space.demand[self.points, 2:]])
        space = space._replace(demand=demand, n_demand=len(demand))
        space = space._replace(sites=space.sites[sites], n_sites=len(sites))
        return Distances(space, distances.metric)

    def copy_of_instance(self, distances: Distances, sites: Ints) -> Instance:
        """Make an instance of the cells and these sites, with only what scorers read."""
        whole, cells = self.instance, self.cells
        weights = cells.reduced(np.add, whole.weights)
        loads = weights if whole.loads is whole.weights else cells.reduced(np.add, whole.loads)
        return whole._copy_with(
            distances=distances,
            n_demand=len(weights),
            n_sites=len(sites),
            demand_ids=range(len(weights)),
            demand_xy=None if whole.demand_xy is None else whole.demand_xy[self.points],
            site_xy=None if whole.site_xy is None else whole.site_xy[sites],
            weights=weights,
            loads=loads,
            attractions=None if whole.attractions is None else whole.attractions[sites],
            competitors=np.searchsorted(sites, whole.plan_of(whole.competitors)).tolist(),
        )._with_site_ids(range(len(sites)))


class Coarsening(Reduction):
    """One coarse copy of a problem. Its plans are carried back, but not its bounds."""

    def __init__(self, problem: Problem, merger: Merger, sites: Ints, start: Plan) -> None:
        """The `sites` include those of the `start`, which meets the rules."""
        self.problem, self.merger, self.sites = problem, merger, sites
        self.start = np.searchsorted(sites, start)

    def accepts(self) -> bool:
        return len(self.sites) < self.problem.rules.n_sites or not self.merger.is_whole

    def apply(self, for_engines: bool = True) -> list[Problem]:
        problem, merger, sites = self.problem, self.merger, self.sites
        distances = merger.distances_to(sites)
        has_limit = problem.scorer.trip_limit < math.inf or merger.plane.distances.extent()[1]
        if problem.scorer.counts_every_point and has_limit and not merger.is_whole:
            distances = self._for_whole_cells(distances)
        copy = merger.copy_of_instance(distances, sites)
        scorer = problem.scorer.on_copy(copy, merger.points, sites)
        engines = [engine for engine in problem.engines if not engine.makes_first_plan]
        return [Problem(scorer, problem.rules.on_sites(sites), engines)]

    def _for_whole_cells(self, distances: Distances) -> Distances:
        """Let a site serve a cell only if it can serve all its points, so that plans stay valid."""
        merger, whole = self.merger, self.merger.plane.distances
        if not merger.plane.is_measured:
            columns = (whole.block(sites=[site])[:, 0] for site in self.sites)
            longest = [merger.cells.reduced(np.maximum, column) for column in columns]
            return Distances.from_matrix(np.transpose(longest), whole.metric)
        own = whole.limits(self.problem.scorer.trip_limit)
        limits = merger.cells.reduced(np.minimum, own) - merger.radii
        # Where the start or no site at all would do, a finer copy must settle the matter.
        allowed = np.flatnonzero(~self.problem.rules.must_close[self.sites])
        unlimited = distances.without_limits()
        kept = unlimited.nearest(self.start).first
        excess = whole.nearest(self.sites[self.start]).first - np.minimum(own, np.finfo(float).max)
        kept = np.where(merger.cells.reduced(np.maximum, excess) <= 0, kept, 0.0)
        nearest = unlimited.nearest_within(allowed, limits.min())
        return unlimited.limited_to(np.max([limits, kept, nearest], axis=0))

    def hand_down(self, scorer: Scorer, copy: Incumbent) -> None:
        """Offer the start to the copy, with any assignment that the whole problem's scorer has."""
        if (rows := scorer.assignment(self.sites[self.start])) is not None:
            merger, n_points = self.merger, len(scorer.weights)
            cell_of = np.full(n_points, -1)
            cell_of[merger.points] = np.arange(len(merger.points))
            rows = rows.only(cell_of[rows.points] >= 0)
            pairs = cell_of[rows.points], np.searchsorted(self.sites, rows.sites)
            merged = Assignment.of(copy.scorer.distances.space, *pairs, rows.shares)
            copy.scorer.adopt(self.start, merged)

    def invert(self, solved: Incumbent, incumbent: Incumbent) -> float:
        if solved.best is None:
            return -math.inf
        plan, scorer, inner = self.sites[solved.best], incumbent.scorer, solved.scorer
        if isinstance(scorer, CapacityScorer) and isinstance(inner, CapacityScorer):
            spread = self._spread(inner.assignment(solved.best))
            spread = spread.only(spread.lengths <= scorer.trip_limit)
            scorer.adopt(plan, topped_up(scorer.costs(), plan, spread))
        if isinstance(scorer, SharedSitesScorer) and isinstance(inner, SharedSitesScorer):
            scorer.adopt_units(self.sites[inner.units_of(solved.best)])
        incumbent.offer(plan)
        return -math.inf

    def _spread(self, rows: Assignment) -> Assignment:
        """Send every point where its cell goes, which keeps each site's load."""
        members, starts, sizes = self.merger.cells
        counts = sizes[rows.points]
        within = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
        points = positions(members[starts[rows.points].repeat(counts) + within])
        sites, shares = self.sites[rows.sites].repeat(counts), rows.shares.repeat(counts)
        return Assignment.of(self.problem.scorer.distances.space, points, sites, shares)
