"""The engine for p-median, fixed charge and covering: each part against brute force."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import all_plans, brute_force, constrain, scattered, true_value

import pyomo_facloc as fl
from pyomo_facloc.changes.scorer import search_for
from pyomo_facloc.clock import Clock
from pyomo_facloc.data.metrics import METRICS
from pyomo_facloc.methods import cheapest
from pyomo_facloc.search import moves
from pyomo_facloc.search.cheapest import bound as bounding
from pyomo_facloc.search.cheapest.annealing import Annealer
from pyomo_facloc.search.cheapest.blending import blend
from pyomo_facloc.search.cheapest.bound import PriceBound
from pyomo_facloc.search.cheapest.branching import Tree
from pyomo_facloc.search.cheapest.improving import Improver
from pyomo_facloc.search.cheapest.lists import Scanner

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
    search = search_for(model)
    if valid:
        search.offer(np.array(valid[min(len(valid) - 1, 1 + seed)]))
    return model, search, values[valid[0]] if valid else math.inf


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
        model, search, best = from_a_poor_plan(kind, seed)
        if search.best is None:
            continue
        tariff = model.scorer.tariff
        bound = PriceBound(
            search, tariff, np.ones(11, bool), tariff.is_whole(model.scorer.distances)
        )
        for _ in range(5):
            if not search.finished:
                bound.advance(np.random.default_rng(seed), math.inf)
            assert search.bound <= best + 1e-9
        if not search.finished:
            Tree(bound).explore(math.inf)
        assert (search.is_optimal, search.value) == (True, pytest.approx(best))


@pytest.mark.parametrize("kind", KINDS)
def test_the_solver_alone_finds_the_optimum_in_what_the_bound_leaves(kind, monkeypatch):
    monkeypatch.setattr(Improver, "_run", lambda self, start, *_: start)
    monkeypatch.setattr(Improver, "round_off", lambda *_: None)
    monkeypatch.setattr(cheapest, "MOST_BRANCHED", 0)
    monkeypatch.setattr(cheapest, "WORK_RATE", 1e5)
    for seed in range(4):
        model, search, best = from_a_poor_plan(kind, seed)
        if search.best is not None:
            found = fl.solve(model, warm_start=search.best.tolist(), tie_break=False)
            assert (found.status, found.objective) == ("optimal", pytest.approx(best))


def test_the_users_rows_raise_the_bound():
    model = fl.PMedian(scattered(size=40), 4)
    plain = fl.solve(model)
    near = np.argsort(model.instance.distances.block([0])[0])[:8]
    model.crowd = pyo.Constraint(expr=sum(model.open[j] for j in near.tolist()) >= 3)
    best, search = fl.solve(model), search_for(model)
    search.offer(np.array(best.open))
    bound = PriceBound(search, model.scorer.tariff, np.ones(40, bool), False)
    while not (bound.has_converged or search.finished):
        bound.advance(np.random.default_rng(0), math.inf)
    assert plain.objective * 1.05 < 0.98 * best.objective < search.bound <= best.objective


@pytest.mark.parametrize("metric", METRICS)
def test_lists_hold_what_a_scan_finds(metric):
    rng = np.random.default_rng(0)
    instance = fl.Instance.from_points(rng.uniform(-60, 60, (400, 2)), metric=metric)
    block, scorer = instance.distances.block(), fl.PMedian(instance, 2).scorer
    ceiling = np.sort(block, axis=1)[np.arange(400), rng.integers(0, 30, 400)]
    lists = Scanner(instance.distances, scorer.tariff, ceiling, Clock()).lists(np.arange(400))
    found = np.full(block.shape, np.inf)
    found[lists.members, np.repeat(np.arange(400), np.diff(lists.starts))] = lists.costs
    assert (found == np.where(block <= ceiling[:, None], block, np.inf)).all()
    assert instance.distances.extent()[0] >= block.max()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("heat", [0, 0.3])
def test_a_run_ends_where_no_move_improves(kind, heat):
    model, search, _ = from_a_poor_plan(kind, 4)
    annealer = Annealer(
        search, model.scorer.tariff, search.best, np.arange(11), 10.0, np.random.default_rng(0)
    )
    plan = annealer.run(search.best, heat, 1e6 * heat)
    assert search.merit(plan) <= search.merit(search.best)
    assert search.merit(moves.interchange(search, plan))[1] == pytest.approx(search.merit(plan)[1])


def test_a_blend_takes_each_region_from_the_better_plan():
    towns = [(x + offset, 0) for offset in (0, 100, 200) for x in (0, 1, 2)]
    search = search_for(model := fl.PMedian(fl.Instance.from_points(towns), 4))
    mixed = blend(search, model.scorer.tariff, np.array([1, 3, 4, 6]), np.array([0, 2, 3, 7]))
    assert mixed.tolist() == [1, 3, 4, 7]


@pytest.mark.parametrize("make", [lambda i: fl.PMedian(i, 30), lambda i: fl.MSCP(i, 30, 7)])
def test_interchange_on_a_large_instance_needs_few_best_swaps(make, monkeypatch):
    search, calls, best_move = search_for(make(scattered(size=600))), [], moves.best_move
    monkeypatch.setattr(moves, "best_move", lambda *given: calls.append(1) or best_move(*given))
    plan = moves.interchange(search, np.arange(30))
    assert len(calls) < 15
    assert search.merit(best_move(search, plan, search.rules.free)) >= search.merit(plan)


def test_hundreds_of_sites_come_within_the_bound():
    found = fl.solve(fl.PMedian(scattered(size=3000), 300), gap=0.001)
    assert found.gap <= 0.001


@pytest.mark.parametrize("kind", KINDS)
def test_a_round_that_is_stopped_before_its_first_step_proves_nothing(kind):
    model, search, best = from_a_poor_plan(kind, 4)
    bound = PriceBound(search, model.scorer.tariff, ~search.rules.must_close, False)
    search.is_called_off = True
    bound.advance(np.random.default_rng(0), np.inf)
    assert search.bound <= best
