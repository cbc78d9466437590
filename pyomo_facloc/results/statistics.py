"""Statistics for comparing methods: a test on their ranks, and the deviation from the best."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyomo_facloc.arrays import Floats

#: The p-value is estimated from so many random relabellings of the runs.
SHUFFLES = 20_000


class RankTest(NamedTuple):
    """The outcome of a two-sided rank-sum test, with the runs ranked within each model."""

    #: The method whose runs rank better, or `None` if neither's do.
    better: str | None
    p_value: float
    #: The chance that a run of the first method beats one of the second, with ties as a half.
    win_rate: float

    def __str__(self) -> str:
        lead = "Neither ranks better" if self.better is None else f"{self.better} ranks better"
        return f"{lead} (p = {self.p_value:.2g}); the first wins {self.win_rate:.0%} of pairings."


def rank_sum_test(names: tuple[str, str], samples: Sequence[tuple[Floats, Floats]]) -> RankTest:
    """Run van Elteren's test on two samples for each model, in which lower values are better.

    For one model that is the Wilcoxon-Mann-Whitney test.
    """
    rng, observed, shuffled, rates = np.random.default_rng(0), 0.0, np.zeros(SHUFFLES), []
    for first, second in samples:
        ranks = pd.Series(np.append(first, second)).rank().to_numpy()
        centred = (ranks - ranks.mean()) / (len(ranks) + 1)
        observed += centred[: len(first)].sum()
        shuffled += rng.permuted(np.tile(centred, (SHUFFLES, 1)), axis=1)[:, : len(first)].sum(
            axis=1
        )
        rates.append(((first[:, None] < second) + (first[:, None] <= second) * 1.0).mean() / 2)
    as_extreme = np.count_nonzero(np.abs(shuffled) >= abs(observed) - 1e-12)
    better = None if abs(observed) < 1e-12 else names[int(observed > 0)]
    return RankTest(better, (int(as_extreme) + 1) / (SHUFFLES + 1), float(np.mean(rates)))


def relative_deviation(value: float, best: float, offset: float = 1.0) -> float:
    """Give the excess of `value` over `best`, as a percentage of `abs(best) + offset`.

    It is positive for a higher value, whatever the signs. `offset` keeps it finite at a best of 0.

    This is the RPD of Londe et al. (2023). They print the offset in the numerator too, but report
    0 for a result that equals the best, as here.
    """
    excess, scale = value - best, abs(best) + offset
    if not scale:
        return math.copysign(math.inf, excess) if excess else 0.0
    return 100 * excess / scale
