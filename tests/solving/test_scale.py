"""Spatial indexes, memory limits, threads and workers."""

import json
import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import shapely
from helpers import MAKERS, TOWNS, brute_force, facloc, optional, scattered

import pyomo_facloc as fl
from pyomo_facloc.data.metrics import METRICS
from pyomo_facloc.engines.median.cost_lists import PairFinder
from pyomo_facloc.solving.workers import run_all

MAIN_PROCESS = "FACLOC_TEST_MAIN_PROCESS"


@pytest.mark.parametrize("metric", [name for name in METRICS if name != "tsplib-geo"])
def test_the_index_finds_what_a_scan_finds(metric):
    points = np.random.default_rng(0).integers(-85, 85, (2100, 2)) * (2, 1)
    distances = fl.Instance.from_points(points, metric=metric).distances
    block = distances.block()
    radius = float(np.sort(block, axis=None)[30_000])
    near = distances.within(radius)
    assert "_index" in vars(distances)
    assert (near.sites == np.nonzero(block <= radius)[1]).all()
    assert (near.distances == block[block <= radius]).all()
    assert (np.diff(near.starts) == (block <= radius).sum(axis=1)).all()


@pytest.fixture(scope="module")
def nation():
    return fl.Instance.from_points(np.random.default_rng(0).random((60_000, 2)))


def test_a_large_point_set_is_solved_with_no_matrix(monkeypatch):
    monkeypatch.setenv("FACLOC_MEMORY_GB", "0.5")
    points = fl.Instance.from_points(np.random.default_rng(0).random((20_000, 2)))
    assert fl.solve(fl.PCenter(points, 2)).status == "optimal"


def test_breaking_ties_does_not_price_every_pair_of_a_large_point_set(monkeypatch):
    points = np.random.default_rng(0).random((25_000, 2))
    # A far point with no site of its own sets the radius, so three of the sites are free.
    instance = fl.Instance.from_points(np.vstack([points, [[3, 3]]]), points)
    monkeypatch.setattr(PairFinder, "earnings", lambda *_: pytest.fail("every site was priced"))
    tied = fl.solve(fl.PCenter(instance, 4), tie_break=False)
    found = fl.solve(fl.PCenter(instance, 4))
    assert found.objective == tied.objective
    assert found.assignments["distance"].sum() < 0.6 * tied.assignments["distance"].sum()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda i: fl.solve(fl.PCenter(i, 5), "mip"), "full algebra.*auto and the heuristics"),
        (lambda i: fl.solve(fl.PMedian(i, 5, capacity=1e6), "mip"), "full algebra"),
        (lambda i: i.distances.within(0.5), "pairs within 0.5.*smaller radius"),
        (lambda i: i.distances.block(), "60,000 × 60,000.*28.8 GB"),
    ],
)
def test_what_would_not_fit_is_refused_with_an_estimate(nation, monkeypatch, attempt, message):
    monkeypatch.setenv("FACLOC_MEMORY_GB", "8")
    with pytest.raises(fl.TooLargeError, match=message):
        attempt(nation)


def test_a_header_that_claims_an_absurd_matrix_is_refused(write):
    text = "DIMENSION: 90000000\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\n"
    with pytest.raises(fl.TooLargeError, match="90,000,000"):
        fl.read_instance(write("t.tsp", text))


def test_algebra_that_the_time_limit_rules_out_is_not_begun():
    model = fl.PCenter(scattered(size=600), 5)
    found = fl.solve(model, "mip", time_limit=1)
    assert (found.status, model.is_built) == ("unknown", False)
    assert "Raise the time limit" in found.message


@pytest.mark.parametrize("problem", MAKERS)
def test_threads_reach_the_same_optimum_and_end(problem, monkeypatch):
    monkeypatch.setattr("pyomo_facloc.engines.general.enumeration.MOST_WORK", 0)
    model = MAKERS[problem](scattered(size=11), scale=8)
    found = fl.solve(model, threads=3)
    assert (found.status, found.objective) == ("optimal", pytest.approx(brute_force(model)))
    assert not any(thread.name.startswith("ThreadPool") for thread in threading.enumerate())


def test_threads_and_seeds_for_area():
    model = fl.AreaCoverage(shapely.box(0, 0, 10, 10), [fl.Circle(2.5)] * 3)
    assert fl.solve(model, threads=2).status == "optimal"
    assert fl.solve(model, "multistart", seeds=2).objective == pytest.approx(3 * np.pi * 6.25)


def independent_work(executor):
    model = fl.PCenter(scattered(size=60), 6)
    swept = fl.sweep(model, p=[2, 3, 4], executor=executor)
    best = fl.solve(model, "tabu", iterations=3, seeds=4, executor=executor)
    assert fl.solution(model).open == best.open
    front = fl.pareto_front(
        fl.TCLP(fl.generate_tclp(14, 7, 3), 3), "epsilon", points=4, executor=executor
    )
    return [s.open for s in swept], best.open, list(front)


def test_results_do_not_depend_on_the_executor():
    expected = independent_work(None)
    for pool in (
        ThreadPoolExecutor(2),
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    ):
        with pool:
            assert independent_work(pool) == expected


def test_the_best_seed_is_kept():
    model = fl.PCenter(scattered(size=60), 6)
    singles = [fl.solve(model, "tabu", iterations=3, seed=seed).objective for seed in (5, 6, 7)]
    assert (
        fl.solve(model, "tabu", iterations=3, seed=5, seeds=3).objective
        == min(singles)
        < max(singles)
    )


def test_a_dask_cluster_on_loopback(write):
    distributed = optional("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **settings) as cluster:
        with distributed.Client(cluster) as client:
            assert independent_work(client) == independent_work(None)
        run = facloc(
            "sweep",
            "p-center",
            write("t.csv", TOWNS),
            "-p",
            "2-3",
            "--json",
            "--scheduler",
            cluster.scheduler_address,
        )
    assert [result["objective"] for result in json.loads(run.stdout)["results"]] == [5, 5]


def die_on_a_worker(number):
    if number == 2 and os.getpid() != int(os.environ[MAIN_PROCESS]):
        os._exit(1)
    return os.getpid()


def test_a_lost_worker_loses_nothing(monkeypatch):
    monkeypatch.setenv(MAIN_PROCESS, str(os.getpid()))
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.warns(fl.FaclocWarning, match="2 of 4 tasks"),
    ):
        done_by = run_all(die_on_a_worker, [(k,) for k in range(4)], pool)
    assert [process == os.getpid() for process in done_by] == [False, False, True, True]


def test_the_jobs_flag(write):
    run = facloc("sweep", "p-center", write("t.csv", TOWNS), "-p", "2-3", "--json", "--jobs", 2)
    assert [result["objective"] for result in json.loads(run.stdout)["results"]] == [5, 5]
    assert (
        "use threads"
        in facloc("solve", "p-center", write("t.csv", TOWNS), "-p", 2, "--jobs", 2).stderr
    )
