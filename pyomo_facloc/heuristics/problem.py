"""A site model as a pymoo problem."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from pyomo_facloc.arrays import Flags, Floats, Plan
from pyomo_facloc.core.incidence import Incidence
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.errors import InputError
from pyomo_facloc.heuristics.copying import SharingProblem
from pyomo_facloc.heuristics.voronoi import voronoi_neighbours

#: Points times open sites that are scored between two looks at the clock.
POPULATION_WORK = 50_000_000
#: A scorer that runs as Python scores so many plans between two looks.
SLOW_PLANS = 50


class CountingProblem(SharingProblem):
    """A problem whose operators score plans too, which it adds to the algorithm's `n_eval`."""

    incumbent: Incumbent
    _counted = 0

    def evaluate(self, X: NDArray, *args: object, **kwargs: Any) -> Any:
        found, total = super().evaluate(X, *args, **kwargs), self.incumbent.clock.evaluations or 0
        unseen, self._counted = total - self._counted - len(np.atleast_2d(X)), total
        if (algorithm := kwargs.get("algorithm")) is not None:
            algorithm.evaluator.n_eval += max(0, unseen)
        return found


class SiteProblem(CountingProblem):
    """One boolean per site, in site order.

    `F` is the objective. `G` is positive unless the plan has the right number of sites, meets the
    user's constraints and can serve the demand.
    """

    def __init__(self, incumbent: Incumbent, n_obj: int = 1) -> None:
        super().__init__(
            n_var=incumbent.rules.n_sites, n_obj=n_obj, n_ieq_constr=1, xl=0, xu=1, vtype=bool
        )
        self.incumbent = incumbent

    def _evaluate(self, X: NDArray, out: dict[str, Any], *args: object, **kwargs: object) -> None:
        opened = as_opened(X)
        ranks = ranks_in_time(self.incumbent, self.incumbent.scorer.rank_population, opened)
        violations = self.incumbent.rules.violations(opened)
        out["F"] = self.incumbent.unit * ranks[:, 0] + self.incumbent.offset
        out["tie_break"] = ranks[:, 1]
        out["G"] = violations + np.isinf(ranks[:, 0])
        best = np.lexsort((ranks[:, 0], violations))[0]
        if ranks[best, 0] < self.incumbent.value:
            self.incumbent.offer(np.flatnonzero(opened[best]))

    @cached_property
    def neighbours(self) -> Incidence:
        """Each site's Voronoi neighbours."""
        return voronoi_neighbours(self.incumbent.scorer.instance)

    def sites(self, x: Any) -> list[Any]:
        """The ids of the sites that a solution vector opens; for several rows, a list for each."""
        return site_ids(self.incumbent, x, as_opened)

    def encode(self, plans: list[Plan]) -> Flags:
        return np.array([as_flags(plan, self.n_var) for plan in plans], bool).reshape(
            -1, self.n_var
        )

    def map_plans(self, X: NDArray, change: Callable[[Plan], Plan]) -> Flags:
        """Apply `change` to the plan of each row."""
        return self.encode([change(np.flatnonzero(row)) for row in as_opened(X)])


def ranks_in_time(incumbent: Incumbent, rank: Callable[[Any], Floats], rows: Any) -> Floats:
    """Rank a few rows at a time. Those that the time limit cuts off rank last."""
    n_points, n_sites = incumbent.scorer.distances.shape
    height = max(1, POPULATION_WORK // (n_points * min(incumbent.rules.most, n_sites // 4 + 1)))
    if incumbent.scorer.scores_each_swap or incumbent.scorer.counts_own_evaluations:
        height = min(height, SLOW_PLANS)
    parts: list[Floats] = []
    start = 0
    while start < len(rows) and not (parts and incumbent.clock.expired):
        some = rows[start : start + int(max(1, min(height, incumbent.clock.evaluations_left)))]
        incumbent.count_evaluations(len(some))
        parts.append(rank(some))
        start += len(some)
    return np.concatenate([*parts, np.full((len(rows) - start, parts[0].shape[1]), np.inf)])


def as_opened(X: NDArray) -> Flags:
    """Turn the integers or floats that pymoo's own operators may give into flags."""
    return np.ascontiguousarray(np.asarray(X) > 0.5)


def site_ids(incumbent: Incumbent, X: NDArray, opened_by: Callable[[Any], Flags]) -> list[Any]:
    """The ids that a vector opens, or a list of them for each row of a matrix."""
    ids = incumbent.scorer.instance.site_ids
    if X is None:
        raise InputError("There are no sites: pymoo's X is None if it found no feasible plan.")
    if np.ndim(X) > 2 or np.shape(X)[-1:] != (len(ids),):
        raise InputError(f"Give a value for each of the {len(ids)} sites, or rows of them.")
    plans = [[ids[site] for site in np.flatnonzero(row)] for row in opened_by(np.atleast_2d(X))]
    return plans if np.ndim(X) == 2 else plans[0]


def standing_of(individual: Individual) -> tuple[float, ...]:
    """Return a member's violation and then each objective, by which members are compared."""
    return individual.CV[0], *individual.F.tolist()


def merit_of(individual: Individual) -> tuple[float, ...]:
    """Return a member's violation, objective and tie-breaker, which may be missing."""
    return *standing_of(individual), individual.get("tie_break") or 0.0


def order_by_objective(pop: Population) -> list[int]:
    """Positions from best to worst, feasible plans first. Ties keep their order."""
    keys = [standing_of(member) for member in pop]
    return sorted(range(len(pop)), key=keys.__getitem__)
