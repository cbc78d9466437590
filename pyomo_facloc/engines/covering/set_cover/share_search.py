"""Whether so many sites can cover what LSCP asks for, which is a question to MSCP."""

from dataclasses import replace

from pyomo_facloc.core.construction import repair
from pyomo_facloc.core.engine import Engine
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.schedule import take_turns
from pyomo_facloc.engines.covering.max_cover import MaxCoverEngine
from pyomo_facloc.engines.covering.set_cover.scorer import SetCoverScorer
from pyomo_facloc.engines.general.feasibility import find_allowed_plan


def bisect_the_bound(engine: Engine, work: float) -> None:
    """Raise LSCP's bound to the most sites that MSCP's bound refutes with so much work each."""
    incumbent = engine.incumbent
    low, high = int(incumbent.bound), int(incumbent.value) - 1
    while low < high and not incumbent.finished:
        count = (low + 3 * high) // 4
        high = high if can_cover(engine, count, work) is False else count
        low = int(incumbent.bound)


def can_cover(engine: Engine, count: int, work: float) -> bool | None:
    """Say whether `count` sites are enough, or `None` if that stays open. The incumbent learns."""
    incumbent, scorer = engine.incumbent, engine.scorer
    assert isinstance(scorer, SetCoverScorer)
    fewest = 1 if engine.rules.rows else count  # without rows, one more site never hurts
    problem = Problem(scorer.coverage, replace(engine.rules, fewest=fewest, most=count))
    question = Incumbent(problem.scorer, problem.rules, engine.clock, target=scorer.may_leave_out)
    if (allowed := find_allowed_plan(question, engine.backend, engine.rng)) is not None:
        question.offer(allowed)
        if incumbent.best is not None:
            question.offer(repair(question, incumbent.best, engine.rng))
        question.raise_bound(scorer.coverage.lower_bound(engine.rules))
        max_cover = MaxCoverEngine(problem, question, engine.resources)
        max_cover.most_work = work
        take_turns([max_cover], question, engine.resources)
    if question.best is not None and incumbent.offer(question.best):
        return True
    if question.why_infeasible or question.bound > scorer.may_leave_out:
        incumbent.raise_bound(min(count + 1, incumbent.value))
        return False
    return None
