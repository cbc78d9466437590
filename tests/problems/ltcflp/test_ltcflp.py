import csv

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import ROOT
from helpers import awkward, brute_force, constrain, loads_of, population, rng, scattered
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.population import Population
from pymoo.optimize import minimize

import pyomo_facloc as fl
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.balancing.capped_mip import CappedLoads
from pyomo_facloc.engines.balancing.load_tree import LoadTree
from pyomo_facloc.engines.balancing.overload_search import OverloadSearch
from pyomo_facloc.engines.balancing.ranking import forced_loads, rank_sites
from pyomo_facloc.engines.balancing.scorer import least_largest_load
from pyomo_facloc.heuristics import operators as op
from pyomo_facloc.modelling.additions import read_additions

pytestmark = pytest.mark.usefixtures("always_searching")

# The middle site is nearest to both points, so opening it as well doubles the largest load.
FEWER_IS_BETTER = fl.Instance([[2, 1, 9], [9, 1, 2]], [5, 5])


@pytest.mark.parametrize(
    ("method", "formulation"),
    [
        ("auto", None),
        ("mip", "tight"),
        ("mip", "paper"),
        ("frozen-bit", None),
        ("vns", None),
        ("scatter", None),
        ("tabu", None),
    ],
)
def test_fewer_than_p_sites_can_be_best(method, formulation):
    model = fl.LTCFLP(FEWER_IS_BETTER, 3, formulation)
    found = fl.solve(model, method)
    assert (found.objective, found.open) == (5, [0, 2])
    assert brute_force(model) == 5
    assert fl.evaluate(model, [0, 1, 2]).objective == 10


@pytest.mark.parametrize("seed", range(8))
def test_the_annealer_alone_finds_the_optimum(seed):
    model = fl.LTCFLP(awkward(seed, 14, 9, holes=0.1 * (seed % 2)), 4)
    allows = constrain(model, seed) if seed >= 5 else lambda plan: True
    incumbent = Incumbent(model.scorer, read_additions(model).rules)
    incumbent._allowed = start = model.instance.plan_of(fl.solve(model, "greedy").open)
    OverloadSearch(incumbent, rank_sites(model.instance.distances), rng()).anneal(start, 50_000)
    assert incumbent.value == brute_force(model, allows)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("proof", ["tree", "solver"])
def test_the_proof_alone_finds_the_optimum(seed, proof, monkeypatch):
    if proof == "tree":
        monkeypatch.setattr(CappedLoads, "prove", lambda *given: None)
    else:
        monkeypatch.setattr(LoadTree, "explore", lambda self: False)
    monkeypatch.setattr(OverloadSearch, "anneal", lambda self, plan, moves: plan)
    monkeypatch.setattr("pyomo_facloc.engines.general.enumeration.MOST_WORK", 0)
    model = fl.LTCFLP(awkward(seed, 12, 8, holes=0.1 * (seed % 2)), 4)
    allows = constrain(model, seed) if seed >= 6 else lambda plan: True
    found = fl.solve(model)
    assert (found.status, found.objective) == ("optimal", brute_force(model, allows))


@pytest.mark.parametrize("seed", range(4))
def test_bounds_are_valid_and_forced_loads_exact(seed):
    instance = awkward(seed, 9, 6)
    for p in range(1, 7):
        assert least_largest_load(instance.weights, p) <= brute_force(fl.LTCFLP(instance, p))
    ranking = rank_sites(instance.distances)
    forced = forced_loads(ranking, instance.weights.copy())
    for point, order in enumerate(ranking.site_at[:, :-1].tolist()):
        for rank, site in enumerate(order):
            assert forced[point, site] == loads_of(instance, order[rank:])[site]


def test_cuts_lapse_while_a_constraint_they_rely_on_is_off():
    instance = scattered(size=8)
    model = fl.LTCFLP(instance, 2)
    model.number_open.deactivate()
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.objective) == pytest.approx(instance.weights.max())
    model.number_open.activate()
    assert fl.solve(model, "vns").objective == brute_force(model)
    assert model.least_possible_load.active


def test_frozen_bits_mutate_more_often():
    problem = fl.as_pymoo(fl.LTCFLP(scattered(size=20), 5))
    before = np.zeros((4000, 20), dtype=bool)
    before[::2, :10] = True
    after = op.FrozenBitMutation()(problem, Population.new(X=before.copy()), random_state=rng())
    flipped = after.get("X") != before
    assert flipped[:, :10].mean() == pytest.approx(0.4 / 20, rel=0.15)
    assert flipped[:, 10:].mean() == pytest.approx(1.6 / 20, rel=0.15)


def test_repair_closes_sites_from_the_end():
    problem = fl.as_pymoo(fl.LTCFLP(scattered(), 3))
    pop = op.TruncatingRepair()(
        problem, population(problem, [1, 4, 6, 9, 12], [7]), random_state=rng()
    )
    assert [problem.sites(member.X) for member in pop] == [[1, 4, 6], [7]]


def test_tournament_sizes_average_to_the_mean():
    problem = fl.as_pymoo(fl.MSCP(fl.Instance([[0, 1]]), 1, 0))
    winners = op.FineGrainedTournament(1.4)(
        problem, population(problem, [1], [0]), 4000, 2, False, random_state=rng()
    )
    assert winners.mean() == pytest.approx(0.6 * 0.5 + 0.4 * 0.75, abs=0.02)


def test_one_point_crossover_exchanges_tails():
    problem = fl.as_pymoo(fl.LTCFLP(scattered(), 14))
    parents = population(problem, range(14), [13])
    first, second = op.OnePointCrossover(1)(problem, [parents], random_state=rng()).get("X")
    cut = int(np.argmin(first))
    assert (problem.sites(first), problem.sites(second)) == ([*range(cut), 13], [*range(cut, 14)])


def test_survival_drops_duplicates_and_caps_equal_objectives():
    problem = fl.as_pymoo(fl.MSCP(fl.Instance([[0, 0, 0, 1]]), 1, 0))
    kept = op.ElitistSurvival(2).do(problem, population(problem, [3], [0], [0], [1], [2]))
    assert [problem.sites(member.X) for member in kept] == [[0], [1], [3]]


def test_the_operators_work_in_a_stock_ga_on_another_model():
    model = fl.PCenter(scattered(size=10), 3)
    algorithm = GA(
        40,
        op.BernoulliSampling(),
        op.FineGrainedTournament(),
        op.OnePointCrossover(),
        op.FrozenBitMutation(),
        op.ElitistSurvival(),
        repair=op.TruncatingRepair(),
    )
    result = minimize(fl.as_pymoo(model), algorithm, ("n_gen", 6), seed=0)
    assert result.F.min() == brute_force(model)


def test_load_bars_stand_beside_the_map(tmp_path):
    found = fl.solve(fl.LTCFLP(scattered(), 4))
    bars = found.plot(tmp_path / "plan.png").axes[1].patches
    assert [bar.get_width() for bar in bars] == sorted(found.facilities["load"])


def test_a_published_optimum(data):
    found = fl.solve(fl.LTCFLP(fl.read_instance(data / "ap/50L.csv"), 30))
    assert (found.status, found.objective) == ("optimal", pytest.approx(4465.101, abs=0.002))


def test_the_saved_records_hold(data):
    records = list(
        csv.DictReader((ROOT / "benchmarks/ltcflp-records.csv").read_text().splitlines())
    )
    assert records
    for row in records:
        instance = fl.read_instance(data / f"ap/{row['instance']}.csv")
        plan = instance.plan_of(row["open"].split())
        assert len(plan) <= int(row["K"])
        assert max(loads_of(instance, plan).values()) == pytest.approx(float(row["max_load"]))
