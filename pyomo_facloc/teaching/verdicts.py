"""What `check_formulation` found, in words and as a picture."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import ModelError, listing
from pyomo_facloc.printing import printable
from pyomo_facloc.results.solution import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Pricing(NamedTuple):
    """What a model makes of a plan. `value` is `inf` if it does not allow it."""

    value: float
    trips: list[tuple[int, int]]
    #: For a maximised objective: how `value` was turned into one to minimise.
    shown: str = ""

    @property
    def text(self) -> str:
        words = {math.inf: "not allowed", -math.inf: "unbounded"}
        return words.get(self.value) or number(round(self.value, 9) + 0)


@dataclass(frozen=True, eq=False, repr=False)
class FormulationCheck:
    """This is the result of `check_formulation`. It is true if the models agreed on every plan.

    Attributes:
        n_plans: The number of plans that were tried.
        instance: The instance of the smallest counter-example or, if the check passed, of `table`.
        plan: The sites of that counter-example, or `None` if the check passed.
        table: If the check passed, the size, LP bound and optimum of both models.
    """

    problem: str
    parameters: dict[str, Any]
    n_plans: int
    instance: Instance
    plan: tuple[int, ...] | None = None
    _yours: Pricing | None = None
    _ours: Pricing | None = None
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    _shows_costs: bool = False

    @property
    def passed(self) -> bool:
        """Whether the two models agreed on every plan that was tried."""
        return self.plan is None

    def __bool__(self) -> bool:
        return self.passed

    @property
    def fault(self) -> str | None:
        """How the plan differs: `wrongly allowed`, `cut off` or `mispriced`."""
        if self._yours is None or self._ours is None:
            return None
        if self._ours.value == math.inf:
            return "wrongly allowed"
        return "cut off" if self._yours.value == math.inf else "mispriced"

    @property
    def message(self) -> str:
        """The outcome in words."""
        n_sites = self.instance.n_sites
        size = f"{self.instance.n_demand} points and {n_sites} site{'s' * (n_sites > 1)}"
        if self._yours is None or self._ours is None or self.plan is None:
            return (
                f"Yours agrees with our {self.problem} on all {self.n_plans} plans tried, which is "
                f"evidence but no proof. On {size}:\n{self.table.round(2).to_string()}"
            )
        opened = (
            f"site{'s' * (len(self.plan) > 1)} {listing(self.plan)}" if self.plan else "no site"
        )
        given = "".join(f", {name} = {value}" for name, value in self.parameters.items())
        shown = self._yours.shown
        lines = [
            f"A plan is {self.fault}. With {size}{given}, open {opened}.",
            f"Yours: {self._yours.text}. Ours: {self._ours.text}.",
            *[f"Ours is minimised and yours maximised, so yours is shown {shown}."] * bool(shown),
            *self._oddities(self._yours, self._ours, self.plan),
        ]
        return "\n".join([*lines, *self._instance_as_text()])

    def _instance_as_text(self) -> list[str]:
        instance = self.instance
        distances = pd.DataFrame(instance.distances.block())
        distances.index.name, distances.columns.name = "point", "site"
        costs = instance.costs if self._shows_costs and instance.costs is not None else ()
        return [
            *[f"Opening costs {listing(f'{cost:.5g}' for cost in costs)}."] * bool(len(costs)),
            f"Weights {listing(map(number, instance.weights), 30)}, and distances:",
            distances.to_string(float_format="{:.4g}".format),
        ]

    def _oddities(self, yours: Pricing, ours: Pricing, plan: tuple[int, ...]) -> Iterator[str]:
        """Describe the first trip of each wrong kind that the user's answer makes."""
        if self.fault != "mispriced" or math.isinf(yours.value):
            return
        lengths, own_site = self.instance.distances.block(), dict(ours.trips)
        for i, j in [trip for trip in yours.trips if trip[1] not in plan][:1]:
            yield f"Yours sends point {i} to site {j}, which is closed."
        for i in sorted(own_site.keys() - dict(yours.trips).keys())[:1]:
            yield f"Yours leaves point {i} unserved."
        for i, j in yours.trips if self.parameters.get("capacity") is None else ():
            if j in plan and lengths[i, k := own_site.get(i, j)] < lengths[i, j]:
                yield f"Yours sends point {i} to site {j}, though site {k} is open and nearer."
                break

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the counter-example under both models, and return the figure."""
        from pyomo_facloc.reports.plots.counter_example import draw_pricing
        from pyomo_facloc.reports.plots.figures import Panel, compose

        if self._yours is None or self._ours is None or self.plan is None:
            raise ModelError("The formulation passed, so there is no counter-example to draw.")
        sides = {"yours": self._yours, "ours": self._ours}
        panels: list[Panel] = [
            (partial(draw_pricing, f"{name}: {side.text}", self.plan, side.trips), 5)
            for name, side in sides.items()
        ]
        return compose(self.instance, panels, f"A plan is {self.fault}", path, None)

    def __repr__(self) -> str:
        return printable(self.message)
