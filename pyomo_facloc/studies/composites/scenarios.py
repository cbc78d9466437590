"""`Scenarios`: one choice of sites for several models."""

import math
from collections.abc import Hashable as Id
from collections.abc import Iterable, Mapping
from typing import Literal, Self, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.checks import amounts
from pyomo_facloc.errors import InputError, ModelError, listing
from pyomo_facloc.modelling.deferred import Given
from pyomo_facloc.modelling.rows import Formula
from pyomo_facloc.solving.solve import solve
from pyomo_facloc.studies.composites.combination import Combination
from pyomo_facloc.studies.composites.composite import Alone, Composite, Name
from pyomo_facloc.studies.composites.methods import CompositeMethods

Aim: TypeAlias = Literal["mean", "worst", "regret"]
AIMS = {"mean": "mean {}", "worst": "worst {}", "regret": "largest regret in {}"}
#: Chances such as 0.333 for a third are taken to add up.
CHANCE_ROUNDING = 0.0015


class Scenarios(Composite):
    """Choose one set of sites for several models, such as those of the day and the night.

    The models are copied, and need the same sites and sense. Each has its own assignment.

    Args:
        models: The model of each scenario, by its name.
        aim: `mean` for the best mean of their objectives, `worst` for the best worst one, or
            `regret` for the least largest shortfall of a model from its own optimum.
        chances: For the mean: a chance for each scenario, by name or in order. They add up to 1,
            and are equal by default.
    """

    kind, part_word = "scenarios", "scenario"
    solved_by = CompositeMethods
    algebra_names = ("same_sites", "no_scenario_is_worse")
    aim = Given()
    chances = Given()

    def declare_outline(self) -> None:
        super().declare_outline()  # sites, names, open, and a block for each scenario
        if self.aim == "mean":
            self.chance = pyo.Param(self.names, initialize=self.chances, doc="A scenario's chance.")

            @self.Objective(sense=self.sense_of_parts, doc="(1) The mean objective is best.")
            def objective(m: Self) -> Formula:
                return sum(m.chance[k] * m.objective_in[k] for k in m.names)

            return
        self.worst = pyo.Var(doc="The worst objective or regret of any scenario.")
        self.best_alone = pyo.Param(
            self.names, mutable=True, initialize=0.0, doc="For regret, a scenario's own optimum."
        )
        sense = pyo.minimize if self.aim == "regret" else self.sense_of_parts
        self.objective = pyo.Objective(expr=self.worst, sense=sense, doc="(1) The worst is best.")

    def declare_algebra(self) -> None:
        if self.needs_best_alone and not self._knows_best_alone:
            with self.apart():
                self.learn_best_alone({k: solve(part.clone()) for k, part in self.parts.items()})
        super().declare_algebra()

        @self.Constraint(self.names, self.sites, doc="(2) Each scenario has the same sites.")
        def same_sites(m: Self, k: Id, *j: Id) -> Formula:
            return m.open_in[k, *j] == m.open[j]

        if self.aim != "mean":

            @self.Constraint(self.names, doc="(3) No scenario is worse than the worst.")
            def no_scenario_is_worse(m: Self, k: Id) -> Formula:
                shortfall = m.sense_of_parts * (m.objective_in[k] - m.best_alone[k])
                return shortfall <= (1 if m.aim == "regret" else m.sense_of_parts) * m.worst

    def __init__(
        self,
        models: Mapping[Name, BlockData],
        *,
        aim: Aim = "mean",
        chances: Mapping[Id, float] | Iterable[float] | None = None,
    ) -> None:
        if not isinstance(aim, str) or aim not in AIMS:
            raise InputError(f"There is no aim {aim!r}. Choose from {listing(AIMS)}.")
        if chances is not None and aim != "mean":
            raise InputError(f"Chances weigh the mean. The aim {aim!r} takes none.")
        names = list[Id](models) if isinstance(models, Mapping) else []
        shares = _checked_chances(chances, names) if names else np.zeros(0)
        self.aim, self.chances = aim, dict(zip(names, shares.tolist(), strict=True))
        self._knows_best_alone = False
        super().__init__(models)

    def require_counts_to_fit(self, counts: dict[Id, tuple[int, float]]) -> None:
        largest, smallest = (
            max(counts, key=lambda k: counts[k][0]),
            min(counts, key=lambda k: counts[k][1]),
        )
        if largest != smallest and counts[largest][0] > counts[smallest][1]:
            raise InputError(
                f"{self.label(largest)} opens {counts[largest][0]} sites, but {smallest!r} opens "
                f"at most {counts[smallest][1]}. Scenarios share their sites, so they need one p."
            )

    def like(self, models: Mapping[Name, BlockData]) -> "Scenarios":
        return Scenarios(models, aim=self.aim, chances=self.chances if self.aim == "mean" else None)

    @property
    def parameters(self) -> dict[str, object]:
        chances = {"chances": list(self.chances.values())} if self.aim == "mean" else {}
        return {"aim": self.aim} | chances

    def measures(self, of_parts: str) -> str:
        return AIMS[self.aim].format(of_parts)

    @property
    def needs_best_alone(self) -> bool:
        return bool(self.aim == "regret")

    def learn_best_alone(self, alone: Alone) -> None:
        for name, found in alone.items() if self.needs_best_alone else ():
            if found.objective is None:
                raise ModelError(f"{self.label(name)} has no optimum to regret. {found.message}")
            self.best_alone[name], self._knows_best_alone = found.objective, True

    def combination(self) -> Combination:
        if self.aim == "mean":
            return Combination.of_sum(np.array(list(self.chances.values())))
        offsets = np.array([pyo.value(self.best_alone[name]) for name in self.parts])
        return Combination.of_largest(self.sense_of_parts * offsets)


def _checked_chances(given: Mapping[Id, float] | Iterable[float] | None, names: list[Id]) -> Floats:
    if given is None:
        return np.full(len(names), 1 / len(names))
    if isinstance(given, Mapping) and (unknown := [repr(k) for k in given if k not in names]):
        raise InputError(f"There is a chance for {listing(unknown)}, but no such scenario.")
    chances = amounts("chance", "scenario", given, names)
    if not math.isclose(chances.sum(), 1, abs_tol=CHANCE_ROUNDING):
        each = listing((f"{name!r} {c:g}" for name, c in zip(names, chances, strict=True)), 20)
        raise InputError(f"The chances add up to {chances.sum():.10g}, and not to 1: {each}.")
    return np.asarray(chances / chances.sum())
