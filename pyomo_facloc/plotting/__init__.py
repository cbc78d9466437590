"""matplotlib figures. matplotlib is imported when the first one is drawn."""

from typing import Any


def plot(subject: Any, path: Any = None, ax: Any = None) -> Any:
    from pyomo_facloc.plotting.figures import figure_of

    return figure_of(subject, path, ax)
