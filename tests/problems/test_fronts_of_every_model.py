"""Fronts of every model against every named criterion, beside brute force.

The cases have budgets, existing sites, unreachable pairs, zero weights and odd units.
"""

import math
import os
from itertools import combinations

import numpy as np
import pytest
from helpers import MAKERS, assert_constraints_hold, awkward, crossed, true_value
from questions import KINDS, Case, backup

import pyomo_facloc as fl

SEEDS = range(int(os.environ.get("FACLOC_SEEDS", "4")))


def older_problems(seed):
    """The problems that the planners' questions lack, with a budget and unreachable pairs."""
    drawn = awkward(seed, 6, 6, holes=0.15)
    make = MAKERS[["ltcflp", "tclp", "pncpcr"][seed % 3]]
    instance = make(drawn).instance.replace(costs=[1, 4, 2, 5, 1, 3])
    more = {"budget": 6} if seed % 2 else {}
    if seed % 3 == 2:
        model = fl.PNCPCR(instance, 3, [2, 3, 4] * 2, 2, **more)
    else:
        model = make(instance, **more)
    fewest, most = model.site_count

    def value(plan, sizes=range(fewest, most + 1)):
        is_allowed = len(plan) in sizes and instance.costs[list(plan)].sum() <= more.get(
            "budget", 99
        )
        return found if is_allowed and (found := true_value(model, plan)) < math.inf else None

    return Case(model, value, 1)


def second_value(instance, plan, against):
    trips = instance.distances.block()[:, list(plan)].min(axis=1, initial=np.inf)
    if against in ("mean", "longest") and np.isinf(trips).any():
        return None
    return {
        "mean": lambda: trips @ instance.weights / (instance.weights.sum() or 1),
        "longest": trips.max,
        "cost": instance.costs[list(plan)].sum,
        "sites": plan.__len__,
    }[against]()


def true_front(case, against):
    model, pairs, front = case.model, [], []
    is_at_most = against == "sites" and model.site_count[0] == model.p
    sizes = [range(model.least_p, model.p + 1)] if is_at_most else []
    sites = range(model.instance.n_sites)
    for plan in (plan for size in range(len(sites) + 1) for plan in combinations(sites, size)):
        first, second = case.value(plan, *sizes), second_value(model.instance, plan, against)
        if first is not None and second is not None:
            pairs.append([float(f"{v:.9e}") for v in (case.sense * np.ravel(first)[0], second)])
    for first, second in sorted(pairs):
        if not front or second < front[-1][1]:
            front.append((case.sense * first, second))
    return front


@crossed(
    kind=[*KINDS, backup, older_problems],
    against=["mean", "longest", "cost", "sites"],
    method=["auto", "epsilon"],
)
def test_a_front_is_that_of_brute_force(kind, against, method):
    for seed in SEEDS if method == "auto" else SEEDS[::2]:
        case = kind(seed)
        expected = true_front(case, against)
        front = fl.pareto_front(case.model, method, against=against)
        assert front.status == ("optimal" if expected else "infeasible"), seed
        values = np.array([point.values for point in front])
        assert values == pytest.approx(np.array(expected), rel=1e-6, abs=1e-20), seed
        if expected:
            assert front.load(-1).objective == pytest.approx(expected[-1][0], 1e-6, 1e-20), seed
            assert front.load(0).open == front[0].open
        if expected and against != "sites":
            assert_constraints_hold(case.model)
