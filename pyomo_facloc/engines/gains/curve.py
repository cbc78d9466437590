"""The share of a point's weight that is won, as a concave function of what the sites add to it."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.engines.median.cost_lists import CostLists


class Gain(NamedTuple):
    """Each open site adds an amount to some points' totals, and each total wins a share."""

    weights: Floats
    #: The share at each whole total from 0 up, which then stays level. If this is empty, the share
    #: is `total / (1 + total)`.
    levels: Floats = np.empty(0)

    def shares(self, totals: Floats) -> Floats:
        if len(self.levels) == 0:
            return totals / (1 + totals)
        return self.levels[np.minimum(totals, len(self.levels) - 1).astype(np.int64)]

    def totals(self, amounts: CostLists, columns: Ints) -> Floats:
        """Sum, for each point, these lists of amounts. A list may be named more than once."""
        totals = np.zeros(len(self.weights))
        _add_lists(amounts, columns, totals)
        return totals

    def value(self, amounts: CostLists, columns: Ints) -> float:
        return float(self.weights @ self.shares(self.totals(amounts, columns)))


@step
def added_share(gain: Gain, total: float, amount: float) -> float:
    """Return the share that a point gains when its total grows by this amount."""
    if len(gain.levels) == 0:
        return amount / ((1 + total) * (1 + total + amount))
    top = len(gain.levels) - 1
    return gain.levels[min(int(total + amount), top)] - gain.levels[min(int(total), top)]


@kernel
def _add_lists(amounts: CostLists, columns: Ints, totals: Floats) -> None:
    for column in columns:
        for entry in range(amounts.starts[column], amounts.starts[column + 1]):
            totals[amounts.members[entry]] += amounts.costs[entry]
