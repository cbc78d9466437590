"""The LTCFLP objective: the largest load. Ties go to the plan whose loads are more even."""

import math

import numpy as np

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.balancing.loads import LARGEST, SQUARES, STRANDED, LoadScorer


class LargestLoadScorer(LoadScorer):
    def on_copy(self, copy: Instance, points: Ints, sites: Ints) -> "LargestLoadScorer":
        return LargestLoadScorer(copy)

    def ranks_of(self, figures: Floats) -> Floats:
        stranded = figures[..., STRANDED]
        value = np.where(stranded > 0, np.inf, figures[..., LARGEST])
        return np.stack([value, np.where(stranded > 0, stranded, figures[..., SQUARES])], axis=-1)

    def lower_bound(self, rules: Rules) -> float:
        return least_largest_load(self.weights, max(1, rules.largest_size))


def least_largest_load(weights: Floats, sites: int) -> float:
    """Bound the largest load from the weights alone.

    No load is below the mean, and among the `k * sites + 1` heaviest points, `k + 1` share a site.
    """
    heaviest_first = np.sort(weights)[::-1]
    totals = np.append(0.0, np.cumsum(heaviest_first))
    rounds = np.arange((len(weights) - 1) // sites + 1)
    shared = totals[rounds * sites + 1] - totals[rounds * sites - rounds]
    mean = totals[-1] / sites
    if (weights == np.round(weights)).all():
        mean = math.ceil(mean)
    return float(max(mean, shared.max()))
