"""How the scores of a composite's parts make one score."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats


class Combination(NamedTuple):
    """The sum of the scores times their `shares`, or the largest excess over their `offsets`."""

    shares: Floats
    offsets: Floats
    is_largest: bool = False

    @classmethod
    def of_sum(cls, shares: Floats) -> "Combination":
        return cls(shares, np.zeros(len(shares)))

    @classmethod
    def of_largest(cls, offsets: Floats) -> "Combination":
        return cls(np.ones(len(offsets)), offsets, is_largest=True)

    def ranks(self, by_part: Floats) -> Floats:
        """Combine ranks, which have the parts on their first axis. Any `inf` score gives `inf`."""
        by_part = np.moveaxis(by_part, 0, -1)
        scores, ties = by_part[..., 0, :], by_part[..., 1, :]
        is_unusable = scores == np.inf
        excess = np.where(is_unusable, 0.0, scores) - self.offsets
        score = excess.max(axis=-1) if self.is_largest else excess @ self.shares
        # Where one part decides the score, the others still show which plan is better.
        tie = excess.sum(axis=-1) if self.is_largest else ties.sum(axis=-1)
        shortfall = np.where(is_unusable, 1 + np.abs(ties), 0.0).sum(axis=-1)
        is_valid = shortfall == 0
        return np.stack([np.where(is_valid, score, np.inf), np.where(is_valid, tie, shortfall)], -1)

    def score(self, scores: Floats) -> float:
        return float(self.ranks(np.column_stack([scores, np.zeros(len(scores))]))[0])
