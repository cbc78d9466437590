"""What a solver says is checked before it becomes a status."""

import logging
import signal
import threading
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import SOLVERS, assert_constraints_hold, brute_force, require, scattered
from pyomo.contrib.appsi.solvers import Highs as AppsiHighs
from pyomo.contrib.solver.common.factory import SolverFactory as NewSolverFactory

import pyomo_facloc as fl
from pyomo_facloc.backends import highs
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.dialects import Reply
from pyomo_facloc.core.clock import Clock

TABLE = fl.Instance(np.random.default_rng(1).integers(1, 100, (22, 14)))  # p = 4 costs 323


def towns_in_metres():
    towns = fl.example("castilla-leon")
    weights = towns.weights[:12]
    km = fl.Instance.from_points(towns.demand_xy[:12], metric="great-circle").distances.block()
    return fl.PMedian(fl.Instance(km * 1000, weights), p=2, capacity=np.ceil(weights.sum() * 0.575))


def millions_in_metres():
    rng = np.random.default_rng(34)
    n, m = int(rng.integers(6, 25)), int(rng.integers(3, 8))
    towns, sites = rng.random((n, 2)) * 3e5, rng.random((m, 2)) * 3e5
    instance = fl.Instance.from_points(towns, sites, weights=np.ceil(10 ** rng.uniform(5, 7, n)))
    return fl.PMedian(instance, p=3, capacity=5_335_815)


NO_ROUTES = fl.Instance([[1, 999999999, 7], [999999999, 2, 8], [5, 6, 3]], [2e6, 2e6, 3e6])
AWKWARD_NUMBERS = [
    (towns_in_metres, 78_323_223_000),
    (millions_in_metres, 1_284_797_190_394),
    (lambda: fl.PMedian(NO_ROUTES, p=2, capacity=5e6), 21e6),
    (lambda: fl.PCenter(fl.Instance([[1, 9], [1, 9]], [4e-6, 4e-6]), p=2, capacity=5e-6), 9),
    (lambda: fl.PMedian(fl.Instance([[1.0], [2.0]], [1.1, 2.2]), p=1, capacity=3.3), 5.5),
]


@pytest.mark.parametrize(("make", "best"), AWKWARD_NUMBERS)
def test_awkward_numbers_by_solve_and_by_a_plain_solver(make, best):
    found = fl.solve(make())
    assert (found.status, found.objective) == ("optimal", pytest.approx(best, rel=1e-8))
    model = make()
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.objective) == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_person_over_a_capacity_is_over_it(solver):
    require(solver)
    instance = fl.Instance([[1, 9], [1, 9], [1, 8]], [4e7, 3e7, 3e7 + 1])
    found = fl.solve(fl.PCenter(instance, p=2, capacity=1e8), "mip", solver)
    assert (found.status, found.objective) == ("optimal", 8)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_big_m_lets_nothing_through(solver):
    require(solver)
    model = fl.PMedian(scattered(size=7), 2)
    model.stock = pyo.Var(bounds=(0, 50))
    model.only_if_open = pyo.Constraint(expr=model.stock <= 1e10 * model.open[2])
    model.needed = pyo.Constraint(expr=model.stock >= 1)
    found = fl.solve(model, "mip", solver)
    assert found.objective == pytest.approx(brute_force(model, lambda plan: 2 in plan))


@pytest.mark.parametrize("method", ["auto", "mip", "vns"])
@pytest.mark.parametrize(
    ("costs", "budget", "best"),
    [([1.1, 2.2, 9], 3.3, [0, 1]), ([5, 6, 1e15, 4], 10, [1, 3]), ([5e8, 5e8 + 1, 1], 1e9, [1, 2])],
)
def test_a_budget_allows_for_rounding_and_no_more(method, costs, budget, best):
    distances = [[2, 9, 9, 9], [9, 1, 9, 9], [9, 1, 9, 9], [9, 9, 8, 8]]
    instance = fl.Instance(np.array(distances)[:, : len(costs)], costs=costs)
    assert fl.solve(fl.PMedian(instance, 2, budget=budget), method).open == best


def lying(monkeypatch, lie, times):
    """Make HiGHS reply with `lie(reply)` for its first few runs."""
    honest, left = highs.run_highs, iter(range(times))

    def run(*arguments):
        reply = honest(*arguments)
        return reply if next(left, None) is None else lie(reply)

    monkeypatch.setattr(highs, "run_highs", run)


def test_an_answer_that_breaks_a_row_is_sought_again(monkeypatch):
    lying(monkeypatch, lambda reply: Reply("optimal", 0 * reply.x, 0.0), times=1)
    found = fl.solve(fl.PMedian(TABLE, 4), "mip")
    assert (found.status, found.objective) == ("optimal", 323)


def test_a_solver_that_keeps_breaking_rows_proves_nothing(monkeypatch):
    lying(monkeypatch, lambda reply: Reply("optimal", 0 * reply.x, 0.0), times=1000)
    found = fl.solve(fl.PMedian(scattered(size=6), 2), "mip")
    assert found.status == "unknown"
    assert "did not stand a check" in found.message


@pytest.mark.parametrize(
    ("second", "status", "objective"), [(None, "optimal", 2), ([1, 0], "feasible", 1)]
)
def test_with_wide_rows_an_optimum_stands_unless_a_short_run_beats_it(
    second, status, objective, monkeypatch
):
    model = pyo.ConcreteModel()
    model.y = pyo.Var([0, 1], domain=pyo.Binary)
    model.wide = pyo.Constraint(expr=model.y[0] + 1e9 * model.y[1] >= 1)
    model.cost = pyo.Objective(expr=model.y[0] + 2 * model.y[1])
    limits = []

    def run(program, _, options, *__):
        limits.append(options.get("time_limit"))
        if options.get("presolve") == "off":
            return Reply("stopped", second and np.array(second, float))
        return Reply("optimal", x := np.array([0.0, 1.0]), program.value(x))

    monkeypatch.setattr(highs, "run_highs", run)
    assert Backend("highs", Clock()).solve(model)[:2] == (status, objective)
    assert limits[0] is None and limits[-1] < 60


def test_a_known_plan_refutes_infeasible(monkeypatch):
    model = fl.PMedian(scattered(size=8), 2)
    model.apart = pyo.Constraint(expr=model.assign[0, 1] + model.assign[2, 1] <= 1)
    best = fl.solve(model, "mip")
    lying(monkeypatch, lambda reply: Reply("infeasible"), times=1000)
    found = fl.solve(model, "mip")
    assert (found.status, found.objective, found.bound) == ("feasible", best.objective, None)


@pytest.mark.parametrize(
    ("solver", "options", "status"),
    [
        ("cplex", {"mip_tolerances_objdifference": 300}, None),
        ("cplex", {"mip_tolerances_uppercutoff": 1}, "unknown"),
        ("gurobi", {"Cutoff": 1}, "unknown"),
        ("gurobi", {"Cutoff": 324}, "optimal"),
        ("gurobi", {"BestObjStop": 1e4}, "feasible"),
        ("gurobi", {"MIPFocus": 1}, "optimal"),
        ("highs", {"objective_bound": 1.0}, None),
        ("highs", {"mip_abs_gap": 1e4}, None),
        ("highs", {"mip_feasibility_tolerance": 0.4}, None),
        ("highs", {"mip_lp_age_limit": 5}, "optimal"),
        ("xpress", {"mipaddcutoff": -300.0}, None),
        ("xpress", {"mipabscutoff": 1.0}, "unknown"),
        ("scip", {"limits/absgap": 1e4}, None),
        ("cbc", {"increment": 300}, None),
        ("cbc", {"cutoff": 1}, "unknown"),
        ("glpk", {"mipgap": 0.9}, None),
    ],
)
def test_native_options_never_fake_a_proof(solver, options, status):
    require(solver)
    found = fl.solve(fl.PMedian(TABLE, 4), "mip", solver, solver_options=options)
    assert found.status == (status or found.status) != "infeasible"
    assert found.status != "optimal" or found.objective == 323
    assert found.bound is None or found.bound <= 323 + 1e-6


def test_xpress_is_exact_for_a_small_objective():
    require("xpress")
    for seed in range(6):
        plain = scattered(seed, 12)
        model = fl.PMedian(fl.Instance(plain.distances.block() * 1e-7, plain.weights), 3)
        assert fl.solve(model, "mip", "xpress").objective == pytest.approx(brute_force(model))


@pytest.mark.parametrize(
    ("family", "name"),
    [
        ("highs", "highs"),
        ("highs", "appsi_highs"),
        ("gurobi", "gurobi_persistent"),
        ("gurobi", "gurobi_persistent_v2"),
        ("gurobi", "appsi_gurobi"),
        ("cplex", "cplex_persistent"),
        ("xpress", "xpress_persistent"),
        ("xpress", "xpress_persistent_v2"),
        ("scip", "scip_persistent"),
    ],
)
def test_a_solver_object_is_left_as_it_was(family, name):
    require(family)
    solver, model = pyo.SolverFactory(name), fl.PMedian(TABLE, 4)
    solver.set_instance(model)
    assert fl.solve(model, "mip", solver, gap=0.9, time_limit=7).has_answer
    model.open[0].set_value(None)
    solver.solve(model)
    assert (pyo.value(model.objective), dict(solver.options.items())) == (pytest.approx(323), {})
    assert_constraints_hold(model)


@pytest.mark.parametrize("make", [lambda: NewSolverFactory("highs"), AppsiHighs])
def test_solution_takes_the_newer_kinds_of_results(make):
    model = fl.PMedian(TABLE, 4)
    found = fl.solution(model, make().solve(model))
    assert (found.status, found.objective) == ("optimal", 323)
    with pytest.raises(fl.InputError, match="results of a Pyomo solver"):
        fl.solution(model, "optimal")


def test_solution_does_not_take_a_cutoff_for_infeasibility():
    require("cplex")
    model = fl.PMedian(TABLE, 4)
    results = pyo.SolverFactory("cplex_direct").solve(
        model, load_solutions=False, options={"mip_tolerances_uppercutoff": 1}
    )
    assert results.solver.termination_condition == "infeasible"
    assert fl.solution(model, results).status == "unknown"


@pytest.mark.parametrize(
    ("family", "name"),
    [("highs", "highs"), ("highs", "appsi_highs"), ("xpress", "xpress_direct_v2")],
)
def test_ctrl_c_keeps_the_solvers_answer(family, name):
    require(family)
    weights = np.random.default_rng(0).random(30) * 1000
    model = fl.LTCFLP(fl.Instance(np.ones((30, 7)), weights), 7, "paper")
    model.closest.deactivate()  # plans are now easy to find, and the most even hard to prove
    timer = threading.Timer(1.5, signal.raise_signal, [signal.SIGINT])
    timer.start()
    try:
        found = fl.solve(model, "mip", name, time_limit=60)
    finally:
        timer.cancel()
    assert (found.status, found.message) == ("feasible", "Stopped by Ctrl-C.")


def test_running_out_of_time_logs_no_error(caplog, monkeypatch):
    begun = []

    def slow_row(m, _):
        begun[:] = [True]
        time.sleep(0.01)
        return m.longest >= 0

    def declare_slow_rows(self):
        self.slow = pyo.Constraint(range(1000), rule=slow_row)

    monkeypatch.setattr(fl.PCenter, "declare_capacities", declare_slow_rows)
    model = fl.PCenter(scattered(), 3)
    with caplog.at_level(logging.ERROR, "pyomo"):
        assert fl.solve(model, "mip", time_limit=2).status == "unknown"
    assert (begun, caplog.records, model.is_built) == ([True], [], False)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_refutes_a_linear_program(solver):
    """p-center's proof rests on that."""
    require(solver)
    model = fl.PCenter(fl.Instance([[1, 5, 3], [5, 2, 4], [3, 3, 9]]), 1)
    found = fl.solve(model, solver=solver, time_limit=20)
    assert (found.status, found.objective) == ("optimal", 5)
