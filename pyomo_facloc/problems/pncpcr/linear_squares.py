"""pNCPCR's squares as linear constraints that are exact wherever the variables can stand."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.arrays import Floats
from pyomo_facloc.modelling.values import set_values


def declare_objective(model: Any) -> None:
    model.excess_squared = pyo.Var(domain=pyo.NonNegativeReals, doc="The square of the excess.")
    model.unmet_squared = pyo.Var(model.sites, domain=pyo.NonNegativeReals, doc="That of unmet.")

    @model.Objective(doc="(1a) Long trips and unmet demand both cost their squares.")
    def objective(m: Any) -> object:
        return m.excess_squared + sum(m.unmet_squared[j] for j in m.sites)


def declare_rows(model: Any, longest_trip: float, most_unmet: int) -> None:
    _declare_secants(model, model.scorer.possible_trips(longest_trip) - model.radius)
    _declare_folds(model, 0 if model.strict else min(most_unmet, int(model.scorer.demand.sum())))


def _declare_secants(model: Any, excesses: Floats) -> None:
    """The secant between each two neighbouring values that the excess can take."""
    step = np.unique(np.append(0.0, np.maximum(0.0, excesses))).tolist()

    @model.Constraint(range(len(step) - 1), doc="A secant, exact at the values that it joins.")
    def excess_secant(m: Any, n: int) -> object:
        return m.excess_squared >= (step[n] + step[n + 1]) * m.excess - step[n] * step[n + 1]


def _declare_folds(model: Any, most: int) -> None:
    """The secants between all whole numbers up to `most`, with only log2(most) variables each.

    For u in [0, S] and h = min(u, S - u): u·(S - u) = (S/2)·h + h·(S/2 - h). The last term has the
    same form on half the range, and vanishes for whole numbers once the range is 1.
    """
    depth = max(0, most - 1).bit_length()
    model.folds = pyo.Set(initialize=range(depth), doc="The levels at which a range is halved.")
    model.fold = pyo.Var(
        model.sites, model.folds, domain=pyo.NonNegativeReals, doc="Unmet, folded."
    )

    @model.Constraint(model.sites, model.folds, ["rising", "falling"], doc="A reflection.")
    def folded(m: Any, j: Hashable, level: int, side: str) -> object:
        before = m.fold[j, level - 1] if level else m.unmet[j]
        return m.fold[j, level] <= (before if side == "rising" else 2 ** (depth - level) - before)

    @model.Constraint(model.sites, doc="With the folds, every secant between whole numbers.")
    def unmet_secants(m: Any, j: Hashable) -> object:
        below_chord = sum(2 ** (depth - level - 1) * m.fold[j, level] for level in m.folds)
        return m.unmet_squared[j] >= 2**depth * m.unmet[j] - below_chord


def load_folds(model: Any) -> None:
    depth, folds = len(model.folds), []
    for unmet in model.unmet.values():
        value = unmet.value
        for level in range(depth):
            value = min(value, 2 ** (depth - level) - value)
            folds.append(value)
    set_values(model.fold, folds)
