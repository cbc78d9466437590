"""A Pareto front: choosing from it, and comparing it with another."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyomo.core.base import BlockData

from pyomo_facloc.arrays import Floats
from pyomo_facloc.backends.standing_values import broken_parts
from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.errors import InputError, ModelError, listing
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.reporting import report
from pyomo_facloc.modelling.values import load_nonzero_values, restore, snapshot
from pyomo_facloc.printing import printable
from pyomo_facloc.results.solution import (
    MOST_LAYER_ROWS,
    MOST_LAYERS,
    Point,
    Solution,
    Status,
    front_table,
)
from pyomo_facloc.solving.options import Solver
from pyomo_facloc.solving.specification import methods_of


class Step(NamedTuple):
    """A solution with its two values, both as for minimising."""

    first: float
    second: float
    solution: Solution | None
    open: list[Hashable]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Front:
    """A front is a sequence of plans, none of which another beats in both criteria.

    It starts with the best plan by the first criterion. Each point has `open` and `values`. The
    front's `status` is `optimal` only if it is proven complete.
    """

    model: BlockData
    points: tuple[Point, ...]
    status: Status
    method: str
    solver: str | None
    seconds: float
    message: str = ""
    #: What the two `values` of a point are, and -1 for one that is maximised.
    names: tuple[str, str] = ("imbalance", "mean_distance")
    senses: tuple[int, int] = (1, 1)
    #: So many of the last points are proven, if not all.
    _n_proven: int = 0
    _steps: Sequence[Step] = ()
    _solver: Solver = "highs"

    def __len__(self) -> int:
        return len(self.points)

    def __iter__(self) -> Iterator[Point]:
        return iter(self.points)

    def __getitem__(self, index: int) -> Point:
        return self.points[index]

    @property
    def table(self) -> pd.DataFrame:
        """A DataFrame with a row for each point: its two values and its open sites."""
        return front_table(self.points, self.names)

    @property
    def proven(self) -> list[Point]:
        """The points that are proven to be on the true front."""
        return list(self.points[0 if self.status == "optimal" else len(self) - self._n_proven :])

    @property
    def extremes(self) -> tuple[Point, Point]:
        """The best plan by the first criterion, and the best by the second."""
        self._require_points()
        return self.points[0], self.points[-1]

    @property
    def knee(self) -> Point:
        """The point farthest below the line between the extremes."""
        return self.points[int(np.argmin(self._scaled_objectives().sum(axis=1)))]

    def diverse(self, count: int = 10) -> list[Point]:
        """Pick up to `count` points: the extremes, then always the farthest from those picked."""
        scaled = self._scaled_objectives()
        chosen = [0]
        while len(chosen) < min(whole_number("count", count, least=1), len(self)):
            gaps = np.linalg.norm(scaled[:, None] - scaled[chosen], axis=2).min(axis=1)
            chosen.append(int(np.argmax(gaps)))
        return [self.points[index] for index in sorted(chosen)]

    def load(self, point: Point | int) -> Solution:
        """Put one point, or the one at this index, into the model's variables, and return it."""
        index, model = self._index_of(point), self.model
        with getattr(model, "outline_only", nullcontext)():
            before = snapshot(model)
        methods_of(model).load(found := self._solution(index), self._solver)
        if isinstance(model, SiteModel):
            load_nonzero_values(model, found.variables)
        if broken := self._broken_by(self.points[index]):
            restore(before)
            raise ModelError(
                f"The model was changed after its front was found, and this plan now breaks "
                f"{listing(broken)}. Find the front again."
            )
        return found

    def _broken_by(self, point: Point) -> list[str]:
        """Name the variables and rows that do not allow the point which has just been loaded."""
        sites, opened = methods_of(self.model).site_variables(), set(point.open)
        broken = [v.name for site, v in sites.items() if ((v.value or 0) > 0.5) != (site in opened)]
        with getattr(self.model, "outline_only", nullcontext)():
            broken += broken_parts(self.model)
        is_only_most = isinstance(self.model, SiteModel) and self.model.is_intact("number_open")
        return [n for n in dict.fromkeys(broken) if not (is_only_most and n == "number_open")]

    def to_solution(self) -> Solution:
        """Load the best plan by the first criterion, and give it with the front and its status."""
        if not self.points:
            return methods_of(self.model).no_answer(front=(), status=self.status, **self._details())
        bound = self.points[0].values[0] if self.status == "optimal" else None
        best = replace(self.load(0), status=self.status, bound=bound)
        if "x" not in best.assignments or len(self) < 2:
            return best
        count = max(2, min(MOST_LAYERS, MOST_LAYER_ROWS // len(best.assignments)))
        rows = [self.points.index(point) for point in self.diverse(count)]
        layers = {f"Plan {row + 1}": best if row == 0 else self._layer(row) for row in rows}
        return replace(
            best, layers={name: plan._as_layer() for name, plan in layers.items() if plan}
        )

    def _layer(self, index: int) -> Solution | None:
        """Give a plan for the report's map, unless that would take a solve."""
        return self._solution(index)

    def hypervolume(self, reference: tuple[float, float]) -> float:
        """Measure the area that the front dominates, up to a reference pair of values."""
        from pymoo.indicators.hv import HV

        return (
            float(HV(ref_point=np.array(reference, dtype=float) * self.senses)(self._objectives()))
            if self.points
            else 0.0
        )

    def set_coverage(self, other: "Front") -> float:
        """Give the share of the other front's points that a point of this one dominates."""
        other._require_points()
        return float(self._dominates(other).any(axis=0).mean())

    def alpha_beta(self, other: "Front") -> tuple[float, float]:
        """Give, for each criterion, the largest share by which a point beats one it dominates.

        The first point is from this front, and the second from the other.
        """
        ours, theirs = np.nonzero(self._dominates(other))
        better, worse = self._objectives()[ours], other._objectives()[theirs]
        alpha, beta = ((worse - better) / np.where(worse != 0, np.abs(worse), 1)).max(
            axis=0, initial=0.0
        )
        return float(alpha), float(beta)

    def plot(self, path: str | PathLike[str] | None = None, *, ax: Any = None) -> Any:
        """Draw the front, beside the knee's map. On `ax`, only the front. Returns the figure."""
        knee = self._solution(self._index_of(self.knee))
        return replace(knee, status=self.status).plot(path, ax=ax)

    def _solution(self, index: int) -> Solution:
        """Make the solution of one point, and leave the model as it is."""
        step, model = self._steps[index], self.model
        found = step.solution or report(
            model, model.instance.plan_of(step.open), status="feasible", objective=step.first
        )
        return replace(found, front=self.points, **self._details())

    def _details(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("method", "solver", "seconds", "message")}

    def _index_of(self, point: Point | int) -> int:
        if point in self.points:
            return self.points.index(point)
        if isinstance(point, int | np.integer) and -len(self) <= point < len(self):
            return int(point)
        raise InputError(f"{point!r} is not one of this front's {len(self)} points.")

    def _require_points(self) -> None:
        if not self.points:
            raise ModelError(f"The front is empty: its status is {self.status}. {self.message}")

    def _objectives(self) -> Floats:
        return np.array([point.values for point in self.points], float).reshape(-1, 2) * self.senses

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
