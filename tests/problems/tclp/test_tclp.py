import csv
import json
import math
import time
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import (
    TOWNS,
    all_plans,
    assert_constraints_hold,
    awkward,
    constrain,
    facloc,
    population,
    require,
    rng,
    tclp_objectives,
)
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.population import Population
from pymoo.operators.crossover.nox import NoCrossover
from pymoo.optimize import minimize

import pyomo_facloc as fl
from pyomo_facloc.heuristics import operators as op
from pyomo_facloc.heuristics.voronoi import voronoi_neighbours
from pyomo_facloc.problems.tclp.branching import FrontTree
from pyomo_facloc.problems.tclp.pareto_search import ParetoSearch

pytestmark = pytest.mark.usefixtures("always_searching")

METHODS = ["auto", "tree", "epsilon", "tcla"]


def true_front(model, allows=lambda plan: True):
    scored = (tclp_objectives(model.instance, plan) for plan in all_plans(model) if allows(plan))
    points = {(round(a, 9), round(b, 9)) for a, b in scored if math.isfinite(a)}
    points = {point for point in points if point[1] <= (model.max_mean_distance or math.inf)}
    return sorted(
        (a, b) for a, b in points if not any(c <= a and d <= b for c, d in points - {(a, b)})
    )


def values(front):
    return [(round(point.imbalance, 9), round(point.mean_distance, 9)) for point in front]


@pytest.fixture(params=METHODS)
def find(request, monkeypatch):
    """`tree` is `auto` without its local search, so that the tree must find every point."""
    if request.param == "tree":
        monkeypatch.setattr(ParetoSearch, "run", lambda self, deadline: time.sleep(0.002))

    def find_front(model):
        front = fl.pareto_front(model, request.param.replace("tree", "auto"))
        proves = request.param != "tcla"
        assert (front.status == "optimal") == (proves and len(front) > 0)
        return front

    return find_front


@pytest.mark.parametrize("seed", range(8))
def test_fronts_match_brute_force_on_matrices(find, seed):
    model = fl.TCLP(awkward(seed, 12, 8, holes=0.2 * (seed % 2)), 3 + seed % 2)
    allows = constrain(model, seed) if seed >= 4 else lambda plan: True
    front = find(model)
    assert values(front) == true_front(model, allows)
    for point in front:
        assert allows(point.open)
        assert tclp_objectives(model.instance, point.open) == pytest.approx(point[:2])


@pytest.mark.parametrize("p", [1, 3, 7])
@pytest.mark.parametrize(
    "sites",
    [
        [(x * 200, 500) for x in range(7)],
        [(0, 0), (0, 0), (900, 0), (900, 0), (0, 900), (5, 500), (700, 700)],
    ],
    ids=["collinear", "coincident"],
)
def test_degenerate_sites_and_extreme_p(find, sites, p):
    base = fl.generate_tclp(12, 1)
    model = fl.TCLP(fl.Instance.from_points(base.demand_xy, sites, base.weights / 7), p)
    assert values(find(model)) == true_front(model)


@pytest.mark.parametrize("find", ["tree"], indirect=True)
@pytest.mark.parametrize("seed", range(12))
def test_the_tree_agrees_with_enumeration_on_deeper_trees(find, seed):
    instance = fl.generate_tclp(25, 13, seed=seed) if seed % 2 else awkward(seed, 25, 13, holes=0.1)
    model = fl.TCLP(instance, 3 + seed % 8)
    expected = true_front(model)
    assert values(find(model)) == expected
    most_even = fl.solve(model)
    assert (most_even.status, most_even.objective) == ("optimal", pytest.approx(expected[0][0]))


def test_an_unfinished_front_says_which_points_are_proven(monkeypatch):
    explore, trees = FrontTree.explore, set()
    monkeypatch.setattr(
        FrontTree, "explore", lambda tree: trees.add(tree) or (len(trees) < 3 and explore(tree))
    )
    model = fl.TCLP(fl.generate_tclp(30, 12, seed=1), 4)
    front = fl.pareto_front(model, time_limit=0.5)
    assert front.status == "feasible"
    assert 0 < len(front.proven) < len(front)
    assert values(front.proven) == true_front(model)[-len(front.proven) :]


def test_a_limit_cuts_the_front(find):
    instance = fl.generate_tclp(20, 9, seed=3)
    whole = true_front(fl.TCLP(instance, 3))
    assert len(whole) > 2
    assert values(find(fl.TCLP(instance, 3, whole[1][1] + 1e-9))) == whole[1:]


@pytest.mark.parametrize("method", ["auto", "mip", "epsilon"])
def test_a_limit_just_below_a_point_excludes_it(method):
    instance = fl.generate_tclp(20, 9, seed=3)
    whole = true_front(fl.TCLP(instance, 3))
    assert fl.solve(fl.TCLP(instance, 3, whole[0][1] - 2e-8), method).objective == whole[1][0]
    impossible = fl.solve(fl.TCLP(instance, 3, whole[-1][1] - 1), method)
    assert impossible.status == "infeasible"
    assert "mean distance" in impossible.message


@pytest.mark.parametrize("solver", ["gurobi", "cplex", "scip", "xpress"])
@pytest.mark.parametrize("formulation", ["tight", "paper"])
def test_epsilon_on_other_backends(solver, formulation):
    require(solver)
    model = fl.TCLP(fl.generate_tclp(12, 7, seed=3), 3, formulation=formulation)
    assert values(fl.pareto_front(model, "epsilon", solver)) == true_front(model)


def test_the_grid_gives_only_true_points_and_claims_no_more():
    model = fl.TCLP(fl.generate_tclp(20, 9, seed=3), 3)
    grid = fl.pareto_front(model, "epsilon", points=6)
    assert grid.status == "feasible"
    assert values(grid)[0] == true_front(model)[0]
    assert set(values(grid)) <= set(true_front(model))


def test_a_constraint_on_loads_holds_at_every_point():
    model = fl.TCLP(fl.generate_tclp(20, 9, seed=3), 3)
    cap = 1.15 * model.instance.weights.sum() / 3
    model.room = pyo.Constraint(model.sites, rule=lambda m, j: m.site_load[j] <= cap)
    front, plain = fl.pareto_front(model), fl.TCLP(model.instance, 3)
    fits = lambda plan: fl.evaluate(plain, plan).facilities["load"].max() <= cap  # noqa: E731
    assert (front.method, values(front)) == ("epsilon", true_front(model, fits))
    assert values(front) != true_front(plain)
    front = fl.pareto_front(model, "tcla")
    assert values(front) == true_front(model, fits)
    for point in front:
        assert front.load(point).open == point.open
        assert pyo.value(model.objective) == pytest.approx(point.imbalance)
        assert_constraints_hold(model)


def test_a_point_keeps_its_own_assignment_when_points_may_go_anywhere():
    model = fl.TCLP(fl.generate_tclp(6, 4, seed=1), 2)
    model.closest.deactivate()
    model.spread = pyo.Var()
    model.is_the_spread = pyo.Constraint(expr=model.spread == model.imbalance)
    front = fl.pareto_front(model)
    assert front.status == "optimal" and len({tuple(point.open) for point in front}) < len(front)
    for point in front:
        assert front.load(point).mean_distance == pytest.approx(point.mean_distance)
        assert (model.spread.value, model.mean_distance.value) == pytest.approx(point.values)
        assert_constraints_hold(model)


@pytest.mark.parametrize("points", [None, 3])
def test_epsilon_proves_that_a_changed_model_has_no_front(points):
    model = fl.TCLP(fl.generate_tclp(8, 4), 2)
    model.light = pyo.Constraint(expr=model.largest_load <= 1)
    assert fl.pareto_front(model, "epsilon", points=points).status == "infeasible"


def test_epsilon_is_exact_on_weights_with_no_common_unit():
    base = fl.generate_tclp(12, 7, seed=2)
    model = fl.TCLP(base.replace(weights=np.sqrt(base.weights)), 3)
    front = fl.pareto_front(model, "epsilon")
    assert (front.status, values(front)) == ("optimal", true_front(model))


def test_either_objective_can_be_the_active_one():
    model = fl.TCLP(fl.generate_tclp(12, 7), 3)
    model.objective.deactivate()
    model.distance_objective.activate()
    assert fl.solve(model).objective == pytest.approx(true_front(model)[-1][1])
    with pytest.raises(fl.ModelError, match="objective was changed"):
        fl.pareto_front(model)


def test_loading_a_point_sets_the_variables():
    model = fl.TCLP(fl.generate_tclp(20, 9, seed=3), 3)
    front = fl.pareto_front(model)
    assert model.open[0].value is None
    assert front.load(-1).open == front[-1].open
    assert pyo.value(model.distance_objective) == front[-1].mean_distance
    assert_constraints_hold(model)
    pyo.SolverFactory("facloc.tcla").solve(model)
    assert pyo.value(model.objective) == front[0].imbalance


def made_up(*points):
    front = fl.pareto_front(fl.TCLP(awkward(0), 2))
    return replace(front, points=tuple(fl.FrontPoint(*point, []) for point in points))


def test_choosing_from_a_front():
    front = made_up((0, 10), (1, 9.5), (2, 2), (9, 0.5), (10, 0))
    assert values(front.extremes) == [(0, 10), (10, 0)]
    assert front.knee[:2] == (2, 2)
    assert values(front.diverse(3)) == [(0, 10), (2, 2), (10, 0)]
    assert list(front.table["imbalance"]) == [0, 1, 2, 9, 10]


def test_comparing_fronts():
    better, worse = made_up((1, 4), (3, 1)), made_up((0, 9), (2, 5), (3, 1))
    assert (better.set_coverage(worse), worse.set_coverage(better)) == (pytest.approx(1 / 3), 0)
    assert better.alpha_beta(worse) == pytest.approx((0.5, 0.2))
    assert worse.alpha_beta(better) == (0, 0)
    assert better.hypervolume((5, 5)) == pytest.approx(2 * 1 + 2 * 4)


def test_voronoi_exchange_moves_one_site_along_a_delaunay_edge():
    corners = [(0, 0), (10, 0), (10, 10), (0, 10), (5, 5)]
    instance = fl.Instance.from_points(corners)
    assert list(voronoi_neighbours(instance).group(0)) == [1, 3, 4]
    problem = fl.as_pymoo(fl.TCLP(instance, 1))
    moved = op.VoronoiExchange()(problem, population(problem, *[[0]] * 40), random_state=rng())
    assert {site for member in moved for site in problem.sites(member.X)} == {1, 3, 4}


def test_crowding_keeps_the_extremes_and_the_largest_box():
    problem = fl.as_pymoo(fl.TCLP(awkward(0), 2))
    objectives = np.array([(0, 10), (1, 9), (2, 8), (9, 1), (10, 0.5), (9, 9)], dtype=float)
    pop = Population.new(X=np.eye(6), F=objectives, G=np.zeros((6, 1)))
    kept = op.BoundingBoxSurvival().do(problem, pop, n_survive=3)
    assert sorted(map(tuple, kept.get("F"))) == [(0, 10), (2, 8), (10, 0.5)]


def test_the_operators_work_in_stock_nsga2():
    model = fl.TCLP(fl.generate_tclp(20, 9, seed=3), 3)
    algorithm = NSGA2(
        20,
        op.RandomPlanSampling(),
        crossover=NoCrossover(),
        mutation=op.VoronoiExchange(),
        survival=op.BoundingBoxSurvival(),
    )
    result = minimize(fl.as_pymoo(model), algorithm, ("n_gen", 20), seed=0)
    assert sorted(map(tuple, result.F.round(9))) == true_front(model)


def test_the_figure_has_the_front_and_the_cells(tmp_path):
    front = fl.pareto_front(fl.TCLP(fl.generate_tclp(20, 9, seed=3), 3))
    chart, plan_map = front.plot(tmp_path / "front.png").axes
    assert len(chart.collections[0].get_offsets()) == len(front)
    assert len(plan_map.collections[-1].get_segments()) == 3


@pytest.mark.parametrize(
    ("method", "status"), [("auto", "optimal"), ("tcla", "feasible"), ("mip", "feasible")]
)
def test_the_command_prints_a_front(write, method, status):
    arguments = "solve", "tclp", write("t.csv", TOWNS), "-p", 2, "--method", method
    printed = json.loads(facloc(*arguments, "--json").stdout)
    assert printed["status"] == status
    assert list(printed["front"][0]) == ["imbalance", "mean_distance", "open"]
    assert printed["front"][0]["imbalance"] == printed["objective"] == 1
    assert "imbalance   mean distance" in facloc(*arguments).stdout


def test_other_models_have_no_front():
    with pytest.raises(fl.InputError, match="for TCLP"):
        fl.solve(fl.PCenter(awkward(0), 2), "tcla")


def test_a_known_front(data):
    rows = csv.DictReader((data / "tclp/exact-fronts.csv").read_text().splitlines())
    known = [
        (float(r["imbalance"]), float(r["mean_distance"]))
        for r in rows
        if r["instance"] == "100x40"
    ]
    instance = fl.read_instance(data / "tclp/100x40-demand.csv", data / "tclp/100x40-sites.csv")
    assert np.allclose(values(fl.pareto_front(fl.TCLP(instance, 5))), known, rtol=0, atol=1e-6)
