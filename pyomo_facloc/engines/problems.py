"""`read_problem`: any model that chooses among sites, as the engines and heuristics see it."""

from collections.abc import Sequence

import numpy as np
from pyomo.core.base import BlockData

from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.engine import Engine
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.reduction import Reduction
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.plausibility import unchecked
from pyomo_facloc.engines.algebra import own_scorer
from pyomo_facloc.engines.algebra.adopted_model import AdoptedModel
from pyomo_facloc.engines.algebra.changed_model import ChangedModel
from pyomo_facloc.engines.algebra.reading import Reading
from pyomo_facloc.engines.completion.checked_scorer import CheckedScorer
from pyomo_facloc.engines.completion.completer import Completer
from pyomo_facloc.engines.completion.scorer import CompletingScorer
from pyomo_facloc.engines.general.engine import GeneralEngine
from pyomo_facloc.engines.general.swap_engine import SwapEngine
from pyomo_facloc.engines.recognition.decisions import further_sites
from pyomo_facloc.engines.reductions.plain_problem import PlainProblem
from pyomo_facloc.engines.reductions.recognition import Recognition
from pyomo_facloc.errors import listing
from pyomo_facloc.modelling.additions import read_additions
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.values import sense_of

Engines = Sequence[type[Engine]]


def read_problem(
    model: SiteModel | AdoptedModel, backend: Backend, engines: Engines = (), method: str = "auto"
) -> Problem:
    """Read a model once, as far as this method needs it. `engines` are those of its own kind."""
    engines = (*engines, GeneralEngine, SwapEngine)
    if isinstance(model, AdoptedModel):
        return _read_adopted(model, backend, engines, method)
    clock = backend.clock
    if why := method != "mip" and own_scorer.why_unchecked(model, backend):
        rules = own_scorer.rules_so_far(model)
        return Problem(model.new_scorer(clock), rules, engines, sense=sense_of(model), caveat=why)
    with clock.droppable():
        model.declare_subclass_algebra()
    additions = read_additions(model)
    if method not in ("auto", "mip", "evaluate"):
        additions.require_sites(method)
    if additions.changes and method == "pymoo":
        model = model.clone()  # its completions outlast this call, and set the model's variables
        additions = read_additions(model)
    if additions.changes:
        return _read_changed(ChangedModel(model, additions, backend), engines, method)
    algebra = (lambda: model), model.algebra_size()
    return Problem(
        model.new_scorer(clock), additions.rules, engines, *algebra, sense=sense_of(model)
    )


def _read_adopted(
    adopted: AdoptedModel, backend: Backend, engines: Engines, method: str
) -> Problem:
    algebra, ids = adopted.algebra, adopted.site_ids
    reading, sense = Reading(backend, algebra), int(adopted.objective.sense)
    with unchecked():
        no_trips = Distances.from_matrix(np.zeros((1, len(ids) or 1)))
        no_points = Instance(no_trips)._with_site_ids(ids)
    has_objective = algebra.program.costs.any() or algebra.program.nonlinear
    if method == "mip" or (method == "auto" and not (ids and has_objective)):
        backend.require_ability(algebra.program)
        rules = Rules(0, len(ids), *np.zeros((2, len(ids)), bool))
        scorer = CompletingScorer(Completer(reading, rules, None), no_points)
        lacking = "an objective" if ids else "a variable that opens sites"
        caveat = f"Solved as written, because it lacks {lacking}." * (method != "mip")
        return Problem(scorer, rules, sense=sense, needs_solver=True, caveat=caveat)
    adopted.require_sites()
    if not algebra.structure.has_only_sites:
        backend.require_ability(algebra.program)
    recognition, rules = Recognition(reading, ids), algebra.structure.rules
    guide = recognition if recognition.accepts() else None
    # The recognised problem's distances tell which sites are alike.
    instance = no_points if guide is None else guide.scorer.instance
    scorer = CompletingScorer(Completer(reading, rules, guide), instance)
    return Problem(scorer, rules, engines, sense=sense, reductions=[recognition])


def _read_changed(changed: ChangedModel, engines: Engines, method: str) -> Problem:
    model, additions, sense = changed.model, changed.additions, sense_of(changed.model)
    if method == "mip" or (method == "auto" and not additions.has_binary_sites):
        scorer = CompletingScorer(Completer(changed, additions.rules, None), model.instance)
        caveat = f"Solved as written, because {listing(additions.changes, 3)}." * (method != "mip")
        return Problem(scorer, additions.rules, sense=sense, needs_solver=True, caveat=caveat)
    if method not in ("auto", "evaluate") and changed.can_read_whole:
        changed.read_whole()
    plain, overview = PlainProblem(changed, engines), changed.overview
    completer = Completer(changed, plain.rules, plain)
    if own_scorer.is_as_made(model):
        checker = CheckedScorer(completer, model)
        return Problem(
            model.scorer, plain.rules, engines, sense=sense, checker=checker, reductions=[plain]
        )
    reductions: list[Reduction] = [plain, Recognition(changed)]
    if len(plain.cases) > 1 and len(further_sites(overview.program, overview.n_known)):
        reductions.reverse()  # with further sites, such as earlier phases, the plain plan is poor
    scorer = CompletingScorer(completer, model.instance)
    return Problem(scorer, plain.rules, engines, sense=sense, reductions=reductions)


def problem_for_pymoo(model: BlockData, backend: Backend) -> Problem:
    """Read a model as it stands, into the simplest problem that has the same values."""
    source = model if isinstance(model, SiteModel) else AdoptedModel(model).require_sites()
    problem = read_problem(source, backend, method="pymoo")
    if isinstance(source, AdoptedModel):
        source.algebra.let_go_of_the_model()
    if (exact := problem.exact_reduction) is not None:
        (problem,) = exact.apply(for_engines=False)
    return problem


def incumbent_for(model: BlockData) -> Incumbent:
    """Make an empty incumbent for pymoo, with no time limit and with HiGHS for completions."""
    backend = Backend("highs", Clock())
    return problem_for_pymoo(model, backend).new_incumbent(backend.clock)
