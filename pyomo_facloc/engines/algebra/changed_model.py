"""A changed built-in model's algebra: whole, in parts or only its outline, as time allows."""

from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.matrix.checking import LENIENT, STRICT, snapped
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.engines.algebra.algebra import Completion
from pyomo_facloc.engines.algebra.paired_algebra import PairedAlgebra
from pyomo_facloc.engines.algebra.reading import Reading
from pyomo_facloc.errors import ModelError, SolverError
from pyomo_facloc.modelling.additions import Additions
from pyomo_facloc.modelling.bases.assignment_model import PAIR_SIZE
from pyomo_facloc.modelling.bases.partial_model import LONGEST_PLANNED
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import build_in_time, is_affordable

#: The share of a time limit that is kept for shortening trips.
TIE_SHARE = 0.03
#: The points for which an answer is loaded and reported in a second.
LOADING_RATE = 100_000
#: With capacities, a part has this many sites for each point that the user's rows leave alone.
NEAR_SITES = 3
#: Building parts pays only if there is time for a few. An algebra of this size is always built.
FEWEST_PARTS, SMALL_ALGEBRA = 4, 400_000


class UnsuitedModelError(ModelError, SolverError):
    """The solver cannot take what was added. Callers may catch either kind of error."""


class ChangedModel(Reading):
    """Reads a changed model's algebra only as far as the time allows and a search needs."""

    whole: PairedAlgebra | None

    def __init__(self, model: SiteModel, additions: Additions, backend: Backend) -> None:
        super().__init__(backend, None)
        self.model, self.additions = model, additions
        self._last_part: tuple[bytes, PairedAlgebra] | None = None

    @property
    def is_partial(self) -> bool:
        """Whether each subproblem builds the few pairs that it needs."""
        return self.whole is None and getattr(self.model, "is_partial", False)

    @cached_property
    def stays_on_outline(self) -> bool:
        model, seconds = self.model, min(self.backend.clock.remaining, LONGEST_PLANNED)
        if model.is_built or not self.additions.only_adds or self._can_afford_whole:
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

    @property
    def has_subproblems(self) -> bool:
        return self.suits_solver and not self.stays_on_outline

    @property
    def _can_afford_whole(self) -> bool:
        seconds = min(self.backend.clock.remaining, LONGEST_PLANNED)
        return self.whole is not None or is_affordable(self.model.algebra_size(), seconds)

    @property
    def can_read_whole(self) -> bool:
        """Whether there is time for the whole algebra, or else no way to do with parts of it."""
        if self.whole is not None:
            return True
        return not self.stays_on_outline and (self._can_afford_whole or not self.is_partial)

    def read_whole(self) -> PairedAlgebra:
        if self.whole is None:
            build_in_time(self.model, self.backend.clock)
            with self.backend.clock.droppable():
                self.whole = PairedAlgebra(self.model)
            if not self.model.has_own_scorer:
                self._require_ability(self.whole)
        return self.whole

    @property
    def overview(self) -> PairedAlgebra:
        """An algebra with all the user's rows, and none that holds only for some routes."""
        return self.whole or self._outline or self.read_whole()

    @cached_property
    def _outline(self) -> PairedAlgebra | None:
        if self.is_partial or self.stays_on_outline:
            try:
                return PairedAlgebra.of_routes(self.model, None, self.backend.clock)
            except ModelError:  # a disjunction may need the bounds that the model's rows imply
                self.stays_on_outline = False
        return None

    def algebra_for(
        self, sites: Plan, assignment: Assignment | None, n_near: int = 0
    ) -> PairedAlgebra:
        touched = self.overview.touched_points
        if not self.is_partial:
            return self.read_whole()
        n_near += NEAR_SITES * self.model.is_capacitated
        lengths = self.model.instance.distances.block(sites=sites)
        is_used = nearest_flags(lengths, max(1, n_near))
        is_used[touched] = True
        if assignment is not None:
            known = np.isin(assignment.sites, sites)
            is_used[assignment.points[known], np.searchsorted(sites, assignment.sites[known])] = (
                True
            )
        points, columns = np.nonzero(is_used)
        key = points.tobytes() + sites[columns].tobytes()
        if self._last_part is None or self._last_part[0] != key:
            routes = self.model.routes_of(points, sites[columns])
            part = PairedAlgebra.of_routes(self.model, routes, self.backend.clock)
            self._require_ability(part)
            self._last_part = key, part
        return self._last_part[1]

    def as_loaded(self, plan: Plan) -> Completion | None:
        """Return the values that the model's own `load` gives a plan, if they satisfy its rows."""
        algebra = self.read_whole()
        self.model.load(plan)
        x = algebra.program.values_in_variables()
        if np.isnan(x).any() or not np.allclose(snapped(algebra.program, x), x, LENIENT, STRICT):
            return None
        found = algebra.completion(x)
        return found if np.array_equal(found.plan, plan) and found.is_valid else None

    @property
    def closing_share(self) -> float:
        seconds = self.model.instance.n_demand / LOADING_RATE
        return TIE_SHARE + seconds / max(1.0, self.backend.clock.limit)

    @property
    def why_no_plan(self) -> str:
        return self.additions.why_no_plan

    def _require_ability(self, algebra: PairedAlgebra) -> None:
        try:
            self.backend.require_ability(algebra.program)
        except SolverError as error:
            raise UnsuitedModelError(str(error)) from None


def nearest_flags(lengths: Floats, count: int) -> Flags:
    """For each row, its `count` least entries. A tie goes to the earlier one."""
    flags = np.zeros(lengths.shape, bool)
    np.put_along_axis(flags, np.argsort(lengths, axis=1, kind="stable")[:, :count], True, axis=1)
    return flags
