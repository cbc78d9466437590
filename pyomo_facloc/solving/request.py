"""A checked request to solve: the method, its options, and the clock that they share."""

import inspect
import math
from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.compiling import compile_watch
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.engine import Resources
from pyomo_facloc.core.incumbent import Incumbent, Progress
from pyomo_facloc.core.objections import objections
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.data.checks import fraction, non_negative, whole_number
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.reporting import assignment_in
from pyomo_facloc.modelling.values import plan_in_variables, sense_of
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.options import AUTO_SECONDS, BOUNDING_METHODS, METHODS, Method, Options

OUT_OF_TIME = "Stopped at the time limit"


class Request:
    """One call of `solve`: its method and checked options, with a clock and a backend."""

    def __init__(self, method: Method, given: dict[str, Any]) -> None:
        #: The user's own pymoo algorithm, if that is the method.
        self.algorithm: Any = None if isinstance(method, str) else method
        common = {item.name for item in fields(Options)}
        self.method = method = method_name(method)
        self.options = options = Options(**{k: v for k, v in given.items() if k in common})
        #: The options of the method's own algorithm.
        self.tuning = {name: value for name, value in given.items() if name not in common}
        self._check()
        self._spreads_progress = options.progress is not None and _takes_three(options.progress)
        limit = options.time_limit
        self.clock = Clock(AUTO_SECONDS if limit is None and method == "auto" else limit)
        self.clock.most_evaluations = options.evaluations or math.inf
        #: -1 if the objective is maximised, which says on which side the target lies.
        self.sense = 1
        self._latest = Progress(0.0, None, None)
        self._as_reported: Callable[[float], float] = float
        self.rng = np.random.default_rng(int(options.seed))

    @property
    def is_heuristic(self) -> bool:
        return self.method not in BOUNDING_METHODS

    @cached_property
    def backend(self) -> Backend:
        options = self.options
        return Backend(
            options.solver,
            self.clock,
            gap=options.gap,
            threads=None if options.threads is None else int(options.threads),
            seed=int(options.seed),
            options=options.solver_options,
            tee=options.tee,
        )

    @property
    def threads(self) -> int:
        return int(self.options.threads or 1)

    @property
    def resources(self) -> Resources:
        breaks_ties = self.method == "auto" and bool(self.options.tie_break)
        return Resources(self.backend, self.rng, self.threads, breaks_ties)

    def warm_start(self, model: SiteModel) -> Plan | None:
        given = self.options.warm_start
        if given is None or given is False:
            return None
        if given is True:
            plan = plan_in_variables(model)
            return plan if len(plan) else None
        return model.instance.plan_of(given.open if isinstance(given, Solution) else given)

    def new_incumbent(self, model: SiteModel, rules: Rules) -> Incumbent:
        """An incumbent for an unchanged model, which holds the warm start if there is one."""
        problem = Problem(model.new_scorer(self.clock), rules, sense=sense_of(model))
        incumbent = problem.new_incumbent(self.clock, self.options.gap, self.report_progress)
        self.start_unchanged(model, incumbent)
        return incumbent

    def start_unchanged(self, model: SiteModel, incumbent: Incumbent) -> None:
        """Offer the warm start of a model whose scorer judges its plans, if there is one."""
        scorer = incumbent.scorer
        given = self.options.warm_start
        self._as_reported = model.as_reported
        if (start := self.warm_start(model)) is None:
            return
        scorer.rank(start)  # with capacities, its own assignment may be better than that given
        if model.is_capacitated and isinstance(given, Solution) and given.has_answer:
            scorer.adopt(start, assignment_in(model.instance, given))
        elif model.is_capacitated and given is True:
            scorer.adopt(start, model.standing_assignment(start))
        elif isinstance(given, Solution):
            model.teach_scorer(scorer, start, given)
        # With capacities, a start for which no assignment was found may still have one.
        is_hint = model.is_capacitated and incumbent.rules.violation(start) == 0
        if not incumbent.offer(start) and not is_hint:
            raise InputError(f"The warm start is not a valid plan. {objections(incumbent, start)}")

    def report_progress(self, progress: Progress) -> None:
        """Note when the objective improved, stop at the target, and tell the user."""
        shown = (None if value is None else self._as_reported(value) for value in progress[1:])
        progress = Progress(progress.seconds, *shown)
        if progress.objective is not None and progress.objective != self._latest.objective:
            self._latest, target = progress, self.options.target
            if target is not None and reaches(progress.objective, target, self.sense):
                self.clock.stopped_by = f"Stopped at the target of {target:.10g}."
        if self.options.tee:
            print(f"{progress.seconds:8.2f} s  best {progress.objective}  bound {progress.bound}")
        if self.options.progress is not None:
            self.options.progress(*(progress if self._spreads_progress else [progress]))

    def run_heuristic(self, incumbent: Incumbent, gives_up_at: float = math.inf) -> None:
        """Run the heuristic. Importing pymoo takes none of its time."""
        with compile_watch.leaving_out():
            from pyomo_facloc.solving.heuristic import run_heuristic
        run_heuristic(incumbent, self, gives_up_at)

    def with_effort(self, found: Solution) -> Solution:
        """Add to a solution when its plan was found, and how many plans or nodes it took."""
        is_timed = self._latest.objective is not None and self.method != "mip"
        seconds = min(self._latest.seconds, found.seconds) if is_timed else found.seconds
        evaluations = None if self.method in ("mip", "epsilon") else self.clock.evaluations
        best = seconds if found.has_answer else None
        nodes = self.backend.nodes if self.method == "mip" else None
        return replace(found, seconds_to_best=best, evaluations=evaluations or None, nodes=nodes)

    def details(self) -> dict[str, Any]:
        """Return the fields of a solution that say what ran, and for how long."""
        solver = None if self.is_heuristic else self.backend.name
        return {"method": self.method, "solver": solver, "seconds": self.clock.elapsed}

    def outcome(self, incumbent: Incumbent) -> dict[str, Any]:
        """The fields of a solution that its plan does not tell."""
        outcome = self.details()
        if incumbent.why_infeasible is not None:
            return outcome | {"status": "infeasible", "message": incumbent.why_infeasible}
        value, bound = map(incumbent.objective_of, (incumbent.value, incumbent.bound))
        if incumbent.is_optimal:
            return outcome | {"status": "optimal", "objective": value, "bound": value}
        outcome["bound"] = bound if math.isfinite(bound) and not self.is_heuristic else None
        notes = [*incumbent.notes, *self.why_stopped()]
        if incumbent.best is None:
            notes.append("No plan was found, but one may exist.")
            return outcome | {"status": "unknown", "message": " ".join(notes)}
        return outcome | {"status": "feasible", "objective": value, "message": " ".join(notes)}

    def unread_outcome(self) -> dict[str, Any]:
        """The fields of a solution if work ended before the model was even read."""
        message = " ".join([*self.why_stopped(), "No plan was found, but one may exist."])
        return self.details() | {"status": "unknown", "message": message}

    def why_stopped(self) -> list[str]:
        doubt = self.backend.note if "backend" in vars(self) else ""
        return [*filter(None, [doubt]), *self._why_the_clock_stopped()]

    def _why_the_clock_stopped(self) -> list[str]:
        if self.clock.interrupted:
            return ["Stopped by Ctrl-C."]
        if self.clock.stopped_by:
            return [self.clock.stopped_by]
        if self.clock.note:
            is_search = self.method not in ("mip", "epsilon")
            advice = "Raise the time limit." if is_search else "Raise the time limit, or use auto."
            return [f"{self.clock.note} {advice}"]
        if self.clock.remaining < 0.05 or self.clock.has_run_out:
            return [f"{OUT_OF_TIME} of {self.clock.limit:g} s."]
        return []

    def _check(self) -> None:
        options = self.options
        whole_number("seed", options.seed, least=0)
        fraction("gap", options.gap)
        if options.time_limit not in (None, np.inf):
            non_negative("The time limit", options.time_limit)
        for name in ("threads", "iterations", "evaluations"):
            if getattr(options, name) is not None:
                whole_number(name, getattr(options, name), least=1)
        if (target := options.target) is not None and (
            not isinstance(target, Real) or math.isnan(target)
        ):
            raise InputError(f"The target must be a number, not {target!r}.")
        stops = [name for name in ("target", "evaluations") if getattr(options, name) is not None]
        if stops and self.method in ("mip", "epsilon"):
            raise InputError(
                f"{stops[0]} is for searches. Give {self.method} a time limit or a gap."
            )
        if self.algorithm is not None and self.tuning:
            raise InputError(f"Give {listing(self.tuning)} to {self.method} itself, not to solve.")
        if options.seeds is not None:
            raise InputError("A front comes from one run, so it takes a seed but not seeds.")
        if options.executor is not None and self.tuning.get("points") is None:
            raise InputError(
                "Workers share seeds, sweep values or epsilon's grid points, and this solve has "
                "none. For one solve, use threads."
            )
        if not isinstance(options.tie_break, bool | np.bool_):
            raise InputError(f"tie_break must be True or False, not {options.tie_break!r}.")
        if self.is_heuristic and options.gap:
            raise InputError(f"{self.method} finds no bound, so it cannot stop at a gap.")
        if not self.is_heuristic and options.iterations is not None:
            raise InputError(f"iterations is for heuristics. Give {self.method} a time limit.")
        unknown = self.tuning.keys() - ({"points"} if self.method == "epsilon" else set())
        if unknown and not self.is_heuristic:
            raise InputError(
                f"{self.method} has no option {listing(unknown)}. Its options are "
                f"{listing((item.name for item in fields(Options)), 20)}."
            )


def method_name(method: Method) -> str:
    """Check a method, and give its name or that of its algorithm's class."""
    if isinstance(method, str) and method in METHODS:
        return method
    if not isinstance(method, str):
        with compile_watch.leaving_out():
            from pymoo.core.algorithm import Algorithm
        if isinstance(method, Algorithm):
            return type(method).__name__
    raise InputError(
        f"There is no method {method!r}. Choose from {listing(METHODS, 20)}, or pass a pymoo "
        "algorithm such as GA(pop_size=50)."
    )


def reaches(objective: float, target: float, sense: int) -> bool:
    """Say whether an objective is as good as a target, apart from rounding."""
    return sense * (objective - target) <= 1e-9 * abs(target)


def _takes_three(callback: Callable[..., object]) -> bool:
    """Say whether a progress callback wants three arguments rather than one named tuple."""
    advice = "progress must be a function of (seconds, objective, bound), or of one such tuple"
    if not callable(callback):
        raise InputError(f"{advice}, not {callback!r}.")
    try:
        signature = inspect.signature(callback)
    except (TypeError, ValueError):  # some built-in functions have none
        return False
    takes_one, takes_three = _accepts(signature, 1), _accepts(signature, 3)
    if not (takes_one or takes_three):
        raise InputError(f"{advice}, but this one takes {signature}.")
    is_named_so = tuple(signature.parameters)[:3] == Progress._fields
    return takes_three and (is_named_so or not takes_one)


def _accepts(signature: inspect.Signature, n_arguments: int) -> bool:
    try:
        signature.bind(*range(n_arguments))
    except TypeError:
        return False
    return True
