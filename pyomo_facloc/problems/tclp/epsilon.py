"""TCLP's front by the epsilon-constraint method, on a copy of the user's own model."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.arrays import Floats, Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.standing_values import broken_parts
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.general.whole_mip import other_than
from pyomo_facloc.modelling import values
from pyomo_facloc.modelling.deferred import build_in_time
from pyomo_facloc.modelling.values import set_values
from pyomo_facloc.problems.tclp.model import TCLP
from pyomo_facloc.problems.tclp.scorer import ROUNDING


class Answer(NamedTuple):
    plan: Plan
    imbalance: float
    mean_distance: float
    #: For a changed model: each variable's value by name, or a completion.
    variables: Any

    @classmethod
    def scored(cls, model: TCLP, plan: Plan) -> "Answer":
        imbalance, mean_distance = model.scorer.objectives(plan).tolist()
        return cls(plan, imbalance, mean_distance, {})


class EpsilonConstraint:
    """Finds points of the front by minimising one objective under a limit on the other."""

    def __init__(
        self,
        model: TCLP,
        incumbent: Incumbent,
        backend: Backend,
        is_changed: bool,
        answers: list[Answer],
    ) -> None:
        self.incumbent, self.backend, self.is_changed = incumbent, backend, is_changed
        #: The caller's list, so that Ctrl-C loses none.
        self.answers = answers
        #: Whether every solve so far ended in a proof.
        self.is_exact = True
        with incumbent.clock.droppable():
            self.model = model.clone()
        build_in_time(self.model, incumbent.clock)
        self._caps = self.model.free_name("_epsilon")
        self.model.add_component(self._caps, pyo.ConstraintList())

    def complete_front(self) -> None:
        """Minimise the trips again and again, each time with less imbalance than the last."""
        weights, cap = self.model.instance.weights, math.inf
        resolution = max(_common_unit(weights), 3 * ROUNDING * weights.sum())
        while cap >= 0 and (answer := self._minimise("distance_objective", cap, math.inf)):
            self.answers.append(answer)
            cap = answer.imbalance - resolution

    def grid_point(self, limit: float) -> None:
        """Find the most even plan within a limit on the mean distance, then the shortest such."""
        if even := self._minimise("objective", math.inf, limit):
            self.answers.append(even)
            self.answers += filter(
                None, [self._minimise("distance_objective", even.imbalance, limit)]
            )

    def grid(self, limits: Floats) -> None:
        reached = None
        for limit in limits:
            if reached is not None and reached <= limit:
                continue  # the last answer is within this limit too
            known = len(self.answers)
            self.grid_point(limit)
            if len(self.answers) == known:
                return
            reached = self.answers[-1].mean_distance

    def _minimise(self, objective: str, imbalance_cap: float, distance_cap: float) -> Answer | None:
        model = self.model
        for name in ("objective", "distance_objective"):
            model.component(name).deactivate()
        model.component(objective).activate()
        imbalance_cap += ROUNDING * model.scorer.total_weight
        distance_cap = min(distance_cap * (1 + ROUNDING), model.scorer.limit)
        rows = self._cap_rows(imbalance_cap, distance_cap)
        while True:
            outcome = self.backend.solve(model)
            self.is_exact &= outcome.status in ("optimal", "infeasible")
            if outcome.objective is None:
                return None
            answer = self._read_answer()
            if answer.imbalance <= imbalance_cap and answer.mean_distance <= distance_cap:
                self.incumbent.offer(answer.plan)
                return answer
            rows.add(other_than(model, answer.plan))  # it passed only by the solver's tolerance

    def _cap_rows(self, imbalance_cap: float, distance_cap: float) -> Any:
        model = self.model
        rows = model.component(self._caps)
        rows.clear()
        if math.isfinite(distance_cap):
            rows.add(model.mean_distance <= distance_cap)
        if math.isinf(imbalance_cap):
            return rows
        rows.add(model.imbalance <= imbalance_cap)
        if model.formulation == "tight" and not self.is_changed:
            mean_load = model.scorer.total_weight / model.p
            for j in model.sites:
                rows.add(model.site_load[j] <= (mean_load + imbalance_cap) * model.open[j])
                if mean_load > imbalance_cap:
                    rows.add(model.site_load[j] >= (mean_load - imbalance_cap) * model.open[j])
        return rows

    def _read_answer(self) -> Answer:
        model, plan = self.model, values.plan_in_variables(self.model)
        if not self.is_changed:
            return Answer.scored(model, plan)
        serving, weights = model.serving_sites_in_variables(plan), model.instance.weights
        served = serving >= 0
        loads = np.bincount(serving[served], weights[served], model.instance.n_sites)[plan]
        travel = weights[served] @ model.distances_to(serving)[served]
        self._tighten_load_range(loads.max(), loads.min())
        stored = {variable.name: value for variable, value in values.snapshot(model)}
        return Answer(plan, float(np.ptp(loads)), float(travel / weights.sum()), stored)

    def _tighten_load_range(self, largest: float, smallest: float) -> None:
        """Set the least and greatest load to their true values, which a solve may not."""
        before = values.snapshot(self.model)
        set_values(self.model.largest_load, [largest])
        set_values(self.model.smallest_load, [smallest])
        if broken_parts(self.model):
            values.restore(before)


def grid_limits(model: TCLP, points: int) -> Floats:
    """The paper's limits: from the best single site's mean distance to that with all open.

    The first is no limit at all, because the most even plan can lie beyond that range.
    """
    scorer, n_sites = model.scorer, model.instance.n_sites
    lowest = scorer.objectives(np.arange(n_sites))[1]
    singles = np.array([scorer.objectives(np.array([site]))[1] for site in range(n_sites)])
    highest = singles.min()
    if math.isinf(highest):
        block = scorer.distances.block()
        highest = (
            scorer.weights
            @ np.where(np.isfinite(block), block, 0).max(axis=1)
            / scorer.total_weight
        )
    return np.append(np.linspace(lowest, highest, points)[:-1], math.inf)[::-1]


def _common_unit(weights: Floats) -> float:
    """Find a number of which all weights, and so all imbalances, are multiples; or 0."""
    for decimals in range(7):
        scaled = weights * 10**decimals
        whole = np.round(scaled)
        if np.allclose(scaled, whole, rtol=1e-13, atol=0) and whole.max() < 2**53:
            return float(np.gcd.reduce(whole.astype(np.int64))) / 10**decimals
    return 0.0
