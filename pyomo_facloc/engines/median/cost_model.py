"""What it costs to open a site, and to serve a point from it."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.compiling import step
from pyomo_facloc.data.distances import Distances


class CostModel(NamedTuple):
    """Serving costs `weight * (rate * distance + surcharge beyond the radius)`, up to `limit`."""

    weights: Floats
    opening: Floats
    #: What a point costs with no site within the limit.
    unserved: Floats
    rate: float = 1.0
    limit: float = math.inf
    radius: float = math.inf
    surcharge: float = 0.0
    #: Whether some pairs may have no route, or one over the limit.
    has_gaps: bool = False
    #: For the bound alone, and empty where sites have no capacities.
    loads: Floats = np.empty(0)
    capacities: Floats = np.empty(0)
    #: Whether `unserved` is a true cost, rather than one that no valid plan pays.
    may_leave_out: bool = False

    @classmethod
    def for_travel(
        cls, distances: Distances, weights: Floats, opening: Floats, limit: float = math.inf
    ) -> "CostModel":
        """Make costs of weighted distance, in which an unserved point costs more than any plan."""
        longest, has_gaps = distances.extent()
        prohibitive = 2 * (min(longest, limit) * weights.sum() + opening.sum()) or 1.0
        unserved = np.full(len(weights), prohibitive)
        return cls(
            weights,
            opening,
            unserved,
            1.0,
            float(limit),
            math.inf,
            0.0,
            bool(has_gaps or limit < longest),
        )

    @classmethod
    def for_covering(cls, weights: Floats, n_sites: int, radius: float) -> "CostModel":
        """Make costs in which a point pays its weight unless a site is within the radius."""
        return cls(weights, np.zeros(n_sites), weights, 0.0, float(radius), math.inf, 0.0, True)

    def reach(self, ceiling: Floats) -> Floats:
        """Return the distance at which each point's cost passes its ceiling; -1 if it has none."""
        with np.errstate(divide="ignore", invalid="ignore"):
            each = ceiling / self.weights
            reach = np.maximum(np.minimum(each / self.rate, self.radius), each - self.surcharge)
        reach = np.where((self.weights == 0) | (self.rate == 0), np.inf, reach * (1 + 1e-12))
        counts = (self.weights > 0) | (self.has_gaps & (self.unserved > 0))
        return np.where(counts, np.minimum(reach, min(self.limit, np.finfo(float).max)), -1.0)

    def is_whole(self, distances: Distances) -> bool:
        """Whether every plan costs a whole number."""
        amounts = np.concatenate([self.weights, self.opening, [self.surcharge]])
        amounts = np.append(amounts, self.unserved) if self.may_leave_out else amounts
        return bool((amounts % 1 == 0).all()) and (self.rate == 0 or distances.are_whole())

    def costs_of(self, lengths: Floats) -> Floats:
        """Turn distances, with the points along the last axis, into costs."""
        is_route = (lengths <= self.limit) & (lengths < np.inf)
        each = self.rate * np.where(is_route, lengths, 0.0) + self.surcharge * (
            lengths > self.radius
        )
        return np.where(is_route, self.weights * each, self.unserved)

    def two_cheapest(self, distances: Distances, plan: Plan) -> tuple[Floats, Floats]:
        """Return each point's cost at its cheapest and at its second cheapest open site."""
        nearest = distances.nearest(plan)
        return self.costs_of(nearest.first), self.costs_of(nearest.second)

    def serving(self, distances: Distances, plan: Plan) -> tuple[Ints, Floats]:
        """Each point's cheapest site, and its cost."""
        nearest = distances.nearest(plan)
        return plan[nearest.slot], self.costs_of(nearest.first)

    def typical_second_costs(self, first: Floats, second: Floats) -> Floats:
        """Second costs, with a likely figure in place of those that are meant to be prohibitive."""
        if self.rate == 0 or self.may_leave_out:
            return second
        prohibitive = self.weights * self.surcharge if self.surcharge else self.unserved
        usual = np.where(first < prohibitive, first, 0.0)
        likely = np.where(first < self.unserved, first, 0.0) + usual + usual.mean()
        is_stand_in = second > 1e3 * np.maximum(likely, np.median(second))
        return np.where(((second >= prohibitive) | is_stand_in) & (second > likely), likely, second)


@step
def pair_cost(cost_model: CostModel, point: int, length: float) -> float:
    extra = cost_model.surcharge if length > cost_model.radius else 0.0
    return cost_model.weights[point] * (cost_model.rate * length + extra)
