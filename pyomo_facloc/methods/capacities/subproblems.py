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
from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.methods.covers.set_cover import ANY_ANSWER
from pyomo_facloc.methods.mip import absorb
from pyomo_facloc.methods.request import Request
from pyomo_facloc.methods.site_choice import SiteChoice
from pyomo_facloc.precision import ROUNDING
from pyomo_facloc.search.cheapest.bound import PriceBound
from pyomo_facloc.search.cheapest.branching import Leaf
from pyomo_facloc.search.cheapest.lists import Scanner
from pyomo_facloc.search.cheapest.tariff import Tariff
from pyomo_facloc.search.plans import as_flags
from pyomo_facloc.search.rules import Rules
from pyomo_facloc.search.service import Service
from pyomo_facloc.search.state import Search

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
    search: Search, request: Request, question: Question, seconds: float, start: Plan | None = None
) -> Outcome:
    """Offer the answer to `search`, and return the solver's outcome."""
    scorer: Any = search.scorer
    sites, ones = np.flatnonzero(~question.rules.must_close), np.ones(len(scorer.loads))
    lengths = Tariff(
        ones, np.zeros(len(scorer.capacities)), np.inf * ones, limit=float(question.limit)
    )
    scanner = Scanner(scorer.distances, lengths, np.inf * ones, search.clock)
    if scanner.mean_size(sites) * len(sites) > _most_pairs(min(seconds, search.clock.remaining)):
        return Outcome("unknown")
    pairs = _listed(scanner, sites)
    with search.clock.droppable():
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
        search, request, seconds, start, ANY_ANSWER if question.is_first_enough else 0.0
    )
    if outcome.objective is not None:
        search.offer(mip.choice.plan())
    return outcome


class Pairs(NamedTuple):
    """Points, the columns of `sites` that they may use, and what that costs."""

    sites: Ints
    points: Ints
    columns: Ints
    costs: Floats


def pairs_left(bound: PriceBound, seconds: float) -> Pairs | None:
    """Those that the best plan uses or a better one could, unless they take over `seconds`."""
    search, tariff = bound.search, bound.tariff
    scorer: Any = search.scorer
    best: Any = search.best
    service, n_points = scorer.service(best), len(scorer.loads)
    prices, slack = bound.prices[:n_points], search.value * (1 + 1e-9) - bound.value
    ceiling = prices + slack if not scorer.is_split else np.full(n_points, np.inf)
    np.maximum.at(ceiling, service.points, tariff.weights[service.points] * service.lengths)
    sites = np.union1d(np.flatnonzero(bound.alive | search.rules.must_open), best)
    scanner = Scanner(scorer.distances, tariff, ceiling, search.clock)
    if scanner.mean_size(sites) * len(sites) > 20 * _most_pairs(seconds):
        return None
    _, points, columns, costs = _listed(scanner, sites)
    # A sliver of a point costs next to nothing, so splitting rules out no pair of a living site.
    extra = np.maximum(0, costs - prices[points]) * (not scorer.is_split)
    is_used = np.isin(
        points * search.rules.n_sites + sites[columns],
        service.points * search.rules.n_sites + service.sites,
    )
    kept = is_used | (extra + bound.opening_penalties[sites][columns] <= slack)
    if kept.sum() > _most_pairs(seconds):
        return None
    return Pairs(sites, points[kept], columns[kept], costs[kept])


def prove_on(pairs: Pairs, bound: PriceBound, request: Request, seconds: float) -> None:
    search = bound.search
    is_closed = ~as_flags(pairs.sites, search.rules.n_sites)
    rules = replace(search.rules, must_close=search.rules.must_close | is_closed)
    mip = _cheapest(bound, rules, pairs)
    absorb(search, mip.solve(search, request, seconds, search.best, None), mip.choice.plan())


def settle(leaf: Leaf, bound: PriceBound, request: Request, seconds: float) -> bool:
    """Seek a better plan on the leaf's sites. Returns whether none is left there."""
    search, n_points = bound.search, len(bound.tariff.weights)
    scorer: Any = search.scorer
    slack = np.inf if scorer.is_split else search.value * (1 + 1e-9) - leaf.bound
    scanner = Scanner(scorer.distances, bound.tariff, leaf.prices[:n_points] + slack, search.clock)
    opened = as_flags(leaf.plan, search.rules.n_sites)
    rules = replace(search.rules, must_open=opened, must_close=~opened)
    mip = _cheapest(bound, rules, _listed(scanner, leaf.plan))
    outcome = mip.solve(search, request, seconds, None, 0.0)
    if outcome.objective is not None:
        search.offer(leaf.plan)
    is_beaten = outcome.bound is not None and outcome.bound >= search.value
    return is_beaten or outcome.status in ("optimal", "infeasible")


def _listed(scanner: Scanner, sites: Ints) -> Pairs:
    lists = scanner.lists(sites)
    columns = np.repeat(np.arange(len(sites)), np.diff(lists.starts))
    return Pairs(sites, lists.members.astype(np.int64), columns, lists.costs)


def _cheapest(bound: PriceBound, rules: Rules, pairs: Pairs) -> "_Assignment":
    with bound.search.clock.droppable():
        mip = _Assignment(bound.search.scorer, rules, *pairs[:3])
        opening = zip(bound.tariff.opening[pairs.sites].tolist(), mip.choice.open, strict=True)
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
        search: Search,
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
            search.notes[:] = [f"No proof was possible. {error}"]
            return Outcome("unknown")
        if outcome.objective is not None:
            shares = np.array([share.value or 0.0 for share in self.shares])
            self.scorer.adopt_from_solver(
                self.choice.plan(),
                Service.of(self.scorer.distances.space, self.points, self.sites, shares),
            )
        return outcome

    def _start_from(self, plan: Plan) -> None:
        service = self.scorer.service(plan)
        self.choice.start_from(plan)
        used = dict(
            zip(
                zip(service.points.tolist(), service.sites.tolist(), strict=True),
                service.shares.tolist(),
                strict=True,
            )
        )
        for share, *pair in zip(
            self.shares, self.points.tolist(), self.sites.tolist(), strict=True
        ):
            share.set_value(used.get(tuple(pair), 0), skip_validation=True)
        missing = service.missing(len(self.scorer.loads)).tolist()
        for point, share in self.choice.model.left_out.items():
            share.set_value(missing[point], skip_validation=True)
