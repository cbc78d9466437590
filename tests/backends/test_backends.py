"""The real solvers, with one meaning for each option."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import (
    MAKERS,
    SOLVERS,
    assert_constraints_hold,
    brute_force,
    constrain,
    require,
    scattered,
)
from pyomo.contrib.solver.common.factory import SolverFactory as NewSolverFactory

import pyomo_facloc as fl

PLAIN_NAMES = {"cplex": "cplex_direct", "scip": "scip_direct"}


@pytest.fixture(params=SOLVERS)
def solver(request):
    require(request.param)
    return request.param


@pytest.mark.parametrize("problem", MAKERS)
@pytest.mark.parametrize("constrained", [False, True])
def test_same_optimum_by_every_route(solver, problem, constrained):
    def make():
        model = MAKERS[problem](scattered(size=7), p=3, scale=8)
        return model, constrain(model, 1) if constrained else lambda plan: True

    model, allows = make()
    best = brute_force(model, allows)
    pyo.SolverFactory(PLAIN_NAMES.get(solver, solver)).solve(model)
    assert fl.solution(model).objective == pytest.approx(best)
    for method in ("mip", "auto"):
        model, _ = make()
        found = fl.solve(model, method, solver, time_limit=60, seed=5, threads=1)
        assert (found.status, found.solver) == ("optimal", solver)
        assert found.objective == found.bound == pytest.approx(best)
        assert_constraints_hold(model)


def test_infeasible_means_the_same(solver):
    model = fl.PCenter(scattered(size=8), 2)
    model.too_near = pyo.Constraint(expr=model.longest <= 1)
    found = fl.solve(model, solver=solver)
    assert (found.status, found.objective) == ("infeasible", None)
    assert "too_near" in found.message


def test_a_wide_gap_never_passes_for_optimal(solver):
    model = fl.PCenter(scattered(2, 20), 3)
    best, found = brute_force(model), fl.solve(model, "mip", solver, gap=0.9)
    assert found.objective >= best - 1e-9
    assert found.bound is None or found.bound <= best + 1e-6
    assert found.status == "feasible" or found.objective == pytest.approx(best)


def test_a_warm_start_is_never_lost(solver):
    model = fl.PCenter(scattered(2, 28), 4)
    start = fl.solve(model, "vns")
    found = fl.solve(model, "mip", solver, time_limit=0.3, warm_start=True)
    assert found.has_answer
    assert found.objective <= start.objective
    assert found.bound is None or found.bound <= found.objective
    assert_constraints_hold(model)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("highs", {"mip_max_nodes": 0, "presolve": "off"}),
        ("gurobi", {"SolutionLimit": 1}),
        ("cplex", {"mip_limits_solutions": 1}),
        ("scip", {"limits/solutions": 1}),
        ("xpress", {"maxmipsol": 1}),
    ],
)
def test_native_options_reach_the_solver(name, options):
    require(name)
    found = fl.solve(fl.PCenter(scattered(2, 28), 4), "mip", name, solver_options=options)
    assert found.status in ("feasible", "unknown")


@pytest.mark.parametrize("name", ["highs", "gurobi", "cplex", "scip", "xpress"])
def test_a_misspelt_native_option_is_an_error(name):
    require(name)
    with pytest.raises(fl.FaclocError):
        fl.solve(fl.PCenter(scattered(), 2), "mip", name, solver_options={"nonsense": 1})


@pytest.mark.parametrize("name", ["gurobi", "cplex", "xpress"])
def test_a_licence_limit_says_what_to_do(name):
    require(name)
    try:
        fl.solve(fl.PCenter(scattered(size=75), 3), "mip", name, time_limit=2)
    except fl.SolverLimitError as error:
        assert "use highs" in str(error)
    else:
        pytest.skip("this licence has no size limit")


def test_auto_keeps_its_answer_when_the_licence_stops_the_proof(monkeypatch):
    def refuse(*args, **kwargs):
        raise fl.SolverLimitError("Too large.")

    monkeypatch.setattr("pyomo_facloc.backends.backend.Backend._decide", refuse)
    model = fl.PCenter(scattered(), 3)
    found = fl.solve(model, time_limit=0.5)
    assert (found.status, found.objective) == ("feasible", pytest.approx(brute_force(model)))
    assert "Too large." in found.message


@pytest.mark.parametrize(
    "make",
    [
        lambda: pyo.SolverFactory("highs"),
        lambda: pyo.SolverFactory("appsi_highs"),
        lambda: NewSolverFactory("highs"),
        lambda: "appsi_highs",
    ],
)
@pytest.mark.parametrize("method", ["mip", "auto"])
def test_solver_objects_and_other_pyomo_names(make, method):
    model = fl.PCenter(scattered(), 3)
    found = fl.solve(model, method, make())
    assert (found.status, found.objective) == ("optimal", pytest.approx(brute_force(model)))


def test_a_solver_object_keeps_its_own_options_only():
    solver = pyo.SolverFactory("highs", options={"presolve": "off"})
    fl.solve(fl.PCenter(scattered(), 3), "mip", solver, time_limit=30)
    assert dict(solver.options.items()) == {"presolve": "off"}


def test_highs_takes_a_different_thread_count_each_time():
    for threads in (None, 2, 1, None):
        assert fl.solve(fl.MSCP(scattered(), 3, 20), "mip", threads=threads).status == "optimal"


def test_missing_solvers_say_what_to_do(monkeypatch):
    model = fl.PCenter(scattered(), 3)
    with pytest.raises(fl.SolverError, match="facloc solvers"):
        fl.solve(model, solver="guorbi")
    monkeypatch.setattr(type(pyo.SolverFactory("glpk")), "available", lambda *_, **__: False)
    with pytest.raises(fl.SolverError, match="apt install glpk-utils"):
        fl.solve(model, solver="glpk")


def test_results_turn_a_plain_solve_into_a_proof():
    model = fl.MSCP(scattered(), 3, 20)
    with pytest.raises(fl.ModelError, match="Solve it first"):
        fl.solution(model)
    results = pyo.SolverFactory("highs").solve(model)
    assert (fl.solution(model).status, fl.solution(model).bound) == ("feasible", None)
    assert fl.solution(model, results).status == "optimal"


def test_an_unreachable_point_makes_the_algebra_infeasible_too():
    model = fl.PCenter(fl.Instance([[1, 2], [np.inf, np.inf]]), 1)
    results = pyo.SolverFactory("highs").solve(model, load_solutions=False)
    assert fl.solution(model, results).status == "infeasible"
