"""Finding a Pyomo solver interface, and the few places where they differ in behaviour."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.opt.base.solvers import UnknownSolver

from pyomo_facloc.errors import InputError, SolverError, listing
from pyomo_facloc.exact.dialects import DIALECTS, family_of


@contextmanager
def hushed() -> Iterator[None]:
    """Hold back Pyomo's log and licence banners; what matters in them is reported by the caller."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Using the (Community )?licen[sc]e")
            yield
    finally:
        logger.setLevel(level)


def available_interface(name: str) -> str:
    """The `SolverFactory` name under which this solver can be used here."""
    if name.startswith("facloc."):
        raise InputError(f"{name} is a method, not a MIP solver: use method={name[7:]!r}.")
    dialect = DIALECTS.get(name)
    with hushed():
        for interface in dialect.interfaces if dialect else (name,):
            solver = pyo.SolverFactory(interface)
            if not isinstance(solver, UnknownSolver) and solver.available(exception_flag=False):
                return interface
    family = family_of(name)
    if family is None or name not in pyo.SolverFactory:
        raise SolverError(
            f"Pyomo finds no solver {name!r}. The usual ones are {listing(DIALECTS)}; "
            "`facloc solvers` shows which are usable here."
        )
    raise SolverError(
        f"The solver {name} is not installed, or has no valid licence. {DIALECTS[family].install}\n"
        "Or use highs, which comes with this package."
    )


def as_classic(solver: Any) -> Any:
    """A solver object with the `solve` of `pyomo.environ.SolverFactory`."""
    if isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper):
        wrapped = type(type(solver).__name__, (LegacySolverWrapper, type(solver)), {})()
        wrapped.config = solver.config.value()
        return wrapped
    if not (hasattr(solver, "solve") and hasattr(solver, "options")):
        raise InputError(
            f"The solver must be a name, or an object from pyomo.environ.SolverFactory; "
            f"got {solver!r}."
        )
    with hushed():
        if not solver.available(exception_flag=False):
            raise SolverError(f"The solver {getattr(solver, 'name', solver)} is not available.")
    return solver


@contextmanager
def settings_restored(solver: Any) -> Iterator[None]:
    """Some interfaces keep the options of one call for the next."""
    options = dict(solver.options.items())
    config = solver.config.value() if isinstance(solver, LegacySolverWrapper) else None
    try:
        yield
    finally:
        for name in set(solver.options.keys()) - set(options):
            del solver.options[name]
        if config is not None:
            solver.config = config
        solver.options.update(options)


def request_warm_start(solver: Any, wanted: bool) -> dict[str, bool]:
    """Switch warm starts on or off; returns any keyword that `solve` needs for it."""
    if isinstance(solver, LegacySolverWrapper):
        for name in ("warmstart_discrete_vars", "warmstart"):
            if name in solver.config:
                solver.config[name] = wanted
        return {}
    is_capable = wanted and hasattr(solver, "warm_start_capable") and solver.warm_start_capable()
    return {"warmstart": True} if is_capable else {}


def check_highs_options(options: Mapping[str, Any]) -> None:
    """Pyomo would let HiGHS skip a misspelt option without a word."""
    import highspy

    scratch = highspy.Highs()
    scratch.silent()
    for name, value in options.items():
        try:
            accepted = scratch.setOptionValue(name, value) == highspy.HighsStatus.kOk
        except TypeError:
            accepted = False
        if not accepted:
            raise InputError(f"HiGHS does not accept the option {name} = {value!r}.")


@contextmanager
def fresh_highs_threads() -> Iterator[None]:
    """HiGHS keeps one thread pool per process, and fails if asked for one of another size."""
    import highspy

    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)
