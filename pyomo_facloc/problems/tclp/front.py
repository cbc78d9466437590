"""TCLP's Pareto front: choosing from it, and comparing it with another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.engines.general.changed.algebra import Completion
from pyomo_facloc.errors import InputError, ModelError
from pyomo_facloc.modelling import values
from pyomo_facloc.modelling.bases.site_model import NOT_SERVED
from pyomo_facloc.modelling.reporting import report
from pyomo_facloc.printing import printable
from pyomo_facloc.problems.tclp.model import TCLP
from pyomo_facloc.results.solution import FrontPoint, Solution, Status, front_table


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Front:
    """Plans of which none is better than another in both objectives, by rising imbalance.

    `status` is `optimal` only if the front is proven complete.
    """

    model: TCLP
    points: tuple[FrontPoint, ...]
    status: Status
    method: str
    solver: str | None
    seconds: float
    message: str = ""
    #: For a changed model: the value of every variable at each point.
    _variables: Sequence[dict[str, float | None] | Completion] = field(default_factory=tuple)

    def __len__(self) -> int:
        return len(self.points)

    def __iter__(self) -> Iterator[FrontPoint]:
        return iter(self.points)

    def __getitem__(self, index: int) -> FrontPoint:
        return self.points[index]

    @property
    def table(self) -> pd.DataFrame:
        return front_table(self.points)

    @property
    def extremes(self) -> tuple[FrontPoint, FrontPoint]:
        """The most even plan, and the one with the shortest trips."""
        self._require_points()
        return self.points[0], self.points[-1]

    @property
    def knee(self) -> FrontPoint:
        """The point farthest below the line between the extremes."""
        return self.points[int(np.argmin(self._scaled_objectives().sum(axis=1)))]

    def diverse(self, count: int = 10) -> list[FrontPoint]:
        """Up to `count` points: the extremes, then each time the one farthest from those chosen."""
        scaled = self._scaled_objectives()
        chosen = [0]
        while len(chosen) < min(whole_number("count", count, least=1), len(self)):
            gaps = np.linalg.norm(scaled[:, None] - scaled[chosen], axis=2).min(axis=1)
            chosen.append(int(np.argmax(gaps)))
        return [self.points[index] for index in sorted(chosen)]

    def load(self, point: FrontPoint | int) -> Solution:
        """Put one point, or the one at this index, into the model's variables, and return it."""
        index = self._index_of(point)
        if self._variables:
            self._set_variables(index)
        else:
            self.model.load(self.model.instance.plan_of(self.points[index].open))
        return self._solution(index)

    def to_solution(self) -> Solution:
        """The most even plan, with the front and its status attached."""
        if not self.points:
            return report(self.model, None, front=(), status=self.status, **self._details())
        bound = self.points[0].imbalance if self.status == "optimal" else None
        return replace(self.load(0), status=self.status, bound=bound)

    def hypervolume(self, reference: tuple[float, float]) -> float:
        """The area that the front dominates, up to an (imbalance, mean distance) reference."""
        from pymoo.indicators.hv import HV

        return (
            float(HV(ref_point=np.array(reference, dtype=float))(self._objectives()))
            if self.points
            else 0.0
        )

    def set_coverage(self, other: "Front") -> float:
        """The share of the other front's points that a point of this one dominates."""
        other._require_points()
        return float(self._dominates(other).any(axis=0).mean())

    def alpha_beta(self, other: "Front") -> tuple[float, float]:
        """The largest shares by which a point of this front beats one it dominates in the other."""
        ours, theirs = np.nonzero(self._dominates(other))
        better, worse = self._objectives()[ours], other._objectives()[theirs]
        alpha, beta = ((worse - better) / np.where(worse > 0, worse, 1)).max(axis=0, initial=0.0)
        return float(alpha), float(beta)

    def plot(self, path: str | PathLike[str] | None = None, *, ax: Any = None) -> Any:
        """Draw the front, beside the knee's map. On `ax`, only the front. Returns the figure."""
        knee = self._solution(self._index_of(self.knee))
        return replace(knee, status=self.status).plot(path, ax=ax)

    def _solution(self, index: int) -> Solution:
        point, serving = self.points[index], None
        plan = self.model.instance.plan_of(point.open)
        if self._variables and isinstance(stored := self._variables[index], Completion):
            serving = np.full(self.model.instance.n_demand, NOT_SERVED)
            serving[stored.assignment.points] = stored.assignment.sites
        elif self._variables:
            before = values.snapshot(self.model)
            self._set_variables(index)
            serving = self.model.serving_sites_in_variables(plan)
            values.restore(before)
        outcome = {"status": "feasible", "objective": point.imbalance, "front": self.points}
        return report(self.model, plan, serving, **outcome, **self._details())

    def _set_variables(self, index: int) -> None:
        if isinstance(stored := self._variables[index], Completion):
            stored.load()
            return
        for variable in self.model.component_data_objects(pyo.Var):
            variable.set_value(stored.get(variable.name, variable.value), skip_validation=True)

    def _details(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("method", "solver", "seconds", "message")}

    def _index_of(self, point: FrontPoint | int) -> int:
        if point in self.points:
            return self.points.index(point)
        if isinstance(point, int | np.integer) and -len(self) <= point < len(self):
            return int(point)
        raise InputError(f"{point!r} is not one of this front's {len(self)} points.")

    def _require_points(self) -> None:
        if not self.points:
            raise ModelError(f"The front is empty: its status is {self.status}. {self.message}")

    def _objectives(self) -> Floats:
        return np.array([point[:2] for point in self.points], dtype=float).reshape(-1, 2)

    def _scaled_objectives(self) -> Floats:
        self._require_points()
        objectives = self._objectives()
        spans = np.ptp(objectives, axis=0)
        return (objectives - objectives.min(axis=0)) / np.where(spans > 0, spans, 1)

    def _dominates(self, other: "Front") -> Any:
        ours, theirs = self._objectives()[:, None], other._objectives()
        is_equal = np.isclose(ours, theirs, rtol=1e-9, atol=0)
        return ((ours < theirs) | is_equal).all(axis=2) & ~is_equal.all(axis=2)

    def __str__(self) -> str:
        return printable(f"{self!r}\n{self.table.to_string()}\n{self.message}".strip())

    def __repr__(self) -> str:
        return f"<Front of {len(self)} points by {self.method}: {self.status}>"
