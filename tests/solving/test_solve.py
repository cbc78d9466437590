"""`solve`, `evaluate` and the plugins, apart from any one problem."""

import inspect
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import HEURISTICS, assert_constraints_hold, brute_force, scattered
from pyomo.opt import SolverResults, TerminationCondition

import pyomo_facloc as fl
from pyomo_facloc.solving.heuristic import ALGORITHMS
from pyomo_facloc.solving.keywords import AlternativesKeywords
from pyomo_facloc.solving.options import Options


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda i: fl.PCenter(i, 0), "p must be at least 1"),
        (lambda i: fl.PCenter(i, 15), "only 14 sites"),
        (lambda i: fl.PCenter(i, 2.5), "whole number"),
        (lambda i: fl.PCenter(i, "3"), "whole number"),
        (lambda i: fl.PCenter(i), "Give p"),
        (lambda i: fl.PCenter([[1]], 1), "takes an Instance"),
        (lambda i: fl.PCenter(i, 2, formulation="x"), "Choose from paper"),
        (lambda i: fl.MSCP(i, 2), "Give the radius"),
        (lambda i: fl.MSCP(i, 2, -1), "must not be negative"),
        (lambda i: fl.MSCP(i, 2, float("nan")), "finite number"),
        (lambda i: fl.solve(i), "Expected a Pyomo model"),
    ],
)
def test_bad_models(make, message):
    with pytest.raises(fl.InputError, match=message):
        make(scattered())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "annealing"}, "Choose from auto"),
        ({"time_limit": -1}, "time limit"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"gap": 5}, "gap"),
        ({"timelimt": 5}, "no option timelimt"),
        ({"iterations": 5}, "for heuristics"),
        ({"method": "vns", "gap": 0.1}, "no bound"),
        ({"method": "vns", "alpha": 0.1}, "no option alpha"),
        ({"method": "scatter", "alpha": 2}, "alpha must lie between"),
        ({"warm_start": [0, 1]}, "opens 2 sites"),
        ({"warm_start": [0, 1, 99]}, "no site 99"),
        ({"solver": "facloc.vns"}, "is a method"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(fl.InputError, match=message):
        fl.solve(fl.PCenter(scattered(), 3), **options)


@pytest.mark.parametrize("method", ["auto", "mip", "scatter"])
def test_an_unreachable_point_is_named(method):
    instance = fl.Instance([[1, 2], [np.inf, np.inf]], demand_ids=["port", "island"])
    found = fl.solve(fl.PCenter(instance, 1), method)
    assert found.status == "infeasible"
    assert "'island'" in found.message
    assert fl.solve(fl.MSCP(instance, 1, 5), method).objective == 1


@pytest.mark.parametrize("method", HEURISTICS)
def test_the_same_seed_and_budget_give_the_same_answer(method):
    def run(seed):
        model = fl.PCenter(scattered(size=150), 12)
        return tuple(fl.solve(model, method, seed=seed, iterations=2).open)

    assert run(1) == run(1)
    assert len({run(seed) for seed in range(4)}) > 1


@pytest.mark.parametrize("method", ["auto", "greedy", *HEURISTICS])
def test_no_time_at_all_still_gives_a_plan(method):
    model = fl.PCenter(scattered(size=60), 5)
    found = fl.solve(model, method, time_limit=0)
    assert (found.status, len(found.open)) == ("feasible", 5)
    assert "time limit" in found.message
    assert found.objective == fl.evaluate(model, found.open).objective


def test_mip_with_no_time_is_unknown():
    found = fl.solve(fl.PCenter(scattered(), 3), "mip", time_limit=0)
    assert (found.status, found.objective, found.open) == ("unknown", None, [])


@pytest.mark.parametrize("method", ["auto", *HEURISTICS])
def test_ctrl_c_returns_the_best_so_far(method):
    seen = []

    def interrupt_once(progress):
        if progress.objective is not None and not seen:
            seen.append(progress.objective)
            signal.raise_signal(signal.SIGINT)

    found = fl.solve(fl.PCenter(scattered(size=300), 20), method, progress=interrupt_once)
    assert (found.status, found.message) == ("feasible", "Stopped by Ctrl-C.")
    assert found.objective <= seen[0]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("method", ["auto", "greedy", *HEURISTICS])
def test_a_warm_start_is_never_lost(method):
    model = fl.PCenter(scattered(size=80), 7)
    best = fl.solve(model)
    assert fl.solve(model, method, time_limit=0, warm_start=best).objective == best.objective


def test_auto_stops_at_the_gap_with_a_valid_bound():
    model = fl.PCenter(scattered(size=200), 15)
    found = fl.solve(model, gap=0.5)
    assert found.bound <= fl.solve(model).objective <= found.objective
    assert found.gap <= 0.5


def test_evaluate_scores_any_plan_and_leaves_the_model_alone():
    model = fl.PCenter(fl.Instance([[1, 5, 9], [7, 2, 3]], site_ids="abc"), 2)
    model.need_c = pyo.Constraint(expr=model.open["c"] == 1)
    good, bad = fl.evaluate(model, ["c", "a"]), fl.evaluate(model, ["b"])
    assert (good.status, good.objective, good.open) == ("feasible", 3, ["a", "c"])
    assert (bad.status, bad.objective) == ("infeasible", 5)
    assert "opens 1 sites" in bad.message
    assert "need_c" in bad.message
    assert model.open["a"].value is None
    for sites in (["a", "a"], ["d"], "a"):
        with pytest.raises(fl.InputError):
            fl.evaluate(model, sites)


def test_tables_describe_the_plan():
    instance = fl.Instance([[1, 9], [4, 9], [9, 2], [np.inf, np.inf]], [10, 30, 5, 7])
    found = fl.solve(fl.MSCP(instance, 2, radius=3))
    assert list(found.assignments["covered"]) == [True, False, True, False]
    assert list(found.assignments["site"]) == [0, 0, 1, None]
    assert found.facilities.to_dict("list") == {
        "site": [0, 1],
        "points": [2, 1],
        "load": [40, 5],
        "mean_distance": [3.25, 2],
        "longest_distance": [4, 2],
        "covered_load": [10, 5],
    }


def test_plugins_return_solver_results():
    model = fl.PCenter(scattered(), 3)
    with pyo.SolverFactory("facloc.auto") as solver:
        solver.options["seed"] = 3
        results = solver.solve(model, timelimit=30, tee=False)
    assert isinstance(results, SolverResults)
    assert pyo.check_optimal_termination(results)
    assert results.problem.lower_bound == results.problem.upper_bound == pyo.value(model.objective)
    results = pyo.SolverFactory("facloc.greedy").solve(model)
    assert results.solver.termination_condition == TerminationCondition.feasible
    model.never = pyo.Constraint(expr=model.open[0] >= 2)
    results = pyo.SolverFactory("facloc.vns").solve(model)
    assert results.solver.termination_condition == TerminationCondition.infeasible


def test_plugins_can_leave_loading_to_the_caller():
    model = fl.PCenter(scattered(), 3)
    results = pyo.SolverFactory("facloc.vns").solve(model, load_solutions=False)
    assert model.open[0].value is None
    model.solutions.load_from(results)
    assert pyo.value(model.objective) == pytest.approx(brute_force(model))
    assert_constraints_hold(model)


def test_the_typed_keywords_are_the_options_and_the_heuristics_arguments():
    own = {name for kind in ALGORITHMS.values() for name in inspect.signature(kind).parameters}
    expected = {*Options.__annotations__, *own, "method", "points"} - {"kwargs"}
    assert set(AlternativesKeywords.__annotations__) == expected
