"""Grouping neighbouring places into any number of cells, which are smaller where it matters."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, Ints

#: Places are rounded to so many bits on each axis. Both together still fit in a float.
BITS = 26


class Cells(NamedTuple):
    """Cell `k` has the places `members[starts[k]:starts[k] + sizes[k]]`."""

    members: Ints
    starts: Ints
    sizes: Ints

    @property
    def firsts(self) -> Ints:
        """One place of each cell."""
        return self.members[self.starts]

    @property
    def labels(self) -> Ints:
        """The cell of each place."""
        labels = np.empty_like(self.members)
        labels[self.members] = np.arange(len(self.sizes)).repeat(self.sizes)
        return labels

    def reduced(self, function: np.ufunc, values: Floats) -> Floats:
        """Combine the values of each cell's places, as with `np.add` or `np.maximum`."""
        return function.reduceat(values[self.members], self.starts)

    def means(self, places: Floats, weights: Floats) -> Floats:
        """Find each cell's centre of gravity. In a cell with no weight, all places count alike."""
        weights = (weights + (self.reduced(np.add, weights) == 0)[self.labels])[:, None]
        return self.reduced(np.add, weights * places) / self.reduced(np.add, weights)

    def least(self, values: Floats) -> Ints:
        """Find the place with the least value in each cell."""
        lowest = self.reduced(np.minimum, values).repeat(self.sizes)
        found = np.flatnonzero(values[self.members] == lowest)
        return self.members[found[np.searchsorted(found, self.starts)]]


class Quadtree:
    """Places in Z-order, in which each rectangle of the tree is a run of them.

    Each gap between two neighbours in that order splits one rectangle. The cells are what is left
    once the rectangles that matter most have been split.
    """

    def __init__(self, places: Floats) -> None:
        low, span = places.min(axis=0), np.ptp(places, axis=0).max() or 1.0
        x, y = ((places - low) / span * (2**BITS - 1)).astype(np.int64).T
        keys = _spread_bits(x) << 1 | _spread_bits(y)
        self.order = np.argsort(keys, kind="stable")
        keys = keys[self.order]
        #: By gap: the bits in which its rectangle's keys differ, and that rectangle's run.
        bits = np.frexp((keys[:-1] ^ keys[1:]).astype(float))[1]
        prefixes = keys[:-1] >> bits
        self._first, self._end = (np.searchsorted(keys, prefixes + k << bits) for k in (0, 1))
        self._widths = span * 2.0 ** (bits / 2 - BITS)

    def count_at(self, width: float) -> int:
        """Say how many cells it takes for each to be at most about this wide."""
        return 1 + int(np.count_nonzero(self._widths > width))

    def cells(self, count: int, *amounts: Floats | None) -> Cells:
        """Make up to so many cells. For each of `amounts`, they even out its total times width.

        `None` asks for cells of even width.
        """
        if count >= len(self.order):
            return self._cells_at(np.arange(len(self.order)))
        is_split, each = np.zeros(len(self._widths), bool), max(1, (count - 1) // len(amounts))
        for amount in amounts:
            urgency = self._widths if amount is None else self._widths * self._totals(amount)
            is_split[np.argpartition(-urgency, each - 1)[:each]] = True
        return self._cells_at(np.append(0, np.flatnonzero(is_split) + 1))

    def cells_within(self, larger: Cells, count: int, amounts: Floats) -> Cells:
        """Make about so many cells, each of which lies within one of the `larger`."""
        return self._cells_at(np.union1d(larger.starts, self.cells(count, amounts).starts))

    def _cells_at(self, starts: Ints) -> Cells:
        return Cells(self.order, starts, np.diff(starts, append=len(self.order)))

    def _totals(self, amounts: Floats) -> Floats:
        floor = 0.01 * (amounts.mean() or 1.0)  # so that empty regions are split too
        running = np.append(0.0, np.cumsum(amounts[self.order] + floor))
        return running[self._end] - running[self._first]


def _spread_bits(numbers: Ints) -> Ints:
    """Put a 0 between each two bits."""
    for shift in (16, 8, 4, 2, 1):
        mask = int(("0" * shift + "1" * shift) * (32 // shift), 2)
        numbers = (numbers | numbers << shift) & mask
    return numbers
