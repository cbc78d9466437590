"""A user's own scorer beside the algebra: whether they can be compared, and whether they agree."""

import math
from contextlib import suppress

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.matrix.logic import Linearised
from pyomo_facloc.core.clock import OutOfTime
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.errors import SolverError, TooLargeError, listing, warn
from pyomo_facloc.modelling.additions import Additions, read_additions
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import build_in_time
from pyomo_facloc.modelling.subclasses import overrides
from pyomo_facloc.modelling.values import active_objective, sense_of

#: Two values agree if they differ by less than this share, which is a solver's precision.
AGREEING = 1e-6
#: The most of the time left that building the algebra may take.
BUILDING_SHARE = 0.5
ONLY_A_SCORER = "The model has no objective, so its scorer decides."


def why_unchecked(model: SiteModel, backend: Backend) -> str:
    """Why plans of a user's scorer cannot be held against the algebra; empty if they can."""
    if not model.has_own_scorer:
        return ""
    clock, note = backend.clock, backend.clock.note
    try:
        with clock.for_at_most(max(1.0, BUILDING_SHARE * clock.remaining)):
            build_in_time(model, clock)
    except (OutOfTime, TooLargeError):
        clock.note = note
        return _unchecked("the algebra is too large to build in this time and memory")
    if sense_of(model, default=0) == 0:
        has_rows = any("constraint" in change for change in read_additions(model).changes)
        return _unchecked("the model has no objective") if has_rows else ONLY_A_SCORER
    if overrides(type(model), "load_outline") or overrides(type(model), "load_algebra"):
        return ""
    try:
        linear = Linearised(model)
        backend.require_ability(linear.program(active_objective(linear.model)))
    except SolverError as error:
        return _unchecked(f"no load_outline gives its variables values, and {error}".rstrip("."))
    return ""


def _unchecked(reason: str) -> str:
    message = f"Only the scorer and the rows over open that exist were checked, because {reason}."
    warn(message)
    return message


def needs_algebra(model: SiteModel, additions: Additions, backend: Backend) -> bool:
    """Whether only the algebra can judge this model's plans, and is able to."""
    return bool(additions.changes) and not why_unchecked(model, backend)


def is_as_made(model: SiteModel) -> bool:
    """Whether the model has a user's scorer, and no later change that the scorer cannot know."""
    return bool(model.has_own_scorer) and not read_additions(model, as_made=True).changes


def rules_so_far(model: SiteModel) -> Rules:
    """The rules in the components that exist. This builds nothing."""
    with model.outline_only():
        return read_additions(model).rules


def agree(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=AGREEING, abs_tol=1e-12)


def disagreement(model: SiteModel, plan: Plan, value: float | None) -> str:
    """How the scorer differs about a plan from the algebra's `value`, which `None` forbids.

    For a maximised objective, the scorer may give the value or its negative.
    """
    score, sense = math.inf, sense_of(model)
    with suppress(ValueError):  # a scorer need not expect a plan of no sites
        score = float(model.scorer.score(plan))
    if value is None and math.isinf(score):
        return ""
    if value is not None and (agree(value, score) or agree(value, sense * score)):
        return ""
    if sense < 0 and (value is None or abs(value + score) < abs(value - score)):
        score = -score
    sites = listing(repr(model.instance.site_ids[site]) for site in plan)
    return (
        f"The scorer and the algebra disagree about sites {sites}: the scorer gives {score:.10g}, "
        f"and the algebra {'allows no answer' if value is None else f'{value:.10g}'}. "
        "The algebra was followed."
    )
