"""How far people travel under a plan: one set of figures for any site model, whole or by group."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from pyomo_facloc.data.checks import non_negative

Figures = dict[str, Any]


def thresholds(within: Iterable[float] | float) -> tuple[float, ...]:
    """Check one distance or several, and give them without repeats."""
    given = within if isinstance(within, Iterable) and not isinstance(within, str) else [within]
    return tuple(dict.fromkeys(non_negative("A threshold in within", value) for value in given))


def figures(rows: pd.DataFrame, within: tuple[float, ...], column: str = "distance") -> Figures:
    """Work out the mean, p90 and longest trip (`None` if no one is served), and the shares."""
    distance, weight = (rows[name].to_numpy(float) for name in (column, "weight"))
    is_served, total = np.isfinite(distance), float(weight.sum())
    order = np.argsort(distance[is_served], kind="stable")
    lengths, weights = distance[is_served][order], weight[is_served][order]
    served = float(weights.sum())
    at_p90 = np.searchsorted(np.cumsum(weights), 0.9 * served * (1 - 1e-12))
    return {
        "mean": float(weights @ lengths) / served if served else None,
        "p90": float(lengths[at_p90]) if served else None,
        "longest": float(lengths[-1]) if len(lengths) else None,
        "unserved": float(weight[~is_served].sum()),
        "within": {
            f"{limit:.15g}": float(weights[lengths <= limit].sum()) / total if total else None
            for limit in within
        },
    }


def by_group(
    rows: pd.DataFrame, within: tuple[float, ...], column: str = "distance"
) -> list[Figures]:
    """Work out the figures of access for each group, in the order of their names."""
    parts: dict[Hashable, pd.DataFrame] = dict(iter(rows.groupby("group", sort=False)))
    return [
        {"group": _python_scalar(group), "weight": float(parts[group]["weight"].sum())}
        | figures(parts[group], within, column)
        for group in sorted(parts, key=in_natural_order)
    ]


def _python_scalar(label: Hashable) -> Hashable:
    return label.item() if isinstance(label, np.generic) else label


def in_natural_order(label: Hashable) -> list[int | str]:
    """Make a sort key by which "band 10" follows "band 9"."""
    parts = re.split(r"(\d+)", str(label).casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def flattened(found: Figures) -> Figures:
    """Turn the shares into keys such as `within_30`, as for a row of a table."""
    shares = {f"within_{key}": share for key, share in found["within"].items()}
    return {name: value for name, value in found.items() if name != "within"} | shares


def column_for(travel: str) -> str:
    """Name the column of `assignments` that holds the trips by another travel table."""
    return f"distance by {travel}"
