"""`explain`: what it would cost to choose otherwise at each site, and how sure the choice is."""

import math
import time
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from pyomo.core.base import BlockData, VarData

from pyomo_facloc.data.checks import non_negative, whole_number
from pyomo_facloc.errors import InputError, ModelError
from pyomo_facloc.modelling.values import held_at, sense_of
from pyomo_facloc.printing import progress_log
from pyomo_facloc.results.explanation import Explanation
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.options import AUTO_SECONDS, Solver
from pyomo_facloc.solving.solve import solve
from pyomo_facloc.solving.specification import methods_of
from pyomo_facloc.solving.workers import run_all
from pyomo_facloc.studies.composites.composite import Composite
from pyomo_facloc.studies.composites.methods import choices_of
from pyomo_facloc.studies.reasons.neighbours import Neighbour, neighbours_of
from pyomo_facloc.studies.reasons.noise import redrawn

#: Up to so many sites are all explained. Of more, the open ones and so many rivals are.
MOST_SITES, MOST_RIVALS = 100, 30
#: The shares of the time for finding the plan, and for ranking its rivals.
PLAN_SHARE, RANKING_SHARE = 0.3, 0.05
LEAST_NOISE, LARGEST_NOISE = 1e-12, 2.0
Start: TypeAlias = Iterable[Hashable] | bool | None


class Outcome(NamedTuple):
    """What one solve gave, without its tables."""

    status: str
    objective: float = math.nan
    open: tuple[Hashable, ...] = ()


class Budget(NamedTuple):
    """A task's claim on the time that all share. The deadline is by the calendar, for workers."""

    deadline: float
    tasks_left: int
    solver: Solver
    seed: int

    def solve(self, model: BlockData, start: Start, share: float = 1.0) -> Outcome:
        if (seconds := share * (self.deadline - time.time()) / self.tasks_left) <= 0:
            return Outcome("unknown")
        found = _solve_from(start, model, self.solver, seconds, self.seed)
        objective = math.nan if found.objective is None else found.objective
        return Outcome(found.status, objective, tuple(found.open))


def _solve_from(
    start: Start, model: BlockData, solver: Solver, seconds: float, seed: int
) -> Solution:
    """Solve from a guess at a plan, or from nothing if the model turns that guess down."""
    run = partial(solve, model, "auto", solver, seconds, seed, tie_break=False)
    if start is not None:
        with suppress(InputError):
            return run(warm_start=start)
    return run()


def explain(
    model: BlockData,
    *,
    noise: float | None = None,
    draws: int = 30,
    solution: Solution | None = None,
    time_limit: float | None = None,
    solver: Solver = "highs",
    seed: int = 0,
    executor: object = None,
    progress: Callable[[int, int], object] | None = None,
) -> Explanation:
    """Find, for each site, the best plan in which its choice is reversed.

    The model is left as it is. A site that the model fixes cannot be reversed, so its row is
    `infeasible`.

    Args:
        noise: Also solve for random demand, in which each point's is off by about this share.
        draws: How often the demand is drawn.
        solution: The plan to explain. By default the model is solved first, from any plan in it.
        time_limit: The seconds that all the solves share, 60 by default.
        executor: Where the solves run: a `concurrent.futures.Executor` or a Dask client.
        progress: Called with the number of solves that are done, and the number in all.
    """
    seconds = AUTO_SECONDS if time_limit is None else time_limit
    seconds = seconds if seconds == math.inf else non_negative("The time limit", seconds)
    deadline, n_draws = time.time() + seconds, whole_number("draws", draws, least=1) * bool(noise)
    require_explainable(model, noise)
    sites = list(methods_of(copy := model.clone()).site_variables())
    plan = solution or _best_plan(copy, solver, PLAN_SHARE * seconds, seed)
    _require_plan(plan, sites, methods_of(copy).no_answer(status="unknown"))
    near = neighbours_of(copy, plan, RANKING_SHARE * min(seconds, AUTO_SECONDS))
    chosen = _worth_explaining(sites, plan, near)
    jobs: list[tuple[object, ...]] = [
        (_reverse, site, site in plan.open, _start(copy, plan, near.get(site))) for site in chosen
    ]
    jobs += [(_draw, noise, [seed, k], _sites_by_part(plan)) for k in range(n_draws)]
    tasks = [
        (job, copy, Budget(deadline, len(jobs) - k, solver, seed), *rest)
        for k, (job, *rest) in enumerate(jobs)
    ]
    found = run_all(_run, tasks, executor, _counter(len(tasks), progress))
    reversals = {s: each for s, each in zip(chosen, found, strict=False) if each is not None}
    table = _table(sites, plan, reversals, sense_of(model))
    drawn = [each for each in found[len(chosen) :] if each and each[0].status != "unknown"]
    if noise:
        picks = [best.open for best, _ in drawn if best.status != "infeasible"]
        table["chosen"] = [np.mean([s in own for own in picks]) if picks else np.nan for s in sites]
    rows = [(best.objective, best.status, own.objective, own.status) for best, own in drawn]
    return Explanation(
        table=table,
        solution=plan,
        sense=sense_of(model),
        noise=noise or None,
        draws=pd.DataFrame(rows, columns=["best", "best_status", "plan", "plan_status"]),
        notes=_notes(table, chosen, len(drawn), n_draws),
    )


def require_explainable(model: BlockData, noise: float | None) -> None:
    """Refuse, before any solve, a model that chooses no sites or that takes no such noise."""
    methods_of(model).site_variables()
    if noise is not None and non_negative("The noise", noise) > LARGEST_NOISE:
        raise InputError(f"The noise is a share of the demand, such as 0.1 for 10%, not {noise}.")
    if noise:
        redrawn(model, LEAST_NOISE, [0])


def _best_plan(model: BlockData, solver: Solver, seconds: float, seed: int) -> Solution:
    """Solve the model. A plan that stands in it is kept unless another is better."""
    variables = methods_of(model).site_variables().values()
    if any(variable.value and not variable.fixed for variable in variables):
        return _solve_from(True, model, solver, seconds, seed)
    return solve(model, "auto", solver, seconds, seed)


def _require_plan(plan: Solution, sites: list[Hashable], blank: Solution) -> None:
    if not isinstance(plan, Solution):
        raise InputError(f"solution must be what fl.solve returned, not {type(plan).__name__}.")
    if not plan.has_answer:
        raise ModelError(
            f"There is no plan to explain: the status is {plan.status}. {plan.message}"
        )
    if not set(plan.open) <= set(sites):
        raise InputError("That solution opens sites which this model does not have.")
    if (plan.problem, plan.parameters) != (blank.problem, blank.parameters):
        raise InputError(f"That solution is of {plan.title}, but the model is {blank.title}.")


def _worth_explaining(
    sites: list[Hashable], plan: Solution, near: dict[Hashable, Neighbour]
) -> list[Hashable]:
    """List the open sites and then the rivals, the nearest first."""
    opened = set(plan.open)
    closed = [site for site in sites if site not in opened]
    closed.sort(key=lambda site: near[site].score if site in near else math.inf)
    return [*plan.open, *(closed if len(sites) <= MOST_SITES else closed[:MOST_RIVALS])]


def _sites_by_part(plan: Solution) -> list[Hashable] | dict[Hashable, list[Hashable]]:
    return {name: part.open for name, part in plan.parts.items()} or plan.open


def _start(model: BlockData, plan: Solution, near: Neighbour | None) -> Start:
    """Make a warm start. A composite mends one that breaks its rules, and other models do not."""
    if isinstance(model, Composite):
        return _sites_by_part(plan)
    return (
        None
        if near is None
        else [*(site for site in plan.open if site not in near.closes), *near.opens]
    )


def _run(job: Callable[..., object], *arguments: object) -> object:
    return job(*arguments)


def _reverse(
    model: BlockData, budget: Budget, site: Hashable, is_open: bool, start: Start
) -> Outcome:
    with held_at([(methods_of(model).site_variables()[site], not is_open)]) as is_allowed:
        return budget.solve(model, start) if is_allowed else Outcome("infeasible")


def _draw(
    model: BlockData,
    budget: Budget,
    noise: float,
    seed: list[int],
    sites: list[Hashable] | dict[Hashable, list[Hashable]],
) -> tuple[Outcome, Outcome]:
    """Find the best plan for one draw of the demand, and what the given plan achieves there."""
    if time.time() >= budget.deadline:
        return Outcome("unknown"), Outcome("unknown")
    try:
        model = redrawn(model, noise, seed)
    except InputError:  # a network refuses demand that it plainly cannot meet
        return Outcome("infeasible"), Outcome("infeasible")
    choices: list[tuple[VarData, bool]]
    if isinstance(sites, dict):
        choices = choices_of(model, list(sites.values()), by_part=True)
    else:
        opened = set(sites)
        choices = [(v, site in opened) for site, v in methods_of(model).site_variables().items()]
    with held_at(choices):
        own = budget.solve(model, None, share=0.3)
    return budget.solve(model, True if own.open else None), own


def _counter(total: int, progress: Callable[[int, int], object] | None) -> Callable[..., None]:
    done = iter(range(1, total + 1))

    def count(*_: object) -> None:
        progress_log.info(f"explaining: {(number := next(done))} of {total}")
        if progress is not None:
            progress(number, total)

    return count


def _table(
    sites: list[Hashable], plan: Solution, reversals: dict[Hashable, Outcome], sense: int
) -> pd.DataFrame:
    """Make a row for each site. A plan that was found for one site may also serve for another."""
    opened, best = set(plan.open), dict(reversals)
    for found in (each for each in reversals.values() if each.status in ("optimal", "feasible")):
        for site in opened ^ set(found.open):
            own = best.get(site, Outcome("unknown"))
            if own.status != "optimal" and not sense * own.objective <= sense * found.objective:
                best[site] = found._replace(status="feasible")
    rows = []
    for site in sites:
        status, objective, others = best.get(site, Outcome("unknown"))
        has_plan, now = status in ("optimal", "feasible"), set(others)
        opens = [each for each in others if each not in opened]
        closes = [each for each in plan.open if each not in now] if has_plan else []
        rows.append((site in opened, objective, status, opens, closes))
    index = pd.Index(sites, name="site", tupleize_cols=False)
    return pd.DataFrame(rows, index, ["open", "objective", "status", "opens", "closes"])


def _notes(
    table: pd.DataFrame, chosen: list[Hashable], n_drawn: int, n_draws: int
) -> tuple[str, ...]:
    notes, n_open = [], int(table["open"].sum())
    if len(chosen) < len(table):
        notes.append(
            f"Of the {len(table):,} sites, only the {n_open:,} open ones and their "
            f"{len(chosen) - n_open} nearest rivals were tried."
        )
    status = dict(zip(table.index, table["status"], strict=True))
    if n_unknown := sum(status[site] == "unknown" for site in chosen):
        notes.append(f"For {n_unknown:,} of the sites no plan was found in the time.")
    if n_drawn < n_draws:
        notes.append(f"There was time for only {n_drawn} of the {n_draws} draws of demand.")
    return tuple(notes)
