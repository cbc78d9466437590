"""Which solvers work on this machine, found by trying them."""

from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.tee import capture_output

from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.interfaces import available_interface
from pyomo_facloc.backends.known_solvers import DIALECTS
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.errors import SolverError, SolverLimitError

#: More variables than any free edition allows.
PROBE_SIZE = 5100


class SolverState(NamedTuple):
    name: str
    usable: bool
    interface: str | None
    note: str


def survey() -> list[SolverState]:
    with capture_output(capture_fd=True):  # licence banners would repeat what the notes say
        return [_try_solver(name) for name in DIALECTS]


def _try_solver(name: str) -> SolverState:
    dialect = DIALECTS[name]
    try:
        interface = available_interface(name)
    except SolverError:
        return SolverState(name, False, None, dialect.install)
    try:
        Backend(name, Clock(10)).solve(_trial_model(PROBE_SIZE if dialect.free_limit else 2))
    except SolverLimitError:
        return SolverState(name, True, interface, f"Free licence: up to {dialect.free_limit}.")
    except SolverError as error:
        return SolverState(name, False, interface, str(error))
    return SolverState(name, True, interface, "No size limit.")


def _trial_model(size: int) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(size), domain=pyo.Binary)
    model.some = pyo.Constraint(expr=sum(model.x.values()) >= 1)
    model.objective = pyo.Objective(expr=sum(model.x.values()))
    return model
