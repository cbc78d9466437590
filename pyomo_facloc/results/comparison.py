"""The result of `compare`."""

import json
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from pyomo_facloc.core.incumbent import Progress
from pyomo_facloc.printing import printable
from pyomo_facloc.results import presentation
from pyomo_facloc.results.solution import FORMAT_VERSION

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A row of `table`, and a list of improvements in `histories`, for each run."""

    problem: str
    title: str
    measures: str
    table: pd.DataFrame
    histories: tuple[list[Progress], ...]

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
        return self.table.astype(object).map(
            lambda v: "" if pd.isna(v) else f"{v:.6g}" if isinstance(v, float) else v
        )

    def _repr_html_(self) -> str:
        return self._formatted_table().to_html(index=False)

    def __repr__(self) -> str:
        return printable(self._formatted_table().to_string(index=False))
