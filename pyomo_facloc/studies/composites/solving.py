"""One solve of a composite: its parts alone, a search on their scorers, and then its algebra."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from pyomo.core.base import VarData

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core.clock import STOPS
from pyomo_facloc.core.construction import repair
from pyomo_facloc.core.incumbent import SOLVER_ROUNDING, Incumbent
from pyomo_facloc.data.instance import plan_among
from pyomo_facloc.engines.algebra.adopted_model import AdoptedModel
from pyomo_facloc.engines.completion.scorer import completer_of
from pyomo_facloc.engines.problems import read_problem
from pyomo_facloc.errors import InputError, TooLargeError, listing
from pyomo_facloc.modelling import values
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import build_in_time, is_affordable
from pyomo_facloc.modelling.reporting import assignment_in
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.options import AUTO_SECONDS
from pyomo_facloc.solving.plans.changed_reporting import report_changed
from pyomo_facloc.solving.plans.methods import run_method
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.specification import methods_of
from pyomo_facloc.studies.composites import reporting
from pyomo_facloc.studies.composites.composite import Composite
from pyomo_facloc.studies.composites.parts import Parts, PartSolver, SolvingScorer, scores_of
from pyomo_facloc.studies.composites.reading import CompositeReading
from pyomo_facloc.studies.composites.scorer import CombinedScorer

#: The ids of the open sites in each part, in order.
Sites = list[list[Hashable]]

#: Shares of the time: for the parts alone, or if the objective depends on them; and year by year.
ALONE_SHARE, REGRET_SHARE, YEARLY_SHARE = 0.2, 0.45, 0.35
#: For scorers that leave out some rows: if the algebra can be built afterwards, and if it cannot.
GUIDING_SHARES = 0.15, 0.5
#: The share that is kept for the parts whose values the objective does not care about.
TIDYING_SHARE = 0.05


class CompositeSolve:
    def __init__(self, model: Composite, request: Request) -> None:
        self.model, self.request, self.clock = model, request, request.clock
        self.reading = CompositeReading(model, request.backend)
        self.solver, self.alone = PartSolver(model, request), Parts()
        self.starts = warm_start(model, request.options.warm_start)
        #: Solutions of single parts, whose assignments the scorers can learn.
        self._known: list[tuple[Hashable, Solution]] = []
        self._bound = -math.inf

    def run(self) -> Solution:
        reading, request = self.reading, self.request
        if (failure := self._solve_parts()) is not None:
            return failure
        searched = None
        is_guided = request.method == "auto" or reading.is_exact or not self._can_build
        if reading.has_scorers and request.method != "mip" and is_guided:
            searched = self._search()
            is_over = searched.finished or request.is_heuristic or not self._can_build
            if reading.is_exact and is_over:
                return self._report_search(searched)
            is_too_large = reading.is_separable and not (reading.is_exact or self._can_build)
            if is_too_large and (found := self._complete_part_by_part(searched)):
                return found
        return self._solve_algebra(searched if reading.is_exact else None)

    @property
    def _can_build(self) -> bool:
        return is_affordable(self.model.algebra_size(), self.clock.remaining)

    def _seconds(self, share: float) -> float:
        left = self.clock.remaining
        return share * (left if math.isfinite(left) else AUTO_SECONDS * len(self.model.parts))

    def _solve_parts(self) -> Solution | None:
        """Solve the parts alone and year by year. Return a solution only if that ends the solve."""
        model, names, is_auto = self.model, list(self.model.parts), self.request.method == "auto"
        if model.is_nested and not is_auto:
            return None
        if model.is_nested:
            yearly = self.solver.year_by_year(self._seconds(YEARLY_SHARE))
            self._known, self.alone = list(yearly.items()), {names[0]: yearly[names[0]]}
            if all(found.has_answer for found in yearly.values()):
                self.starts.append([found.open for found in yearly.values()])
        share = REGRET_SHARE if model.needs_best_alone else ALONE_SHARE
        self.alone |= self.solver.alone(names[len(self.alone) :], self._seconds(share))
        self._known += self.alone.items()
        if is_auto and not model.is_nested:
            self.starts += [[s.open] * len(names) for s in self.alone.values() if s.has_answer]
        for name, found in self.alone.items():
            is_fatal = found.status == "infeasible" and self.reading.keeps_the_bound
            if is_fatal or (model.needs_best_alone and not found.has_answer):
                why = {"status": found.status, "message": f"{model.label(name)}: {found.message}"}
                return reporting.no_answer(model, **self.request.details() | why)
        model.learn_best_alone(self.alone)
        self._bound = self._bound_of_parts() if is_auto else -math.inf
        return None

    def _bound_of_parts(self) -> float:
        """No part can do better than it can alone. A figure that was rounded is of no use."""
        model, bounds = self.model, [found.bound for found in self.alone.values()]
        is_rounded = any(part.as_reported(0.5) != 0.5 for part in self.reading.parts)
        if None in bounds or is_rounded or not self.reading.keeps_the_bound:
            return -math.inf
        return model.combination().score(model.sense_of_parts * np.array(bounds))

    def _search(self) -> Incumbent:
        """Run the method on the parts' scorers."""
        request, reading, problem = self.request, self.reading, self.reading.problem()
        on_progress = request.report_progress if reading.is_exact else None
        incumbent = problem.new_incumbent(self.clock, request.options.gap, on_progress)
        share = 1.0 if reading.is_exact else GUIDING_SHARES[not self._can_build]
        with suppress(*STOPS), self.clock.for_at_most(share * self.clock.remaining):
            self._teach(problem.scorer)
            for plan in map(reading.openings.plan_of, self.starts):
                incumbent.offer(repair(incumbent, plan, request.rng))
            incumbent.raise_bound(self._bound if reading.is_exact else -math.inf)
            run_method(problem, incumbent, request)
        if reading.is_exact or reading.scorers_give_a_bound:
            self._bound = max(self._bound, min(incumbent.bound, incumbent.value))
        if incumbent.best is not None:
            self.starts.insert(0, list(reading.openings.sites_of(incumbent.best).values()))
        return incumbent

    def _teach(self, scorer: object) -> None:
        """Hand the scorers the assignments and units that the solves of single parts found."""
        assert isinstance(scorer, CombinedScorer)
        own = dict(zip(self.model.parts, scorer.parts, strict=True))
        for name, found in (each for each in self._known if each[1].has_answer):
            plan = (part := self.model.parts[name]).instance.plan_of(found.open)
            if part.is_capacitated:
                own[name].adopt(plan, assignment_in(part.instance, found))
            part.teach_scorer(own[name], plan, found)

    def _report_search(self, searched: Incumbent) -> Solution:
        if searched.best is None:
            return reporting.no_answer(self.model, **self.request.outcome(searched))
        with self.model.apart():
            self.reading.load(searched.best, searched.scorer)
            parts = {name: methods_of(part).read() for name, part in self.model.parts.items()}
        return self._report(parts, self.request.outcome(searched))

    def _report(self, parts: Parts, outcome: dict[str, Any]) -> Solution:
        alone = {} if self.model.is_nested else self.alone
        found = reporting.report(self.model, parts, alone, **outcome | self.request.details())
        reporting.load_own_variables(self.model, found)
        return found

    def _complete_part_by_part(self, searched: Incumbent) -> Solution | None:
        """With no time to build the whole algebra, solve each part for each plan at hand."""
        assert isinstance(searched.scorer, CombinedScorer)
        request, seconds = self.request, self._seconds(0.7 / max(2, len(self.starts)))
        scorer = SolvingScorer(searched.scorer, self.solver, seconds)
        scale = request.options.gap, request.report_progress, searched.sense
        incumbent = Incumbent(scorer, searched.rules, self.clock, *scale)
        incumbent.raise_bound(self._bound)
        for plan in map(self.reading.openings.plan_of, self.starts):
            if incumbent.best is None or not incumbent.finished:
                incumbent.offer(plan)
        if incumbent.best is None or not (parts := scorer.solutions[incumbent.best.tobytes()]):
            return None
        with self.model.apart():
            for name, part in self.model.parts.items():
                methods_of(part).load(parts[name], request.options.solver)
        incumbent.notes.append("There was no time to build all the parts' rows together.")
        return self._report(parts, request.outcome(incumbent))

    def _solve_algebra(self, searched: Incumbent | None) -> Solution:
        """Solve the whole algebra, but keep the plan of a search on exact scorers if that wins."""
        request, solved = self.request, list[tuple[AdoptedModel, Incumbent]]()
        with suppress(*STOPS), self.clock.keeping_back(TIDYING_SHARE * self._leaves_slack):
            self._run_on_algebra(searched, solved.append)
        adopted, incumbent = solved[0] if solved else (None, None)
        if searched is not None and not _is_better(incumbent, searched):
            if incumbent is not None and incumbent.why_infeasible and searched.best is None:
                searched.prove_no_better_plan()
            elif incumbent is not None:
                searched.take_solver_bound(incumbent.bound, incumbent.is_optimal)
            return self._report_search(searched)
        if incumbent is None or adopted is None:
            return reporting.no_answer(self.model, **request.unread_outcome())
        if incumbent.completion is None:
            return reporting.no_answer(self.model, **request.outcome(incumbent))
        adopted.load(incumbent.completion)
        parts = parts_in_variables(self.model)
        outcome = request.outcome(incumbent) | {"follows_parts": self.reading.is_separable}
        outcome["variables"] = reporting.own_values(self.model)
        return self._report(self._tidied(parts) if self._leaves_slack else parts, outcome)

    def _run_on_algebra(
        self, searched: Incumbent | None, keep: Callable[[tuple[AdoptedModel, Incumbent]], None]
    ) -> None:
        """Build and read the model, hand its incumbent to `keep`, and then run the method."""
        model, request = self.model, self.request
        method, has_values = request.method, False
        if searched is not None and searched.best is not None:
            has_values = self._report_search(searched).has_answer
            # After a search on true scores, it is only the proof that is missing.
            method = method if searched.scorer.may_be_too_high else "mip"
        try:
            build_in_time(model, self.clock)
        except TooLargeError:
            if request.method == "mip":
                raise
            self.clock.note = "The parts' rows do not fit in memory together."
            return
        with self.clock.droppable():
            adopted = AdoptedModel(model, method != "mip", decisions_of(model))
            problem = read_problem(adopted, request.backend, method=method)
        incumbent = problem.new_incumbent(self.clock, request.options.gap, request.report_progress)
        keep((adopted, incumbent))
        self._start(adopted, incumbent, has_values)
        run_method(problem, incumbent, request)

    def _start(self, adopted: AdoptedModel, incumbent: Incumbent, has_values: bool) -> None:
        completer, model = completer_of(incumbent), self.model
        incumbent.raise_bound(self._bound)
        if has_values:
            completer.adopt(
                adopted.algebra.completion(np.nan_to_num(adopted.values_in_variables()))
            )
        for sites in self.starts if incumbent.best is None else ():
            opened = {id(model.open[site]) for site in sites[-1]}
            for name, own in zip(model.parts, sites, strict=True):
                opened.update(id(model.site_variables_of(name)[site]) for site in own)
            plan = np.flatnonzero([id(variable) in opened for variable in adopted.decisions])
            if incumbent.rules.violation(plan) == 0 and not incumbent.finished:
                completer.complete(plan)

    @property
    def _leaves_slack(self) -> bool:
        """Whether an optimal answer may leave some part worse off than its sites require."""
        aim = self.model.combination()
        return self.reading.is_separable and (aim.is_largest or not aim.shares.all())

    def _tidied(self, parts: Parts) -> Parts:
        """Solve each part again with its sites given, and keep what is no worse."""
        model, seconds = self.model, min(self._seconds(1.0), AUTO_SECONDS / 6) / len(parts)
        for k, (name, found) in enumerate(list(parts.items())):
            before = values.snapshot(model.parts[name])
            again = parts | {
                name: self.solver.with_sites(name, found.open, seconds, found) or found
            }
            if again[name] is found or scores_of(model, again)[k] > scores_of(model, parts)[k]:
                values.restore(before)
            else:
                parts = again
        return parts


def _is_better(incumbent: Incumbent | None, searched: Incumbent) -> bool:
    if incumbent is None or incumbent.best is None:
        return False
    return searched.best is None or (
        incumbent.value < searched.value - SOLVER_ROUNDING / 100 * abs(searched.value)
    )


def decisions_of(model: Composite) -> list[VarData]:
    """List the variables that open sites: those of each phase, or the scenarios' common ones."""
    if not model.is_nested:
        return list(model.open.values())
    return [variable for name in model.parts for variable in model.site_variables_of(name).values()]


def parts_in_variables(model: Composite) -> Parts:
    """Report each part by the values in its variables, where rows between parts may have a say."""
    with model.apart():
        return {
            name: report_changed(part, status="feasible")
            if isinstance(part, SiteModel)
            else methods_of(part).read()
            for name, part in model.parts.items()
        }


def warm_start(model: Composite, given: Iterable[Hashable] | Solution | bool | None) -> list[Sites]:
    """Read the option `warm_start` as a list of one plan, or of none."""
    if given is None or given is False:
        return []
    if given is True:
        variables = map(model.site_variables_of, model.parts)
        sites = [[site for site, v in own.items() if (v.value or 0) > 0.5] for own in variables]
        return [sites] if sites[-1] else []
    if isinstance(given, Solution):
        is_ours = list(given.parts) == list(model.parts)
        given = {name: part.open for name, part in given.parts.items()} if is_ours else given.open
    return [sites_by_part(model, given)]


def sites_by_part(model: Composite, given: Iterable[Hashable]) -> Sites:
    """Check a list of sites for all the parts, or a dict with a list for each."""
    places = {site: place for place, site in enumerate(model.sites)}
    is_by_part = isinstance(given, Mapping) and all(isinstance(v, Iterable) for v in given.values())
    if isinstance(given, Mapping) and is_by_part and given.keys() != model.parts.keys():
        raise InputError(
            f"Give sites for {listing(map(repr, model.parts))}, not {listing(map(repr, given))}."
        )
    lists = [given[name] if is_by_part else given for name in model.parts]  # type: ignore[index]
    plans: list[Plan] = [plan_among(places, sites) for sites in lists]
    return [[model.sites.at(place + 1) for place in plan.tolist()] for plan in plans]
