"""A changed model as the searches need it: its algebra, whole or in parts, and its plain twins."""

import math
import warnings
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_facloc.arrays import Flags, Ints, Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.changes import cases
from pyomo_facloc.changes.algebra import Algebra
from pyomo_facloc.changes.cases import Case
from pyomo_facloc.changes.estimates import Estimator
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.errors import FaclocWarning, ModelError, SolverError
from pyomo_facloc.modelling.additions import Additions
from pyomo_facloc.modelling.bases.capacitated_model import CapacitatedModel
from pyomo_facloc.modelling.bases.closest_model import ClosestModel
from pyomo_facloc.modelling.bases.partial_model import LONG_SOLVE
from pyomo_facloc.modelling.deferred import build_in_time, is_affordable
from pyomo_facloc.modelling.remaking import arguments_of, impose
from pyomo_facloc.search.rules import Rules
from pyomo_facloc.search.service import Service

#: Barred pairs need a matrix of all distances, which may have this many.
MOST_IN_A_MATRIX = 25_000_000
#: With capacities, a part has this many sites for each point that the user's rows leave alone.
NEAR_SITES = 3


class UnsuitedModelError(ModelError, SolverError):
    """The solver cannot take what was added. A heuristic's caller expects the first kind."""


class Reading:
    def __init__(self, model: Any, additions: Additions, backend: Backend) -> None:
        self.model, self.additions, self.backend = model, additions, backend
        self.whole: Algebra | None = None
        self._rules = replace(additions.rules, fewest=max(1, additions.rules.fewest))

    @property
    def is_partial(self) -> bool:
        """Whether each subproblem builds the few pairs that it needs."""
        return self.whole is None and getattr(self.model, "is_partial", False)

    def read_whole(self) -> Algebra:
        if self.whole is None:
            build_in_time(self.model, self.backend.clock)
            with self.backend.clock.droppable():
                self.whole = Algebra(self.model)
            self._require_ability(self.whole)
            for name in ("_overview", "_rows", "cases", "estimator"):
                vars(self).pop(name, None)
        return self.whole

    def can_afford_whole(self) -> bool:
        seconds = min(self.backend.clock.remaining, LONG_SOLVE)
        return self.whole is not None or is_affordable(self.model.algebra_size(), seconds)

    def prefer_whole(self) -> None:
        if not self.is_partial or self.can_afford_whole():
            self.read_whole()

    @cached_property
    def _overview(self) -> Algebra:
        """An algebra with all the user's rows, and none that holds only for some routes."""
        if self.is_partial:
            try:
                return Algebra.of_routes(self.model, None, self.backend.clock)
            except ModelError:  # a disjunction may need the bounds that the model's rows imply
                pass
        return self.read_whole()

    @cached_property
    def _rows(self) -> Any:
        return cases.added_rows(self._overview)

    @cached_property
    def cases(self) -> list[Case]:
        """If there are none, the user's rows contradict each other."""
        return cases.cases_of(self._overview, self._rows)

    @cached_property
    def rules(self) -> Rules:
        """Those that every plan meets."""
        if not self.cases or not self.additions.only_adds:
            return self._rules
        return self.rules_in(cases.hull(self.cases))

    def rules_in(self, case: Case) -> Rules:
        rules = cases.rules_in(case, self._overview, self._rows, self._rules)
        if isinstance(self.model, ClosestModel) and self.additions.only_adds:
            is_nearer = cases.nearer_than_forced(case, self._overview)
            return replace(rules, must_close=rules.must_close | is_nearer)
        return rules

    @cached_property
    def plain(self) -> Any:
        """A model whose scorer knows as much about the changes as a plain one can."""
        barred = self._barred(cases.hull(self.cases)) if self.cases else None
        return self.model if barred is None else self._twin(self.rules, barred)

    def twin(self, case: Case) -> Any:
        """The plain model under the case's rules; `None` for a kind that we cannot make."""
        return self._twin(self.rules_in(case), self._barred(case)) if self._is_ours else None

    @property
    def _is_ours(self) -> bool:
        return type(self.model).__module__.startswith("pyomo_facloc.")

    def _barred(self, case: Case) -> tuple[Ints, Ints] | None:
        """Only where points may go to any open site: elsewhere that changes which is nearest."""
        is_free = isinstance(self.model, CapacitatedModel) and self._is_ours
        if not is_free or math.prod(self.model.instance.distances.shape) > MOST_IN_A_MATRIX:
            return None
        points, sites = cases.barred_pairs(case, self._overview)
        return (points, sites) if len(points) and self.additions.only_adds else None

    def _twin(self, rules: Rules, barred: tuple[Ints, Ints] | None) -> Any:
        arguments, instance = arguments_of(self.model), copy(self.model.instance)
        instance.existing = instance.forbidden = ()
        if barred is not None:
            matrix = instance.distances.block()
            matrix[barred] = np.inf
            instance.distances = Distances.from_matrix(matrix)
        if "p" in arguments and self.additions.rules.most != self.model.site_count[1]:
            arguments["p"] = rules.most if 2 <= rules.most < rules.n_sites else arguments["p"]
        with warnings.catch_warnings(action="ignore", category=FaclocWarning):
            twin = type(self.model)(**arguments | {"instance": instance})
        if twin.keeps_its_budget:
            twin.del_component("within_budget")
        impose(rules, twin)
        return twin

    @cached_property
    def estimator(self) -> Estimator | None:
        algebra, distances = self._overview, self.plain.instance.distances
        with_objective = algebra.is_whole and not self.additions.keeps_objective
        found = Estimator(algebra, self.cases, distances, with_objective) if self.cases else None
        return found if found is not None and found.is_usable else None

    def algebra_for(self, sites: Plan, service: Service | None, n_near: int = 0) -> Algebra:
        """One in which these sites may open. `n_near` of them are enough for most points."""
        if not self.is_partial:
            return self.read_whole()
        touched, n_near = (
            self._overview.touched_points,
            n_near + NEAR_SITES * self.model.is_capacitated,
        )
        if self.whole is not None:
            return self.whole
        lengths = self.model.instance.distances.block(sites=sites)
        is_used = nearest_flags(lengths, max(1, n_near))
        is_used[touched] = True
        if service is not None:
            known = np.isin(service.sites, sites)
            is_used[service.points[known], np.searchsorted(sites, service.sites[known])] = True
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
