"""`pareto_front` against a second criterion, beside brute force."""

import json

import numpy as np
import plain_models as plain
import pyomo.environ as pyo
import pytest
from helpers import all_plans, facloc, scattered, true_value
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

import pyomo_facloc as fl
from pyomo_facloc.heuristics import operators

SCATTERED = scattered(3, size=9)
COSTS = np.random.default_rng(1).integers(100, 900, 9)
TOWNS = fl.Instance.from_points(SCATTERED.demand_xy, weights=SCATTERED.weights, costs=COSTS)
D, W = TOWNS.distances.block(), TOWNS.weights
SECOND = {
    "mean": lambda plan: W @ D[:, plan].min(axis=1) / W.sum(),
    "longest": lambda plan: D[:, plan].min(axis=1).max(),
    "cost": lambda plan: COSTS[plan].sum(),
    "sites": len,
}


def undominated(pairs):
    front = []
    for first, second in sorted((round(a, 7), round(b, 7)) for a, b in pairs):
        if np.isfinite(first) and (not front or second < front[-1][1]):
            front.append((first, second))
    return np.array(front)


def exact_front(model, against, plans=None):
    plans = map(list, plans or all_plans(model))
    return undominated((true_value(model, plan), SECOND[against](plan)) for plan in plans)


def values_of(front):
    return np.array([point.values for point in front])


@pytest.mark.parametrize("method", ["auto", "epsilon", "nsga2"])
@pytest.mark.parametrize(
    ("make", "against"),
    [
        (lambda: fl.PMedian(TOWNS, 3), "longest"),
        (lambda: fl.PMedian(TOWNS, 3), "cost"),
        (lambda: fl.PCenter(TOWNS, 2), "mean"),
        (lambda: fl.MSCP(TOWNS, 2, 20), "mean"),
        (lambda: fl.MSCP(TOWNS, 2, 20), "longest"),
        (lambda: fl.FixedCharge(TOWNS), "sites"),
    ],
)
def test_named_criteria(make, against, method):
    model = make()
    search = {"iterations": 40 if against == "sites" else 12, "pop_size": 20}
    front = fl.pareto_front(model, method, against=against, **search if method == "nsga2" else {})
    assert values_of(front) == pytest.approx(exact_front(model, against))
    assert front.status == ("feasible" if method == "nsga2" else "optimal")
    assert model.open[0].value is None
    assert front.load(-1).objective == pytest.approx(front[-1].values[0])
    assert [j for j in model.open if model.open[j].value] == front[-1].open


@pytest.mark.parametrize("method", ["auto", "epsilon"])
def test_p_is_the_most_sites(method):
    front = fl.pareto_front(fl.PCenter(TOWNS, 3), method, against="sites")
    expected = [(fl.solve(fl.PCenter(TOWNS, p)).objective, p) for p in (3, 2, 1)]
    assert [point.values for point in front] == expected
    assert len(front.load(2).open) == 1


@pytest.mark.parametrize("method", ["auto", "nsga2"])
def test_two_objectives_of_a_plain_model(method):
    model = plain.p_median(D, W, 3)
    near = sum(W[i] * model.x[i, j] for i, j in model.x if D[i, j] <= 12)
    model.near = pyo.Objective(expr=near, sense=pyo.maximize)
    options = {"iterations": 20, "pop_size": 20} if method == "nsga2" else {}
    front = fl.pareto_front(model, method, against=model.near, **options)
    trips = [D[:, plan].min(axis=1) for plan in all_plans(fl.PMedian(TOWNS, 3))]
    expected = undominated((W @ each, -W @ (each <= 12)) for each in trips)
    assert values_of(front) == pytest.approx(expected * [1, -1])
    assert list(front.table) == ["total", "near", "open"]
    assert model.near.active
    model.near.deactivate()
    front.load(-1)
    assert (pyo.value(model.total), pyo.value(near)) == pytest.approx(front[-1].values)


def test_a_plain_model_needs_data_for_trips():
    model = plain.p_median(D, W, 3)
    with pytest.raises(fl.InputError, match="adopt"):
        fl.pareto_front(model, against="longest")
    front = fl.pareto_front(fl.adopt(model, instance=TOWNS), against="longest")
    assert values_of(front) == pytest.approx(exact_front(fl.PMedian(TOWNS, 3), "longest"))


def test_a_trade_off_without_gaps_is_sampled():
    model = fl.PMedian(TOWNS, 2)
    model.spent = pyo.Var(bounds=(0, 10))
    model.objective.expr -= model.spent
    front = fl.pareto_front(model, against=model.spent)
    assert (front.status, "no gaps" in front.message) == ("feasible", True)
    assert np.abs(np.diff(values_of(front)[:, 1])).max() < 2
    assert values_of(front)[[0, -1], 1] == pytest.approx([10, 0], abs=1e-4)


def test_as_pymoo_takes_a_second_objective():
    problem = fl.as_pymoo(model := fl.PMedian(TOWNS, 3), against="cost")
    moves = {"mutation": operators.VoronoiExchange(), "crossover": operators.OnePointCrossover()}
    algorithm = NSGA2(30, operators.RandomPlanSampling(), repair=operators.PlanRepair(), **moves)
    result = minimize(problem, algorithm, ("n_gen", 20), seed=1)
    assert undominated(result.F) == pytest.approx(exact_front(model, "cost"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({}, "Name a second"), ({"against": "speed"}, "against must be"), ({"against": 3}, "not 3")],
)
def test_bad_criteria(arguments, words):
    with pytest.raises(fl.InputError, match=words):
        fl.pareto_front(fl.PMedian(TOWNS, 2), **arguments)


def test_the_command_saves_the_front(write, tmp_path):
    rows = [f"t{k},{x},{y},{W[k]},{COSTS[k]}" for k, (x, y) in enumerate(TOWNS.demand_xy)]
    table = write("t.csv", "\n".join(["id,x,y,weight,cost", *rows]))
    run = facloc(
        "solve", "p-median", table, "-p", 3, "--against", "cost", "--json", "--out", tmp_path / "o"
    )
    printed = [point["values"] for point in json.loads(run.stdout)["front"]]
    assert printed == pytest.approx(exact_front(fl.PMedian(TOWNS, 3), "cost"))
    saved = fl.read_solution(tmp_path / "o")
    assert (saved.against, [list(point.values) for point in saved.front]) == ("cost", printed)


def fix_a_site(model, point):
    model.open[point.open[0]].fix(0)


def bar_a_site(model, point):
    model.open[point.open[0]].setub(0)


def add_a_row(model, point):
    model.later = pyo.Constraint(expr=sum(model.open[j] for j in point.open) <= 1)


def bar_a_trip(model, point):
    model.later = pyo.Constraint(expr=model.assign[point.open[0], point.open[0]] == 0)


@pytest.mark.parametrize("change", [fix_a_site, bar_a_site, add_a_row, bar_a_trip])
@pytest.mark.parametrize("against", ["longest", None])
def test_a_point_that_a_later_change_forbids_is_not_loaded(change, against):
    model = fl.PMedian(TOWNS, 2) if against else fl.TCLP(TOWNS, 2)
    front = fl.pareto_front(model, against=against)
    change(model, front[0])
    with pytest.raises(fl.ModelError, match="changed after its front was found"):
        front.load(0)
    assert not any(model.open[j].value for j in front[0].open)


def test_a_limit_on_the_mean_is_not_built_past_the_time_limit(monkeypatch):
    built, adding = [], pyo.VarList.add
    monkeypatch.setattr(pyo.VarList, "add", lambda self: built.append(1) or adding(self))
    model = fl.Attendance(fl.generate_tclp(3000, 300, seed=2), 15, 200)
    front = fl.pareto_front(model, against="mean", time_limit=0.5)
    assert front.status != "optimal" and len(built) < 3000 * 300 / 2
