"""Any pymoo algorithm as a method, honest counts, and comparisons over models and seeds."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import plain_models as plain
import pytest
from helpers import brute_force, population, rng, scattered
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy.stats import mannwhitneyu

import pyomo_facloc as fl
from pyomo_facloc.core.incumbent import Progress
from pyomo_facloc.heuristics import algorithms, operators
from pyomo_facloc.teaching import comparing

TOWNS = scattered(size=12)


class CountedTravel(fl.Scorer):
    calls = 0

    def score(self, plan):
        self.calls += 1
        return float(self.weights @ self.distances.block(sites=plan).min(axis=1))


class OnlyAScorer(fl.SiteModel):
    problem = "only-a-scorer"

    def make_scorer(self):
        return CountedTravel(self.instance)


def our_ga():
    moves = {"crossover": operators.PathRelinking(), "mutation": operators.Shake()}
    return GA(8, operators.RandomPlanSampling(), repair=operators.Interchange(), **moves)


@pytest.mark.parametrize("make", [our_ga, GA, DE, algorithms.TabuSearch])
def test_an_algorithm_object_is_a_method(make):
    model, history = fl.PMedian(TOWNS, 3), []
    found = fl.solve(model, algorithm := make(), iterations=12, progress=history.append)
    assert (found.method, found.objective) == (
        type(algorithm).__name__,
        pytest.approx(brute_force(model)),
    )
    assert found.seconds_to_best == next(
        s.seconds for s in history if s.objective == found.objective
    )
    assert algorithm.problem is None


@pytest.mark.parametrize(
    "method", ["auto", "vns", "tabu", "scatter", "greedy", "frozen-bit", "brkga"]
)
def test_evaluations_are_the_scorers_calls(method):
    model = OnlyAScorer(scattered(size=150), 8)
    found = fl.solve(model, method, evaluations=3000)
    assert found.evaluations == pytest.approx(model.scorer.calls, abs=40)
    assert found.evaluations <= 3100
    assert method == "greedy" or "evaluations" in found.message


def test_pymoos_count_has_what_operators_scored():
    model = OnlyAScorer(scattered(size=40), 4)
    result = minimize(
        fl.as_pymoo(model), algorithms.VariableNeighbourhoodSearch(), ("n_gen", 5), seed=1
    )
    assert result.algorithm.evaluator.n_eval == pytest.approx(model.scorer.calls, abs=15)


def test_compiled_engines_do_not_pretend_to_count():
    assert fl.solve(fl.PMedian(TOWNS, 3)).evaluations is None
    with pytest.raises(fl.InputError, match="cannot stop at a number of evaluations"):
        fl.solve(fl.PMedian(TOWNS, 3), evaluations=100)


def test_a_target_stops_the_search_in_either_sense():
    towns = scattered(size=80)
    d, w = towns.distances.block(), towns.weights
    for model, sign in ((fl.PMedian(towns, 6), 1), (plain.max_cover(d, w, 6, 15), -1)):
        full = fl.solve(model, "frozen-bit", iterations=60)
        target = full.objective * (1 + 0.1 * sign)
        early = fl.solve(model, "frozen-bit", iterations=60, target=target)
        assert sign * full.objective < sign * early.objective <= sign * target
        assert "target" in early.message


@pytest.mark.parametrize("method", ["vns", "tabu"])
def test_with_only_a_scorer_few_scores_beat_greedy(method):
    towns = scattered(size=300)
    greedy = fl.solve(OnlyAScorer(towns, 10), "greedy")
    found = fl.solve(OnlyAScorer(towns, 10), method, evaluations=4 * greedy.evaluations)
    assert found.objective < min(greedy.objective, 1.02 * fl.solve(fl.PMedian(towns, 10)).objective)


@pytest.mark.parametrize(
    "operator", [operators.PlanRepair(), operators.Shake(), operators.KeyShake()]
)
def test_an_operator_says_what_it_needs(operator):
    kind = "repair" if isinstance(operator, operators.PlanRepair) else "mutation"
    with pytest.raises(fl.InputError, match=f"{type(operator).__name__} cannot work on Sphere"):
        minimize(get_problem("sphere"), GA(5, **{kind: operator}), ("n_gen", 2))


@pytest.mark.parametrize("holes", [False, True])
def test_voronoi_exchange_without_coordinates(holes):
    d = TOWNS.distances.block()
    model = fl.PMedian(fl.Instance(np.where(holes & (d > 70), np.inf, d)), 3)
    for problem in map(fl.as_pymoo, (model, plain.k_longest(d, 3, 2))):
        moved = operators.VoronoiExchange().do(
            problem, population(problem, [0, 1, 2]), random_state=rng()
        )
        assert len(set(np.flatnonzero(moved[0].X)) & {0, 1, 2}) == 2


def test_an_experiment_resumes_from_its_log(tmp_path, monkeypatch):
    d, w = TOWNS.distances.block(), TOWNS.weights
    models = {"ours": fl.PMedian(TOWNS, 3), "cover": plain.max_cover(d, w, 3, 20)}
    methods, log = {"first": "greedy", "ga": our_ga()}, tmp_path / "runs.jsonl"
    with ThreadPoolExecutor(2) as pool:
        before = fl.compare(models, methods, seeds=2, evaluations=300, log=log, executor=pool)
    log.write_text(log.read_text()[:-20])  # as after a crash
    made, run_one = [], comparing._run_one
    monkeypatch.setattr(comparing, "_run_one", lambda *task: made.append(task[1]) or run_one(*task))
    after = fl.compare(models, methods, seeds=3, evaluations=300, log=log)
    assert len(made) == 4 + 1
    assert list(after.table[after.table["seed"] < 2]["objective"]) == list(
        before.table["objective"]
    )
    assert len(fl.compare(models, methods, seeds=3, evaluations=300, log=log).table) == 12
    assert len(made) == 5

    summary = after.summary().set_index(["model", "method"])
    runs = after.table.groupby(["model", "method"])["objective"]
    assert summary["best"]["cover", "ga"] == runs.max()["cover", "ga"]
    assert summary["best"]["ours", "ga"] == runs.min()["ours", "ga"]
    for plot in (after.plot, after.plot_time_to_target, after.plot_profile):
        assert plot(tmp_path / "p.png").axes[0].lines


def test_another_file_is_not_taken_for_a_log(write):
    with pytest.raises(fl.InputError, match="line 1: not a log"):
        fl.compare(fl.PMedian(TOWNS, 3), "greedy", log=write("towns.csv", "id,x\n"))


def comparison_of(first, second, sense=1):
    table = pd.DataFrame(
        {"objective": [*first, *second], "model": "m", "formulation": None, "solver": None}
    )
    table["method"] = ["a"] * len(first) + ["b"] * len(second)
    histories = [[Progress(k + 1.0, v, None)] for k, v in enumerate(table["objective"])]
    return fl.Comparison("m", "m", "cost", table, tuple(histories), {"m": sense})


def test_the_rank_test_is_mann_whitney_on_one_model():
    first, second = [1, 2, 4, 7, 3.5], [3, 5, 6, 8, 9, 10]
    test, theirs = comparison_of(first, second).rank_test("a", "b"), mannwhitneyu(second, first)
    assert (test.better, test.win_rate) == ("a", pytest.approx(theirs.statistic / 30))
    assert test.p_value == pytest.approx(theirs.pvalue, abs=0.006)
    assert comparison_of(first, second, sense=-1).rank_test("a", "b").better == "b"


def test_time_to_target():
    runs = comparison_of([10, 11], [12])
    assert list(runs.seconds_to_target()) == [1, math.inf, math.inf]
    assert list(runs.seconds_to_target(gap=0.1)) == [1, 2, math.inf]
    assert list(runs.seconds_to_target({"m": 12})) == [1, 2, 3]
