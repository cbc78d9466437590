"""Can so many sites cover the share that LSCP asks for? That is a question to MSCP."""

import math
from dataclasses import replace
from typing import Any

from pyomo_facloc.methods.covers.max_cover import cover_most
from pyomo_facloc.methods.feasibility import settle_rules
from pyomo_facloc.methods.request import Request
from pyomo_facloc.search import construction
from pyomo_facloc.search.state import Search

#: The work for each question of the first bisection.
QUICK = 1e9


def cover_the_share(model: Any, search: Search, request: Request) -> None:
    most = search.rules.largest_size
    if search.best is None:  # the user's rows may allow no such plan
        if _can_cover(model, search, request, most, math.inf) is False:
            search.why_infeasible = search.scorer.why_no_plan(search.rules)
        if search.best is None:
            return
    low, high = int(search.bound), int(search.value)
    while low < high and not search.finished:  # for the plan
        count = max(low, high - 1 - (high - low) // 8)
        low = low if _can_cover(model, search, request, count, QUICK) else count + 1
        high = int(search.value)
    bisect_the_bound(model, search, request)
    while not search.finished:
        _can_cover(model, search, request, int(search.value) - 1, math.inf)


def bisect_the_bound(model: Any, search: Search, request: Request) -> None:
    low, high = int(search.bound), int(search.value) - 1
    while low < high and not search.finished:
        count = (low + 3 * high) // 4
        high = high if _can_cover(model, search, request, count, QUICK) is False else count
        low = int(search.bound)


def _can_cover(
    model: Any, search: Search, request: Request, count: int, work: float
) -> bool | None:
    """Whether at most `count` sites do. The answer goes into `search`; `None` if there is none."""
    rules, coverage = search.rules, model.scorer.coverage
    fewest = 1 if rules.rows else count  # without rows, one more site never hurts
    question = Search(coverage, replace(rules, fewest=fewest, most=count), search.clock)
    question.target = model.scorer.may_leave_out
    if (allowed := settle_rules(question, request.backend, request.rng)) is not None:
        question.offer(allowed)
        if search.best is not None:
            question.offer(construction.repair(question, search.best, request.rng))
        question.raise_bound(coverage.lower_bound(rules))
        cover_most(question, coverage, request, work)
    if question.best is not None and search.offer(question.best):
        return True
    if question.why_infeasible or question.bound > model.scorer.may_leave_out:
        search.raise_bound(min(count + 1, search.value))
        return False
    return None
