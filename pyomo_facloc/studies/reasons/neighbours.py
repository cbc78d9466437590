"""For each site, the plan that reverses its choice and differs least from a given one."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from pyomo.core.base import BlockData

from pyomo_facloc.arrays import Floats, Ints, Plan, positions
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.moves import batches
from pyomo_facloc.core.rules import NO_SITE, Rules
from pyomo_facloc.engines.algebra.adopted_model import AdoptedModel
from pyomo_facloc.engines.algebra.own_scorer import rules_so_far
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.plans.adopted_methods import AdoptedMethods
from pyomo_facloc.solving.specification import methods_of
from pyomo_facloc.studies.composites.composite import Composite


class Neighbour(NamedTuple):
    #: A guess at how good the plan is, by which rivals are ranked. Lower is better.
    score: float
    #: The sites that enter and leave the given plan.
    opens: list[Hashable]
    closes: list[Hashable]


def neighbours_of(model: BlockData, found: Solution, seconds: float) -> dict[Hashable, Neighbour]:
    """Find a valid plan one move away for as many sites as have one, and as the time allows."""
    if isinstance(model, Composite):  # its last part must do for ranking
        name, part = list(model.parts.items())[-1]
        with model.apart():
            return neighbours_of(part, found.parts[name], seconds)
    if isinstance(methods := methods_of(model), AdoptedMethods):
        return _by_rules_alone(methods.adopted, found)
    assert isinstance(model, SiteModel)
    rules = model.new_scorer().narrowed(rules_so_far(model))
    incumbent, ids = Incumbent(model.scorer, rules, Clock(seconds)), model.instance.site_ids
    plan, best = model.instance.plan_of(found.open), dict[int, tuple[float, int, int]]()
    closed = np.random.default_rng(0).permutation(np.flatnonzero(rules.closed_candidates(plan)))
    leaving = np.append(plan, NO_SITE)
    for entering in batches(incumbent, plan, closed) if len(plan) else ():
        ranks = model.scorer.rank_swaps(plan, entering), model.scorer.rank_openings(plan, entering)
        scores = np.column_stack([ranks[0][..., 0], ranks[1][:, 0]])
        _keep_best(best, _if_allowed(scores, rules, plan, entering), entering, leaving)
    if len(plan) > max(1, rules.fewest):
        scores = np.array([[*(model.scorer.score(plan[plan != site]) for site in plan), math.inf]])
        nothing = positions([NO_SITE])
        _keep_best(best, _if_allowed(scores, rules, plan, nothing), nothing, leaving)
    return {
        ids[site]: Neighbour(score, *([ids[k]] if k != NO_SITE else [] for k in move))
        for site, (score, *move) in best.items()
    }


def _if_allowed(scores: Floats, rules: Rules, plan: Plan, entering: Ints) -> Floats:
    """Give `inf` to the moves that break a rule. The last column is for closing no site."""
    leaving = np.append(plan, NO_SITE)
    sizes = len(plan) + (entering != NO_SITE).astype(int)[:, None] - (leaving != NO_SITE)
    is_allowed = (rules.move_violations(plan, entering, leaving) == 0) & (sizes <= rules.most)
    is_allowed &= (sizes >= rules.fewest) & np.append(rules.free[plan], True)
    return np.where(is_allowed, scores, math.inf)


def _keep_best(
    best: dict[int, tuple[float, int, int]], scores: Floats, entering: Ints, leaving: Ints
) -> None:
    """Note each site's best move, if it is valid and beats the one that is known."""
    by_row = zip(range(len(entering)), scores.argmin(axis=1), strict=True)
    by_column = zip(scores.argmin(axis=0), range(len(leaving)), strict=True)
    for row, column in (*by_row, *by_column):
        move = float(scores[row, column]), int(entering[row]), int(leaving[column])
        for site in move[1:]:
            if site != NO_SITE and move[0] < best.get(site, (math.inf,))[0]:
                best[site] = move


def _by_rules_alone(adopted: AdoptedModel, found: Solution) -> dict[Hashable, Neighbour]:
    """With no scorer, take any move that keeps the rules, and prefer one that is not a swap."""
    rules, ids, plan = (
        adopted.algebra.structure.rules,
        adopted.site_ids,
        adopted.plan_of(found.open),
    )
    entering, leaving = (
        np.append(np.flatnonzero(rules.closed_candidates(plan)), NO_SITE),
        np.append(plan, NO_SITE),
    )
    scores = np.outer(entering != NO_SITE, leaving != NO_SITE).astype(float)
    best = dict[int, tuple[float, int, int]]()
    _keep_best(best, _if_allowed(scores, rules, plan, entering), entering, leaving)
    return {
        ids[site]: Neighbour(0.0, *([ids[k]] if k != NO_SITE else [] for k in move))
        for site, (_, *move) in best.items()
    }
