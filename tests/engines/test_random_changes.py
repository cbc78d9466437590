"""Random changes of each kind: `auto` agrees with `mip`, and every plan satisfies every row."""

import os

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import HEURISTICS, MAKERS, crossed, retune, scattered, until
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize
from pyomo.gdp import Disjunction

import pyomo_facloc as fl
from pyomo_facloc.backends.standing_values import broken_parts
from pyomo_facloc.engines.algebra import changed_model as reading
from pyomo_facloc.engines.algebra.changed_model import ChangedModel
from pyomo_facloc.engines.auto import solve_derived
from pyomo_facloc.engines.completion import relaxation, trips
from pyomo_facloc.engines.general import engine
from pyomo_facloc.heuristics.algorithms import VariableNeighbourhoodSearch
from pyomo_facloc.modelling import deferred
from pyomo_facloc.modelling.bases import partial_model

SIZE = 8
#: More seeds for each case, for a longer trial by hand.
SEEDS = range(int(os.environ.get("FACLOC_SEEDS", 1)))


def row_over_pairs(model, rng):
    a, b, j, k = rng.permutation(SIZE)[:4].tolist()
    model.mine = pyo.Constraint(expr=model.assign[a, j] + model.assign[b, k] >= 1)


def least_load(model, rng):
    weights = model.instance.weights.tolist()
    least = rng.uniform(0.2, 0.31) * sum(weights)
    model.mine = pyo.Constraint(
        model.sites,
        rule=lambda m, j: sum(weights[i] * m.assign[i, j] for i in m.demand) >= least * m.open[j],
    )


def fixed_pairs(model, rng):
    a, b, j = rng.permutation(SIZE)[:3].tolist()
    model.assign[a, j].fix(1)
    model.assign[b, b].setub(0)


def own_variable(model, rng):
    a, b, c = rng.permutation(SIZE)[:3].tolist()
    model.waiver = pyo.Var(domain=pyo.Binary)
    model.mine = pyo.Constraint(expr=model.open[a] + model.open[b] >= 2 - 2 * model.waiver)
    model.price = pyo.Constraint(expr=model.open[c] >= model.waiver)


def disjunction(model, rng):
    a, b, c, d = (model.open[j] for j in rng.permutation(SIZE)[:4].tolist())
    model.mine = Disjunction(expr=[[a + b >= 2], [c >= 1, d <= 0]])


def extended_objective(model, rng):
    unit = max(1.0, fl.solve(model.clone()).objective or 1.0) / 5
    fees = (unit * rng.uniform(-1, 1, SIZE)).tolist()
    model.objective.expr += sum(fee * model.open[j] for j, fee in enumerate(fees))


def maximised_objective(model, rng):
    model.objective.deactivate()
    gains = rng.integers(-5, 9, (SIZE, 2)).tolist()
    total = sum(a * model.open[j] + b * model.assign[0, j] for j, (a, b) in enumerate(gains))
    model.mine = pyo.Objective(expr=total, sense=pyo.maximize)


def dropped_row(model, rng):
    for i in rng.permutation(SIZE)[:2].tolist():
        model.assigned_once[i].deactivate()


def edited_count(model, rng):
    model.number_open.set_value(sum(model.open.values()) <= int(rng.choice([2, 4])))


OVER_SITES = [own_variable, disjunction, extended_objective, edited_count]
OVER_PAIRS = [row_over_pairs, least_load, fixed_pairs, maximised_objective, dropped_row]
WITH_PAIRS = ["p-median", "p-center", "fixed-charge", "ltcflp", "tclp", "capacities", "split"]
CASES = [(kind, change) for kind in WITH_PAIRS for change in OVER_PAIRS + OVER_SITES]
CASES += [(kind, change) for kind in ("mscp", "lscp") for change in OVER_SITES]
CASES += [("pncpcr", row_over_pairs), ("pncpcr", disjunction)]


def changed(kind, change, seed):
    instance = scattered(seed, SIZE)
    if kind in ("capacities", "split"):
        model = fl.PMedian(
            instance, 3, capacity=0.4 * instance.weights.sum(), split=kind == "split"
        )
    else:
        model = fl.PNCPCR(instance, 3) if kind == "pncpcr" else MAKERS[kind](instance, scale=8)
    change(model, np.random.default_rng(seed))
    return model


def assert_valid(model, found, best):
    """The variables hold the answer, which is no better than the optimum, and no bound is worse."""
    if found.status == "infeasible" or not best.has_answer:
        assert (best.status, found.has_answer) == ("infeasible", False)
    if not found.has_answer:
        return
    assert fl.solution(model).objective == pytest.approx(found.objective, abs=1e-7)
    copy = model.clone()
    copy.build()
    assert broken_parts(copy) == []
    objective = next(copy.component_data_objects(pyo.Objective, active=True))
    assert pyo.value(objective) == pytest.approx(found.objective, abs=1e-7)
    slack = 1e-6 * (1 + abs(best.objective))
    assert objective.sense * (found.objective - best.objective) >= -slack
    assert found.bound is None or objective.sense * (found.bound - best.objective) <= slack


@pytest.fixture
def as_if_large(monkeypatch, always_searching):
    """Small models then go the way of large ones: named pairs, relaxations and a search."""
    monkeypatch.setattr(partial_model, "LEAST_LAZY_PAIRS", 0)
    monkeypatch.setattr(partial_model, "MOST_NAMED_SHARE", 2)
    monkeypatch.setattr(trips, "FEW_COLUMNS", 0)
    monkeypatch.setattr(relaxation, "FEW_COLUMNS", 5)
    retune(monkeypatch, engine.GeneralEngine, small_algebra=0, patience=3)


@pytest.mark.parametrize(("kind", "change"), CASES if len(SEEDS) > 1 else CASES[::2])
def test_auto_agrees_with_mip_and_heuristics_are_valid(kind, change, as_if_large):
    for seed in (CASES.index((kind, change)) + 100 * offset for offset in SEEDS):
        best = fl.solve(changed(kind, change, seed), "mip")
        found = fl.solve(model := changed(kind, change, seed))
        assert found.status == best.status
        assert found.objective == pytest.approx(best.objective, abs=1e-6)
        assert_valid(model, found, best)
        method = ["greedy", *HEURISTICS][seed // 2 % 6]
        if method != "brkga" or model.site_count[0] == model.site_count[1]:
            found = fl.solve(model := changed(kind, change, seed), method, iterations=2)
            assert_valid(model, found, best)
        if best.has_answer:
            given = fl.evaluate(changed(kind, change, seed), best.open)
            assert given.objective == pytest.approx(best.objective, abs=1e-6)


@crossed(
    kind=["p-median", "p-center", "ltcflp", "capacities"],
    change=[row_over_pairs, fixed_pairs, disjunction, extended_objective],
    on_outline=[False, True],
)
def test_without_ever_building_the_algebra(kind, change, on_outline, as_if_large, monkeypatch):
    best = fl.solve(changed(kind, change, 5), "mip")
    model = changed(kind, change, 5)
    monkeypatch.setattr(deferred, "BUILD_RATE", 1e-3)
    monkeypatch.setattr(reading, "FEWEST_PARTS", 4 * on_outline)
    found = fl.solve(model, time_limit=0.5)
    assert not model.is_built
    assert found.has_answer == best.has_answer
    assert_valid(model, found, best)


@crossed(change=[*OVER_PAIRS, *OVER_SITES[:2]], is_large=[False, True])
def test_sweep_alternatives_and_seeds(change, is_large, request):
    if is_large:
        request.getfixturevalue("as_if_large")

    def make(p):
        change(model := fl.PMedian(scattered(2, SIZE), p), np.random.default_rng(2))
        return model

    expected = [fl.solve(make(p), "mip").objective for p in (2, 3)]
    assert [s.objective for s in fl.sweep(make(3), p=[2, 3])] == pytest.approx(expected)
    first, second = fl.alternatives(make(3), 2)
    assert first.open != second.open
    assert first.objective == pytest.approx(expected[1])
    assert second.objective == pytest.approx(fl.evaluate(make(3), second.open).objective)
    found = fl.solve(model := make(3), "vns", seeds=2, patience=3)
    assert fl.solution(model).objective == pytest.approx(found.objective)
    warm = fl.solve(make(3), "tabu", warm_start=first, iterations=1)
    assert warm.objective == pytest.approx(first.objective)


def test_pymoo_and_the_decoder_score_the_changed_model():
    model = changed("p-median", least_load, 1)
    best = fl.solve(model.clone(), "mip").objective
    assert best > fl.solve(fl.PMedian(model.instance, 3)).objective
    result = minimize(fl.as_pymoo(model), VariableNeighbourhoodSearch(patience=10), seed=1)
    assert result.F[0] == pytest.approx(best)
    decoder = fl.RandomKeyDecoder(model)
    result = minimize(decoder, GA(pop_size=20), ("n_gen", 10), seed=1)
    assert result.F[0] == pytest.approx(fl.evaluate(model, decoder.sites(result.X)).objective)


@pytest.mark.parametrize("big_m", [1e9, 1e12])
@pytest.mark.parametrize("method", ["auto", "vns"])
def test_a_huge_big_m_neither_hides_a_row_nor_a_plan(big_m, method):
    model = fl.PMedian(fl.Instance([[1, 5, 9], [2, 6, 4], [7, 1, 3]]), 2)
    model.z = pyo.Var(domain=pyo.Binary)
    model.waived = pyo.Constraint(expr=1 - model.assign[0, 2] <= big_m * model.z)
    model.objective.expr += 2 * model.z
    assert (fl.solve(model, method, **until(6, method)).objective, model.z.value) == (6, 1)
    assert fl.evaluate(model, [0, 1]).objective == 6


def test_a_heuristic_that_finds_no_plan_has_the_solver_find_one():
    for seed in range(8):
        best = fl.solve(changed("tclp", row_over_pairs, seed), "mip")
        assert (
            fl.solve(changed("tclp", row_over_pairs, seed), "greedy").has_answer == best.has_answer
        )


def test_a_point_with_two_sites_has_two_rows():
    model = fl.PMedian(fl.Instance([[1, 5], [2, 6]], [10, 1]), 2)
    model.assigned_once[0].set_value(model.assign[0, 0] + model.assign[0, 1] == 2)
    found = fl.solve(model)
    assert found.assignments["distance"] @ found.assignments["weight"] == found.objective == 62


def test_a_first_plan_that_comes_at_the_limit_is_still_completed(monkeypatch):
    def uses_all_the_time(problem, incumbent, resources, seconds):
        solve_derived(problem, incumbent, resources, seconds)
        incumbent.clock.limit = 0.0

    monkeypatch.setattr(ChangedModel, "stays_on_outline", True)
    monkeypatch.setattr(engine, "solve_derived", uses_all_the_time)
    model = fl.PMedian(scattered(), 3)
    plain = fl.solve(model.clone())
    model.fee = pyo.Var(bounds=(2, 5))
    model.objective.expr += model.fee
    assert fl.solve(model).objective == pytest.approx(plain.objective + 2)
