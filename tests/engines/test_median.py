"""The engine for p-median, fixed charge and covering: each part against brute force."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import all_plans, brute_force, constrain, retune, scattered, true_value

import pyomo_facloc as fl
from pyomo_facloc.core import moves
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.data.metrics import METRICS
from pyomo_facloc.engines.median import lagrangian_bound as bounding
from pyomo_facloc.engines.median.annealing import Annealer
from pyomo_facloc.engines.median.branching import Tree
from pyomo_facloc.engines.median.cost_lists import PairFinder
from pyomo_facloc.engines.median.engine import MedianEngine
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound
from pyomo_facloc.engines.median.recombination import recombine
from pyomo_facloc.engines.median.swap_search import SwapSearch
from pyomo_facloc.engines.problems import incumbent_for

KINDS = ["p-median", "max_trip", "fixed-charge", "budget", "mscp", "mscp budget"]


def random_model(kind, seed):
    """Random tables, whose relaxations have gaps; with holes, zero weights and rows by turns."""
    rng = np.random.default_rng([seed, len(kind)])
    matrix = rng.uniform(10, 20, (24, 11))
    matrix = matrix.round() if seed % 2 else matrix
    matrix[rng.random(matrix.shape) < 0.25 * (seed % 3 == 0)] = np.inf
    instance = fl.Instance(matrix, rng.integers(0, 4, 24), costs=rng.integers(5, 15, 11))
    model = {
        "p-median": lambda: fl.PMedian(instance, 3),
        "max_trip": lambda: fl.PMedian(instance, 4, max_trip=16),
        "fixed-charge": lambda: fl.FixedCharge(instance, rate=0.5),
        "budget": lambda: fl.PMedian(instance, budget=30),
        "mscp": lambda: fl.MSCP(instance, 3, 12),
        "mscp budget": lambda: fl.MSCP(instance, radius=12, budget=30),
    }[kind]()
    rows = constrain(model, seed) if seed % 4 == 3 else lambda plan: True
    most = math.inf if model.budget is None else model.budget
    return model, lambda plan: rows(plan) and instance.costs[list(plan)].sum() <= most


def from_a_poor_plan(kind, seed):
    model, allows = random_model(kind, seed)
    values = {plan: true_value(model, plan) for plan in all_plans(model) if allows(plan)}
    valid = sorted((plan for plan in values if math.isfinite(values[plan])), key=values.get)
    incumbent = incumbent_for(model)
    if valid:
        incumbent.offer(np.array(valid[min(len(valid) - 1, 1 + seed)]))
    return model, incumbent, values[valid[0]] if valid else math.inf


@pytest.mark.parametrize("kind", KINDS)
def test_auto_agrees_with_brute_force(kind):
    for seed in range(12):
        model, allows = random_model(kind, seed)
        found, best = fl.solve(model), brute_force(model, allows)
        expected = ("infeasible", None) if math.isinf(best) else ("optimal", pytest.approx(best))
        assert (found.status, found.objective) == expected


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("has_small_core", [False, True])
def test_the_bound_holds_and_the_tree_alone_finds_the_optimum(kind, has_small_core, monkeypatch):
    if has_small_core:
        monkeypatch.setattr(bounding, "CORE_ENTRIES", 10)
        monkeypatch.setattr(bounding, "CORE_SITES", 1)
    for seed in range(8):
        model, incumbent, best = from_a_poor_plan(kind, seed)
        if incumbent.best is None:
            continue
        cost_model = model.scorer.cost_model
        bound = LagrangianBound(
            incumbent, cost_model, np.ones(11, bool), cost_model.is_whole(model.scorer.distances)
        )
        for _ in range(5):
            if not incumbent.finished:
                bound.advance(np.random.default_rng(seed), math.inf)
            assert incumbent.bound <= best + 1e-9
        if not incumbent.finished:
            Tree(bound).explore(math.inf)
        assert (incumbent.is_optimal, incumbent.value) == (True, pytest.approx(best))


@pytest.mark.parametrize("kind", KINDS)
def test_the_solver_alone_finds_the_optimum_in_what_the_bound_leaves(kind, monkeypatch):
    monkeypatch.setattr(SwapSearch, "_anneal_from", lambda self, start, *_: start)
    monkeypatch.setattr(SwapSearch, "round_off", lambda *_: None)
    retune(monkeypatch, MedianEngine, most_branched=0, work_rate=1e5)
    for seed in range(4):
        model, incumbent, best = from_a_poor_plan(kind, seed)
        if incumbent.best is not None:
            found = fl.solve(model, warm_start=incumbent.best.tolist(), tie_break=False)
            assert (found.status, found.objective) == ("optimal", pytest.approx(best))


def test_the_users_rows_raise_the_bound():
    model = fl.PMedian(scattered(size=40), 4)
    plain = fl.solve(model)
    near = np.argsort(model.instance.distances.block([0])[0])[:8]
    model.crowd = pyo.Constraint(expr=sum(model.open[j] for j in near.tolist()) >= 3)
    best, incumbent = fl.solve(model), incumbent_for(model)
    incumbent.offer(np.array(best.open))
    bound = LagrangianBound(incumbent, model.scorer.cost_model, np.ones(40, bool), False)
    while not (bound.has_converged or incumbent.finished):
        bound.advance(np.random.default_rng(0), math.inf)
    assert plain.objective * 1.05 < 0.98 * best.objective < incumbent.bound <= best.objective


@pytest.mark.parametrize("metric", METRICS)
def test_lists_hold_what_a_scan_finds(metric):
    rng = np.random.default_rng(0)
    instance = fl.Instance.from_points(rng.uniform(-60, 60, (400, 2)), metric=metric)
    block, scorer = instance.distances.block(), fl.PMedian(instance, 2).scorer
    ceiling = np.sort(block, axis=1)[np.arange(400), rng.integers(0, 30, 400)]
    lists = PairFinder(instance.distances, scorer.cost_model, ceiling, Clock()).lists(
        np.arange(400)
    )
    found = np.full(block.shape, np.inf)
    found[lists.members, np.repeat(np.arange(400), np.diff(lists.starts))] = lists.costs
    assert (found == np.where(block <= ceiling[:, None], block, np.inf)).all()
    assert instance.distances.extent()[0] >= block.max()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("heat", [0, 0.3])
def test_a_run_ends_where_no_move_improves(kind, heat):
    model, incumbent, _ = from_a_poor_plan(kind, 4)
    annealer = Annealer(
        incumbent,
        model.scorer.cost_model,
        incumbent.best,
        np.arange(11),
        10.0,
        np.random.default_rng(0),
    )
    plan = annealer.run(incumbent.best, heat, 1e6 * heat)
    assert incumbent.merit(plan) <= incumbent.merit(incumbent.best)
    assert incumbent.merit(moves.interchange(incumbent, plan))[1] == pytest.approx(
        incumbent.merit(plan)[1]
    )


def test_a_blend_takes_each_region_from_the_better_plan():
    towns = [(x + offset, 0) for offset in (0, 100, 200) for x in (0, 1, 2)]
    incumbent = incumbent_for(model := fl.PMedian(fl.Instance.from_points(towns), 4))
    mixed = recombine(
        incumbent, model.scorer.cost_model, np.array([1, 3, 4, 6]), np.array([0, 2, 3, 7])
    )
    assert mixed.tolist() == [1, 3, 4, 7]


@pytest.mark.parametrize("make", [lambda i: fl.PMedian(i, 30), lambda i: fl.MSCP(i, 30, 7)])
def test_interchange_on_a_large_instance_needs_few_best_swaps(make, monkeypatch):
    incumbent, calls, best_move = incumbent_for(make(scattered(size=600))), [], moves.best_move
    monkeypatch.setattr(moves, "best_move", lambda *given: calls.append(1) or best_move(*given))
    plan = moves.interchange(incumbent, np.arange(30))
    assert len(calls) < 15
    assert incumbent.merit(best_move(incumbent, plan, incumbent.rules.free)) >= incumbent.merit(
        plan
    )


def test_hundreds_of_sites_come_within_the_bound():
    found = fl.solve(fl.PMedian(scattered(size=3000), 300), gap=0.001)
    assert found.gap <= 0.001


@pytest.mark.parametrize("kind", KINDS)
def test_a_round_that_is_stopped_before_its_first_step_proves_nothing(kind):
    model, incumbent, best = from_a_poor_plan(kind, 4)
    bound = LagrangianBound(incumbent, model.scorer.cost_model, ~incumbent.rules.must_close, False)
    incumbent.is_stopped = True
    bound.advance(np.random.default_rng(0), np.inf)
    assert incumbent.bound <= best
