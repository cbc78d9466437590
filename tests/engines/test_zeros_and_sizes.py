"""No capacity, no site at all, and the ways of large instances, tried on small ones."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import (
    HEURISTICS,
    MAKERS,
    assert_constraints_hold,
    awkward,
    brute_force,
    constrain,
    scattered,
    split_value,
    true_value,
)

import pyomo_facloc as fl
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.data import distances as distances_module
from pyomo_facloc.data.metrics import METRICS
from pyomo_facloc.engines.algebra import changed_model as reading
from pyomo_facloc.engines.capacitated.assigning import assign
from pyomo_facloc.engines.capacitated.filling import fill_sites_in_turn
from pyomo_facloc.engines.covering import reach
from pyomo_facloc.engines.covering import scorer as mscp_scorer
from pyomo_facloc.modelling.bases import partial_model


def test_a_site_with_no_room():
    rows = "63991 22264 53976 22938 81555 17344 35857 92362"
    matrix, room = [list(map(int, row)) for row in rows.split()], [0, 8, 106, 116, 41]
    region = fl.Instance(matrix, [3, 3, 3, 20, 103, 20, 20, 20], capacities=room)
    model = fl.PMedian(region, 5, split=True)
    found = fl.solve(model)
    assert (found.status, found.objective) == ("optimal", pytest.approx(brute_force(model)))


@pytest.mark.parametrize("seed", range(4))
def test_transport_ends_with_the_optimum_whatever_the_residues(seed):
    rng = np.random.default_rng(seed)
    for _ in range(40):
        loads = rng.choice([0, 1e-3, 0.1, 3, 20, 103], 8)
        room = rng.choice([0, 0, 1e-9, 0.3, 8, 41], 5)
        room[rng.integers(5)] += max(0, loads.sum() - room.sum())  # so often exactly enough
        region = fl.Instance(rng.integers(1, 10, (8, 5)), loads, capacities=room)
        model, plan = fl.PMedian(region, 5, split=True), np.arange(5)
        assert model.new_scorer().score(plan) == pytest.approx(split_value(model, plan), abs=1e-5)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("most_work", [0, 3000, 30_000])
def test_an_assignment_that_runs_out_of_work_is_valid(split, most_work):
    region, plan = scattered(1, 20_000), np.arange(30)
    scorer = fl.PMedian(region, 30, capacity=region.weights.sum() / 29, split=split).new_scorer()
    assignment = assign(scorer.costs(), plan, most_work)
    assert not assignment.missing(20_000).any() and (split or (assignment.shares == 1).all())
    assert (assignment.site_loads(scorer.loads, 30) <= scorer.capacities[0] * (1 + 1e-9)).all()


def test_filling_sites_in_turn_serves_everyone_within_the_limits():
    scorer = fl.LSCP(scattered(2, 400), 12, capacity=150).new_scorer()
    nothing = np.zeros(400, bool)
    incumbent = Incumbent(scorer, Rules(1, 400, nothing, nothing))
    plan, assignment = fill_sites_in_turn(incumbent, scorer.costs(), math.inf)
    scorer.adopt(plan, assignment)
    assert scorer.assignment(plan).points.tolist() == list(range(400))
    assert len(plan) < 1.5 * scorer.loads.sum() / 150


@pytest.mark.parametrize("method", ["auto", "mip", "greedy", *HEURISTICS[:-1]])
@pytest.mark.parametrize("more", [{}, {"capacity": 1}, {"capacity": 1, "split": True}])
def test_nothing_is_affordable(method, more):
    model = fl.MSCP(fl.Instance([[1, 2], [2, 1]], costs=[5, 5]), radius=1, budget=4, **more)
    found = fl.solve(model, method)
    assert (found.objective, found.open) == (2, [])
    assert found.status == "optimal"
    assert fl.solution(model).objective == fl.evaluate(model, []).objective == 2
    assert_constraints_hold(model)


@pytest.mark.parametrize("method", ["auto", "mip", "vns"])
@pytest.mark.parametrize(("budget", "fee", "best"), [(4, 1, 2), (9, 3, 2), (9, 0.5, 1.5)])
def test_a_changed_model_may_open_nothing(method, budget, fee, best):
    model = fl.MSCP(fl.Instance([[1, 2], [2, 1]], costs=[5, 5]), radius=1, budget=budget)
    model.objective.expr += fee * sum(model.open.values())
    limit = {"patience": 10} if method == "vns" else {}
    assert fl.solve(model, method, **limit).objective == best


def test_a_plan_of_no_sites_is_written(tmp_path):
    region = fl.Instance.from_points([(0, 0), (9, 9)], costs=[5, 5])
    fl.write_solution(fl.solve(fl.MSCP(region, radius=1, budget=4)), tmp_path)
    assert fl.read_solution(tmp_path).objective == 2


@pytest.mark.parametrize("metric", [name for name in METRICS if name != "tsplib-geo"])
def test_skipping_far_sites_finds_the_same_nearest_two(metric, monkeypatch):
    points = np.random.default_rng(0).integers(-25, 25, (3000, 2)) * (7, 3)
    distances, plan = fl.Instance.from_points(points, metric=metric).distances, np.arange(0, 900, 9)
    scanned = distances.nearest(plan)
    monkeypatch.setattr(distances_module, "SKIPPING_PAIRS", 0)
    assert all(map(np.array_equal, distances.nearest(plan), scanned))
    assert "_patches" in vars(distances)


@pytest.mark.parametrize(
    "make",
    [
        lambda region: fl.MSCP(region, 3, 25),
        lambda region: fl.LSCP(region, 30),
        lambda region: fl.LSCP(region, 30, share=0.8),
    ],
)
@pytest.mark.parametrize("method", ["auto", "vns"])
def test_covers_too_large_to_list_have_true_values_and_bounds(make, method, monkeypatch):
    best = brute_force(make(scattered(4, 11)))
    monkeypatch.setattr(reach, "MOST_LISTED", 8)
    monkeypatch.setattr(mscp_scorer, "FEW_PAIRS", 8)
    model = make(scattered(4, 11))
    assert not model.scorer.reach.can_list(Clock())
    found = fl.solve(model, method, time_limit=1)
    assert found.objective == true_value(model, found.open)
    assert (found.bound or 0) <= best <= found.objective


@pytest.fixture
def no_time_to_build(monkeypatch):
    monkeypatch.setattr(reading, "is_affordable", lambda *_: False)
    monkeypatch.setattr(reading, "SMALL_ALGEBRA", 0)
    monkeypatch.setattr(partial_model, "LEAST_LAZY_PAIRS", 0)
    monkeypatch.setattr(partial_model, "is_affordable", lambda *_: False)


def with_a_fee(model):
    model.pays = pyo.Var(domain=pyo.Binary)
    model.or_a_fee = pyo.Constraint(expr=model.open[0] + model.pays >= 1)
    model.objective.expr += 0.5 * model.pays
    return model


@pytest.mark.usefixtures("no_time_to_build")
@pytest.mark.parametrize("method", ["auto", "vns"])
@pytest.mark.parametrize("problem", MAKERS)
def test_a_changed_model_is_solved_without_its_algebra(problem, method):
    for seed in (0, 2):
        model = with_a_fee(MAKERS[problem](awkward(seed)))
        allows = constrain(model, seed) if seed else lambda plan: True
        exact = fl.solve(model.clone(), "mip")
        found = fl.solve(model, method, time_limit=1, target=exact.objective)
        assert not model.is_built and found.has_answer == exact.has_answer
        if found.has_answer:
            assert allows(found.open) and found.objective == pytest.approx(exact.objective)
            assert found.objective == true_value(model, found.open) + 0.5 * (0 not in found.open)
            assert_constraints_hold(model)


@pytest.mark.usefixtures("no_time_to_build")
@pytest.mark.parametrize("more", [{}, {"capacity": 150}, {"capacity": 150, "split": True}])
def test_rows_on_a_few_pairs_are_met_without_the_algebra(more):
    model = fl.PMedian(scattered(5), 3, **more)
    model.together = pyo.Constraint(model.sites, rule=lambda m, j: m.assign[3, j] == m.assign[4, j])
    model.not_there = pyo.Constraint(expr=sum(model.assign[6, j] for j in range(7)) == 0)
    exact, found = fl.solve(model.clone(), "mip"), fl.solve(model, time_limit=1)
    assert not model.is_built
    assert exact.objective * (1 - 1e-9) <= found.objective <= 1.15 * exact.objective
    assert found.objective == pytest.approx(found.assignments.eval("distance * weight").sum())
    assert_constraints_hold(model)


@pytest.mark.usefixtures("no_time_to_build")
def test_a_fixed_variable_is_not_taken_for_a_plans_value():
    model = fl.PCenter(scattered(5), 3)
    model.longest.fix(1.0)
    assert not fl.solve(model, time_limit=1).has_answer


def test_nobody_who_used_a_search_is_told_to():
    model = fl.PMedian(scattered(size=600), 5)
    model.del_component(model.number_open)
    model.builds_in_part = False
    for method in ("auto", "vns", "mip"):
        message = fl.solve(model, method, time_limit=0.5).message
        assert "Raise the time limit" in message and ("use auto" in message) == (method == "mip")


@pytest.mark.parametrize(
    ("more", "size"), [({}, 24), ({"capacity": 170}, 24), ({"capacity": 90}, 10)]
)
@pytest.mark.parametrize("problem", ["p-median", "mscp", "fixed-charge", "p-center", "lscp"])
def test_no_bound_is_false_wherever_the_time_runs_out(problem, more, size, monkeypatch):
    def make():
        return MAKERS[problem](scattered(6, size), p=4, scale=8, **more)

    monkeypatch.setattr("pyomo_facloc.core.problem.SMALL_PAIRS", 100)  # so that 24 is searched
    best, remaining, looks = fl.solve(make(), "mip").objective, Clock.remaining.fget, []

    def until_the_last_look(clock):
        looks.append(None)
        return remaining(clock) if len(looks) <= last else 0.0

    monkeypatch.setattr(Clock, "remaining", property(until_the_last_look))
    for last in (*range(len(problem) % 2, 60, 2), *range(60, 130, 7), *range(130, 600, 97)):
        looks.clear()
        found = fl.solve(make(), tie_break=False)
        assert found.status != "infeasible" and (found.bound or 0) <= best * (1 + 1e-9)
        if len(looks) <= last:
            break
