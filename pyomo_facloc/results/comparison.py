"""The result of `compare`."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pyomo_facloc.arrays import Floats
from pyomo_facloc.core.incumbent import Progress
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.printing import printable
from pyomo_facloc.results import presentation
from pyomo_facloc.results.solution import FORMAT_VERSION
from pyomo_facloc.results.statistics import RankTest, rank_sum_test

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


#: One value for all models, or one for each by name.
Target: TypeAlias = float | Mapping[str, float] | None
#: Objectives within this share are equal, and times below so many seconds are not told apart.
EQUAL, SHORTEST = 1e-9, 1e-3


class Distributions(NamedTuple):
    """For each method, sorted values of which a plot shows the share up to each size."""

    title: str
    values_are: str
    shares_are: str
    by_method: dict[str, Floats]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A comparison holds the runs that `compare` made.

    Attributes:
        table: A DataFrame with a row for each run.
        histories: The list of each run's improvements, in the order of the rows.
    """

    problem: str
    title: str
    measures: str
    table: pd.DataFrame
    histories: tuple[list[Progress], ...]
    #: By model: -1 if its objective is maximised.
    senses: Mapping[str, int] = field(default_factory=dict)

    @property
    def _labels(self) -> pd.Series:
        """Name each run's method, with its formulation and solver where those tell runs apart."""
        labels = self.table["method"].astype(str)
        for name in ("formulation", "solver"):
            varies = self.table.groupby(["model", "method"])[name].transform("nunique") > 1
            labels = labels.where(~varies, labels + " " + self.table[name].astype(str))
        return labels

    @property
    def _signs(self) -> pd.Series:
        return self.table["model"].map(lambda name: self.senses.get(name, 1))

    @property
    def _best_values(self) -> pd.Series:
        """For each run, the best objective that any run on its model reached."""
        costs = self._signs * self.table["objective"]
        return self._signs * costs.groupby(self.table["model"]).transform("min")

    def summary(self) -> pd.DataFrame:
        """Tabulate each method on each model, over its seeds. `spread` is a standard deviation."""
        runs = self.table.assign(
            method=self._labels, cost=self._signs * self.table["objective"], sign=self._signs
        )
        runs["is_proven"] = runs["status"] == "optimal"
        table = runs.groupby(["model", "method"], sort=False).agg(
            runs=("seed", "size"),
            answers=("objective", "count"),
            proven=("is_proven", "sum"),
            best=("cost", "min"),
            mean=("objective", "mean"),
            spread=("objective", "std"),
            seconds_to_best=("seconds_to_best", "mean"),
            sign=("sign", "first"),
        )
        return table.assign(best=table["best"] * table.pop("sign")).reset_index()

    def seconds_to_target(self, target: Target = None, gap: float = 0.0) -> pd.Series:
        """Say when each run first came within `gap` of its target, or `inf` if never.

        The target is a value, or a dict of them by model. By default it is the best of all runs.
        """
        targets = self._best_values
        if isinstance(target, Mapping):
            targets = self.table["model"].map(dict(target)).fillna(targets)
        elif target is not None:
            targets = pd.Series(float(target), self.table.index)
        times = []
        for history, sign, goal in zip(self.histories, self._signs, targets, strict=True):
            most = sign * goal + (gap + EQUAL) * abs(goal)
            reached = (
                s.seconds for s in history if s.objective is not None and sign * s.objective <= most
            )
            times.append(next(reached, math.inf))
        return pd.Series(times, self.table.index, float, "seconds_to_target")

    def rank_test(self, first: str, second: str, by: str = "objective") -> RankTest:
        """Test whether two methods differ in a column, such as `seconds_to_best`."""
        labels, numeric = self._labels, ("objective", "seconds", "seconds_to_best", "evaluations")
        if unknown := [repr(name) for name in (first, second) if name not in set(labels)]:
            raise InputError(
                f"There is no method {listing(unknown)}. Choose from {listing(labels.unique())}."
            )
        if by not in numeric:
            raise InputError(f"Rank by one of {listing(numeric)}, not {by!r}.")
        values = self.table[by].astype(float) * (self._signs if by == "objective" else 1)
        values = values.map(lambda value: float(f"{value:.9g}")).fillna(math.inf)
        samples = [
            (runs[labels == first].to_numpy(), runs[labels == second].to_numpy())
            for _, runs in values.groupby(self.table["model"])
        ]
        return rank_sum_test((first, second), [pair for pair in samples if min(map(len, pair))])

    def plot_time_to_target(
        self,
        path: str | PathLike[str] | None = None,
        *,
        target: Target = None,
        gap: float = 0.0,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw, for each method, the share of its runs that reach the target by each time."""
        seconds = np.maximum(self.seconds_to_target(target, gap), SHORTEST)
        near = f" within {100 * gap:g}% of" if gap else " at"
        curves = Distributions(
            f"Time to target: {self.title}",
            "seconds",
            f"share of runs{near} the target",
            self._by_method(seconds),
        )
        return presentation.plot(curves, path, ax)

    def plot_profile(
        self,
        path: str | PathLike[str] | None = None,
        *,
        target: Target = None,
        gap: float = 0.0,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw Dolan and Moré's performance profile of the time to the target.

        Each pair of a model and a seed is one problem, on which the fastest method sets the scale.
        """
        seconds = np.maximum(self.seconds_to_target(target, gap), SHORTEST)
        fastest = seconds.groupby([self.table["model"], self.table["seed"]]).transform("min")
        ratios = self._by_method((seconds / fastest).fillna(math.inf))
        curves = Distributions(
            f"Performance profile: {self.title}",
            "time to the target, as a multiple of the fastest method's",
            "share of problems",
            ratios,
        )
        return presentation.plot(curves, path, ax)

    def _by_method(self, values: pd.Series) -> dict[str, Floats]:
        return {str(name): np.sort(some) for name, some in values.groupby(self._labels, sort=False)}

    def to_dict(self) -> dict[str, Any]:
        """Give the object that `facloc compare --json` prints."""
        rows = json.loads(self.table.to_json(orient="records", double_precision=15))
        return {"format_version": FORMAT_VERSION, "problem": self.problem, "results": rows}

    def plot(
        self, path: str | PathLike[str] | None = None, *, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw each run's best value against time. Returns the figure."""
        return presentation.plot(self, path, ax)

    def _formatted_table(self) -> pd.DataFrame:
        first = [name for name in ("model", "seed") if self.table[name].nunique() > 1]
        rest = self.table.columns.drop(["model", "seed"])
        return (
            self.table[[*first, *rest]]
            .astype(object)
            .map(lambda v: "" if pd.isna(v) else f"{v:.6g}" if isinstance(v, float) else v)
        )

    def _repr_html_(self) -> str:
        return self._formatted_table().to_html(index=False)

    def __repr__(self) -> str:
        return printable(self._formatted_table().to_string(index=False))
