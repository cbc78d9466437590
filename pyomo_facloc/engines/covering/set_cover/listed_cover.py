"""The cover problem that LSCP's search works on."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.covering.cover import Cover, reduced_cover
from pyomo_facloc.engines.covering.reach import Reach


class ListedCover:
    """LSCP's set-cover problem, on a random part of the sites if the pairs are too many."""

    def __init__(self, incumbent: Incumbent, reach: Reach, rng: Generator) -> None:
        self.incumbent, self.reach, rules = incumbent, reach, incumbent.rules
        self._sites = reach.thinned(~rules.must_close, rules.must_open, incumbent.clock, rng)
        #: Whether no useful site is missing, so that a bound for this cover holds for all.
        self.is_whole = bool((self._sites | rules.must_close).all())
        self.cover = self._with_sites(np.flatnonzero(rules.must_open))

    def with_best_plan(self) -> Cover:
        """Return the cover problem, listed again if it lacks a site of the best plan."""
        best = self.incumbent.best
        if best is not None and not np.isin(best, self.cover.sites).all():
            self.cover = self._with_sites(best)
        return self.cover

    def _with_sites(self, plan: Plan) -> Cover:
        kept = as_flags(plan, len(self._sites))
        sites_of_point = self.reach.sites_of_points(self._sites | kept, self.incumbent.clock)
        rules = replace(self.incumbent.rules, must_close=~(self._sites | kept))
        return reduced_cover(sites_of_point, rules, kept)
