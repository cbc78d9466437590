"""Random keys: a real number per site, of which the `p` smallest open."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.problem import Problem
from pyomo.core.base import BlockData

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.problems import incumbent_for
from pyomo_facloc.errors import InputError
from pyomo_facloc.heuristics.problem import CountingProblem, SiteProblem, ranks_in_time, site_ids


class RandomKeyDecoder(CountingProblem):
    """A model as a pymoo problem over keys in [0, 1], for BRKGA and other real-valued algorithms.

    Fixed sites hold whatever their keys; other constraints show in `G`.

    Args:
        model: A model with a `p`, or its `fl.as_pymoo`.
        four_phase: For pNCPCR, let the paper's decoder guide the search. It picks backups by spare
            stock, so `F` is then not the model's objective: re-score with `fl.evaluate`.
    """

    def __init__(self, model: BlockData | SiteProblem, four_phase: bool = False) -> None:
        if isinstance(model, Problem) and not isinstance(model, SiteProblem):
            raise InputError(
                "Random keys need a Pyomo model that chooses among sites, or its fl.as_pymoo."
            )
        self.incumbent: Any = (
            model.incumbent if isinstance(model, Problem) else incumbent_for(model)
        )
        if self.incumbent.rules.fewest < self.incumbent.rules.most == self.incumbent.rules.n_sites:
            raise InputError(
                "Random keys open a given number of sites, so they need a model with p."
            )
        if four_phase and not hasattr(self.incumbent.scorer, "rank_in_four_phases"):
            raise InputError("four_phase is pNCPCR's decoder; it does not apply to other models.")
        super().__init__(
            n_var=self.incumbent.rules.n_sites, n_obj=1, n_ieq_constr=1, xl=0.0, xu=1.0
        )
        self.four_phase = four_phase
        rules = self.incumbent.rules
        self._shift = 2.0 * rules.must_close - 2.0 * rules.must_open

    def decode(self, keys: Floats) -> Ints:
        """The plan of each row of keys."""
        size = self.incumbent.rules.largest_size
        return np.sort(np.argpartition(keys + self._shift, size - 1, axis=1)[:, :size], axis=1)

    def encode(self, plan: Plan, keys: Floats) -> Floats:
        """Keys for `plan`, with the values of `keys` and as much of their order as can stay."""
        order = np.lexsort((keys, ~as_flags(plan, self.n_var)))
        encoded = np.empty(self.n_var)
        encoded[order] = np.sort(keys)
        return encoded

    def opened(self, keys: Any) -> Flags:
        """Each row as a boolean per site. Rows that are so already stay as they are."""
        if keys.dtype == bool:
            return np.array(keys)
        return np.array([as_flags(plan, self.n_var) for plan in self.decode(keys)])

    def sites(self, keys: Floats) -> list[Any]:
        """The ids of the sites that a vector of keys opens; for several rows, a list for each."""
        return site_ids(self.incumbent, keys, self.opened)

    def merits(self, keys: Floats) -> Floats:
        """For each row: the violation, the objective and the tie-breaker."""
        incumbent, plans = self.incumbent, self.decode(keys)
        ranks = guide = ranks_in_time(incumbent, incumbent.scorer.rank_plans, plans)
        if self.four_phase:
            guide = incumbent.scorer.rank_in_four_phases(plans)
        violations = np.zeros(len(plans))
        if incumbent.rules.rows:
            violations[:] = [incumbent.rules.violation(plan) for plan in plans]
        best = np.lexsort((ranks[:, 0], violations))[0]
        if ranks[best, 0] < incumbent.value:
            incumbent.offer(plans[best])
        return np.column_stack([violations, guide])

    def _evaluate(self, X: NDArray, out: dict[str, Any], *args: object, **kwargs: object) -> None:
        violations, scores, out["tie_break"] = self.merits(np.asarray(X, dtype=float)).T
        out["F"] = self.incumbent.unit * scores + self.incumbent.offset
        out["G"] = violations + np.isinf(out["F"])
