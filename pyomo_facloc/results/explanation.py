"""The result of `explain`."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pyomo_facloc.printing import printable
from pyomo_facloc.results.solution import Solution


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Explanation:
    """What it would cost to choose otherwise at each site.

    Attributes:
        table: A row for each site, indexed by its id. `open` is its choice in the plan. The best
            plan with that choice reversed has the `objective` and the `status`, and it `opens` and
            `closes` these sites, this one included. With noise, `chosen` is the share of the draws
            of demand in which the site opens.
        solution: The plan that is explained.
        sense: 1 if the objective is minimised, and -1 if it is maximised.
        noise: The noise in the demand, if any.
        draws: For each draw of demand, the `best` objective and that of the `plan`, with statuses.
        notes: What was left unexplained, and why.
    """

    table: pd.DataFrame
    solution: Solution
    sense: int = 1
    noise: float | None = None
    draws: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: tuple[str, ...] = ()

    @property
    def worst_loss(self) -> float | None:
        """The most that the plan falls short of a draw's best, as a share of that.

        It is `inf` if the plan cannot serve some draw that another can, and `None` with no draws.
        """
        if self.draws.empty:
            return None
        known = self.draws[self.draws["best"].notna() & (self.draws["plan_status"] != "unknown")]
        shortfall = (self.sense * (known["plan"] - known["best"])).clip(lower=0).fillna(np.inf)
        losses = (shortfall / known["best"].abs()).where(shortfall > 0, 0.0)
        return float(losses.max()) if len(losses) else None

    @property
    def _ranked(self) -> pd.DataFrame:
        """The table with each reversal's `cost` beside the plan, the cheapest first."""
        cost = self.sense * (self.table["objective"] - self.solution.objective)
        is_tie = cost.abs() <= 1e-9 * abs(self.solution.objective or 0)
        return self.table.assign(cost=cost.mask(is_tie, 0.0)).sort_values("cost", kind="stable")

    def to_dict(self) -> dict[str, Any]:
        """Give the object that `facloc solve --explain --json` prints under `explanation`."""
        table = self.table.reset_index().astype(object)
        found = {"sites": table.where(table.notna(), None).to_dict("records")}
        if self.noise:
            loss = self.worst_loss
            found |= {"noise": self.noise, "draws": len(self.draws)}
            found |= {"worst_loss": "inf" if loss == math.inf else loss}
        return found | {"notes": list(self.notes)}

    def __repr__(self) -> str:
        known = self._ranked.drop(columns="cost").query("status != 'unknown'")
        return printable("\n".join([known.to_string(), *self.notes]))
