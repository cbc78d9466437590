"""Capacities, whole and split: against brute force, and through every tool."""

import json
import math
import re

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import ROOT
from helpers import (
    HEURISTICS,
    all_plans,
    assert_constraints_hold,
    brute_force,
    constrain,
    facloc,
    scattered,
    true_value,
)
from pymoo.optimize import minimize

import pyomo_facloc as fl
from pyomo_facloc.engines.capacitated import transport
from pyomo_facloc.engines.capacitated.region_search import RegionSearch
from pyomo_facloc.engines.capacitated.restricted_mips import RestrictedMips
from pyomo_facloc.engines.capacitated.total_cost import TotalCostEngine
from pyomo_facloc.engines.median import lagrangian_bound as bounding
from pyomo_facloc.engines.median.branching import Tree
from pyomo_facloc.engines.problems import incumbent_for
from pyomo_facloc.heuristics.algorithms import VariableNeighbourhoodSearch

pytestmark = pytest.mark.usefixtures("always_searching")

CASES = ROOT / "tests" / "cases"
NINE = [CASES / "nine-towns" / "towns.csv", "--sites", CASES / "nine-towns" / "sites.csv"]
KINDS = {
    "p-median": lambda i, **more: fl.PMedian(i, 3, **more),
    "max_trip": lambda i, **more: fl.PMedian(i, 3, max_trip=6, **more),
    "budget": lambda i, **more: fl.PMedian(i, budget=14, **more),
    "fixed-charge": lambda i, **more: fl.FixedCharge(i, rate=0.5, **more),
    "mscp": lambda i, **more: fl.MSCP(i, 2, 5, **more),
    "lscp": lambda i, **more: fl.LSCP(i, 6, **more),
    "share": lambda i, **more: fl.LSCP(i, 5, share=0.7, **more),
    "p-center": lambda i: fl.PCenter(i, 3),
}
VARIANTS = [(kind, split) for kind in KINDS for split in (False, True)][:-1]


def random_model(kind, split, seed):
    """By turns: ties, holes, zero weights and capacities, loads, and the user's rows."""
    rng = np.random.default_rng([seed, len(kind)])
    matrix = rng.uniform(0, 9, (6, 5)).round(seed % 2 * 3)
    matrix[rng.random(matrix.shape) < 0.15 * (seed % 3 == 0)] = np.inf
    weights = np.append(2, rng.integers(0, 6, 5))
    loads = rng.integers(0, 7, 6) if seed % 2 else None
    room = np.ceil((weights if loads is None else loads).sum() * rng.uniform(0.2, 0.6, 5))
    if seed % 3 == 2:
        room[seed % 5], room[(seed + 1) % 5] = 0, room[seed % 5] + room[(seed + 1) % 5]
    instance = fl.Instance(
        matrix, weights, loads=loads, capacities=room, costs=rng.integers(2, 8, 5)
    )
    model = KINDS[kind](instance, **{"split": True} if split else {})
    rows = constrain(model, seed) if seed % 5 == 4 else lambda plan: True
    most = math.inf if model.budget is None else model.budget
    return model, lambda plan: rows(plan) and instance.costs[list(plan)].sum() <= most


def seeds_for(kind, split):
    """Three of six seeds. Each kind meets all six, between whole and split points."""
    return range(6) if kind == "p-center" else range(3 * split, 3 * split + 3)


def assert_tables_are_valid(model, found):
    table, instance = found.assignments, model.instance
    share = table.get("share", 1 + 0 * table["weight"])
    assert share.groupby(table["demand"]).sum().to_numpy() == pytest.approx(1)
    loads = (share * instance.loads[table["demand"]]).groupby(table["site"]).sum()
    assert found.facilities.set_index("site")["load"][loads.index].tolist() == pytest.approx(
        loads.tolist()
    )
    assert (found.facilities["load"] <= found.facilities["capacity"] * (1 + 1e-9)).all()


@pytest.mark.parametrize(("kind", "split"), VARIANTS)
def test_auto_and_mip_agree_with_brute_force(kind, split):
    for seed in seeds_for(kind, split):
        best = brute_force(*random_model(kind, split, seed))
        for method in ("auto", "mip"):
            model, _ = random_model(kind, split, seed)
            found = fl.solve(model, method)
            if math.isinf(best):
                assert found.status == "infeasible"
                continue
            assert (found.status, found.objective) == ("optimal", pytest.approx(best, abs=1e-7))
            assert_tables_are_valid(model, found)
            assert_constraints_hold(model)
            assert pyo.value(model.objective) == pytest.approx(found.objective, abs=1e-7)
            assert fl.solution(model).objective == pytest.approx(found.objective, abs=1e-7)


@pytest.mark.parametrize(("kind", "split"), VARIANTS)
def test_the_scorer_is_valid_and_split_exact_and_evaluate_is_exact(kind, split):
    model, allows = random_model(kind, split, 1)
    scorer = model.new_scorer()
    for place, plan in enumerate(all_plans(model)):
        best, score = true_value(model, plan), scorer.score(np.array(plan))
        assert score == pytest.approx(best, abs=1e-9) or (not split and score > best)
        if place % 5 == 0:
            found = fl.evaluate(model, plan)
            # A plan that is too small is scored with each point at its nearest site.
            shown = best if best < math.inf else model.scorer.score(np.array(plan))
            assert found.objective == (pytest.approx(shown, abs=1e-7) if shown < math.inf else None)
            assert found.status == (
                "feasible" if allows(plan) and best < math.inf else "infeasible"
            )


@pytest.mark.parametrize("kind", ["p-median", "fixed-charge", "mscp"])
@pytest.mark.parametrize("split", [False, True])
def test_the_knapsack_bound_and_its_tree_hold_from_a_poor_plan(kind, split, monkeypatch):
    monkeypatch.setattr(bounding, "CORE_ENTRIES", 5)
    monkeypatch.setattr(bounding, "CORE_SITES", 1)
    raised = 0
    for seed in range(6):
        model, allows = random_model(kind, split, seed)
        best, incumbent = brute_force(model, allows), incumbent_for(model)
        valid = [plan for plan in map(np.array, all_plans(model)) if incumbent.is_valid(plan)]
        if not valid:
            continue
        incumbent.offer(max(valid, key=incumbent.scorer.score))
        cost_model = model.scorer.cost_model._replace(
            has_gaps=True, loads=incumbent.scorer.loads, capacities=incumbent.scorer.capacities
        )
        bound = bounding.LagrangianBound(incumbent, cost_model, np.ones(5, bool), False)
        while not (bound.has_converged or incumbent.finished):
            bound.advance(np.random.default_rng(0), math.inf)
        if not incumbent.finished:
            Tree(bound).explore(math.inf)
        raised += incumbent.bound > min(map(model.scorer.score, valid)) + 1e-6
        assert incumbent.bound <= best + 1e-7
    assert raised


@pytest.mark.parametrize("kind", ["p-median", "fixed-charge", "mscp", "lscp", "p-center"])
def test_the_solver_alone_finds_the_optimum(kind, monkeypatch):
    monkeypatch.setattr(RegionSearch, "run", lambda self, work, *_, **__: work)
    for seed in range(5):
        model, allows = random_model(kind, False, seed)
        best = brute_force(model, allows)
        assert fl.solve(model).objective == (None if math.isinf(best) else pytest.approx(best))


@pytest.mark.parametrize("kind", ["p-median", "fixed-charge", "mscp"])
@pytest.mark.parametrize("split", [False, True])
def test_branching_with_solved_leaves_alone_proves_the_optimum(kind, split, monkeypatch):
    monkeypatch.setattr(RegionSearch, "run", lambda self, work, *_, **__: work)
    monkeypatch.setattr(RestrictedMips, "pairs_left", lambda *_: None)
    for seed in range(8):
        model, allows = random_model(kind, split, seed)
        if (best := brute_force(model, allows)) < math.inf:
            found = fl.solve(model, time_limit=20)
            assert (found.status, found.objective) == ("optimal", pytest.approx(best, abs=1e-7))


def test_the_search_alone_reaches_the_optimum(monkeypatch):
    def make():
        return fl.PMedian(scattered(3, 40), 6, capacity=185)

    best = fl.solve(make())
    assert best.objective > 1.01 * fl.solve(fl.PMedian(scattered(3, 40), 6)).objective
    monkeypatch.setattr(
        TotalCostEngine, "raise_bound", lambda self: self.incumbent.raise_bound(best.objective)
    )
    assert fl.solve(make()).objective == pytest.approx(best.objective)


def test_thousands_of_points_get_a_valid_plan_and_a_bound():
    model = fl.PMedian(scattered(size=2000), 50, capacity=1100)
    found = fl.solve(model, gap=0.05)
    assert found.gap <= 0.05
    assert_tables_are_valid(model, found)
    assert not model.is_built


def test_guessed_prices_give_a_valid_assignment_near_the_best():
    size = int(1.2 * (4 * transport.GUESSED_FROM) ** 0.5)
    model = fl.PMedian(scattered(size=size), 4, capacity=6.5 * size)
    plan = np.arange(4)
    assignment = model.new_scorer().assignment(plan)
    assert not assignment.missing(size).any()
    assert assignment.site_loads(model.instance.loads, size).max() <= 6.5 * size


@pytest.mark.parametrize("method", ["greedy", *HEURISTICS])
@pytest.mark.parametrize("kind", ["p-median", "mscp", "p-center"])
def test_heuristics_take_capacities(kind, method):
    model, allows = random_model(kind, False, 2)
    found = fl.solve(model, method, **{} if method == "greedy" else {"iterations": 5})
    assert found.objective >= brute_force(model, allows) - 1e-9
    assert_tables_are_valid(model, found)
    assert_constraints_hold(model)


def test_as_pymoo_takes_capacities():
    model, allows = random_model("p-median", True, 2)
    result = minimize(fl.as_pymoo(model), VariableNeighbourhoodSearch(patience=10), seed=1)
    assert result.F[0] == pytest.approx(brute_force(model, allows))


def test_the_assignment_goes_with_the_plan_through_every_tool(tmp_path):
    def make():
        return fl.PMedian(scattered(3, 16), 3, capacity=155)

    best = fl.solve(make())
    assert fl.solve(make(), time_limit=0, warm_start=best).objective == best.objective
    assert fl.sweep(make(), p=[3])[0].objective == pytest.approx(best.objective)
    first, second = fl.alternatives(make(), 2)
    assert first.objective == pytest.approx(best.objective)
    assert second.objective == pytest.approx(fl.evaluate(make(), second.open).objective)
    fl.solve(model := make(), seeds=2)
    assert_constraints_hold(model)
    results = pyo.SolverFactory("facloc.auto").solve(model := make(), load_solutions=False)
    model.solutions.load_from(results)
    assert_constraints_hold(model)
    assert pyo.value(model.objective) == pytest.approx(best.objective)
    fl.write_solution(best, tmp_path)
    assert fl.read_solution(tmp_path).assignments.equals(best.assignments)


def test_a_tight_p_center():
    folder = CASES / "tight-capacity"
    instance = fl.read_instance(folder / "towns.csv", sites=folder / "sites.csv")
    found = fl.solve(fl.PCenter(instance, 5, capacity=2824.36))
    assert (found.status, found.objective) == ("optimal", pytest.approx(23.42977))


def test_split_on_the_command_line(tmp_path):
    run = facloc(
        "solve", "p-median", *NINE, "-p", 3, "--capacity", "beds", "--split", "--out", tmp_path
    )
    found = fl.read_solution(tmp_path)
    assert (run.exit_code, found.objective) == (0, pytest.approx(14_988.114, abs=1e-3))
    assert found.facilities["load"].round().tolist() == [390, 250, 490]
    assert len(found.assignments) > 9
    assert found.mean_distance * 1130 == pytest.approx(found.objective)


def test_assign_relaxed_by_hand_shows_in_the_tables():
    model = fl.PMedian(fl.read_instance(NINE[0], sites=NINE[2], capacity="beds"), p=3)
    for share in model.assign.values():
        share.domain = pyo.UnitInterval
    found = fl.solve(model)
    assert found.facilities["load"].round().tolist() == [390, 250, 490]
    assert found.assignments["share"].sum() == pytest.approx(9)


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_lscp_sends_no_one_farther_than_need_be(method, tmp_path):
    flags = "--radius", 25, "--capacity", "beds", "--plan", "A,B,D", "--method", method
    facloc("evaluate", "lscp", *NINE, *flags, "--out", tmp_path)
    assert fl.read_solution(tmp_path / "today").mean_distance == pytest.approx(15.27035)
    optimised = fl.read_solution(tmp_path)
    model = fl.LSCP(fl.read_instance(NINE[0], sites=NINE[2], capacity="beds"), 25)
    assert optimised.mean_distance == pytest.approx(
        fl.evaluate(model, optimised.open).mean_distance
    )
    assert method == "mip" or optimised.mean_distance <= 15.27036


@pytest.mark.parametrize(
    ("weights", "capacity", "message"),
    [
        ([3, 4, 2], 4, "which is 1 more. Add a site or capacity. MSCP"),
        (
            [1, 7, 1],
            5,
            "'b' alone: the largest holds 5, which is 2 too little. Try more capacity, split",
        ),
        ([3, 3, 4], 5, "leaves out a load of [34], at demand point '.'. Try more capacity, split"),
    ],
)
def test_what_does_not_fit_is_named_with_a_remedy(weights, capacity, message):
    instance = fl.Instance([[1, 9], [3, 4], [7, 4]], weights, demand_ids="abc")
    found = fl.solve(fl.PMedian(instance, 2, capacity=capacity))
    assert found.status == "infeasible"
    assert re.search(message, found.message)


def test_a_user_may_have_the_new_arguments_names():
    model = fl.PMedian(scattered(size=6), 2, max_trip=70)
    model.max_trip = pyo.Constraint(expr=model.open[0] == 1)
    model.split = pyo.Param(initialize=3)
    assert fl.sweep(model, p=[2])[0].parameters == {"p": 2, "max_trip": 70}
    assert 0 in fl.solve(model, "mip").open


PMEDCAP = " 1 9\n 3 2 5\n 1 0 0 3\n 2 2 2 3\n 3 9 0 2\n"


def test_a_pmedcap_file_and_a_load_column(write):
    run = facloc("solve", "p-median", write("p.txt", PMEDCAP), "--json")
    assert json.loads(run.stdout)["objective"] == 7
    table = write("p.csv", "id,x,y,beds\n1,0,0,3\n2,2,2,3\n3,9,0,2\n")
    flags = "-p", 2, "--capacity", 5, "--load", "beds", "--metric", "euclidean-floor", "--json"
    assert json.loads(facloc("solve", "p-median", table, *flags).stdout)["objective"] == 7
    with pytest.warns(fl.FaclocWarning, match="does not use them"):
        fl.PMedian(fl.read_instance(table, load="beds"), 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PMEDCAP + " 4 1 1 1\n", "promises 3 nodes; found 4"),
        (PMEDCAP.replace("2 2 2 3", "2 2 x 3"), "line 4: expected 'id x y load'"),
        ("2\n" + PMEDCAP * 2, "several problems"),
    ],
)
def test_a_bad_pmedcap_file(text, message, write):
    with pytest.raises(fl.InputError, match=message):
        fl.read_instance(write("p.txt", text))


@pytest.mark.parametrize("kind", [fl.PMedian, fl.PCenter])
def test_scatter_search_builds_plans_from_too_few_sites(kind):
    instance = scattered(size=100)
    model = kind(instance, 10, capacity=instance.weights.sum() / 9)
    assert_tables_are_valid(model, fl.solve(model, "scatter", iterations=1, time_limit=1))


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_whoever_fits_is_served_and_no_one_else(method):
    def solved(kind, weights, room, **given):
        instance = fl.Instance(np.ones((len(weights), len(room))), weights, capacities=room)
        return fl.solve(kind(instance, radius=2, **given), method)

    assert solved(fl.LSCP, [10, 10, 10], [100], share=0.3).assignments["covered"].all()
    assert solved(fl.MSCP, [10, 0], [100], p=1).assignments["covered"].all()
    found = solved(fl.LSCP, [5, 8, 1, 9], [5, 6, 14], share=0.75, split=True)
    assert (found.status, found.objective) == ("optimal", 2)
    found = solved(fl.MSCP, [6e8, 7e8, 9e8, 4e8, 5e8], [29e8], p=1, split=True)
    assert (found.status, found.objective) == ("optimal", pytest.approx(2e8, rel=1e-12))


@pytest.mark.parametrize("kind", [fl.PMedian, fl.PCenter])
def test_points_without_weight_or_without_load_are_served(kind):
    instance = fl.Instance([[8, 9], [6, 6]], [0, 6], loads=[8, 0], capacities=[12, 100])
    assert fl.solve(kind(instance, 1), "greedy").has_answer


def test_the_towns_are_covered_by_one_site_more_than_without_capacities():
    found = fl.solve(fl.LSCP(fl.example("castilla-leon"), 60, capacity=320_000), gap=0.08)
    assert (found.objective, found.bound) == (13, 12)
