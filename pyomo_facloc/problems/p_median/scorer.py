"""The p-median objective: the total weighted distance to the nearest open sites."""

from pyomo_facloc.search.cheapest.scorer import TravelScorer


class PMedianScorer(TravelScorer):
    """Sites cost nothing."""
