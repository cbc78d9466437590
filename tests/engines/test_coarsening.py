"""Coarsening, forced on instances so small that their optimum is known."""

from contextlib import suppress

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import assert_constraints_hold, crossed, retune

import pyomo_facloc as fl
from pyomo_facloc.core.clock import OutOfTime
from pyomo_facloc.engines.coarsening import bounds
from pyomo_facloc.engines.coarsening.engine import NOTE, CoarseningEngine
from pyomo_facloc.engines.coarsening.plane import Plane
from pyomo_facloc.engines.coarsening.quadtree import Quadtree
from pyomo_facloc.engines.coarsening.reduction import Merger
from pyomo_facloc.engines.general.feasibility import find_allowed_plan
from pyomo_facloc.engines.general.site_program import SiteAnswer, SiteProgram
from pyomo_facloc.engines.problems import incumbent_for
from pyomo_facloc.solving.request import Request

METRICS = ("euclidean", "great-circle", "manhattan", "euclidean-floor")


@pytest.fixture(autouse=True)
def no_matrix_for_the_globe(monkeypatch):
    monkeypatch.setattr("pyomo_facloc.data.distances.KEPT_ENTRIES", 0)


def towns(seed, metric="euclidean", n_points=150, n_sites=60, **more):
    """Clusters about 100 across, with twins and empty points. On the globe they cross 180."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(10, 90, (6, 2))[rng.integers(6, size=n_points + n_sites)]
    xy = (xy + rng.normal(0, 9, xy.shape)).round(seed % 2)
    if metric == "great-circle":
        xy = xy / (55, 111) + (179.2, 60)
        xy[:, 0] = (xy[:, 0] + 180) % 360 - 180
    weights = rng.integers(0, 30, n_points) ** 2
    costs = rng.integers(1, 9, n_sites) * 10_000
    return fl.Instance.from_points(
        xy[:n_points], xy[n_points:], weights, metric, costs=costs, **more
    )


def with_a_quota(model):
    model.quota = pyo.Constraint(expr=sum(model.open[j] for j in range(10, 30)) == 1)
    return model


BOUNDED = {
    "p-median": lambda data: fl.PMedian(data, 4),
    "with a budget": lambda data: fl.PMedian(data, 4, budget=90_000),
    "with a quota": lambda data: with_a_quota(fl.PMedian(data.replace(existing=[0]), 4)),
    "with a longest trip": lambda data: fl.PMedian(data, 5, max_trip=45),
    "fixed charge": fl.FixedCharge,
    "mscp": lambda data: fl.MSCP(data, 3, 14),
    "own radii": lambda data: fl.MSCP(data, 3, 8 + np.arange(data.n_demand) % 12),
    "p-center": lambda data: fl.PCenter(data.replace(forbidden=range(20)), 3),
    "lscp": lambda data: fl.LSCP(data, 30, leave_out=True),
}


@pytest.mark.filterwarnings("ignore::pyomo_facloc.FaclocWarning")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", BOUNDED)
def test_a_coarse_bound_is_useful_and_never_above_the_optimum(name, seed, monkeypatch):
    data = towns(seed, METRICS[seed])
    best = fl.solve(BOUNDED[name](data))
    assert best.status == "optimal"
    # A poor plan, so that its value cannot hide a bound that is too high.
    incumbent, request = incumbent_for(BOUNDED[name](data)), Request("auto", {})
    for _ in range(500):
        incumbent.offer(find_allowed_plan(incumbent, request.backend, request.rng))
        if incumbent.best is not None:
            break
    if name == "lscp":
        incumbent = incumbent_for(BOUNDED[name](data))
        incumbent.offer(np.union1d(data.plan_of(best.open), range(8)))
    assert incumbent.value > best.objective
    monkeypatch.setattr(bounds, "FEWEST_CELLS", 25)
    plane = Plane(incumbent.scorer.instance)
    with incumbent.clock.for_at_most(5), suppress(OutOfTime):
        bounds.CoarseBound(incumbent, plane, 25, request.rng).run()
    assert 0.3 * best.objective <= incumbent.bound <= best.objective * (1 + 1e-9)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("name", ["p-median", "mscp", "own radii"])
def test_no_site_earns_more_from_the_points_than_it_is_priced_at(name, metric):
    incumbent, rng = incumbent_for(BOUNDED[name](towns(6, metric, 900))), np.random.default_rng(0)
    scorer, plane = incumbent.scorer, Plane(incumbent.scorer.instance)
    incumbent.offer(np.arange(incumbent.rules.most))
    merger = Merger(plane, scorer, 20)
    totals = merger.cells.reduced(np.add, scorer.weights)
    pricing = bounds.CoarseBound(incumbent, plane, 20, rng)._sum_pricing(scorer, merger, totals, 40)
    rates, trips = rng.uniform(0, 25, len(totals)), scorer.distances.block()
    of_points = rates[merger.cells.labels, None]
    each = (
        (of_points - trips).clip(0) if name == "p-median" else of_points * (trips <= scorer.radius)
    )
    earned, priced = scorer.weights @ each, pricing(rates * totals)
    assert (earned <= priced * (1 + 1e-9)).all()
    assert priced.sum() < 6 * earned.sum()


@pytest.fixture
def always_coarsening(monkeypatch):
    """Only the problem itself is coarsened, from 40 points, and it is never handed over."""
    sizes = {"least_size": 10, "rate": 1, "capacitated_rate": 1, "handed_over": (1, 1)}
    retune(monkeypatch, CoarseningEngine, first_cells=40, least_seconds=0.05, **sizes)
    monkeypatch.setattr(bounds, "FEWEST_CELLS", 25)


def room(data, count):
    return 1.15 * data.weights.sum() / count


SOLVED = BOUNDED | {
    "capacitated": lambda data: fl.PMedian(data, 4, capacity=room(data, 4)),
    "split": lambda data: fl.FixedCharge(data, capacity=room(data, 4), split=True),
    "covered within capacities": lambda data: fl.MSCP(data, 3, 14, capacity=room(data, 8)),
    "covered with room to spare": lambda data: fl.MSCP(data, 3, 14, capacity=room(data, 1)),
    "a share": lambda data: fl.LSCP(data, 15, share=0.8),
    "a matrix": lambda data: fl.PMedian(fl.Instance(data.distances.block(), data.weights), 4),
    "attendance": lambda data: fl.Attendance(data, 3, 30),
    "expected cover": lambda data: fl.ExpectedCover(data, 4, 20, per_site=2),
    "market share": lambda data: fl.MarketShare(data.replace(competitors=[3, 9]), 3),
}


@pytest.mark.filterwarnings("ignore::pyomo_facloc.FaclocWarning")
@pytest.mark.parametrize("name", SOLVED)
def test_a_coarsened_plan_is_valid_and_near_the_best(name, request):
    data = towns(5, METRICS[len(name) % 2])
    best = fl.solve(SOLVED[name](data), time_limit=1)
    request.getfixturevalue("always_coarsening")
    found = fl.solve(model := SOLVED[name](data), time_limit=1)
    assert NOTE not in best.message and (NOTE in found.message or found.status == "optimal")
    model.build()
    assert_constraints_hold(model)
    assert found.objective == pytest.approx(best.objective, rel=0.1, abs=1)
    sense = -1 if name in ("attendance", "expected cover", "market share") else 1
    assert sense * found.bound <= sense * best.objective + 1e-6
    assert sense * found.objective >= sense * best.bound - 1e-6


def test_coarsening_proves_that_a_point_is_out_of_reach(always_coarsening):
    found = fl.solve(fl.LSCP(towns(1), 4), time_limit=2)
    assert found.status == "infeasible"


@pytest.mark.parametrize("count", [1, 2, 17, 200, 500])
def test_cells_hold_each_place_once_and_are_smaller_where_the_weight_is(count):
    places = np.random.default_rng(count).random((400, 2)).round(2)
    cells = Quadtree(places).cells(count, np.where(places[:, 0] < 0.5, 100.0, 1.0))
    assert sorted(cells.members) == list(range(400)) and len(cells.sizes) <= max(2, count)
    if count == 200:
        is_heavy = places[cells.firsts, 0] < 0.5
        assert cells.sizes[is_heavy].mean() < cells.sizes[~is_heavy].mean() / 2


@pytest.mark.parametrize("metric", METRICS)
def test_a_large_instance_is_scored_on_every_point(metric):
    data = towns(2, metric, 30_000, 3000)
    found = fl.solve(fl.MSCP(data, 20, 6), time_limit=1)
    longest = fl.evaluate(fl.PCenter(data, 20), found.open).objective
    trips = data.distances.block(sites=data.plan_of(found.open)).min(axis=1)
    assert NOTE in found.message
    assert (found.objective, longest) == (data.weights[trips > 6].sum(), trips.max())


@pytest.mark.filterwarnings("ignore::pyomo_facloc.FaclocWarning")
@pytest.mark.parametrize("name", ["mscp", "p-center", "lscp", "a share", "split", "market share"])
def test_there_is_a_plan_even_if_reading_the_model_takes_all_the_time(name):
    found = fl.solve(SOLVED[name](towns(3, "euclidean", 20_000, 5000)), time_limit=1e-4)
    assert found.status == "feasible"


@crossed(metric=METRICS, limit=[0.8, np.inf])
def test_the_two_nearest_of_very_many_sites_are_those_of_a_full_scan(metric, limit):
    distances = towns(2, metric, 2600, 5000).distances
    distances = distances.limited_to(np.full(2600, limit)) if limit < np.inf else distances
    found, table = distances.nearest(np.arange(500, 5000)), distances.block()[:, 500:]
    slots = np.argsort(table, axis=1, kind="stable")[:, :2]
    first, second = np.take_along_axis(table, slots, 1).T
    assert (found.first == first).all() and (found.second == second).all()
    assert (found.slot == slots[:, 0]).all()
    assert (found.second_slot == slots[:, 1])[second < np.inf].all()


def test_a_cover_with_radii_that_differ_is_no_worse_than_with_the_least():
    data = towns(4, "euclidean", 20_000, 20_000)
    radii = np.where(data.demand_xy[:, 0] < 50, 4.0, 15.0)
    own, least = (fl.solve(fl.LSCP(data, r, leave_out=True), time_limit=2) for r in (radii, 4))
    assert own.objective < 1.2 * least.objective


def test_a_budget_below_the_cheapest_sites_is_refuted_without_the_solver(monkeypatch):
    monkeypatch.setattr(SiteProgram, "solve", lambda *_: SiteAnswer("unknown"))
    least = np.sort(towns(0).costs)[:10].sum()
    found = fl.solve(fl.PMedian(towns(0), 10, budget=least - 1))
    assert found.status == "infeasible" and f"need {least:,.0f}" in found.message


@pytest.mark.parametrize("p", [4, 5])
def test_a_large_capacitated_model_may_have_all_its_sites_fixed(p, always_coarsening):
    data = towns(5).replace(existing=[0, 1, 2, 3])
    found = fl.solve(model := fl.PMedian(data, p, capacity=room(data, 4)), time_limit=1)
    assert fl.evaluate(model, found.open).objective <= 1.02 * found.objective
