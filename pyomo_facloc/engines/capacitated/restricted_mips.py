"""MIPs with capacities for the solver, on only the pairs that can matter."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyomo_facloc.arrays import Floats, Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.capacitated.scorer import CapacityScorer
from pyomo_facloc.engines.general.site_program import ANY_ANSWER, SiteAnswer, SiteProgram
from pyomo_facloc.engines.median.branching import Leaf
from pyomo_facloc.engines.median.cost_lists import PairFinder, Pairs
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.lagrangian_bound import PROVEN_SHARE, LagrangianBound
from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.precision import ROUNDING

#: A MIP may have so many pairs for each second that it gets, always so many, and never more.
PAIRS_PER_SECOND, LEAST_PAIRS, MOST_PAIRS = 2000, 5000, 1_000_000


class Limits(NamedTuple):
    """What a plan must keep to: the rules, a longest trip, and the most weight left unserved."""

    rules: Rules
    longest: float
    most_left_out: float = 0.0


class RestrictedMips:
    """It hands each MIP's assignment to the scorer, and its plan to the incumbent."""

    def __init__(self, incumbent: Incumbent, scorer: CapacityScorer, backend: Backend) -> None:
        self.incumbent, self.scorer, self.backend = incumbent, scorer, backend

    def fewest_sites(self, limits: Limits, seconds: float, takes_first: bool) -> SiteAnswer:
        """Seek the fewest sites within the limits, which is any plan if their number is given."""
        if (pairs := self._pairs_within(limits, seconds)) is None:
            return SiteAnswer("unknown")
        mip = self._program(limits.rules, pairs, 1, 0, limits.most_left_out)
        return self._solve(mip, pairs, seconds, ANY_ANSWER if takes_first else 0.0)

    def shortest_trips(self, limits: Limits, seconds: float, start: Plan) -> bool:
        """Seek the least total weighted distance within the limits, and say if it is proven."""
        if (pairs := self._pairs_within(limits, seconds)) is None:
            return False
        travel = self.scorer.weights[pairs.points] * pairs.costs
        mip = self._program(limits.rules, pairs, 0, travel, limits.most_left_out)
        return self._solve(mip, pairs, seconds, 0.0, start).status == "optimal"

    def least_cost(self, cost_model: CostModel, seconds: float) -> None:
        """Solve the problem on all its pairs, and offer the plan and the bound."""
        rules = self.incumbent.rules
        finder = self._finder(cost_model, np.full(len(self.scorer.loads), np.inf))
        pairs = finder.pairs(np.flatnonzero(~rules.must_close))
        mip = self._program(rules, pairs, cost_model.opening[pairs.sites], pairs.costs)
        self._solve(mip, pairs, seconds, None, self.incumbent.best).offer_to(self.incumbent)

    def pairs_left(self, bound: LagrangianBound, seconds: float) -> Pairs | None:
        """The pairs that the best plan uses or a better one could, unless they are too many."""
        scorer, best, rules = self.scorer, self.incumbent.plan, self.incumbent.rules
        used, n_points = scorer.assignment(best), len(scorer.loads)
        ceiling = bound.multipliers[:n_points] + (np.inf if scorer.is_split else bound.slack)
        np.maximum.at(ceiling, used.points, bound.cost_model.weights[used.points] * used.lengths)
        sites = np.union1d(np.flatnonzero(bound.is_candidate | rules.must_open), best)
        finder = self._finder(bound.cost_model, ceiling)
        if finder.mean_size(sites) * len(sites) > 20 * _most_pairs(seconds):
            return None
        pairs = finder.pairs(sites)
        is_kept = used.shares_of(pairs.points, sites[pairs.columns]) > 0
        is_kept |= bound.least_rise(pairs, scorer.is_split) <= bound.slack
        return pairs.only(is_kept) if is_kept.sum() <= _most_pairs(seconds) else None

    def prove_on(self, pairs: Pairs, bound: LagrangianBound, seconds: float) -> None:
        """Solve the problem on the pairs that the bound leaves, which proves it for all."""
        rules = self.incumbent.rules
        rules = replace(rules, must_close=rules.must_close | ~as_flags(pairs.sites, rules.n_sites))
        mip = self._program(rules, pairs, bound.cost_model.opening[pairs.sites], pairs.costs)
        self._solve(mip, pairs, seconds, None, self.incumbent.plan).offer_to(self.incumbent)

    def exhaust_leaf(self, leaf: Leaf, bound: LagrangianBound, seconds: float) -> bool:
        """Seek a better assignment to a leaf's sites, and say whether none is left there."""
        incumbent, n_points = self.incumbent, len(self.scorer.loads)
        slack = (
            np.inf if self.scorer.is_split else incumbent.value * (1 + PROVEN_SHARE) - leaf.bound
        )
        pairs = self._finder(bound.cost_model, leaf.multipliers[:n_points] + slack).pairs(leaf.plan)
        rules = incumbent.rules.fixed_to(leaf.plan)
        mip = self._program(rules, pairs, bound.cost_model.opening[leaf.plan], pairs.costs)
        answer = self._solve(mip, pairs, seconds, 0.0)
        is_beaten = answer.bound is not None and answer.bound >= incumbent.value
        return is_beaten or answer.status in ("optimal", "infeasible")

    def _finder(self, cost_model: CostModel, ceiling: Floats) -> PairFinder:
        return PairFinder(self.scorer.distances, cost_model, ceiling, self.incumbent.clock)

    def _pairs_within(self, limits: Limits, seconds: float) -> Pairs | None:
        """The pairs within the longest trip, with their lengths as costs, unless too many."""
        sites = np.flatnonzero(~limits.rules.must_close)
        finder = PairFinder.within(self.scorer.distances, limits.longest, self.incumbent.clock)
        most = _most_pairs(min(seconds, self.incumbent.clock.remaining))
        return finder.pairs(sites) if finder.mean_size(sites) * len(sites) <= most else None

    def _program(
        self,
        rules: Rules,
        pairs: Pairs,
        site_costs: ArrayLike,
        pair_costs: ArrayLike,
        most_left_out: float | None = None,
    ) -> SiteProgram:
        """A share for each pair. Weight left out is limited if a limit is given, or else costs."""
        scorer, n_points = self.scorer, len(self.scorer.loads)
        mip = SiteProgram(rules, pairs.sites, site_costs)
        shares = mip.add_shares(pairs.columns, pair_costs, not scorer.is_split)
        weights = scorer.weights[: 0 if scorer.counts_every_point else n_points]
        left_out = mip.add_columns(weights * (most_left_out is None), not scorer.is_split)
        terms = (pairs.points, shares, 1), (np.arange(len(left_out)), left_out, 1)
        mip.add_rows(n_points, 1, 1, *terms)
        each, capacities = np.arange(len(pairs.sites)), scorer.capacities[pairs.sites]
        loads = pairs.columns, shares, scorer.loads[pairs.points]
        mip.add_rows(len(each), -math.inf, 0, loads, (each, each, -capacities))
        if most_left_out is not None and len(left_out):
            mip.add_rows(1, -math.inf, most_left_out * (1 + ROUNDING), (0, left_out, weights))
        return mip

    def _solve(
        self,
        mip: SiteProgram,
        pairs: Pairs,
        seconds: float,
        gap: float | None,
        start: Plan | None = None,
    ) -> SiteAnswer:
        scorer, sites, values = self.scorer, pairs.sites[pairs.columns], None
        if start is not None:
            used = scorer.assignment(start)
            missing = used.missing(len(scorer.loads))[: 0 if scorer.counts_every_point else None]
            values = mip.values_of(start, used.shares_of(pairs.points, sites), missing)
        try:
            answer = mip.solve(self.backend, seconds, gap, values)
        except SolverLimitError as error:  # a later, smaller MIP may be within the licence
            self.incumbent.note_no_proof(error)
            return SiteAnswer("unknown")
        if answer.x is not None and answer.plan is not None:
            shares = answer.x[len(pairs.sites) :][: len(sites)]
            found = Assignment.of(scorer.distances.space, pairs.points, sites, shares)
            scorer.adopt(answer.plan, found, is_from_solver=True)
            self.incumbent.offer(answer.plan)
        return answer


def _most_pairs(seconds: float) -> float:
    return min(MOST_PAIRS, max(LEAST_PAIRS, PAIRS_PER_SECOND * seconds))
