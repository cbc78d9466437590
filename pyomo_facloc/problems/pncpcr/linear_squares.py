"""pNCPCR's squares as linear constraints that are exact wherever the variables can stand."""

from collections.abc import Hashable

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.arrays import Floats
from pyomo_facloc.modelling.rows import Formula
from pyomo_facloc.problems.pncpcr.node_model import NodeModel


def declare_objective(model: NodeModel) -> None:
    model.excess_squared = pyo.Var(domain=pyo.NonNegativeReals, doc="The square of the excess.")
    model.unmet_squared = pyo.Var(
        model.sites, domain=pyo.NonNegativeReals, doc="The square of the unmet demand at j."
    )

    @model.Objective(doc="(1a) Long trips and unmet demand both cost their squares.")
    def objective(m: NodeModel) -> Formula:
        return m.excess_squared + sum(m.unmet_squared[j] for j in m.sites)


def declare_rows(model: NodeModel, longest_trip: float, most_unmet: int) -> None:
    _declare_secants(model, model.scorer.possible_trips(longest_trip) - model.radius)
    _declare_folds(model, 0 if model.strict else min(most_unmet, int(model.scorer.demand.sum())))


def _declare_secants(model: NodeModel, excesses: Floats) -> None:
    """Bound the excess's square by the secant between each two neighbouring values it can take."""
    step = np.unique(np.append(0.0, np.maximum(0.0, excesses))).tolist()

    @model.Constraint(range(len(step) - 1), doc="A secant, exact at the values that it joins.")
    def excess_secant(m: NodeModel, n: int) -> Formula:
        return m.excess_squared >= (step[n] + step[n + 1]) * m.excess - step[n] * step[n + 1]


def _declare_folds(model: NodeModel, most: int) -> None:
    """Bound each unmet demand's square by every secant up to `most`, with log2(most) variables.

    For u in [0, S] and h = min(u, S - u): u·(S - u) = (S/2)·h + h·(S/2 - h). The last term has the
    same form on half the range, and vanishes for whole numbers once the range is 1.
    """
    depth = max(0, most - 1).bit_length()
    model.folds = pyo.Set(initialize=range(depth), doc="The levels at which a range is halved.")
    model.fold = pyo.Var(
        model.sites,
        model.folds,
        domain=pyo.NonNegativeReals,
        doc="The unmet demand at j, folded about the middle of its range at each level.",
    )

    @model.Constraint(
        model.sites,
        model.folds,
        ["rising", "falling"],
        doc="A fold is at most the distance to either end of its range.",
    )
    def folded(m: NodeModel, j: Hashable, level: int, side: str) -> Formula:
        before = m.fold[j, level - 1] if level else m.unmet[j]
        return m.fold[j, level] <= (before if side == "rising" else 2 ** (depth - level) - before)

    @model.Constraint(model.sites, doc="With the folds, every secant between whole numbers.")
    def unmet_secants(m: NodeModel, j: Hashable) -> Formula:
        below_chord = sum(2 ** (depth - level - 1) * m.fold[j, level] for level in m.folds)
        return m.unmet_squared[j] >= 2**depth * m.unmet[j] - below_chord
