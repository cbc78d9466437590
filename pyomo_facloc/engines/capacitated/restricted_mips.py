"""Subproblems with capacities for the solver, on only the pairs that can matter."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.backends.backend import Outcome
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.covering.cover_mip import ANY_ANSWER
from pyomo_facloc.engines.general.site_program import SiteChoice
from pyomo_facloc.engines.general.whole_mip import take_outcome
from pyomo_facloc.engines.median.branching import Leaf
from pyomo_facloc.engines.median.cost_lists import PairFinder
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound
from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.precision import ROUNDING
from pyomo_facloc.solving.request import Request

#: A subproblem may have so many pairs for each second that it gets, and always so many.
PAIRS_PER_SECOND, FEW_PAIRS, MOST_PAIRS = 2000, 5000, 1_000_000


class Question(NamedTuple):
    """Is there a plan within these rules, with no trip over `limit`?"""

    rules: Rules
    limit: float
    most_left_out: float = 0.0
    #: By default it seeks the fewest sites, which is any plan if their number is given.
    is_travel: bool = False
    is_first_enough: bool = False


def ask(
    incumbent: Incumbent,
    request: Request,
    question: Question,
    seconds: float,
    start: Plan | None = None,
) -> Outcome:
    """Offer the answer to `incumbent`, and return the solver's outcome."""
    scorer: Any = incumbent.scorer
    sites, ones = np.flatnonzero(~question.rules.must_close), np.ones(len(scorer.loads))
    lengths = CostModel(
        ones, np.zeros(len(scorer.capacities)), np.inf * ones, limit=float(question.limit)
    )
    finder = PairFinder(scorer.distances, lengths, np.inf * ones, incumbent.clock)
    if finder.mean_size(sites) * len(sites) > _most_pairs(min(seconds, incumbent.clock.remaining)):
        return Outcome("unknown")
    pairs = _listed(finder, sites)
    with incumbent.clock.droppable():
        mip = _Assignment(scorer, question.rules, *pairs[:3])
        if not scorer.counts_every_point:
            mip.choice.require(
                -math.inf, mip.left_out_weight(), question.most_left_out * (1 + ROUNDING)
            )
        travel = mip.total(scorer.weights[mip.points] * pairs.costs)
        mip.choice.model.objective = pyo.Objective(
            expr=travel if question.is_travel else mip.choice.number_open
        )
    outcome = mip.solve(
        incumbent, request, seconds, start, ANY_ANSWER if question.is_first_enough else 0.0
    )
    if outcome.objective is not None:
        incumbent.offer(mip.choice.plan())
    return outcome


class Pairs(NamedTuple):
    """Points, the columns of `sites` that they may use, and what that costs."""

    sites: Ints
    points: Ints
    columns: Ints
    costs: Floats


def pairs_left(bound: LagrangianBound, seconds: float) -> Pairs | None:
    """Those that the best plan uses or a better one could, unless they take over `seconds`."""
    incumbent, cost_model = bound.incumbent, bound.cost_model
    scorer: Any = incumbent.scorer
    best: Any = incumbent.best
    assignment, n_points = scorer.assignment(best), len(scorer.loads)
    multipliers, slack = bound.multipliers[:n_points], incumbent.value * (1 + 1e-9) - bound.value
    ceiling = multipliers + slack if not scorer.is_split else np.full(n_points, np.inf)
    np.maximum.at(
        ceiling, assignment.points, cost_model.weights[assignment.points] * assignment.lengths
    )
    sites = np.union1d(np.flatnonzero(bound.is_candidate | incumbent.rules.must_open), best)
    finder = PairFinder(scorer.distances, cost_model, ceiling, incumbent.clock)
    if finder.mean_size(sites) * len(sites) > 20 * _most_pairs(seconds):
        return None
    _, points, columns, costs = _listed(finder, sites)
    # A sliver of a point costs next to nothing, so splitting rules out no pair of a living site.
    extra = np.maximum(0, costs - multipliers[points]) * (not scorer.is_split)
    is_used = np.isin(
        points * incumbent.rules.n_sites + sites[columns],
        assignment.points * incumbent.rules.n_sites + assignment.sites,
    )
    kept = is_used | (extra + bound.opening_penalties[sites][columns] <= slack)
    if kept.sum() > _most_pairs(seconds):
        return None
    return Pairs(sites, points[kept], columns[kept], costs[kept])


def prove_on(pairs: Pairs, bound: LagrangianBound, request: Request, seconds: float) -> None:
    incumbent = bound.incumbent
    is_closed = ~as_flags(pairs.sites, incumbent.rules.n_sites)
    rules = replace(incumbent.rules, must_close=incumbent.rules.must_close | is_closed)
    mip = _cheapest(bound, rules, pairs)
    take_outcome(
        incumbent, mip.solve(incumbent, request, seconds, incumbent.best, None), mip.choice.plan()
    )


def settle(leaf: Leaf, bound: LagrangianBound, request: Request, seconds: float) -> bool:
    """Seek a better plan on the leaf's sites. Returns whether none is left there."""
    incumbent, n_points = bound.incumbent, len(bound.cost_model.weights)
    scorer: Any = incumbent.scorer
    slack = np.inf if scorer.is_split else incumbent.value * (1 + 1e-9) - leaf.bound
    finder = PairFinder(
        scorer.distances, bound.cost_model, leaf.multipliers[:n_points] + slack, incumbent.clock
    )
    opened = as_flags(leaf.plan, incumbent.rules.n_sites)
    rules = replace(incumbent.rules, must_open=opened, must_close=~opened)
    mip = _cheapest(bound, rules, _listed(finder, leaf.plan))
    outcome = mip.solve(incumbent, request, seconds, None, 0.0)
    if outcome.objective is not None:
        incumbent.offer(leaf.plan)
    is_beaten = outcome.bound is not None and outcome.bound >= incumbent.value
    return is_beaten or outcome.status in ("optimal", "infeasible")


def _listed(finder: PairFinder, sites: Ints) -> Pairs:
    lists = finder.lists(sites)
    columns = np.repeat(np.arange(len(sites)), np.diff(lists.starts))
    return Pairs(sites, lists.members.astype(np.int64), columns, lists.costs)


def _cheapest(bound: LagrangianBound, rules: Rules, pairs: Pairs) -> "_Assignment":
    with bound.incumbent.clock.droppable():
        mip = _Assignment(bound.incumbent.scorer, rules, *pairs[:3])
        opening = zip(bound.cost_model.opening[pairs.sites].tolist(), mip.choice.open, strict=True)
        cost = mip.total(pairs.costs) + sum(f * y for f, y in opening if f) + mip.left_out_weight()
        mip.choice.model.objective = pyo.Objective(expr=cost)
    return mip


def _most_pairs(seconds: float) -> float:
    return min(MOST_PAIRS, max(FEW_PAIRS, PAIRS_PER_SECOND * seconds))


class _Assignment:
    """A share for each pair of a point and a column of `sites`, within the capacities."""

    def __init__(self, scorer: Any, rules: Rules, sites: Ints, points: Ints, columns: Ints) -> None:
        self.scorer, self.points, self.sites = scorer, points, sites[columns]
        self.choice = choice = SiteChoice(rules, sites)
        model, domain = choice.model, pyo.UnitInterval if scorer.is_split else pyo.Binary
        model.assign = pyo.Var(range(len(points)), domain=domain)
        optional = [] if scorer.counts_every_point else range(len(scorer.loads))
        model.left_out = pyo.Var(optional, domain=domain)
        self.shares = list(model.assign.values())
        of_point, of_site, loads = defaultdict(list), defaultdict(list), scorer.loads.tolist()
        for share, point, column in zip(
            self.shares, points.tolist(), columns.tolist(), strict=True
        ):
            of_point[point].append(share)
            of_site[column].append(loads[point] * share)
            model.rows.add(share <= choice.open[column])
        for point in range(len(loads)):
            choice.require(
                1,
                LinearExpression(
                    of_point[point] + [model.left_out[point]] if optional else of_point[point]
                ),
                1,
            )
        for column, terms in of_site.items():
            model.rows.add(
                sum(terms) <= float(scorer.capacities[sites[column]]) * choice.open[column]
            )

    def total(self, costs: Floats) -> Any:
        return sum(
            cost * share for cost, share in zip(costs.tolist(), self.shares, strict=True) if cost
        )

    def left_out_weight(self) -> Any:
        left_out = self.choice.model.left_out.items()
        return LinearExpression(
            [float(self.scorer.weights[point]) * share for point, share in left_out]
        )

    def solve(
        self,
        incumbent: Incumbent,
        request: Request,
        seconds: float,
        start: Plan | None,
        gap: float | None,
    ) -> Outcome:
        """The scorer then knows the answer's assignment."""
        if start is not None:
            self._start_from(start)
        try:
            outcome = request.backend.solve(
                self.choice.model, seconds=seconds, gap=gap, warm_start=start is not None
            )
        except SolverLimitError as error:
            incumbent.notes[:] = [f"No proof was possible. {error}"]
            return Outcome("unknown")
        if outcome.objective is not None:
            shares = np.array([share.value or 0.0 for share in self.shares])
            self.scorer.adopt_from_solver(
                self.choice.plan(),
                Assignment.of(self.scorer.distances.space, self.points, self.sites, shares),
            )
        return outcome

    def _start_from(self, plan: Plan) -> None:
        assignment = self.scorer.assignment(plan)
        self.choice.start_from(plan)
        used = dict(
            zip(
                zip(assignment.points.tolist(), assignment.sites.tolist(), strict=True),
                assignment.shares.tolist(),
                strict=True,
            )
        )
        for share, *pair in zip(
            self.shares, self.points.tolist(), self.sites.tolist(), strict=True
        ):
            share.set_value(used.get(tuple(pair), 0), skip_validation=True)
        missing = assignment.missing(len(self.scorer.loads)).tolist()
        for point, share in self.choice.model.left_out.items():
            share.set_value(missing[point], skip_validation=True)
