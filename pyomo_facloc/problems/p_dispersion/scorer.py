"""The score of dispersion, which is the negative of the least distance between open sites."""

import math

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan, positions
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Rank, Scorer
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.metrics import METRICS
from pyomo_facloc.errors import InputError


def distances_between_sites(instance: Instance) -> Distances:
    """Measure site against site. Where the two directions differ, the shorter counts."""
    metric = instance.distances.metric
    if metric in METRICS and instance.site_xy is not None:
        return Distances.from_points(instance.site_xy, instance.site_xy, metric)
    row_of = {point: row for row, point in enumerate(instance.demand_ids)}
    rows = positions([row_of[site] for site in instance.site_ids if site in row_of])
    is_square = instance.demand_ids == instance.site_ids
    matrix = instance.distances.block(rows)
    if len(rows) < instance.n_sites or (matrix.diagonal().any() and not is_square):
        raise InputError(
            "Dispersion needs the distances between the sites. Give coordinates, or a table in "
            "which each site is a demand point too, with the same id."
        )
    matrix = np.minimum(matrix, matrix.T)
    np.fill_diagonal(matrix, 0.0)
    if np.isinf(matrix).any():
        one, other = (instance.site_ids[k] for k in np.argwhere(np.isinf(matrix))[0])
        raise InputError(f"Dispersion needs a distance between sites {one!r} and {other!r}.")
    return Distances.from_matrix(matrix)


class DispersionScorer(Scorer):
    """Ties go to the plan that is less crowded, by a sum that the nearest pairs dominate."""

    counts_every_point = False

    def __init__(self, instance: Instance, apart: Distances, p: int) -> None:
        super().__init__(instance)
        self.apart = apart
        #: No two sites are farther apart than this.
        self.longest = apart.extent()[0]
        self._scale = self.longest / math.sqrt(p) / 20 or 1.0

    def between(self, plan: Plan) -> Floats:
        """Return the distances among a plan's sites, with `inf` from each to itself."""
        lengths = self.apart.block(plan, plan)
        np.fill_diagonal(lengths, np.inf)
        return lengths

    def _crowding(self, lengths: Floats) -> Floats:
        return np.exp(-lengths / self._scale)

    def score(self, plan: Plan) -> float:
        return -float(self.between(plan).min()) if len(plan) > 1 else math.inf

    def rank(self, plan: Plan) -> Rank:
        return self.score(plan), float(self._crowding(self.between(plan)).sum() / 2)

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        lengths, between = self.apart.block(entering, plan), self.between(plan)
        least = lengths.min(axis=1, initial=between.min(initial=self.longest))
        crowding = self._crowding(lengths).sum(axis=1) + self._crowding(between).sum() / 2
        return np.stack([-least if len(plan) else np.full(len(least), np.inf), crowding], axis=-1)

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        lengths, between = self.apart.block(entering, plan), self.between(plan)
        rest = np.full(len(plan), between.min())
        for slot in np.unravel_index(between.argmin(), between.shape):
            rest[slot] = self.between(np.delete(plan, slot)).min(initial=np.inf)
        first, second = np.sort(np.column_stack([lengths, np.full(len(lengths), np.inf)])).T[
            :2, :, None
        ]
        least = np.minimum(rest, np.where(lengths == first, second, first))
        own, new = self._crowding(between).sum(axis=1), self._crowding(lengths)
        crowding = own.sum() / 2 - own + new.sum(axis=1, keepdims=True) - new
        return np.stack([-least, crowding], axis=-1)

    def swap_work(self, plan: Plan) -> int:
        return 100 * len(plan) + 100

    def lower_bound(self, rules: Rules) -> float:
        return -float(self.between(np.flatnonzero(rules.must_open)).min(initial=self.longest))

    def why_no_plan(self, rules: Rules) -> str:
        return f"No choice of {rules.most} sites meets the constraints."

    def why_unusable(self, plan: Plan) -> str:
        return "Dispersion needs at least two sites."
