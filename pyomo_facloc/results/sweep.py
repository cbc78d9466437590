"""The result of a sweep."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from pyomo_facloc.results import access, presentation
from pyomo_facloc.results.solution import FORMAT_VERSION, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """A sweep is a sequence with one `Solution` for each value of an argument, such as `p`.

    Attributes:
        parameter: The argument's name.
        values: Its values, in the order of the solutions.
    """

    parameter: str
    values: tuple[float, ...]
    solutions: tuple[Solution, ...]

    def __len__(self) -> int:
        return len(self.solutions)

    def __iter__(self) -> Iterator[Solution]:
        return iter(self.solutions)

    def __getitem__(self, index: int) -> Solution:
        return self.solutions[index]

    def _by_name(self) -> dict[str, Solution]:
        """Key the solutions by names such as "p-3", for folders and messages."""
        return {f"{self.parameter}-{v:.15g}": s for v, s in zip(self.values, self, strict=True)}

    @property
    def table(self) -> pd.DataFrame:
        """Tabulate the objective, status and figures of access at each value."""
        names = ("objective", "bound", "status", "mean_distance", "seconds", "open")
        columns = {name: [getattr(solution, name) for solution in self] for name in names}
        figures = [{} if s.assignments.empty else access.flattened(s.access()) for s in self]
        more = pd.DataFrame(figures).drop(columns="mean", errors="ignore").astype(float)
        return pd.DataFrame({self.parameter: self.values} | columns).join(more)

    def to_dict(self) -> dict[str, Any]:
        """Give the object that `facloc sweep --json` prints."""
        results = [
            solution.to_dict() | {"p": solution.parameters.get("p"), self.parameter: value}
            for value, solution in zip(self.values, self, strict=True)
        ]
        head = {"format_version": FORMAT_VERSION, "problem": self[0].problem}
        return head | {"parameter": self.parameter, "results": results}

    def plot(
        self, path: str | PathLike[str] | None = None, *, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw the objective against the parameter. Returns the figure."""
        return presentation.plot(self, path, ax)

    def __repr__(self) -> str:
        return self.table.drop(columns="open").to_string(index=False)
