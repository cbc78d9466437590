"""Finding a Pyomo solver interface, and the few places where they differ in behaviour."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.opt import SolverResults
from pyomo.opt.base.solvers import UnknownSolver
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from pyomo_facloc.backends.known_solvers import DIALECTS, family_of
from pyomo_facloc.errors import InputError, SolverError, listing
from pyomo_facloc.modelling.pyomo_internals import LAST_SOLVE, native_model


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
    """Find the `SolverFactory` name under which this solver can be used here."""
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
    """Check a solver object, and give it the `solve` of `pyomo.environ.SolverFactory`."""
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


def is_stock_highs(solver: Any) -> bool:
    """Say whether this is one of Pyomo's own interfaces to HiGHS, whose settings alone matter."""
    ancestry = [kind.__module__ for kind in type(solver).__mro__]
    is_stock = all(module.startswith(("pyomo.", "abc", "builtins")) for module in ancestry)
    return is_stock and "solve" not in vars(solver) and any(m.endswith(".highs") for m in ancestry)


def highs_settings(solver: Any) -> dict[str, Any]:
    """Translate the `config` of one of Pyomo's interfaces to HiGHS into HiGHS's options."""
    names = {"time_limit": "time_limit", "threads": "threads", "logfile": "log_file"}
    given = {ours: solver.config[name] for name, ours in names.items() if name in solver.config}
    return {name: value for name, value in given.items() if value}


@contextmanager
def borrowed(solver: Any) -> Iterator[None]:
    """Use a user's solver object for the block, then restore its options and its last solve."""
    options, state = dict(solver.options.items()), vars(solver)
    config = solver.config.value() if isinstance(solver, LegacySolverWrapper) else None
    private = {name: value for name, value in state.items() if name.startswith("_")}
    state.update({name: None for name in LAST_SOLVE if name in state})
    for name in options:  # the caller passes those that it wants
        del solver.options[name]
    try:
        yield
    finally:
        state.update(private)
        for name in set(solver.options.keys()) - set(options):
            del solver.options[name]
        if config is not None:
            solver.config = config
        solver.options.update(options)


def translate(solver: Any, model: Any) -> bool:
    """Hand the model over ahead of the solve, where that can be done, so that it can be timed."""
    is_persistent = isinstance(solver, PersistentSolver | LegacySolverWrapper)
    if can_translate := is_persistent and hasattr(solver, "set_instance"):
        solver.set_instance(model)
    return can_translate


def request_warm_start(solver: Any, wanted: bool) -> dict[str, bool]:
    """Switch warm starts on or off; returns any keyword that `solve` needs for it."""
    if isinstance(solver, LegacySolverWrapper):
        for name in ("warmstart_discrete_vars", "warmstart"):
            if name in solver.config:
                solver.config[name] = wanted
        return {}
    is_capable = wanted and hasattr(solver, "warm_start_capable") and solver.warm_start_capable()
    return {"warmstart": True} if is_capable else {}


def node_count(solver: Any, family: str | None, results: SolverResults) -> int | None:
    """Read the branch-and-bound nodes of the last solve, from wherever its interface has them."""
    native = native_model(solver)
    with suppress(AttributeError, TypeError, ValueError):
        match family if native is not None else None:
            case "gurobi":
                return int(native.NodeCount)
            case "cplex":
                return int(native.solution.progress.get_num_nodes_processed())
            case "scip":
                return int(native.getNTotalNodes())
            case "xpress":
                return int(native.attributes.nodes)
        return int(results.solver.statistics.branch_and_bound.number_of_created_subproblems)
    return None
