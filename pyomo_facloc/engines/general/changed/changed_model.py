"""A changed model for the searches: its algebra, whole or in parts, and its plain problem."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from pyomo_facloc.arrays import Flags, Ints, Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.engine import Engine
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.engines.general.changed import cases
from pyomo_facloc.engines.general.changed.algebra import Algebra
from pyomo_facloc.engines.general.changed.cases import Case
from pyomo_facloc.engines.general.changed.estimates import Estimator
from pyomo_facloc.errors import ModelError, SolverError
from pyomo_facloc.modelling.additions import Additions, read_additions
from pyomo_facloc.modelling.bases.assignment_model import PAIR_SIZE
from pyomo_facloc.modelling.bases.capacitated_model import CapacitatedModel
from pyomo_facloc.modelling.bases.closest_model import ClosestModel
from pyomo_facloc.modelling.bases.partial_model import LONG_SOLVE
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import build_in_time, is_affordable
from pyomo_facloc.modelling.remaking import arguments_of, plain_copy

#: Barred pairs need a matrix of all distances, which may have this many.
MOST_IN_A_MATRIX = 25_000_000
#: With capacities, a part has this many sites for each point that the user's rows leave alone.
NEAR_SITES = 3
#: Building parts pays only if there is time for a few. An algebra of this size is always built.
FEWEST_PARTS, SMALL_ALGEBRA = 4, 400_000


class UnsuitedModelError(ModelError, SolverError):
    """The solver cannot take what was added. Callers may catch either kind of error."""


class ChangedModel:
    """Reads a changed model's algebra only as far as the time allows and a search needs."""

    def __init__(self, model: SiteModel, additions: Additions, backend: Backend) -> None:
        self.model, self.additions, self.backend = model, additions, backend
        self.whole: Algebra | None = None
        self._rules = additions.rules

    @property
    def is_partial(self) -> bool:
        """Whether each subproblem builds the few pairs that it needs."""
        return self.whole is None and getattr(self.model, "is_partial", False)

    @cached_property
    def stays_on_outline(self) -> bool:
        """Whether there is no time to build the algebra, even for a few sites of each point."""
        model, seconds = self.model, min(self.backend.clock.remaining, LONG_SOLVE)
        if model.is_built or not self.additions.only_adds or self.can_afford_whole():
            return False
        pairs = model.instance.n_demand * (1 + NEAR_SITES * model.is_capacitated)
        if self.is_partial and is_affordable(FEWEST_PARTS * PAIR_SIZE * pairs, seconds):
            return False
        return self.is_partial or model.algebra_size() > SMALL_ALGEBRA

    @cached_property
    def suits_solver(self) -> bool:
        """Whether the solver takes the algebra, which a user's scorer can do without."""
        if self.model.has_own_scorer:
            try:
                self.backend.require_ability(self.read_whole().program)
            except SolverError:
                return False
        return True

    def read_whole(self) -> Algebra:
        """Build and read the whole algebra once, and drop what was cached before it."""
        if self.whole is None:
            build_in_time(self.model, self.backend.clock)
            with self.backend.clock.droppable():
                self.whole = Algebra(self.model)
            if not self.model.has_own_scorer:
                self._require_ability(self.whole)
            for name in ("overview", "_rows", "cases", "estimator"):
                vars(self).pop(name, None)
        return self.whole

    def can_afford_whole(self) -> bool:
        seconds = min(self.backend.clock.remaining, LONG_SOLVE)
        return self.whole is not None or is_affordable(self.model.algebra_size(), seconds)

    def read_whole_if_affordable(self) -> None:
        if not self.stays_on_outline and (not self.is_partial or self.can_afford_whole()):
            self.read_whole()

    @cached_property
    def overview(self) -> Algebra:
        """An algebra with all the user's rows, and none that holds only for some routes."""
        if self.is_partial or self.stays_on_outline:
            try:
                return Algebra.of_routes(self.model, None, self.backend.clock)
            except ModelError:  # a disjunction may need the bounds that the model's rows imply
                self.stays_on_outline = False
        return self.read_whole()

    @cached_property
    def _rows(self) -> Any:
        return cases.added_rows(self.overview)

    @cached_property
    def cases(self) -> list[Case]:
        """The cases of the user's binaries. If there are none, the user's rows contradict."""
        return cases.cases_of(self.overview, self._rows)

    @cached_property
    def rules(self) -> Rules:
        """The rules that every plan with some open site meets, those that the rows imply too."""
        is_implied = self.cases and self.additions.only_adds
        rules = self.rules_in(cases.hull(self.cases)) if is_implied else self._rules
        return replace(rules, fewest=max(1, rules.fewest))

    def rules_in(self, case: Case) -> Rules:
        rules = cases.rules_in(case, self.overview, self._rows, self._rules)
        if isinstance(self.model, ClosestModel) and self.additions.only_adds:
            is_nearer = cases.nearer_than_forced(case, self.overview)
            return replace(rules, must_close=rules.must_close | is_nearer)
        return rules

    @cached_property
    def plain(self) -> Any:
        """A model whose scorer knows as much about the changes as a plain one can."""
        barred = self._barred_pairs(cases.hull(self.cases)) if self.cases else None
        return self.model if barred is None else self._plain_copy(self.rules, barred)

    def plain_problem(self, case: Case, engines: Sequence[type[Engine]]) -> Problem | None:
        """The built-in problem under one case's rules; `None` if the scorer is a user's."""
        if self.model.has_own_scorer:
            return None
        rules, barred = self.rules_in(case), self._barred_pairs(case)
        copy_with_rules = cache(lambda: self._plain_copy(rules, barred))
        scorer = (self.model if barred is None else copy_with_rules()).new_scorer(
            self.backend.clock
        )
        if (rules.fewest, rules.most) != self.model.site_count:  # engines expect the usual counts
            rules = read_additions(copy_with_rules()).rules
        return Problem(scorer, rules, engines, copy_with_rules, self.model.algebra_size())

    def _barred_pairs(self, case: Case) -> tuple[Ints, Ints] | None:
        """Find the pairs that a case rules out, if points may go to any open site."""
        is_free = isinstance(self.model, CapacitatedModel) and not self.model.has_own_scorer
        if not is_free or math.prod(self.model.instance.distances.shape) > MOST_IN_A_MATRIX:
            return None
        points, sites = cases.barred_pairs(case, self.overview)
        return (points, sites) if len(points) and self.additions.only_adds else None

    def _plain_copy(self, rules: Rules, barred: tuple[Ints, Ints] | None) -> Any:
        """Copy the plain problem, with barred pairs out of reach and `p` from the rules."""
        instance = self.model.instance
        if barred is not None:
            matrix = instance.distances.block()
            matrix[barred] = np.inf
            instance = instance._with_distances(Distances.from_matrix(matrix))
        changes: dict[str, Any] = {"instance": instance}
        is_recounted = self.additions.rules.most != self.model.site_count[1]
        if is_recounted and "p" in arguments_of(self.model) and 2 <= rules.most < rules.n_sites:
            changes["p"] = rules.most
        return plain_copy(self.model, rules, **changes)

    @cached_property
    def estimator(self) -> Estimator | None:
        algebra, distances = self.overview, self.plain.instance.distances
        with_objective = algebra.is_whole and not self.additions.keeps_objective
        found = Estimator(algebra, self.cases, distances, with_objective) if self.cases else None
        return found if found is not None and found.is_usable else None

    def algebra_for(self, sites: Plan, assignment: Assignment | None, n_near: int = 0) -> Algebra:
        """Return an algebra in which these sites may open, with `n_near` of them per point."""
        if not self.is_partial:
            return self.read_whole()
        touched, n_near = (
            self.overview.touched_points,
            n_near + NEAR_SITES * self.model.is_capacitated,
        )
        if self.whole is not None:
            return self.whole
        lengths = self.model.instance.distances.block(sites=sites)
        is_used = nearest_flags(lengths, max(1, n_near))
        is_used[touched] = True
        if assignment is not None:
            known = np.isin(assignment.sites, sites)
            is_used[assignment.points[known], np.searchsorted(sites, assignment.sites[known])] = (
                True
            )
        points, columns = np.nonzero(is_used)
        routes = self.model.routes_of(points, sites[columns])
        algebra = Algebra.of_routes(self.model, routes, self.backend.clock)
        self._require_ability(algebra)
        return algebra

    def _require_ability(self, algebra: Algebra) -> None:
        try:
            self.backend.require_ability(algebra.program)
        except SolverError as error:
            raise UnsuitedModelError(str(error)) from None


def nearest_flags(lengths: Any, count: int) -> Flags:
    """For each row, its `count` least entries. A tie goes to the earlier one."""
    flags = np.zeros(lengths.shape, bool)
    np.put_along_axis(flags, np.argsort(lengths, axis=1, kind="stable")[:, :count], True, axis=1)
    return flags
