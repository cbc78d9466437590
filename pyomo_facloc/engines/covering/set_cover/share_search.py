"""Can so many sites cover the share that LSCP asks for? That is a question to MSCP."""

import math
from dataclasses import replace
from typing import Any

from pyomo_facloc.core import construction
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.covering.max_cover import cover_most
from pyomo_facloc.engines.general.feasibility import find_allowed_plan
from pyomo_facloc.solving.request import Request

#: The work for each question of the first bisection.
QUICK = 1e9


def cover_the_share(model: Any, incumbent: Incumbent, request: Request) -> None:
    most = incumbent.rules.largest_size
    if incumbent.best is None:  # the user's rows may allow no such plan
        if _can_cover(model, incumbent, request, most, math.inf) is False:
            incumbent.why_infeasible = incumbent.scorer.why_no_plan(incumbent.rules)
        if incumbent.best is None:
            return
    low, high = int(incumbent.bound), int(incumbent.value)
    while low < high and not incumbent.finished:  # for the plan
        count = max(low, high - 1 - (high - low) // 8)
        low = low if _can_cover(model, incumbent, request, count, QUICK) else count + 1
        high = int(incumbent.value)
    bisect_the_bound(model, incumbent, request)
    while not incumbent.finished:
        _can_cover(model, incumbent, request, int(incumbent.value) - 1, math.inf)


def bisect_the_bound(model: Any, incumbent: Incumbent, request: Request) -> None:
    low, high = int(incumbent.bound), int(incumbent.value) - 1
    while low < high and not incumbent.finished:
        count = (low + 3 * high) // 4
        high = high if _can_cover(model, incumbent, request, count, QUICK) is False else count
        low = int(incumbent.bound)


def _can_cover(
    model: Any, incumbent: Incumbent, request: Request, count: int, work: float
) -> bool | None:
    """Whether at most `count` sites do. The answer goes into `incumbent`; `None` if there is none."""
    rules, coverage = incumbent.rules, model.scorer.coverage
    fewest = 1 if rules.rows else count  # without rows, one more site never hurts
    question = Incumbent(coverage, replace(rules, fewest=fewest, most=count), incumbent.clock)
    question.target = model.scorer.may_leave_out
    if (allowed := find_allowed_plan(question, request.backend, request.rng)) is not None:
        question.offer(allowed)
        if incumbent.best is not None:
            question.offer(construction.repair(question, incumbent.best, request.rng))
        question.raise_bound(coverage.lower_bound(rules))
        cover_most(question, coverage, request, work)
    if question.best is not None and incumbent.offer(question.best):
        return True
    if question.why_infeasible or question.bound > model.scorer.may_leave_out:
        incumbent.raise_bound(min(count + 1, incumbent.value))
        return False
    return None
