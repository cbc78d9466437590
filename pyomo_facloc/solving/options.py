"""The methods, and the options that they share, declared once.

This module is imported with the package, so it stays free of numpy, pandas and the like.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias

#: The time limit of `auto` when none is given, in seconds. A raster gets less, since reading
#: and reporting its cells take much of a minute.
AUTO_SECONDS, RASTER_SECONDS = 60.0, 30.0

METHODS = {
    "auto": "fast search for a good answer, then the solver for a bound or proof",
    "mip": "the model as written, handed to the solver",
    "scatter": "scatter search with GRASP and path relinking",
    "vns": "variable neighbourhood search",
    "tabu": "tabu search",
    "greedy": "add the best site until the plan is full",
    "frozen-bit": "a genetic algorithm that mutates harder where the population agrees",
    "brkga": "a biased random-key genetic algorithm with several parents and islands",
    "multistart": "for AreaCoverage: BFGS from many random starts",
    "tcla": "for TCLP: a population that moves sites to their Voronoi neighbours",
    "epsilon": "for TCLP: the front by the epsilon-constraint method",
}
#: The methods that use the solver, and that find a bound.
BOUNDING_METHODS = ("auto", "mip", "epsilon")

#: A solver's name, or an object from Pyomo's `SolverFactory`.
Solver: TypeAlias = str | object
#: A method's name, or a pymoo `Algorithm`.
Method: TypeAlias = str | object


def _option(default: Any, doc: str) -> Any:
    return field(default=default, metadata={"doc": doc})


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options that all methods share, each with its default and its meaning."""

    solver: Solver = _option("highs", "A solver name, or an object from `SolverFactory`.")
    time_limit: float | None = _option(
        None,
        f"Wall-clock seconds. If none is given, `auto` takes {AUTO_SECONDS:.0f}, or "
        f"{RASTER_SECONDS:.0f} for a raster.",
    )
    seed: int = _option(0, "Seeds the search and the solver.")
    gap: float = _option(0.0, "Stop once the bound is within this share of the objective.")
    threads: int | None = _option(
        None,
        "Threads for `auto` to search on, and the most for the solver. By default `auto` uses one.",
    )
    warm_start: Any = _option(
        None, "Site ids or a `Solution` to start from, or `True` for the model's values."
    )
    seeds: Any = _option(
        None, "A count or list of seeds to run, each with the time limit; the best is kept."
    )
    executor: Any = _option(
        None, "Where seeds or epsilon's grid points run: an `Executor` or a Dask client."
    )
    iterations: int | None = _option(None, "For heuristics: the most generations to run.")
    target: float | None = _option(None, "Stop once the objective is at least this good.")
    evaluations: int | None = _option(None, "Stop after so many plans have been scored.")
    solver_options: Mapping[str, Any] | None = _option(
        None, "The solver's own options. They override the ones above."
    )
    tie_break: bool = _option(
        True, "For `auto`: among equally good plans, look for the one with the shortest trips."
    )
    tee: bool = _option(False, "Print the solver's log and each improvement.")
    progress: Callable[..., object] | None = _option(
        None,
        "Called at each improvement with `seconds, objective, bound`, as three arguments or as one "
        "named tuple.",
    )


def describe_options() -> list[tuple[str, str, str]]:
    """Each option's name, default and meaning."""
    return [(item.name, repr(item.default), item.metadata["doc"]) for item in fields(Options)]


def options_as_text() -> str:
    return "\n".join(
        f"        {name}={default}: {doc}" for name, default, doc in describe_options()
    )
