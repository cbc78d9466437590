"""LTCFLP with a cap on the loads, which a known plan justifies.

The cap rules out most assignments and ties loads to `open`, so this is far smaller and tighter
than the model itself.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from pyomo_facloc.arrays import Flags
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.balancing.ranking import Ranking, forced_loads
from pyomo_facloc.engines.general.site_program import SiteChoice
from pyomo_facloc.engines.general.whole_mip import take_outcome

#: The most operations to spend on finding the assignments that a cap rules out.
MOST_SCREENING = 1_000_000_000


class CappedLoads:
    def __init__(self, incumbent: Incumbent, ranking: Ranking) -> None:
        self.incumbent, self.ranking = incumbent, ranking
        self._forced = forced_loads(ranking, incumbent.scorer.weights)
        least = np.where(self._usable(np.inf), self._forced, np.inf).min(axis=1)
        incumbent.raise_bound(float(least.max()))

    def _usable(self, cap: float) -> Flags:
        """By point and site: whether the assignment can occur under `cap`."""
        rank_of = self.ranking.rank_of
        has_route = (rank_of[:-1] < rank_of[-1]).T
        return has_route & ~self.incumbent.rules.must_close & (self._forced <= cap)

    @property
    def _cap(self) -> float:
        return min(self.incumbent.value, float(self.incumbent.scorer.weights.sum())) * (1 + 1e-9)

    def size(self) -> int:
        """Roughly the number of coefficients in the subproblem."""
        return int((self._usable(self._cap).sum(axis=1) ** 2).sum())

    def prove(self, backend: Backend, seconds: float) -> None:
        incumbent = self.incumbent
        choice = SiteChoice(incumbent.rules, np.arange(incumbent.rules.n_sites))
        model, usable = choice.model, self._usable(self._cap)
        model.assign = pyo.Var(
            [tuple(pair) for pair in np.argwhere(usable).tolist()], domain=pyo.Binary
        )
        loads = defaultdict(list)
        for point, weight in enumerate(incumbent.scorer.weights.tolist()):
            for site in self._assign_to_closest(choice, point, usable[point]):
                loads[site].append(weight * model.assign[point, site])
        floor, cap = incumbent.bound, self._cap
        model.largest = pyo.Var(
            bounds=(floor, cap), initialize=max(floor, min(cap, incumbent.value))
        )
        for site, terms in loads.items():
            model.rows.add(sum(terms) <= cap * choice.open[site])
            model.rows.add(sum(terms) <= model.largest - floor * (1 - choice.open[site]))
        model.objective = pyo.Objective(expr=model.largest)
        if incumbent.best is not None:
            self._start_from_best(choice)
        is_warm = incumbent.best is not None
        outcome = backend.solve(model, seconds=seconds, warm_start=is_warm, is_proof=is_warm)
        take_outcome(incumbent, outcome, choice.plan())

    def _assign_to_closest(self, choice: SiteChoice, point: int, usable: Flags) -> list[int]:
        """Add one point's rows, and return the sites that it may use."""
        model, wanted = choice.model, int(usable.sum())
        nearer: list[Any] = []
        sites: list[int] = []
        for site in self.ranking.site_at[point].tolist():
            if len(sites) == wanted:
                break
            if usable[site]:
                sites.append(site)
                nearer.append(model.assign[point, site])
                model.rows.add(nearer[-1] <= choice.open[site])
            model.rows.add(sum(nearer) >= choice.open[site])
        choice.require(1, LinearExpression(nearer), 1)
        return sites

    def _start_from_best(self, choice: SiteChoice) -> None:
        assert self.incumbent.best is not None
        choice.start_from(self.incumbent.best)
        serving = self.incumbent.best[
            self.incumbent.scorer.distances.nearest(self.incumbent.best).slot
        ]
        for (point, site), variable in choice.model.assign.items():
            variable.set_value(int(serving[point] == site))
