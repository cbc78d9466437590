import csv
import json
import math

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from helpers import (
    TOWNS,
    all_plans,
    assert_constraints_hold,
    awkward,
    brute_force,
    constrain,
    facloc,
    least_unmet_squares,
    make_pncpcr,
    pncpcr_value,
    require,
    rng,
    scattered,
)
from matplotlib.patches import FancyArrowPatch
from pymoo.algorithms.soo.nonconvex.brkga import BRKGA
from pymoo.optimize import minimize

import pyomo_facloc as fl
from pyomo_facloc.compiling import kernel
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.heuristics import operators as op
from pyomo_facloc.modelling.additions import read_additions
from pyomo_facloc.problems.pncpcr import transfers
from pyomo_facloc.problems.pncpcr.engine import NextCenterEngine, NextCenterTuning
from pyomo_facloc.problems.pncpcr.trip_search import TripSearch

pytestmark = pytest.mark.usefixtures("always_searching")

LINE = fl.Instance.from_points([(0, 0), (1, 0), (3, 0), (9, 0)], weights=[9, 1, 1, 1])


@kernel
def squares_of(network):
    return transfers.unmet_squares(network, len(network.load))


def test_transfers_are_optimal_on_any_graph_of_backups():
    random = rng()
    for _ in range(300):
        size = int(random.integers(2, 6))
        network, unmet = transfers.new_network(size), np.zeros(size, dtype=np.int64)
        loads, stock = random.integers(0, 8, size), random.integers(0, 4, size)
        backup = (np.arange(size) + random.integers(1, size, size)) % size
        network.load[:], network.stock[:], network.backup[:] = loads, stock, backup
        best = least_unmet_squares(dict(enumerate(loads)), stock, backup)
        assert squares_of(network) == best
        transfers.settle(network, unmet)
        own_use = loads - unmet - network.overflow
        assert unmet @ unmet == best
        assert own_use.min() >= 0
        assert (own_use + np.bincount(backup, network.overflow, size) <= stock).all()


def test_large_amounts_are_shared_evenly():
    pair = fl.Instance([[0, 1], [1, 0]], [9_000_001, 5_000_000])
    found = fl.solve(fl.PNCPCR(pair, 2, 3_000_000, 1))
    assert sorted(found.facilities["unmet"]) == [4_000_000, 4_000_001]
    assert found.objective == 4_000_000**2 + 4_000_001**2


def test_the_solution_shows_backups_transfers_and_trips():
    found = fl.evaluate(fl.PNCPCR(LINE, 2, capacity=5, radius=4), [0, 2])
    assert found.objective == (9 - 4) ** 2 + 1 + 1
    assert list(found.assignments["site"]) == [0, 0, 2, 2]
    assert list(found.assignments["trip"]) == [3, 4, 3, 9]
    assert found.facilities[
        ["backup", "load", "received", "sent", "unmet"]
    ].to_numpy().tolist() == [
        [2, 10, 4, 0, 1],
        [0, 2, 0, 4, 1],
    ]
    assert found.longest_trip == 9
    assert "unmet demand" in found.summary()


def test_the_papers_decoder_passes_over_a_backup_with_no_stock():
    model = fl.PNCPCR(LINE, 3, capacity=[5, 2, 2, 9], radius=8)
    keys = np.array([[0.1, 0.2, 0.9, 0.3]])
    assert fl.RandomKeyDecoder(model).evaluate(keys)[0][0, 0] == 2**2 + 2**2
    assert fl.RandomKeyDecoder(model, four_phase=True).evaluate(keys)[0][0, 0] == (9 - 8) ** 2


VARIANTS = {
    "strict": lambda square: fl.PNCPCR(
        square, 3, math.ceil(square.weights.sum() / 3), 2, strict=True
    ),
    "unlimited": lambda square: fl.PNCPCR(square, 3, None, 2.5),
    "plain": lambda square: fl.PNCPCR(square, 3),
    "soft": lambda square: make_pncpcr(square),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("seed", range(4))
def test_variants_by_every_route(variant, seed, monkeypatch):
    model = VARIANTS[variant](make_pncpcr(awkward(seed, 8, 8, holes=0.15 * (seed % 2))).instance)
    allows = constrain(model, seed) if seed == 2 else lambda plan: True
    best = brute_force(model, allows)
    answers = [fl.solve(model, "mip"), fl.solve(model)]
    monkeypatch.setattr("pyomo_facloc.engines.general.enumeration.MOST_WORK", 0)
    answers.append(fl.solve(model))
    monkeypatch.setattr(TripSearch, "anneal", lambda self, plan, *effort: plan)
    answers.append(fl.solve(model))
    expected = ("infeasible", None) if math.isinf(best) else ("optimal", pytest.approx(best))
    assert [(found.status, found.objective) for found in answers] == [expected] * 4
    if math.isfinite(best):
        assert_constraints_hold(model)


def test_with_unlimited_stock_a_tie_goes_to_the_centre_with_the_nearer_backup():
    line = fl.Instance.from_points([(0, 0), (3, 0), (6, 0), (7, 0)])
    assert list(fl.evaluate(fl.PNCPCR(line, 3), [0, 2, 3]).assignments["site"]) == [0, 2, 2, 3]
    assert fl.evaluate(fl.PNCPCR(line, 3), [0, 2, 3]).objective == 6
    assert fl.evaluate(fl.PNCPCR(line, 3, 9, 0), [0, 2, 3]).objective == (3 + 6) ** 2


def test_a_published_optimum_that_depends_on_ties(data):
    lengths = fl.read_instance(data / "orlib-pmed/pmed2.txt").distances.block()
    model = fl.PNCPCR(fl.Instance(lengths[:10, :10]), 5)
    assert [fl.solve(model, method).objective for method in ("auto", "mip")] == [121, 121]


def test_the_saved_records_hold(data):
    with (ROOT / "benchmarks" / "p-next-center-records.csv").open() as file:
        records = list(csv.DictReader(file))
    assert records
    for record in records:
        name, n_nodes, p = record["instance"].split("_")
        nodes = range(int(n_nodes))
        lengths = fl.read_instance(data / f"orlib-pmed/{name}.txt").distances.block(nodes, nodes)
        centres = [int(node) - 1 for node in record["centres"].split()]
        value = pncpcr_value(fl.PNCPCR(fl.Instance(lengths), int(p)), centres)
        assert len(set(centres)) == int(p)
        assert value == float(record["value"]) < float(record["published"])


@pytest.mark.parametrize("few_centres", [0, 99], ids=["solver", "tree"])
@pytest.mark.parametrize("seed", range(10))
def test_a_proof_alone_finds_the_optimum(seed, few_centres, monkeypatch):
    """Without the search, a proof that cuts off too much would end at a worse plan."""
    random = np.random.default_rng(seed)
    xy, weights = random.integers(0, 7, (13, 2)), random.integers(1, 9, 13)
    lengths = np.abs(xy[:, None] - xy).sum(axis=2) + random.integers(0, 2, (13, 13)) * (seed % 2)
    np.fill_diagonal(lengths, 0)
    stock = (math.ceil(weights.sum() / (3 + seed % 4)), 2) if seed % 3 == 0 and few_centres else ()
    model = fl.PNCPCR(fl.Instance(lengths, weights), 3 + seed % 4, *stock)
    monkeypatch.setattr("pyomo_facloc.engines.general.enumeration.MOST_WORK", 0)
    anneal = TripSearch.anneal
    monkeypatch.setattr(TripSearch, "anneal", lambda self, plan, *effort: plan)
    monkeypatch.setattr(NextCenterEngine, "tuning", NextCenterTuning(few_centres=few_centres))
    if not few_centres:
        monkeypatch.setattr(NextCenterEngine, "_branch", lambda self, seconds: None)
    steps, best = [], model.scorer.rank_plans(np.array(list(all_plans(model))))[:, 0].min()
    found = fl.solve(model, progress=steps.append, time_limit=60 if few_centres else 1)
    if not few_centres and found.status == "feasible":  # the MIP is only a relaxation
        monkeypatch.setattr(TripSearch, "anneal", anneal)
        found = fl.solve(model, progress=steps.append)
    assert (found.status, found.objective) == ("optimal", best)
    assert all(step.bound is None or step.bound <= best for step in steps)


@pytest.mark.parametrize("seed", range(6))
def test_the_annealer_alone_finds_the_optimum(seed):
    model = make_pncpcr(scattered(seed, 11) if seed % 2 else awkward(seed, 11, 11), scale=1 + seed)
    incumbent, plan = Incumbent(model.scorer, read_additions(model).rules), np.arange(3)
    incumbent._allowed = plan
    annealer = TripSearch(incumbent, model.scorer, rng())
    for _ in range(20):
        plan = annealer.anneal(plan, 2000)
    assert incumbent.value == pytest.approx(brute_force(model))


@pytest.mark.parametrize("solver", ["gurobi", "cplex", "scip"])
def test_the_quadratic_formulation(solver):
    require(solver)
    model = make_pncpcr(awkward(1), formulation="paper")
    found = fl.solve(model, "mip", solver)
    assert (found.status, found.objective) == ("optimal", brute_force(model))
    assert_constraints_hold(model)


def test_highs_says_what_to_do_with_squares():
    with pytest.raises(fl.SolverError, match="default formulation"):
        fl.solve(make_pncpcr(awkward(1), formulation="paper"), "mip")


def test_a_changed_model_reports_its_own_transfers():
    model = fl.PNCPCR(LINE, 2, capacity=6, radius=20)
    model.received.setub(1)
    found = fl.solve(model)
    assert (found.status, found.facilities["received"].max()) == ("optimal", 1)
    assert found.objective == pytest.approx((found.facilities["unmet"] ** 2).sum())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fl.PNCPCR(LINE, 1, 5, 4), "p must be at least 2"),
        (lambda: fl.PNCPCR(fl.Instance(np.eye(2), [1, 2.5]), 2, 5, 4), "demand of node 1 is 2.5"),
        (lambda: fl.PNCPCR(LINE, 2, 5.5, 4), "capacity of site 0 is 5.5"),
        (lambda: fl.PNCPCR(LINE, 2, [5, 5], 4), "one capacity for each of 4"),
        (lambda: fl.PNCPCR(LINE, 2, 5), "Give the radius"),
        (lambda: fl.PNCPCR(LINE, 2, strict=True), "needs a capacity"),
        (lambda: fl.PNCPCR(fl.Instance(np.ones((3, 2))), 2), "2 are only one or the other"),
        (lambda: fl.PNCPCR(fl.Instance.from_points(np.eye(2), np.ones((2, 2))), 2), "elsewhere"),
        (lambda: fl.solve(fl.PNCPCR(LINE, 2), "brkga", preset="x"), "Choose from interactive"),
        (lambda: fl.solve(fl.PCenter(LINE, 2), "brkga", four_phase=True), "pNCPCR's decoder"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(fl.InputError, match=message):
        make()


@pytest.mark.parametrize("method", ["auto", "mip", "brkga"])
def test_too_little_stock_is_infeasible_when_strict(method):
    found = fl.solve(fl.PNCPCR(LINE, 2, 5, 4, strict=True), method)
    assert found.status == "infeasible"
    assert "hold at most 10, but the demand is 12" in found.message


def test_nodes_are_matched_by_id():
    frame = pd.DataFrame([[5, 0, 1], [0, 5, 4], [4, 1, 0]], index=list("bac"), columns=list("abc"))
    found = fl.evaluate(fl.PNCPCR(fl.Instance(frame), 2), ["a", "c"])
    assert dict(zip(found.assignments["demand"], found.assignments["trip"], strict=True)) == {
        "a": 4,
        "b": 5,
        "c": 4,
    }


@pytest.mark.parametrize(
    "options",
    [{"preset": name, "iterations": 2} for name in ("bi", "fi", "nls")]
    + [{"four_phase": True, "patience": 40}],
)
def test_brkga_presets_and_decoders(options):
    model = make_pncpcr(scattered(size=10), scale=8)
    assert fl.solve(model, "brkga", **options).objective == pytest.approx(brute_force(model))


@pytest.mark.parametrize("make", [lambda i: fl.PCenter(i, 4), lambda i: make_pncpcr(i, 4)])
def test_the_decoder_works_with_the_stock_brkga(make):
    model = make(scattered(size=10))
    allows = constrain(model, 1)
    decoder = fl.RandomKeyDecoder(model)
    result = minimize(decoder, BRKGA(10, 30, 20), ("n_gen", 10), seed=0)
    assert result.F.min() == pytest.approx(brute_force(model, allows))
    assert allows(decoder.sites(result.opt[0].X))


def test_crossover_favours_parents_by_inverse_square_rank():
    keys = np.repeat(np.arange(3.0)[:, None], 20_000, axis=1)
    child = op.BiasedCrossover(3).offspring(keys, np.array([[0, 1, 2]]), rng())[0]
    assert np.bincount(child.astype(int)) / 20_000 == pytest.approx(
        np.array([36, 9, 4]) / 49, abs=0.01
    )


def test_relinking_takes_the_best_block_of_the_guide():
    decoder = fl.RandomKeyDecoder(fl.MSCP(fl.Instance([[1, 1, 1, 0]]), 1, 0))
    base, guide = np.array([0.2, 0.5, 0.6, 0.7]), np.array([0.9, 0.8, 0.3, 0.1])
    assert list(op.ImplicitPathRelinking(0.5).relink(decoder, base, guide)) == [0.2, 0.5, 0.3, 0.1]


def test_the_generator_follows_the_recipe():
    instance, p, capacity, radius = fl.generate_pncpcr(scattered(size=30), 20, 4, "low", "high")
    assert (instance.n_sites, p) == (20, 4)
    assert 10 <= instance.weights.min() <= instance.weights.max() <= 50
    assert instance.weights.sum() / (p * capacity) == pytest.approx(0.4, abs=0.005)
    assert 45 <= radius <= 95
    assert (fl.relative_deviation(0, 0), fl.relative_deviation(109, 99)) == (0, 10)


def test_the_map_draws_backups(tmp_path):
    figure = fl.solve(fl.PNCPCR(LINE, 3, 3, 4)).plot(tmp_path / "plan.png")
    assert sum(isinstance(patch, FancyArrowPatch) for patch in figure.axes[0].patches) == 3


def test_the_command(write):
    arguments = "solve", "pncpcr", write("t.csv", TOWNS), "-p", 2, "--capacity", 8, "--radius", 60
    assert json.loads(facloc(*arguments, "--json").stdout)["objective"] == 1
    assert facloc(*arguments, "--strict").exit_code == 1


def test_the_known_optima(data):
    network = fl.read_instance(data / "orlib-pmed/pmed1.txt")
    demand = pd.read_csv(data / "pncpcr/pmed1-demand.csv")["demand"].to_numpy()
    for row in csv.DictReader((data / "pncpcr/optima.csv").read_text().splitlines()):
        nodes, p, capacity, radius, optimum = map(int, row.values())
        instance = fl.Instance(network.distances.block(range(nodes), range(nodes)), demand[:nodes])
        assert fl.solve(fl.PNCPCR(instance, p, capacity, radius)).objective == optimum
