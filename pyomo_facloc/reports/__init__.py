"""Figures, the HTML report, CSV and GeoJSON, from a result alone. matplotlib loads on first use."""

from typing import Any


def plot(subject: Any, path: Any = None, ax: Any = None) -> Any:
    from pyomo_facloc.reports.plots.figures import figure_of

    return figure_of(subject, path, ax)


def notebook_view(solution: Any) -> str:
    from pyomo_facloc.reports.page import tables

    return tables.notebook_view(solution)
