"""How far a result is from the best known."""

import math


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
