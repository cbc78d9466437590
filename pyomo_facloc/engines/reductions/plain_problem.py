"""The plain problem as a reduction: a changed model's built-in one, with what the changes imply."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.engine import Engine
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.engines.algebra.algebra import Completion
from pyomo_facloc.engines.algebra.changed_model import ChangedModel
from pyomo_facloc.engines.algebra.own_scorer import agree
from pyomo_facloc.engines.completion.guide import Guide
from pyomo_facloc.engines.completion.rounding import with_fixed
from pyomo_facloc.engines.completion.scorer import completer_of
from pyomo_facloc.engines.reductions import cases
from pyomo_facloc.engines.reductions.cases import Case
from pyomo_facloc.engines.reductions.estimates import Estimator
from pyomo_facloc.engines.reductions.outline import complete_on_outline
from pyomo_facloc.modelling.additions import read_additions
from pyomo_facloc.modelling.bases.assignment_model import AssignmentModel
from pyomo_facloc.modelling.bases.capacitated_model import CapacitatedModel
from pyomo_facloc.modelling.bases.closest_model import ClosestModel
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.remaking import arguments_of, plain_copy

#: Barred pairs need a matrix of all distances, which may have this many.
MOST_IN_A_MATRIX = 25_000_000
#: Seconds that the first plan's completion on the outline gets, even when the time is up.
FIRST_COMPLETION = 1.0


class PlainProblem(Guide):
    """Drops the user's rows, apart from what they say of sites and of single pairs."""

    is_known = True

    def __init__(self, changed: ChangedModel, engines: Sequence[type[Engine]]) -> None:
        self.changed, self.engines = changed, engines
        self.model = changed.model
        self.additions = changed.additions
        self._algebra = changed.overview
        self._rows = cases.added_rows(self._algebra)
        #: The cases of the user's binaries. If there are none, the user's rows contradict.
        self.cases = cases.cases_of(self._algebra, self._rows)
        self.only_relaxes = self.additions.only_adds
        self.gives_floors = self.additions.keeps_the_bound
        hull = cases.hull(self.cases) if self.cases and self.only_relaxes else None
        #: The rules that every plan meets, those that the user's rows imply too.
        self.rules = self.additions.rules if hull is None else self._rules_in(hull)
        barred = None if hull is None else self._barred_pairs(hull)
        self._plain = self.model if barred is None else self._plain_copy(self.rules, barred)
        self.scorer = self._plain.scorer
        self._with_capacities = self._plain.new_scorer(changed.backend.clock)
        is_longest = getattr(self.scorer, "is_about_the_longest_trip", False)
        self.is_longest_trip = self.gives_floors and is_longest
        self._estimators: dict[bool, Estimator | None] = {}

    def accepts(self) -> bool:
        return not (self.model.has_own_scorer and self.cases)

    def apply(self, for_engines: bool = True) -> list[Problem]:
        in_cases = f", in {len(self.cases)} cases of your binary variables" * (len(self.cases) > 1)
        purpose = "a start and a bound" if self.gives_floors else "a start"
        self.note = f"Solved the plain {self.model.problem}{in_cases}, for {purpose}."
        return [self._problem_in(case) for case in self.cases]

    def _problem_in(self, case: Case) -> Problem:
        rules, barred = self._rules_in(case), self._barred_pairs(case)
        copy_with_rules = cache(lambda: self._plain_copy(rules, barred))
        source = self.model if barred is None else copy_with_rules()
        scorer = source.new_scorer(self.changed.backend.clock)
        if (rules.fewest, rules.most) != self.model.site_count:  # engines expect the usual counts
            rules = read_additions(copy_with_rules()).rules
        return Problem(scorer, rules, self.engines, copy_with_rules, self.model.algebra_size())

    def invert(self, solved: Incumbent, incumbent: Incumbent) -> float:
        if (plan := solved.best) is not None and self.rules.violation(plan) == 0:
            is_first = self.changed.stays_on_outline and incumbent.best is None
            with incumbent.clock.for_at_least(FIRST_COMPLETION if is_first else 0.0):
                completer_of(incumbent).complete(plan, assignment=solved.scorer.assignment(plan))
        if solved.why_infeasible and self.only_relaxes:
            return math.inf
        return min(solved.bound, solved.value) if self.gives_floors else -math.inf

    def assignment_for(self, plan: Plan) -> Assignment | None:
        if len(plan) == 0 or (found := self._with_capacities.assignment(plan)):
            return found if len(plan) else None
        if isinstance(self._plain, AssignmentModel) and self.scorer.score(plan) < math.inf:
            return self._plain.assignment_of(plan)
        return None

    def first_try(self, plan: Plan, assignment: Assignment | None) -> Completion | None:
        """Take the plain problem's assignment, and have the solver settle the user's variables."""
        changed = self.changed
        if changed.stays_on_outline:
            if assignment is None and self.scorer.score(plan) == math.inf:
                return None
            return complete_on_outline(changed, self._with_capacities, plan, assignment)
        if self.model.has_own_scorer and len(plan) and self.scorer.score(plan) < math.inf:
            found = changed.as_loaded(plan)
            if found and (
                agree(abs(found.value), abs(self.scorer.score(plan))) or not changed.suits_solver
            ):
                return found
        if assignment is None or not changed.suits_solver:
            return None
        algebra = changed.algebra_for(plan, assignment)
        x = algebra.shares_in(assignment) + as_flags(plan, len(algebra.points))
        values = with_fixed(
            algebra.program, np.arange(len(x)) < algebra.n_known, x, changed.backend
        )
        return None if values is None else algebra.completion(values)

    def narrowed(self, rules: Rules) -> Rules:
        return self._with_capacities.narrowed(rules) if self.only_relaxes else rules

    @property
    def estimator(self) -> Estimator | None:
        """It is made again once the whole algebra is read, which also tells the objective."""
        algebra = self.changed.overview
        if algebra.is_whole not in self._estimators:
            some = cases.cases_of(algebra, cases.added_rows(algebra))
            has_objective = algebra.is_whole and not self.additions.keeps_objective
            found = Estimator(algebra, some, self.scorer.distances, has_objective) if some else None
            self._estimators[algebra.is_whole] = found if found and found.is_usable else None
        return self._estimators[algebra.is_whole]

    def _rules_in(self, case: Case) -> Rules:
        rules = cases.rules_in(case, self._algebra, self._rows, self.additions.rules)
        if isinstance(self.model, ClosestModel) and self.only_relaxes:
            is_nearer = cases.nearer_than_forced(case, self._algebra)
            return replace(rules, must_close=rules.must_close | is_nearer)
        return rules

    def _barred_pairs(self, case: Case) -> tuple[Ints, Ints] | None:
        """Find the pairs that a case rules out, if points may go to any open site."""
        is_free = isinstance(self.model, CapacitatedModel) and not self.model.has_own_scorer
        if not is_free or math.prod(self.model.instance.distances.shape) > MOST_IN_A_MATRIX:
            return None
        points, sites = cases.barred_pairs(case, self._algebra)
        return (points, sites) if len(points) and self.only_relaxes else None

    def _plain_copy(self, rules: Rules, barred: tuple[Ints, Ints] | None) -> SiteModel:
        """Copy the plain problem, with barred pairs out of reach and `p` from the rules."""
        instance = self.model.instance
        if barred is not None:
            matrix = instance.distances.block()
            matrix[barred] = np.inf
            instance = instance._with_distances(Distances.from_matrix(matrix))
        changes: dict[str, object] = {"instance": instance}
        is_recounted = self.additions.rules.most != self.model.site_count[1]
        if is_recounted and "p" in arguments_of(self.model) and 2 <= rules.most < rules.n_sites:
            changes["p"] = rules.most
        return plain_copy(self.model, rules, **changes)
