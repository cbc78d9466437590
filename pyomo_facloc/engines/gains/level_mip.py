"""The MIP for a gain with whole levels, on some of the sites and with equal points merged."""

import math

import numpy as np

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.incidence import Incidence, merge_equal_groups, selected, transposed
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.gains.annealing import Limits
from pyomo_facloc.engines.gains.curve import Gain
from pyomo_facloc.engines.general.site_program import SiteAnswer, SiteProgram
from pyomo_facloc.engines.median.cost_lists import CostLists


class LevelMip:
    """Each point has a variable for each level, and fills as many as it has units in reach."""

    def __init__(self, gain: Gain, lists: CostLists, limits: Limits, sites: Ints) -> None:
        self.limits, self.sites = limits, sites
        by_site = selected(Incidence(lists.starts, lists.members.astype(np.int64)), sites)
        by_point = transposed(by_site, len(gain.weights))
        distinct, weights = _merge_equal_points(gain, by_point)
        self._rows = selected(by_point, distinct)
        counts = np.minimum(limits.per_site * self._rows.sizes, len(gain.levels) - 1)
        self._owners = np.repeat(np.arange(len(counts)), counts)
        self._levels = np.arange(counts.sum()) - (counts.cumsum() - counts)[self._owners]
        steps = np.diff(gain.levels, axis=0)[self._levels, gain.curves[distinct][self._owners]]
        self._gains = weights[self._owners] * steps
        #: In the units of `algebra_size`.
        self.size = len(self._rows.members) + 10 * len(self._gains)

    def solve(
        self, rules: Rules, backend: Backend, seconds: float, start: Ints
    ) -> tuple[SiteAnswer, Ints | None]:
        """Return the solver's answer, and its sites once for each of their units."""
        limits, rows, each = self.limits, self._rows, np.arange(len(self.sites))
        mip = SiteProgram(rules, self.sites, costs=0)
        units = mip.add_columns(np.zeros(len(each)), True, 0, limits.per_site)
        mip.add_rows(len(each), 0, math.inf, (each, units, 1), (each, each, -1))
        mip.add_rows(len(each), -math.inf, 0, (each, units, 1), (each, each, -limits.per_site))
        mip.add_rows(1, limits.fewest, limits.most, (0, units, 1))
        filled = mip.add_columns(-self._gains, is_integer=False)
        terms = (self._owners, filled, 1), (rows.owners, units[rows.members], -1)
        mip.add_rows(rows.n_groups, -math.inf, 0, *terms)
        counts = np.bincount(np.searchsorted(self.sites, start), minlength=len(each))
        in_reach = np.bincount(rows.owners, counts[rows.members], rows.n_groups)
        first = mip.values_of(start, counts, self._levels < in_reach[self._owners])
        answer = mip.solve(backend, seconds, start=first, is_proof=True)
        if answer.x is None:
            return answer, None
        return answer, self.sites.repeat(answer.x[units].round().astype(np.int64))


def _merge_equal_points(gain: Gain, by_point: Incidence) -> tuple[Ints, Floats]:
    """Keep one of the points that have the same sites and curve, with their weight together."""
    kept, weights = [], []
    for curve in range(gain.levels.shape[1]):
        points = np.flatnonzero(gain.curves == curve)
        distinct, summed = merge_equal_groups(selected(by_point, points), gain.weights[points])
        kept.append(points[distinct])
        weights.append(summed)
    return np.concatenate(kept), np.concatenate(weights)
