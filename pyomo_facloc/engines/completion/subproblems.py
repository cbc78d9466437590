"""The best values of one algebra, when some or all of its sites are decided."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.matrix.reduction import reduced
from pyomo_facloc.engines.algebra.algebra import Algebra, Completion
from pyomo_facloc.engines.algebra.paired_algebra import PairedAlgebra
from pyomo_facloc.engines.completion.cuts import Cut, CutPool
from pyomo_facloc.engines.completion.pricing import Duals, Prices
from pyomo_facloc.engines.completion.relaxation import Relaxation, Relaxed
from pyomo_facloc.engines.completion.rounding import NEARLY_WHOLE, Effort, rounded, solved
from pyomo_facloc.engines.completion.switches import Switches
from pyomo_facloc.engines.completion.trips import Trips

#: The violation from which a ray proves that a plan has no answer.
RAY_TOLERANCE = 1e-5


class Outcome(NamedTuple):
    """What came of a subproblem: values, if any were found, and a value that none can beat."""

    found: Completion | None
    floor: float = -math.inf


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
        return Outcome(
            found, found.value if found.is_valid and math.isfinite(found.value) else math.inf
        )

    def by_solver(self, opened: Flags, may_open: Flags, effort: Effort) -> Outcome:
        """Hand all that the sites leave to the solver, whose answer and bound are checked."""
        rest = reduced(self.algebra.program, *self.algebra.bounds_for(opened, may_open))
        _, x, bound, _ = solved(rest, self.backend, effort)
        return Outcome(
            None if x is None else self.algebra.completion(x), -math.inf if bound is None else bound
        )

    def by_relaxation(self, opened: Flags, cutoff: float, effort: Effort) -> Outcome:
        """Round a plan's linear program, unless that shows that no answer is below `cutoff`."""
        bounds = self.switches.bounds_for(opened, opened)
        relaxed = self.of_plans.solve(*bounds, self.backend.clock)
        if relaxed.duals is None:
            return (
                Outcome(None)
                if relaxed.value == math.inf
                else self.by_solver(opened, opened, effort)
            )
        floor, prices = self._learn_cuts(relaxed.duals, opened)
        if relaxed.x is None or floor >= cutoff or relaxed.value * self.switches.unit >= cutoff:
            return Outcome(None, floor)
        found = self._rounded(self.of_plans, relaxed, prices, bounds, effort)
        if found is None or (
            not found.is_valid and self.algebra.structure.rules.violation(found.plan) == 0
        ):
            found, least = self.by_solver(opened, opened, effort)
            floor = max(floor, least)
        return Outcome(found, floor)

    def among(
        self,
        opened: Flags,
        may_open: Flags,
        cutoff: float,
        effort: Effort,
        start: Completion | None,
    ) -> Completion | None:
        """Seek an answer below `cutoff` in which the solver decides on the sites that may open."""
        if not self.has_relaxation:
            return self.by_solver(opened, may_open, effort).found
        switches, relaxation = self.switches, self.of_sites
        bounds = switches.bounds_for(opened, may_open)
        relaxed = relaxation.solve(*bounds, self.backend.clock)
        if relaxed.x is None or relaxed.duals is None or relaxed.value * switches.unit >= cutoff:
            return None
        is_shut = switches.shut_gates(relaxed.x[: len(opened)])
        prices = relaxation.pricer.prices(
            relaxation.pricer.cleared(relaxed.duals, is_shut), is_shut
        )
        needed = start.columns if start is not None and start.algebra is self.algebra else None
        return self._rounded(relaxation, relaxed, prices, bounds, effort, needed)

    def _learn_cuts(self, duals: Duals, opened: Flags) -> tuple[float, Prices]:
        """Keep the cuts of a plan's duals, and return its own bound by them."""
        switches, pricer = self.switches, self.of_plans.pricer
        is_shut, is_off = switches.shut_gates(opened), np.zeros(len(switches.units), bool)
        is_off[switches.switched_off(opened)] = True
        duals = pricer.with_priced_inflows(pricer.cleared(duals, is_shut), is_off)
        prices = pricer.prices(duals, is_shut)
        cuts: list[Cut | None] = [pricer.linear_cut(prices, duals.has_costs)]
        if self.algebra.is_whole:
            cuts.append(pricer.table_cut(duals, prices))
        floor, plan = -math.inf, np.flatnonzero(opened)[None]
        for cut in (cut for cut in cuts if cut is not None and math.isfinite(cut.constant)):
            cut = cut if duals.has_costs else cut._replace(most_feasible=RAY_TOLERANCE)
            floor = max(floor, float(cut.of_plans(plan)[0]))
            self.cuts.add(cut)
        return floor, prices

    def _rounded(
        self,
        relaxation: Relaxation,
        relaxed: Relaxed,
        prices: Prices,
        bounds: tuple[Floats, Floats],
        effort: Effort,
        needed: Ints | None = None,
    ) -> Completion | None:
        """Round in the program that has the relaxation's rows, and the `needed` columns too."""
        assert relaxed.x is not None
        switches, x = self.switches, relaxed.x
        program, whole = switches.program, np.where(switches.program.is_integer, np.round(x), x)
        if np.abs(x - whole).max() <= NEARLY_WHOLE:
            return self._as_completion(whole)
        is_spare = switches.is_lazy & (bounds[1] > 0) & (x < NEARLY_WHOLE)
        is_spare[relaxation.columns[~program.is_integer[relaxation.columns]]] = False
        if needed is not None:
            is_spare[needed] = False
        spare = np.flatnonzero(is_spare)
        spare = spare[np.argsort((prices.reduced_costs + prices.rents)[spare], kind="stable")]
        if relaxation is self.of_plans:
            program = relaxation.program
        else:
            is_used = bounds[1][switches.link_columns] > 0
            links = np.union1d(relaxation.links, np.flatnonzero(is_used & switches.is_written_link))
            sides = np.full(len(links), -np.inf), np.zeros(len(links))
            program = program.with_rows(switches.links[links], *sides).with_sizes(
                program.column_sizes
            )
        found = rounded(program, bounds, x, spare, self.backend, effort)
        return None if found is None else self._as_completion(found)

    def _as_completion(self, x: Floats) -> Completion:
        return self.algebra.completion(self.algebra.structure.restored(x * self.switches.units))
