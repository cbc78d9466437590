"""Shorter trips among equally good plans, `max_trip`, `share` and fixed charges."""

import json
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import ROOT
from helpers import (
    MAKERS,
    all_plans,
    assert_constraints_hold,
    awkward,
    brute_force,
    constrain,
    facloc,
    nearest,
    scattered,
    true_value,
)

import pyomo_facloc as fl
from pyomo_facloc.engines.covering.set_cover.few_sites import refute_fewer
from pyomo_facloc.engines.problems import incumbent_for

pytestmark = pytest.mark.usefixtures("always_searching")

CASES = ROOT / "tests" / "cases"
NINE = [CASES / "nine-towns" / "towns.csv", "--sites", CASES / "nine-towns" / "sites.csv"]
TIED = [CASES / "tied-plans" / "demand.csv", "--distances", CASES / "tied-plans" / "times.csv"]


def solved(tmp_path, *arguments):
    assert facloc("solve", *arguments, "--out", tmp_path).exit_code == 0
    return fl.read_solution(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "objective", "mean", "sites"),
    [
        (["mscp", *NINE, "-p", 3, "--radius", 30], 0, 10.99707, None),
        (["p-center", *TIED, "-p", 2], 30, 7.25225, ["A", "B"]),
        (["fixed-charge", *NINE, "--cost", "cost"], 16_010.41, None, ["C", "E"]),
        (["fixed-charge", *NINE, "--rate", 0], 700, None, ["E"]),
        (["p-median", *NINE, "-p", 3, "--max-trip", 20], 12_426.69, None, None),
        (["lscp", *NINE, "--radius", 15, "--share", 0.8], 2, None, None),
    ],
)
def test_the_command_line(arguments, objective, mean, sites, tmp_path):
    found = solved(tmp_path, *arguments)
    assert (found.status, found.objective) == ("optimal", pytest.approx(objective, abs=0.005))
    assert found.mean_distance == pytest.approx(mean or found.mean_distance, abs=1e-5)
    assert found.open == (sites or found.open)


def test_the_tie_break_can_be_skipped():
    run = facloc("solve", "p-center", *TIED, "-p", 2, "--no-tie-break", "--json")
    assert json.loads(run.stdout)["open"] == ["A", "C"]


def test_devon(data):
    devon = fl.read_instance(
        data / "devon" / "areas.csv", distances=data / "devon" / "devon_miu_travel_matrix.csv"
    )
    assert fl.solve(fl.PMedian(devon, 5)).objective == 13_424
    assert fl.solve(fl.PMedian(devon, 5, max_trip=60)).objective == 13_903
    assert fl.solve(fl.LSCP(devon, 30, share=0.9)).objective == 6
    found = fl.solve(fl.PCenter(devon, 8))
    assert (found.objective, found.mean_distance) == (54, pytest.approx(16.785007))


def travel(model, plan):
    return sum(
        d * w
        for (d, _), w in zip(nearest(model.instance, plan), model.instance.weights, strict=True)
    )


@pytest.mark.parametrize("problem", ["p-center", "mscp", "lscp", "share"])
def test_ties_go_to_the_shortest_trips(problem):
    for seed in range(12):
        instance = awkward(seed, 10, 9)
        model = (
            fl.LSCP(instance, 2, share=0.7) if problem == "share" else MAKERS[problem](instance, 4)
        )
        allows = constrain(model, seed) if seed % 3 == 0 else lambda plan: True
        best = brute_force(model, allows)
        tied = [
            plan for plan in all_plans(model) if allows(plan) and true_value(model, plan) == best
        ]
        found = fl.solve(model)
        if math.isfinite(best):
            assert (found.status, found.objective) == ("optimal", best)
            assert travel(model, found.open) == min(travel(model, plan) for plan in tied)
            assert pyo.value(model.objective) == best


@pytest.mark.parametrize("make", [lambda i: fl.PCenter(i, 30), lambda i: fl.MSCP(i, 25, 14)])
def test_a_short_search_shortens_trips_on_a_larger_instance(make):
    plain, short = (fl.solve(make(scattered(size=200)), tie_break=on) for on in (False, True))
    assert short.objective == plain.objective
    assert short.mean_distance < 0.99 * plain.mean_distance


@pytest.mark.parametrize("method", ["auto", "mip", "vns"])
@pytest.mark.parametrize("kind", ["max_trip", "charge and max_trip", "share"])
def test_limits_and_shares_agree_with_brute_force(kind, method):
    for seed in range(6):
        instance = awkward(seed, 8, 7, holes=0.2 * (seed % 2))
        model = {
            "max_trip": lambda i: fl.PMedian(i, 2, max_trip=3),
            "charge and max_trip": lambda i: MAKERS["fixed-charge"](i, max_trip=2),
            "share": lambda i: fl.LSCP(i, 1, share=(0.5, 0.75, 1)[len(i.weights.nonzero()[0]) % 3]),
        }[kind](instance)
        best = brute_force(model, constrain(model, seed) if seed > 3 else lambda plan: True)
        found = fl.solve(model, method, **{"patience": 30} if method == "vns" else {})
        assert found.objective == (None if math.isinf(best) else pytest.approx(best))
        assert method == "vns" or found.status == ("infeasible" if math.isinf(best) else "optimal")
        if found.has_answer:
            assert_constraints_hold(model)


def test_longer_pairs_are_never_made():
    model = fl.PMedian(fl.Instance([[1, 5], [7, 2]]), 2, max_trip=5)
    assert set(model.pairs) == {(0, 0), (0, 1), (1, 1)}
    assert "farther than 5" in fl.evaluate(model, [0]).message


def test_what_cannot_be_met_says_what_would_do():
    instance = fl.Instance([[1, 5], [7, 2]], [1, 3])
    assert (
        "smallest max_trip that would reach every point is 2"
        in fl.solve(fl.PMedian(instance, 1, max_trip=1.5)).message
    )
    assert "keeps every trip within 3" in fl.solve(fl.PMedian(instance, 1, max_trip=3)).message
    assert "only 25.0000% of the weight" in fl.solve(fl.LSCP(instance, 1, share=0.5)).message


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda i: fl.FixedCharge(i), "needs the cost of each site"),
        (lambda i: fl.LSCP(i, 3, share=90), "must lie between"),
        (lambda i: fl.LSCP(i, 3, share=0), "above 0"),
        (lambda i: fl.PMedian(i, 3, max_trip=-1), "max_trip must not be negative"),
        (lambda i: fl.solve(fl.PMedian(i, 3), tie_break="no"), "True or False"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(fl.InputError, match=message):
        make(scattered())


def test_distances_rounded_down():
    instance = fl.Instance.from_points([(0, 0), (2, 2), (3, 4)], metric="euclidean-floor")
    assert instance.distances.block()[0].tolist() == [0, 2, 5]


WAREHOUSES = " 2 3\n 6 10.\n 6 1.\n 2\n 2 20\n 4\n 4\n 40\n 3\n 30 3\n"


def test_a_warehouse_file_and_setting_its_capacities_aside(write, tmp_path):
    path = write("cap.txt", WAREHOUSES.replace("6 ", "5 "))
    assert solved(tmp_path, "fixed-charge", path).objective == pytest.approx(38)
    assert solved(tmp_path, "fixed-charge", path, "--capacity", "inf").objective == pytest.approx(
        20
    )
    model = fl.FixedCharge(fl.read_instance(path), capacity=np.inf)
    assert [plan.objective for plan in fl.sweep(model, p=[1, 2])] == pytest.approx([46, 20])
    assert (
        fl.read_instance(write("a.txt", WAREHOUSES.replace(" 6 ", " capacity "))).capacities is None
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 30 3", " 30", "need 13 numbers"),
        (" 40", " 4O", "line 8.*'4O'"),
        (" 3\n 30", " 0\n 30", "customer 3"),
    ],
)
def test_a_bad_warehouse_file(old, new, message, write):
    with pytest.raises(fl.InputError, match=message):
        fl.read_instance(write("cap.txt", WAREHOUSES.replace(old, new)))


@pytest.mark.parametrize("method", ["auto", "tabu"])
def test_a_tight_max_trip_does_not_leave_needless_sites_open(method):
    points = np.random.default_rng(0).random((800, 2)) * 100
    model = fl.FixedCharge(fl.Instance.from_points(points, costs=[1e4] * 800), max_trip=8)
    found = fl.solve(model, method, **{"iterations": 1} if method == "tabu" else {"gap": 0.5})
    assert len(found.open) < 110


def test_a_site_that_changes_nothing_does_not_stall_the_search():
    model = fl.FixedCharge(fl.Instance([[1, 2, 3]], costs=[14, 8, 0], existing=[0, 1]), rate=0)
    assert fl.solve(model, time_limit=5).status == "optimal"


@pytest.mark.parametrize("seed", range(12))
def test_a_few_sites_are_proven_by_branching_from_a_poor_plan(seed):
    model = fl.LSCP(scattered(seed, 30), 15 + 5 * seed)
    incumbent = incumbent_for(model)
    incumbent.offer(np.arange(30))
    refute_fewer(incumbent, model.radius, np.random.default_rng(0))
    assert incumbent.value == incumbent.bound == fl.solve(model, "mip").objective
