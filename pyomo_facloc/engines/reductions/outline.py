"""Completing a plan without the algebra, for a changed model that is too large to build.

The model's own rows hold by definition once its variables have a plan's values. So only the outline
and the user's rows are left, and the solver settles the user's own variables.
"""

from contextlib import nullcontext

import numpy as np
from scipy.sparse import csr_array

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan, positions
from pyomo_facloc.backends.matrix.reduction import reduced
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.engines.algebra.algebra import Completion
from pyomo_facloc.engines.algebra.changed_model import ChangedModel
from pyomo_facloc.engines.algebra.paired_algebra import PairedAlgebra
from pyomo_facloc.engines.capacitated.assigning import assign
from pyomo_facloc.engines.capacitated.scorer import CapacityScorer
from pyomo_facloc.engines.completion.rounding import USUAL, solved, with_fixed
from pyomo_facloc.engines.recognition.links import NONE
from pyomo_facloc.modelling.bases.capacitated_model import CapacitatedModel


def complete_on_outline(
    changed: ChangedModel, scorer: Scorer, plan: Plan, assignment: Assignment | None
) -> Completion | None:
    """With this assignment or, failing that, one that moves the points in the user's rows."""
    algebra = changed.overview
    if assignment is not None and not _is_valid(scorer, plan, assignment):
        return None
    found = _with_assignment(changed, algebra, plan, assignment)
    may_move = isinstance(changed.model, CapacitatedModel) and len(algebra.touched_points) > 0
    if found is not None or assignment is None or not may_move:
        return found
    moved = _reassigned(changed, algebra, scorer, plan, assignment)
    if moved is None or not _is_valid(scorer, plan, moved):
        return None
    return _with_assignment(changed, algebra, plan, moved)


def _is_valid(scorer: Scorer, plan: Plan, assignment: Assignment) -> bool:
    if not isinstance(scorer, CapacityScorer):
        return scorer.score(plan) < np.inf
    loads = assignment.site_loads(scorer.loads, len(scorer.capacities))
    value = scorer.plain.score_assignment(plan, assignment, assignment.missing(len(scorer.loads)))
    return bool(value < np.inf and (loads <= scorer.capacities * (1 + 1e-9)).all())


def _with_assignment(
    changed: ChangedModel, algebra: PairedAlgebra, plan: Plan, assignment: Assignment | None
) -> Completion | None:
    model, program = changed.model, algebra.program
    own = algebra.own_columns
    fixed = [v for v in (program.variables[column] for column in own.tolist()) if v.fixed]
    held = [variable.value for variable in fixed]
    is_imposed = assignment is not None and isinstance(model, CapacitatedModel)
    try:
        for variable in fixed:  # a fixed value must not hide what the plan makes of a variable
            variable.unfix()
        with model.served_by(assignment) if is_imposed else nullcontext():
            model.load_outline(plan)
        x = np.zeros(len(program.costs))
        x[own] = [program.variables[column].value for column in own.tolist()]
    finally:
        for variable, value in zip(fixed, held, strict=True):
            variable.fix(value)
    x[plan] = 1.0
    if assignment is not None:
        x += algebra.shares_in(assignment)
    is_known = as_flags(own, len(x)) | (np.arange(len(x)) < algebra.n_known)
    answer = with_fixed(program, is_known, x, changed.backend)
    return None if answer is None else algebra.completion(answer, assignment)


def _reassigned(
    changed: ChangedModel,
    algebra: PairedAlgebra,
    scorer: Scorer,
    plan: Plan,
    assignment: Assignment,
) -> Assignment | None:
    """The points in the user's rows choose first, and the others share the room that is left."""
    chosen = _choose_sites(changed, algebra, plan)
    if chosen is None:
        return None
    if isinstance(scorer, CapacityScorer):
        terms, loads = scorer.costs(), scorer.loads.copy()
        room = terms.capacities - chosen.site_loads(loads, len(terms.capacities))
        loads[chosen.points] = 0.0
        assignment = assign(terms._replace(loads=loads, capacities=np.maximum(0.0, room)), plan)
    others = assignment.only(~np.isin(assignment.points, chosen.points))
    return others.joined(scorer.distances.space, chosen)


def _choose_sites(changed: ChangedModel, algebra: PairedAlgebra, plan: Plan) -> Assignment | None:
    """The shortest trips for the points in the user's rows, under those rows.

    A point whose named pairs all stay at 0 goes to its nearest site that no row names.
    """
    program, points = algebra.program, algebra.touched_points
    is_open = as_flags(plan, algebra.n_sites)
    pairs = np.flatnonzero(np.isin(algebra.points, points) & is_open[algebra.sites])
    rows = np.searchsorted(points, algebra.points[pairs])
    other_site, other_length = _nearest_unnamed(changed, plan, points, rows, algebra.sites[pairs])
    has_other = np.isfinite(other_length)
    costs, weights = np.zeros(len(program.costs)), changed.model.instance.weights + 1e-9
    detours = algebra.lengths[pairs] - np.where(has_other, other_length, 0.0)[rows]
    costs[pairs] = weights[algebra.points[pairs]] * detours
    once = csr_array((np.ones(len(pairs)), (rows, pairs)), shape=(len(points), len(costs)))
    choice = program.without_objective().with_rows(once, 1.0 * ~has_other, np.ones(len(points)))
    upper = np.where(_is_ruled_out(algebra, is_open, pairs), 0.0, program.upper)
    lower = algebra.bounds_for(is_open, is_open)[0]
    x = solved(reduced(choice.with_costs(costs), lower, upper), changed.backend, USUAL).x
    if x is None:
        return None
    shares = np.append(x[pairs], 1 - np.bincount(rows, x[pairs], len(points))).astype(float)
    here, there = np.append(points[rows], points), np.append(algebra.sites[pairs], other_site)
    return Assignment.of(changed.model.instance.distances.space, here, there, shares)


def _nearest_unnamed(
    changed: ChangedModel, plan: Plan, points: Ints, rows: Ints, named: Ints
) -> tuple[Ints, Floats]:
    lengths = changed.model.instance.distances.block(points, plan)
    lengths[lengths > changed.model.trip_limits[points, None]] = np.inf
    lengths[rows, np.searchsorted(plan, named)] = np.inf
    return positions(plan[lengths.argmin(axis=1)]), lengths.min(axis=1)


def _is_ruled_out(algebra: PairedAlgebra, is_open: Flags, pairs: Ints) -> Flags:
    """For each column: whether it is a closed site, or a pair that is not among `pairs`."""
    is_out = (algebra.points != NONE) & ~as_flags(pairs, len(algebra.points))
    is_out[: algebra.n_sites] = ~is_open
    return is_out
