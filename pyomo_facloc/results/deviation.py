"""How far a result is from the best known."""


def relative_deviation(value: float, best: float, offset: float = 1.0) -> float:
    """The percentage by which `value` exceeds `best`. `offset` allows a best of 0.

    This is the RPD of Londe et al. (2023). They print the offset in the numerator too, but report
    0 for a result that equals the best, as here.
    """
    return 100 * (value - best) / (best + offset)
