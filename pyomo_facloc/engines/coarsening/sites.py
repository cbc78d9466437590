"""Choosing the sites of a coarse copy: some all over the map, and some around the open ones."""

from functools import cached_property

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.engines.coarsening.plane import Plane

#: Around an open site, a copy has its nearest few and a spiral of so many farther ones.
NEAREST, ON_SPIRAL = 12, 28
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
#: A row of the rules that names no more sites than this keeps them all.
SHORT_ROW = 100


class SiteChooser:
    def __init__(self, plane: Plane, scorer: Scorer, rules: Rules, rng: Generator) -> None:
        from scipy.spatial import cKDTree  # slow to import, and small instances do without

        self.plane, self.rules, self.rng, self._tree_of = plane, rules, rng, cKDTree
        self.allowed, instance = np.flatnonzero(~rules.must_close), scorer.instance
        self._index = cKDTree(plane.sites[self.allowed], balanced_tree=False, compact_nodes=False)
        named = [row.sites for row in rules.rows if len(row.sites) <= SHORT_ROW]
        #: The sites that every copy has.
        self.kept = np.concatenate(
            [np.flatnonzero(rules.must_open), instance.plan_of(instance.competitors), *named]
        )
        self._merits = [getattr(scorer, "capacities", None), instance.attractions]
        self._opening = getattr(scorer.without_capacities, "opening", None)

    @cached_property
    def _drawbacks(self) -> Floats:
        """Rate each site by its cost, its use of the rows and its lack of room, in like units."""
        table, total = self.rules.table, np.zeros(self.rules.n_sites)
        rows = self.rules.priced(1.0 * np.isfinite(table.upper) - np.isfinite(table.lower))
        for amounts in (rows, self._opening, *(-m for m in self._merits if m is not None)):
            if amounts is not None and (size := np.abs(amounts).mean()):
                total += amounts / size
        return total

    def nearest_to(self, places: Floats) -> Ints:
        return np.unique(self.allowed[self._index.query(places)[1]])

    def all_over(self, count: int, centres: Floats) -> Ints:
        """Choose about so many sites: those nearest these centres, and the best of each region."""
        if len(self.allowed) <= count:
            return self.allowed
        centres = centres if len(centres) <= count else self.rng.permutation(centres)[:count]
        near = self.nearest_to(centres)
        is_varied = bool(np.ptp(self._drawbacks[self.allowed]))
        cells = self.plane.site_tree.cells(max(count - len(near), count // 2 * is_varied, 2), None)
        drawbacks = self._drawbacks + 1e-9 * self.rng.random(self.rules.n_sites)
        best = cells.least(np.where(self.rules.must_close, np.inf, drawbacks))
        return np.union1d(near, best[~self.rules.must_close[best]])

    def around(self, plan: Plan) -> Ints:
        """Choose sites near the open ones that may move: ever fewer, up to the next open site."""
        places = self.plane.sites[plan[self.rules.free[plan]]]
        count = min(NEAREST + 1, len(self.allowed))
        lengths, nearest = self._index.query(places, list(range(1, count + 1)))
        apart = self._tree_of(self.plane.sites[plan]).query(places, [2])[0]
        inner = np.maximum(lengths[:, -1:], 1e-12)
        outer = np.maximum(inner, 0.6 * np.minimum(apart, np.ptp(self.plane.points, axis=0).max()))
        steps = np.arange(ON_SPIRAL) + self.rng.random((len(places), 1))
        radii = inner * (outer / inner) ** (steps / ON_SPIRAL)
        angles = GOLDEN_ANGLE * steps + 2 * np.pi * self.rng.random((len(places), 1))
        targets = places[:, None] + radii[..., None] * np.dstack([np.cos(angles), np.sin(angles)])
        near = self.allowed[self._index.query(targets.reshape(-1, 2), list(range(1, count + 1)))[1]]
        best = near[np.arange(len(near)), self._drawbacks[near].argmin(axis=1)]
        return np.union1d(self.allowed[nearest], best)

    def with_one_for_each_point(self, sites: Ints, limit: float) -> Ints:
        """Add the nearest site of each point that none of these can serve."""
        distances = self.plane.distances
        lengths = distances.nearest_within(sites[~self.rules.must_close[sites]], limit)
        if len(missed := np.flatnonzero(np.isinf(lengths) | (lengths > limit))) == 0:
            return sites
        return np.union1d(sites, distances.of_points(missed).nearest_few(self.allowed, 1))
