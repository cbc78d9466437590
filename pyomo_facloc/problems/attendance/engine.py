"""The engine for attendance: the median engine, on the weight that stays away."""

import math

import numpy as np

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core.clock import Clock, OutOfTime
from pyomo_facloc.core.engine import Engine
from pyomo_facloc.core.incumbent import Incumbent, Progress
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.auto import solve_derived
from pyomo_facloc.engines.general.site_program import SiteProgram
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.engine import MedianEngine, RestrictedMip
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound
from pyomo_facloc.engines.median.travel_engine import pairs_left_by
from pyomo_facloc.modelling.bases.assignment_model import PAIR_SIZE
from pyomo_facloc.problems.attendance.scorer import AttendanceScorer

#: A decay that is not linear needs a table of losses: at most so large, and quick to fill.
MOST_LOSSES, TABLED_PER_SECOND_LEFT = 40_000_000, 5_000_000


class LossScorer(Scorer):
    """The weight that stays away, of that which some site could bring."""

    counts_every_point = False

    def __init__(self, instance: Instance, cost_model: CostModel) -> None:
        super().__init__(instance)
        self.cost_model = cost_model

    def score(self, plan: Plan) -> float:
        return float(self.cost_model.costs_of(self.distances.nearest(plan).first).sum())

    def lower_bound(self, rules: Rules) -> float:
        return 0.0


class LossEngine(MedianEngine):
    scorer_type = LossScorer
    scorer: LossScorer

    def start(self) -> None:
        self.prepare(self.scorer.cost_model)
        self.descend()

    def restricted_mip(self, bound: LagrangianBound) -> RestrictedMip | None:
        if (found := pairs_left_by(bound, self)) is None:
            return None
        (pairs, is_used), unserved = found, self.cost_model.unserved

        def solve(seconds: float) -> None:
            mip, count = SiteProgram(self.rules, pairs.sites, costs=0), len(unserved)
            shares = mip.add_shares(pairs.columns, pairs.costs, is_integer=False)
            stays_away = mip.add_columns(unserved, is_integer=False)
            mip.add_rows(count, 1, 1, (pairs.points, shares, 1), (np.arange(count), stays_away, 1))
            attends = np.bincount(pairs.points, is_used, count)
            start = mip.values_of(self.incumbent.plan, is_used, 1 - attends)
            mip.solve(self.backend, seconds, start=start, is_proof=True).offer_to(self.incumbent)

        return RestrictedMip(PAIR_SIZE * len(pairs.points), solve)


class AttendanceEngine(Engine):
    scorer_type = AttendanceScorer
    scorer: AttendanceScorer

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        room = min(MOST_LOSSES, TABLED_PER_SECOND_LEFT * max(1.0, clock.remaining))
        fits = math.prod(problem.scorer.distances.shape) <= room
        scorer = problem.scorer
        return isinstance(scorer, AttendanceScorer) and (fits or scorer.decay.is_linear)

    def start(self) -> None:
        """Solve for the least loss, and pass on each plan and bound as it comes."""
        losses, incumbent = self._loss_scorer(), self.incumbent

        def pass_on(_: Progress) -> None:
            incumbent.offer(inner.plan)
            if inner.is_optimal:
                incumbent.prove_no_better_plan()
            incumbent.raise_bound(min(incumbent.value, inner.bound + inner.offset))

        offset = -float(losses.cost_model.unserved.sum())
        inner = Incumbent(losses, self.rules, self.clock, incumbent.gap, pass_on, offset=offset)
        inner.notes = incumbent.notes
        inner.offer(incumbent.plan)
        solve_derived(Problem(losses, self.rules, (LossEngine,)), inner, self.resources, math.inf)
        self.is_spent = True

    def _loss_scorer(self) -> LossScorer:
        """Measure losses from each point's best site, so that none is lost in rounding."""
        scorer = self.scorer
        if scorer.decay.is_linear:
            return LossScorer(scorer.instance, scorer.linear_losses)
        losses, best = np.empty(scorer.distances.shape), np.zeros(len(scorer.weights))
        for points, lengths in scorer.distances.row_blocks():
            if self.clock.expired:
                raise OutOfTime
            shares = scorer.decay.shares(lengths, scorer.decay.radii[points, None])
            shares[:, self.rules.must_close] = 0.0
            best[points] = most = shares.max(axis=1)
            relative = shares / np.where(most > 0, most, 1.0)[:, None]
            losses[points] = np.where(shares > 0, 1 - relative, np.inf)
        weights = scorer.weights * best
        costs = scorer.linear_losses._replace(weights=weights, unserved=weights, limit=1.0)
        return LossScorer(scorer.instance._with_distances(Distances.from_matrix(losses)), costs)
