"""Sorting the options of a Pyomo solver object into ours and the backend's."""

from contextlib import suppress
from dataclasses import fields
from typing import Any

from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.errors import InputError
from pyomo_facloc.solving.keywords import TuningKeywords
from pyomo_facloc.solving.options import BOUNDING_METHODS, Options

OURS = {item.name for item in fields(Options)} | TuningKeywords.__annotations__.keys()
HIGHS_ALGORITHMS = ("choose", "simplex", "ipm", "ipx", "hipo", "pdlp")


def with_backend_options(method: str, given: dict[str, Any]) -> dict[str, Any]:
    """Move the options that only the backend knows into `solver_options`.

    Its names for the time limit, the gap, the threads and the seed become ours, so that they hold
    for the whole solve. A name that it does not know stays, and `solve` refuses it.
    """
    given = _as_we_take_them(given)
    if given.keys() <= OURS:
        return given
    backend = Backend(given.get("solver", "highs"), Clock())
    dialect, options, theirs = backend.dialect, dict[str, Any](), dict[str, Any]()
    common = {dialect.time_limit: "time_limit", dialect.threads: "threads", dialect.seed: "seed"}
    common |= {dialect.gap: "gap"} if method in BOUNDING_METHODS else {}
    ours_for = {name.lower(): ours for name, ours in common.items() if name}
    for name, value in given.items():
        if name in ("logfile", "abs_gap"):
            native = dialect.log_file if name == "logfile" else dialect.absolute_gap
            if native is None:
                raise InputError(f"Give {name} to {backend.name} by its own name for it.")
            theirs[native] = value
        elif name in OURS or name.lower() in ours_for:
            options[ours_for.get(name.lower(), name)] = value
        else:
            (theirs if backend.knows(name, value) else options)[name] = value
    return options | {"solver_options": theirs | dict(given.get("solver_options") or {})}


def _as_we_take_them(given: dict[str, Any]) -> dict[str, Any]:
    """Read the names that HiGHS shares with us as HiGHS would, where ours would be an error."""
    given = dict(given)
    if isinstance(algorithm := given.get("solver"), str) and algorithm in HIGHS_ALGORITHMS:
        given["solver_options"] = {"solver": given.pop("solver"), **given.get("solver_options", {})}
    if given.get("threads") == 0:
        del given["threads"]
    if isinstance(given.get("time_limit"), str):
        with suppress(ValueError):
            given["time_limit"] = float(given["time_limit"])
    return given
