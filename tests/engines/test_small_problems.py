"""A small problem goes straight to a proof. Brute force checks it, and no search may run."""

import math

import pytest
from helpers import (
    MAKERS,
    all_plans,
    awkward,
    brute_force,
    constrain,
    nearest,
    retune,
    scattered,
    true_value,
)
from small_studies import studies
from test_capacities import VARIANTS, assert_tables_are_valid, random_model, seeds_for

import pyomo_facloc as fl
from pyomo_facloc.engines.capacitated.engine import CapacitatedEngine
from pyomo_facloc.problems.tclp import front_search


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(front_search, "TUNING", front_search.FrontTuning(small_seconds=30))
    for name in (
        "engines.capacitated.region_search.RegionSearch.run",
        "engines.covering.tie_break._TripEngine.start",
        "engines.balancing.overload_search.OverloadSearch.run",
        "problems.pncpcr.trip_search.TripSearch.run",
        "problems.tclp.pareto_search.ParetoSearch.run",
    ):
        monkeypatch.setattr(f"pyomo_facloc.{name}", lambda *_, name=name: pytest.fail(name))


def assert_is_best(found, best):
    expected = ("infeasible", None) if math.isinf(best) else ("optimal", pytest.approx(best))
    assert (found.status, found.objective) == expected


@pytest.mark.parametrize(("kind", "split"), VARIANTS)
def test_capacities(kind, split, no_search):
    for seed in seeds_for(kind, split):
        model, allows = random_model(kind, split, seed)
        assert_is_best(found := fl.solve(model), brute_force(model, allows))
        if found.has_answer:
            assert_tables_are_valid(model, found)


@pytest.mark.parametrize("problem", ["ltcflp", "tclp", "pncpcr"])
def test_the_trees_need_no_good_start(problem, no_search):
    for seed in range(6):
        model = MAKERS[problem](scattered(seed, 8), 3, scale=8)
        allows = constrain(model, seed) if seed % 2 else lambda plan: True
        assert_is_best(fl.solve(model), brute_force(model, allows))


@pytest.mark.parametrize("problem", ["p-center", "mscp", "lscp", "share"])
def test_ties_go_to_the_shortest_trips(problem, no_search):
    def travel(plan):
        trips = zip(nearest(instance, plan), instance.weights, strict=True)
        return sum(weight * min(distance, no_route) for (distance, _), weight in trips)

    for seed in range(12):
        instance = awkward(seed, 10, 9, holes=0.3 * (seed % 2))
        no_route = 2 * instance.distances.extent()[0]
        is_share = problem == "share"
        model = fl.LSCP(instance, 2, share=0.7) if is_share else MAKERS[problem](instance, 4)
        allows = constrain(model, seed) if seed % 3 == 0 else lambda plan: True
        assert_is_best(found := fl.solve(model), best := brute_force(model, allows))
        tied = (
            plan for plan in filter(allows, all_plans(model)) if true_value(model, plan) == best
        )
        assert not found.has_answer or travel(found.open) == min(map(travel, tied))


@pytest.mark.parametrize("name", ["p-median", "p-center", "MSCP", "LSCP"])
def test_the_search_takes_over_from_a_solver_that_runs_out_of_time(name, monkeypatch):
    make = studies(size=12)[f"{name}, capacities"]
    best = fl.solve(make()).objective
    for engine in CapacitatedEngine.__subclasses__():
        retune(monkeypatch, engine, small_seconds=0.0)
    assert_is_best(fl.solve(make()), best)
