"""The share of a point's weight that is won, as a concave function of what the sites add to it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyomo_facloc.arrays import Floats, FloatTable, Ints
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.engines.median.cost_lists import CostLists


class Gain(NamedTuple):
    """Each open site adds an amount to some points' totals, and each total wins a share."""

    weights: Floats
    #: By level and curve: the share at each whole total from 0 up, which then stays level. With no
    #: levels, the share is `total / (1 + total)`.
    levels: FloatTable
    #: Which curve each point follows.
    curves: Ints

    @classmethod
    def of(cls, weights: Floats, levels: ArrayLike = ()) -> "Gain":
        """Make a gain in which all points follow the same curve."""
        table = np.array(levels, dtype=float).reshape(-1, 1).copy()
        return cls(weights, table, np.zeros(len(weights), np.int64))

    def shares(self, totals: Floats) -> Floats:
        if len(self.levels) == 0:
            return totals / (1 + totals)
        return self.levels[np.minimum(totals, len(self.levels) - 1).astype(np.int64), self.curves]

    def totals(self, amounts: CostLists, columns: Ints) -> Floats:
        """Sum, for each point, these lists of amounts. A list may be named more than once."""
        totals = np.zeros(len(self.weights))
        _add_lists(amounts, columns, totals)
        return totals

    def value(self, amounts: CostLists, columns: Ints) -> float:
        return float(self.weights @ self.shares(self.totals(amounts, columns)))


@step
def added_share(gain: Gain, point: int, total: float, amount: float) -> float:
    """Return the share that a point gains when its total grows by this amount."""
    if len(gain.levels) == 0:
        return amount / ((1 + total) * (1 + total + amount))
    top, curve = len(gain.levels) - 1, gain.curves[point]
    before = gain.levels[min(int(total), top), curve]
    return gain.levels[min(int(total + amount), top), curve] - before


@kernel
def _add_lists(amounts: CostLists, columns: Ints, totals: Floats) -> None:
    for column in columns:
        for entry in range(amounts.starts[column], amounts.starts[column + 1]):
            totals[amounts.members[entry]] += amounts.costs[entry]
