"""Handing a model's own algebra to the solver."""

import math

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import RelationalExpression

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.matrix.checking import STRICT, snapped
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.algebra.algebra import Algebra, Completion
from pyomo_facloc.engines.algebra.paired_algebra import PairedAlgebra
from pyomo_facloc.engines.completion.completer import Completer
from pyomo_facloc.engines.general.site_program import SiteAnswer
from pyomo_facloc.modelling.bases.assignment_model import AssignmentModel
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import build_in_time
from pyomo_facloc.modelling.values import plan_in_variables, sense_of
from pyomo_facloc.results.solution import Status


def solve_whole(incumbent: Incumbent, completer: Completer, seconds: float) -> Status:
    """Solve an algebra that must judge its plans, starting from the best completion."""
    algebra = completer.reading.read_whole()
    backend = completer.reading.backend
    guide = completer.guide
    backend.require_ability(program := algebra.program)
    start = completer.best_values_in(algebra)
    if start is not None and guide and guide.is_longest_trip and program.is_linear:
        assert isinstance(algebra, PairedAlgebra)
        is_longer = algebra.lengths > program.value(start) * (1 + STRICT)
        program = program.with_bounds(program.lower, np.where(is_longer, 0.0, program.upper))
    gap = min(incumbent.gap, 1.0)
    status, x, bound, _ = backend.solve_program(program, seconds, gap, start, is_whole=True)
    if x is not None:
        completer.adopt(algebra.completion(x))
    elif incumbent.best is None and completer.adopt(_standing_answer(algebra)):
        status, bound = "feasible", None  # whatever the solver says, the model holds an answer
    SiteAnswer(status, bound).offer_to(incumbent)
    return status


def _standing_answer(algebra: Algebra) -> Completion | None:
    program = algebra.program
    if not program.variables or np.isnan(values := program.values_in_variables()).all():
        return None
    return algebra.completion(snapped(program, np.nan_to_num(values)))


def solve_as_written(
    model: SiteModel, incumbent: Incumbent, backend: Backend, seconds: float = math.inf
) -> None:
    """Solve an unchanged model's algebra, starting from the best plan if there is one."""
    build_in_time(model, incumbent.clock)
    model.add_component(model.free_name("_excluded_plans"), excluded := pyo.ConstraintList())
    try:
        while True:
            model.load_best(incumbent)
            outcome = backend.solve(model, seconds, warm_start=incumbent.best is not None)
            plan = None if outcome.objective is None else plan_in_variables(model)
            if plan is not None and isinstance(model, AssignmentModel) and model.is_capacitated:
                incumbent.scorer.adopt(plan, model.assignment_in_variables(), is_from_solver=True)
                break
            if plan is not None:
                model.teach_scorer(incumbent.scorer, plan)
            if plan is None or incumbent.is_valid(plan):
                break
            excluded.add(other_than(model, plan))  # it passed only by the solver's tolerance
    finally:
        model.del_component(excluded)
    bound = None if outcome.bound is None else sense_of(model) * outcome.bound
    SiteAnswer(outcome.status, bound, plan=plan).offer_to(incumbent)


def other_than(model: SiteModel, plan: Plan) -> RelationalExpression:
    """A constraint that rules out exactly one choice of sites."""
    opened = as_flags(plan, model.instance.n_sites)
    pairs = zip(model.open.values(), opened, strict=True)
    if model.site_count == (len(plan),) * 2 and model.is_intact("number_open"):  # fewer terms do
        return sum(variable for variable, is_open in pairs if is_open) <= len(plan) - 1
    return sum(1 - variable if is_open else variable for variable, is_open in pairs) >= 1
