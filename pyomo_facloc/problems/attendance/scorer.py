"""The score of attendance, which is the negative of the weight that attends."""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.swap_search import descended
from pyomo_facloc.problems.attendance.decay import Decay


class AttendanceScorer(Scorer):
    counts_every_point = False

    def __init__(self, instance: Instance, decay: Decay) -> None:
        super().__init__(instance)
        self.decay = decay

    def on_copy(self, copy: Instance, points: Ints, sites: Ints) -> "AttendanceScorer":
        return AttendanceScorer(copy, self.decay.of_points(points))

    @property
    def n_pairs(self) -> int:
        return 0 if self.decay.is_linear else math.prod(self.distances.shape) // 2

    @property
    def trip_limit(self) -> float:
        return float(self.decay.radii.max())

    @cached_property
    def linear_losses(self) -> CostModel:
        """The weight that stays away under the linear decay, as costs for the median engine."""
        radii, free = self.decay.radii, np.zeros(self.instance.n_sites)
        per_length, longest = self.weights / np.where(radii > 0, radii, 1.0), float(radii.max())
        return CostModel(
            per_length, free, self.weights, limit=longest, has_gaps=True, may_leave_out=True
        )

    def attending(self, lengths: Floats) -> Floats:
        return self.weights * self.decay.shares(lengths)

    def score(self, plan: Plan) -> float:
        return -float(self.attending(self.distances.nearest(plan).first).sum())

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        offered = self.attending(self.distances.block(sites=entering).T)
        totals = np.maximum(offered, self.attending(self.distances.nearest(plan).first)).sum(axis=1)
        return np.stack([-totals, np.zeros_like(totals)], axis=-1)

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        nearest, size = self.distances.nearest(plan), len(self.weights)
        offered = self.attending(self.distances.block(sites=entering).T)
        kept, moved = (
            np.maximum(offered, self.attending(d)) for d in (nearest.first, nearest.second)
        )
        by_slot = csr_array((np.ones(size), nearest.slot, np.arange(size + 1)), (size, len(plan)))
        totals = kept.sum(axis=1, keepdims=True) - (kept - moved) @ by_slot
        return np.stack([-totals, np.zeros_like(totals)], axis=-1)

    def swap_work(self, plan: Plan) -> int:
        return 20 * self.instance.n_demand + 20 * len(plan)

    def descend(self, incumbent: Incumbent, plan: Plan) -> Plan:
        """Descend under the linear decay, whose good plans are mostly good under any other."""
        return descended(incumbent, self.linear_losses, plan)

    def lower_bound(self, rules: Rules) -> float:
        return -float(self.attending(np.zeros(len(self.weights))).sum())
