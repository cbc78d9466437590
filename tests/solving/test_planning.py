"""Capacities, budgets, sweeps and alternatives, and the bounds that `auto` relies on."""

import json
import math
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import (
    MAKERS,
    TOWNS,
    all_plans,
    assert_constraints_hold,
    awkward,
    brute_force,
    facloc,
    scattered,
    true_value,
)

import pyomo_facloc as fl

CAPACITATED = ["p-center", "p-median", "mscp", "lscp"]
COSTED = "id,x,y,demand,cost,now\n007,0,0,5,4,y\nb,3,4,1,1,\nc,6,8,2,1,y\nd,50,0,9,2,\n"


def capacitated_optimum(model):
    instance, best = model.instance, math.inf
    d, w = instance.distances.block(), instance.weights
    choices = [*range(instance.n_sites), *[None] * (model.problem == "mscp")]
    for sites in product(choices, repeat=instance.n_demand):
        served = [(i, j) for i, j in enumerate(sites) if j is not None]
        used = {j for _, j in served}
        is_over = any(sum(w[i] for i, k in served if k == j) > model.site_capacity[j] for j in used)
        longest = max((d[pair] for pair in served), default=0)
        if is_over or len(used) > model.site_count[1] or longest > getattr(model, "radius", 99):
            continue
        values = {
            "p-center": longest,
            "p-median": sum(w[i] * d[i, j] for i, j in served),
            "mscp": w.sum() - sum(w[i] for i, _ in served),
            "lscp": len(used),
        }
        best = min(best, values[model.problem])
    return best


@pytest.mark.parametrize("problem", CAPACITATED)
@pytest.mark.parametrize("seed", range(4))
def test_capacities(problem, seed):
    instance = awkward(seed, 5, 4)
    capacity = math.ceil(instance.weights.sum() / 2) + np.array([0, 1, -1, 2])
    model = MAKERS[problem](instance, p=2, capacity=capacity)
    found, best = fl.solve(model), capacitated_optimum(model)
    if math.isinf(best):
        assert found.status == "infeasible"
        return
    assert (found.status, found.objective) == ("optimal", pytest.approx(best, abs=1e-6))
    assert (found.facilities["load"] <= found.facilities["capacity"]).all()
    assert fl.evaluate(model, found.open).objective == pytest.approx(best, abs=1e-6)
    assert_constraints_hold(model)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda i: fl.PMedian(i, 2, capacity=4), "2 sites hold at most 8, but the demand is 9"),
        (lambda i: fl.PCenter(i, 2, capacity=3), "capacity for demand point 'b' alone"),
        (lambda i: fl.LSCP(i, 2), "within 2 of demand points 'b', 'c'. The smallest radius"),
        (lambda i: fl.LSCP(i, 2, capacity=9), "would reach every point is 4.5."),
    ],
)
def test_why_there_is_no_plan(make, message):
    found = fl.solve(make(fl.Instance([[1, 9], [3, 4.5], [7, 4.5]], [3, 4, 2], demand_ids="abc")))
    assert found.status == "infeasible"
    assert message in found.message


@pytest.mark.parametrize("problem", [name for name in MAKERS if name != "pncpcr"])
@pytest.mark.parametrize("p", [3, None])
@pytest.mark.parametrize("method", ["auto", "mip"])
def test_budgets_existing_and_forbidden_sites(problem, p, method):
    base, costs = scattered(size=9), [5, 1, 2, 7, 3, 1, 4, 2, 6]
    instance = fl.Instance(
        base.distances.block(), base.weights, costs=costs, existing=[4], forbidden=[1]
    )
    if p is None and problem in ("ltcflp", "tclp"):
        with pytest.raises(fl.InputError, match="Give p"):
            MAKERS[problem](instance, p, budget=9)
        return
    model = MAKERS[problem](instance, p, scale=14, budget=9)
    best = brute_force(
        model, lambda plan: 4 in plan and 1 not in plan and sum(costs[j] for j in plan) <= 9
    )
    found = fl.solve(model, method)
    assert (found.status, found.objective) == ("optimal", pytest.approx(best))
    assert found.facilities["cost"].sum() <= 9


def test_a_sweep_carries_constraints_over_and_leaves_the_model_alone():
    model = fl.PCenter(scattered(), 2)
    model.open[0].fix(1)
    model.apart = pyo.Constraint(expr=model.open[1] + model.open[2] >= 1)
    result = fl.sweep(model, p=range(1, 5))
    allows = lambda plan: 0 in plan and {1, 2} & set(plan)  # noqa: E731
    assert [s.objective for s in result][1:] == [
        brute_force(fl.PCenter(model.instance, p), allows) for p in (2, 3, 4)
    ]
    assert "apart" in result[0].message
    assert list(result.table["p"]) == [1, 2, 3, 4]
    assert model.open[1].value is None
    assert result.plot().axes[0].get_legend_handles_labels()[1] == ["proven optimal", "no plan"]


def test_a_changed_model_is_swept_through_a_function():
    def make(radius):
        model = fl.MSCP(scattered(), 2, radius)
        model.uncovered[3].fix(0)
        return model

    for given in (make, make(10)):
        swept = fl.sweep(given, radius=[10, 20])
        assert [s.objective for s in swept] == [fl.solve(make(r)).objective for r in (10, 20)]
    model = make(10)
    model.covered_or_counted[2].deactivate()
    with pytest.raises(fl.ModelError, match=r"covered_or_counted.*pass a function"):
        fl.sweep(model, radius=[10, 20])
    with pytest.raises(fl.InputError, match="no radius to vary"):
        fl.sweep(fl.PCenter(scattered(), 2), radius=[1])


@pytest.mark.parametrize("problem", MAKERS)
def test_alternatives_are_the_best_distinct_plans(problem):
    model = MAKERS[problem](scattered(size=8), scale=11)
    found = fl.alternatives(model, 4)
    values = sorted(true_value(model, plan) for plan in all_plans(model))
    assert [s.objective for s in found] == pytest.approx(values[:4])
    assert len({tuple(s.open) for s in found}) == 4
    assert [s.status for s in found] == ["optimal", "feasible", "feasible", "feasible"]


def test_alternatives_end_when_the_plans_do():
    assert len(fl.alternatives(fl.PMedian(awkward(0, 4, 3), 2), 9)) == 3


def test_planning_flags(write):
    def opened(*flags):
        return json.loads(
            facloc("solve", "p-median", write("t.csv", COSTED), "--json", *flags).stdout
        )["open"]

    assert opened("-p", 2) == ["007", "d"]
    assert opened("-p", 2, "--closed", "007,b") == opened("-p", 2, "--open", "c") == ["c", "d"]
    assert opened("-p", 2, "--existing", "now") == ["007", "c"]
    assert opened("--budget", 4) == ["b", "c", "d"]
    assert (
        facloc("solve", "p-median", write("t.csv", COSTED), "-p", 2, "--capacity", "cost").exit_code
        == 1
    )
    assert (
        "no site '7'"
        in facloc("solve", "lscp", write("t.csv", COSTED), "--radius", 5, "--open", 7).stderr
    )


def test_the_sweep_command(write, tmp_path):
    arguments = "sweep", "mscp", write("t.csv", TOWNS)
    run = facloc(
        *arguments,
        "-p",
        "1-3",
        "--radius",
        1,
        "--json",
        "--out",
        tmp_path / "out",
        "--plot",
        tmp_path / "out/c.png",
    )
    assert [(r["p"], r["objective"]) for r in json.loads(run.stdout)["results"]] == [
        (1, 8),
        (2, 3),
        (3, 1),
    ]
    assert fl.read_solution(tmp_path / "out/p-2").objective == 3
    by_radius = json.loads(facloc(*arguments, "-p", 2, "--radius", "0-5:2.5", "--json").stdout)[
        "results"
    ]
    assert [(r["p"], r["radius"], r["objective"]) for r in by_radius] == [
        (2, 0, 3),
        (2, 2.5, 3),
        (2, 5, 0),
    ]
    assert facloc(*arguments, "-p", "3-1", "--radius", 1).exit_code == 2
    assert facloc(*arguments, "-p", "1-9", "--radius", 1).exit_code == 2


def test_the_evaluate_command(write, tmp_path):
    arguments = "evaluate", "p-center", write("t.csv", COSTED)
    printed = json.loads(
        facloc(*arguments, "--existing", "now", "--json", "--plot", tmp_path / "m.png").stdout
    )
    assert (printed["today"]["open"], printed["open"], printed["objective"]) == (
        ["007", "c"],
        ["b", "d"],
        5,
    )
    assert "changes by -89.4%" in facloc(*arguments, "--plan", "007,b").stdout
    assert json.loads(facloc(*arguments, "--open", "007", "-p", 2, "--json").stdout)["open"] == [
        "007",
        "d",
    ]
    assert facloc(*arguments).exit_code == 2


def test_the_alternatives_flag(write):
    run = facloc("solve", "p-center", write("t.csv", TOWNS), "-p", 2, "--alternatives", 3, "--json")
    assert [plan["objective"] for plan in json.loads(run.stdout)["alternatives"]] == [5, 10, 10]


@pytest.mark.parametrize(("number", "optimum"), [(1, 5819), (2, 4093), (3, 4250)])
def test_known_p_median_optima(data, number, optimum):
    found = fl.solve(fl.PMedian(fl.read_instance(data / f"orlib-pmed/pmed{number}.txt")))
    assert (found.status, found.objective) == ("optimal", optimum)
