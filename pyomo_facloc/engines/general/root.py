"""The relaxation of the whole model: its bound, a dive to a first plan, and the stronger MIP."""

import math

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Floats, Plan
from pyomo_facloc.backends.matrix.checking import LENIENT
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.backends.matrix.reduction import reduced
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.completion.completer import Completer
from pyomo_facloc.engines.completion.cuts import Cut
from pyomo_facloc.engines.completion.pricing import Prices
from pyomo_facloc.engines.general.site_program import SiteAnswer
from pyomo_facloc.results.solution import Status

#: A site counts as partly open if it is further than this from 0 and from 1.
FRACTIONAL = 1e-6
#: The bound counts as settled once a round changes it by less than this share.
RISING = 0.01
#: Each step of a dive rounds this share of the fractional sites.
ROUNDED_SHARE = 0.3
#: The solver gets so many of the cuts that rule out plans, such as those with too little room.
FEASIBILITY_ROWS = 6


class Root:
    """The linear program in which every site may be partly open, with the links that it needs."""

    def __init__(self, incumbent: Incumbent, completer: Completer) -> None:
        self.incumbent, self.completer, self.rules = incumbent, completer, completer.rules
        self.subproblems = completer.subproblems_of(completer.reading.read_whole())
        self.switches, self.relaxation = self.subproblems.switches, self.subproblems.of_sites
        self._bounds = self.switches.bounds_for(self.rules.must_open, ~self.rules.must_close)
        #: How far each site is open in the last answer.
        self.sites: Floats = np.where(self.rules.free, 0.5, self.rules.must_open)
        #: The cut with the highest bound so far.
        self.cut: Cut | None = None
        self.is_solved = False
        #: Whether the bound is missing, or has just risen so much that `sites` says little as yet.
        self.is_rising = True
        self._bound = -math.inf
        self._prices: Prices | None = None
        self._links = self.relaxation.links

    def solve(self, seconds: float) -> None:
        """Work on the relaxation for so long, and offer its bound after each round."""
        with self.incumbent.clock.for_at_most(seconds):
            relaxed = self.relaxation.solve(*self._bounds, self.incumbent.clock, self._take_prices)
        self.is_solved = relaxed.is_final
        if relaxed.x is not None and relaxed.duals is not None:
            self.sites = relaxed.x[: self.rules.n_sites]
            self._links = relaxed.duals.links[relaxed.duals.of_links != 0]
            if relaxed.is_final:
                self.completer.adopt(self.subproblems.if_whole(relaxed.x))

    def _take_prices(self, prices: Prices) -> None:
        worths, rules = prices.worths, self.rules
        if not np.isfinite(prices.constant + worths).all():
            return
        is_open = rules.must_open | (rules.free & (worths < 0))
        bound = self.switches.unit * (prices.constant + worths[is_open].sum())
        self.is_rising = not math.isclose(bound, self._bound, rel_tol=RISING)
        if bound > self._bound:
            self._bound, self._prices = bound, prices
            self.cut = self.relaxation.pricer.linear_cut(prices)
            self.incumbent.raise_bound(min(bound, self.incumbent.value))

    def dive(self, seconds: float) -> Plan:
        """Round the sites that are nearest to whole, solve again, and so on for these seconds."""
        rules, clock, sites = self.rules, self.incumbent.clock, self.sites
        opened, may_open = rules.must_open.copy(), ~rules.must_close
        with clock.for_at_most(seconds):
            while (np.abs(sites - sites.round()) > FRACTIONAL).any():
                for opens, closes in _roundings(sites):
                    trial = opened | opens, may_open & ~closes
                    x = self.relaxation.solve(*self.switches.bounds_for(*trial), clock).x
                    if x is not None:
                        break
                else:
                    break
                (opened, may_open), sites = trial, x[: len(sites)]
        count = min(math.ceil(sites.sum() - FRACTIONAL), rules.most)
        return np.sort(np.argsort(-sites, kind="stable")[:count])

    def doubts(self, plan: Plan, rng: Generator) -> Floats:
        """Say, with some noise, how likely each site's choice in a plan is to be the wrong one."""
        n_sites = len(self.sites)
        doubts = np.abs(as_flags(plan, n_sites) - self.sites) + 0.3 * rng.random(n_sites)
        if self.cut is not None:
            worths = np.abs(self.cut.opening[:-1])
            doubts -= 0.3 * np.minimum(worths / (np.median(worths) or worths.mean() or 1.0), 3)
        return np.where(self.rules.free, doubts, -np.inf)

    def solve_strengthened(self, seconds: float) -> Status:
        """Give the solver the model with its links, and without what no better plan can use."""
        incumbent, switches, backend = self.incumbent, self.switches, self.subproblems.backend
        deadline, program = incumbent.clock.elapsed + seconds, self._strengthened()
        if (rest := reduced(program, *self._bounds_of_better_plans())) is None:
            return "unknown"
        start = self.completer.best_values_in(self.subproblems.algebra)
        start = None if start is None else (start / switches.units)[rest.columns]
        seconds, gap = deadline - incumbent.clock.elapsed, min(incumbent.gap, 1.0)
        status, x, bound, _ = backend.solve_program(rest.program, seconds, gap, start)
        if x is not None:
            self.completer.adopt(self.subproblems.if_whole(rest.expanded(x)))
        bound = None if bound is None else min(bound * switches.unit, incumbent.value)
        SiteAnswer(status, bound).offer_to(incumbent)
        return status

    def _strengthened(self) -> Program:
        """Add the links that the relaxation needed, and the tightest cuts that rule out plans."""
        switches, n_sites = self.switches, len(self.sites)
        written = np.flatnonzero(switches.is_written_link)
        program = switches.with_links(np.union1d(self._links, written))
        cuts = (cut for cut in self.subproblems.cuts.since(0) if cut.is_linear)
        found = [[*cut.opening[:-1], -cut.constant] for cut in cuts if cut.most_feasible]
        rows = np.unique(found, axis=0).reshape(-1, n_sites + 1)
        slacks = (rows[:, -1] - rows[:, :-1] @ self.sites) / np.abs(rows).max(axis=1)
        rows = rows[np.argsort(slacks)[:FEASIBILITY_ROWS]]
        matrix = np.pad(rows[:, :-1], ((0, 0), (0, len(program.costs) - n_sites)))
        upper = rows[:, -1] + LENIENT * np.abs(rows).max(axis=1)
        stronger = program.with_rows(matrix, np.full(len(rows), -np.inf), upper)
        return stronger.with_sizes(program.column_sizes)

    def _bounds_of_better_plans(self) -> tuple[Floats, Floats]:
        """Fix the sites and whole numbers whose reduced cost exceeds the gap."""
        switches, prices, value = self.switches, self._prices, self.incumbent.value
        if prices is None or math.isinf(value):
            return self._bounds
        gap, rules = (value - self._bound + 10 * LENIENT * abs(value)) / switches.unit, self.rules
        opened = rules.must_open | (rules.free & (prices.worths < -gap))
        may_open = rules.must_open | (rules.free & (prices.worths <= gap))
        lower, upper = switches.bounds_for(opened, may_open)
        upper[switches.is_lazy & switches.program.is_integer & (prices.reduced_costs > gap)] = 0.0
        return lower, upper


def _roundings(sites: Floats) -> list[tuple[Flags, Flags]]:
    """List sites to open and to close: first many, and for want of room then only the fullest."""
    partial = np.flatnonzero(np.abs(sites - sites.round()) > FRACTIONAL)
    partial = partial[np.argsort(-sites[partial])]
    count, n_sites = int(ROUNDED_SHARE * len(partial)), len(sites)
    fullest, none = as_flags(partial[:1], n_sites), np.zeros(n_sites, bool)
    opens = as_flags(partial[:count], n_sites) & (sites > 0.7)
    closes = as_flags(partial[len(partial) - count :], n_sites) & (sites < 0.3)
    return [(opens | fullest, closes | (sites <= FRACTIONAL)), (fullest, none), (none, fullest)]
