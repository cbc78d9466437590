"""matplotlib figures. matplotlib is imported when the first one is drawn."""

from typing import Any


def plot(solution: Any, path: Any = None, ax: Any = None) -> Any:
    from pyomo_facloc.plotting.figures import solution_figure

    return solution_figure(solution, path, ax)
