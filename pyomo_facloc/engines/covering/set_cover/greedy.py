"""A first cover in time that is linear in the pairs: the greedy rule with a falling threshold."""

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Plan
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.covering.cover import Cover

#: Each pass opens the sites that cover at least this share of what the best one does.
NEARLY_BEST = 0.97


def greedy_cover(cover: Cover, rules: Rules, weights: Floats, may_leave_out: float = 0.0) -> Plan:
    """Sites that leave at most so much weight uncovered, if any do. It ignores the user's rows."""
    gains, is_open = np.zeros(len(cover.sites)), rules.must_open[cover.sites]
    _open_greedily(cover, weights.copy(), may_leave_out, gains, is_open)
    return cover.sites[is_open]


@kernel
def _open_greedily(
    cover: Cover, uncovered: Floats, may_leave_out: float, gains: Floats, is_open: Flags
) -> None:
    """`gains` are upper bounds, which are brought up to date only before a site opens."""
    left = 0.0
    for weight in uncovered:
        left += weight
    for column in range(len(gains)):
        left -= _take(cover, uncovered, column, is_open[column]) * is_open[column]
    gains.fill(np.inf)
    threshold = np.inf
    while threshold > 0 and left > may_leave_out:
        best = 0.0
        for column in range(len(gains)):
            if gains[column] >= threshold:
                gains[column] = _take(cover, uncovered, column, False)
            if gains[column] >= threshold and left > may_leave_out:
                left -= _take(cover, uncovered, column, True)
                is_open[column], gains[column] = True, 0.0
            best = max(best, gains[column])
        threshold = NEARLY_BEST * best


@step
def _take(cover: Cover, uncovered: Floats, column: int, opens: bool) -> float:
    """The uncovered weight that a column reaches. If it `opens`, that weight is then covered."""
    rows, gain = cover.rows_of_column, 0.0
    for row in rows.members[rows.starts[column] : rows.starts[column + 1]]:
        gain += uncovered[row]
        uncovered[row] *= not opens
    return gain
