"""The best values of one algebra, when some or all of its sites are decided."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.matrix.reduction import reduced
from pyomo_facloc.engines.algebra.algebra import Algebra, Completion
from pyomo_facloc.engines.algebra.paired_algebra import PairedAlgebra
from pyomo_facloc.engines.completion.cuts import Cut, CutPool
from pyomo_facloc.engines.completion.pricing import Prices
from pyomo_facloc.engines.completion.relaxation import Relaxation
from pyomo_facloc.engines.completion.rounding import NEARLY_WHOLE, Effort, rounded, solved
from pyomo_facloc.engines.completion.switches import Switches
from pyomo_facloc.engines.completion.trips import Trips

#: The violation from which a ray proves that a plan has no answer.
RAY_TOLERANCE = 1e-5


class Outcome(NamedTuple):
    """What came of a subproblem: values, if any were found, and a value that none can beat."""

    found: Completion | None
    floor: float = -math.inf


class PlanRelaxation(NamedTuple):
    """A plan's linear program. Its `value` is `inf` if it has no answer, or none was found."""

    value: float
    #: A value that the cuts prove the plan not to beat.
    floor: float = -math.inf
    x: Floats | None = None
    prices: Prices | None = None
    cuts: Sequence[Cut] = ()


class Subproblems:
    """Solves for the other variables by a linear program and rounding, or else by the solver."""

    def __init__(self, algebra: Algebra, backend: Backend) -> None:
        self.algebra, self.backend, program = algebra, backend, algebra.program
        #: The bounds on other plans that the linear programs have given.
        self.cuts = CutPool()
        sites = slice(algebra.n_sites)
        self._has_binary_sites = bool(
            (program.is_integer[sites] & (program.upper[sites] < 2)).all()
        )

    @cached_property
    def has_only_sites(self) -> bool:
        return self._has_binary_sites and self.algebra.structure.has_only_sites

    @property
    def has_relaxation(self) -> bool:
        return self._has_binary_sites and self.algebra.program.is_linear and not self.has_only_sites

    @cached_property
    def switches(self) -> Switches:
        return Switches(self.algebra.structure)

    @cached_property
    def of_plans(self) -> Relaxation:
        return Relaxation(self.switches, has_rules=False)

    @cached_property
    def of_sites(self) -> Relaxation:
        """The relaxation in which sites may be partly open. Its links would slow the other down."""
        return Relaxation(self.switches, has_rules=True)

    @cached_property
    def trips(self) -> Trips:
        assert isinstance(self.algebra, PairedAlgebra)
        return Trips(self.algebra, self.backend)

    def directly(self, opened: Flags) -> Outcome:
        """Evaluate a model that has no other variables, which needs no solver even if nonlinear."""
        x = self.algebra.structure.program.lower.copy()
        x[: len(opened)] = opened
        found = self.algebra.completion(self.algebra.structure.restored(x))
        is_answer = found.is_valid and math.isfinite(found.value)
        return Outcome(found, found.value if is_answer else math.inf)

    def by_solver(self, opened: Flags, may_open: Flags, effort: Effort) -> Outcome:
        """Hand all that the sites leave to the solver, whose answer and bound are checked."""
        rest = reduced(self.algebra.program, *self.algebra.bounds_for(opened, may_open))
        _, x, bound, _ = solved(rest, self.backend, effort)
        return Outcome(
            None if x is None else self.algebra.completion(x), -math.inf if bound is None else bound
        )

    def relax(self, opened: Flags) -> PlanRelaxation:
        """Solve a plan's linear program, and keep the cuts that its duals give."""
        switches, pricer = self.switches, self.of_plans.pricer
        relaxed = self.of_plans.solve(*switches.bounds_for(opened, opened), self.backend.clock)
        if relaxed.duals is None or not relaxed.is_final:
            return PlanRelaxation(math.inf)
        is_shut, is_off = switches.shut_gates(opened), np.zeros(len(switches.units), bool)
        is_off[switches.switched_off(opened)] = True
        duals = pricer.with_priced_inflows(pricer.cleared(relaxed.duals, is_shut), is_off)
        prices = pricer.prices(duals, is_shut)
        table = pricer.table_cut(duals, prices, is_shut) if self.algebra.is_whole else None
        cuts = [
            cut if duals.has_costs else cut._replace(most_feasible=RAY_TOLERANCE)
            for cut in (pricer.linear_cut(prices, duals.has_costs), table)
            if cut is not None and np.isfinite(cut.constant + cut.opening).all()
        ]
        for cut in cuts:
            self.cuts.add(cut)
        plan = np.flatnonzero(opened)[None]
        floor = max((float(cut.of_plans(plan)[0]) for cut in cuts), default=-math.inf)
        return PlanRelaxation(relaxed.value * switches.unit, floor, relaxed.x, prices, cuts)

    def by_relaxation(self, opened: Flags, cutoff: float, effort: Effort) -> Outcome:
        """Round a plan's linear program, unless that shows that no answer is below `cutoff`."""
        value, floor, x, prices, cuts = self.relax(opened)
        if (value >= cutoff and (x is not None or cuts)) or self.backend.clock.expired:
            return Outcome(None, floor)
        found = None if x is None else self.if_whole(x)
        if found is None and x is not None and prices is not None:
            bounds = self.switches.bounds_for(opened, opened)
            spare = self._spare(self.of_plans, x, prices)
            whole = rounded(self.of_plans.program, bounds, x, spare, self.backend, effort)
            found = self.if_whole(whole)
        is_allowed = self.algebra.structure.rules.violation(np.flatnonzero(opened)) == 0
        if is_allowed and (x is None or (found is not None and not found.is_valid)):
            found, least = self.by_solver(opened, opened, effort)
            floor = max(floor, least)
        return Outcome(found, floor)

    def among(
        self, opened: Flags, may_open: Flags, cutoff: float, effort: Effort, best: Completion | None
    ) -> Completion | None:
        """Seek an answer below `cutoff` in which the solver decides on the sites that may open.

        Any other whole number that is the same in the relaxation and in `best` stays so.
        """
        if not self.has_relaxation:
            return self.by_solver(opened, may_open, effort).found
        switches, relaxation, rounds = self.switches, self.of_sites, list[Prices]()
        lower, upper = switches.bounds_for(opened, may_open)
        value, x, *_ = relaxation.solve(lower, upper, self.backend.clock, rounds.append)
        if x is None or value * switches.unit >= cutoff:
            return None
        if (found := self.if_whole(x)) is not None:
            return found
        spare, start = self._spare(relaxation, x, rounds[-1]), None
        if best is not None and best.algebra is self.algebra:
            start = np.minimum(best.x / switches.units, upper)
            spare = spare[start[spare] == 0]
            is_agreed = switches.program.is_integer & (np.abs(x - start) <= NEARLY_WHOLE)
            is_agreed &= start > 0
            is_agreed[: len(opened)] = False
            lower = np.where(is_agreed, start, lower)
        is_used = upper[switches.link_columns] > 0
        links = np.union1d(relaxation.links, np.flatnonzero(is_used & switches.is_written_link))
        program = switches.with_links(links)
        whole = rounded(program, (lower, upper), x, spare, self.backend, effort, start)
        return self.if_whole(whole)

    def _spare(self, relaxation: Relaxation, x: Floats, prices: Prices) -> Ints:
        """List the columns that rounding may do without, from the likeliest to be of use."""
        switches = self.switches
        is_spare = switches.is_lazy & (x < NEARLY_WHOLE)
        is_spare[relaxation.columns[~switches.program.is_integer[relaxation.columns]]] = False
        spare = np.flatnonzero(is_spare)
        return spare[np.argsort((prices.reduced_costs + prices.rents)[spare], kind="stable")]

    def if_whole(self, x: Floats | None) -> Completion | None:
        """Turn values for the switches' program into a completion, if they are whole enough."""
        is_integer = self.switches.program.is_integer
        if x is None or (np.abs(x - x.round())[is_integer] > NEARLY_WHOLE).any():
            return None
        return self.algebra.completion(self.algebra.structure.restored(x * self.switches.units))
