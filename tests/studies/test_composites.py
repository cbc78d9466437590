"""Scenarios and phases as Pyomo models, with the package's other tools, and on bad input."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from composites import best_of, composite_of
from helpers import assert_constraints_hold, scattered
from pymoo.algorithms.soo.nonconvex.ga import GA

import pyomo_facloc as fl

DAY = scattered()
NIGHT = DAY.replace(weights=DAY.weights[::-1])
pytestmark = pytest.mark.filterwarnings("ignore:Several points")


def medians(p=3, q=None):
    return {"day": fl.PMedian(DAY, p), "night": fl.PMedian(NIGHT, q or p)}


def test_no_algebra_is_built_and_the_given_models_stay_as_they_are(always_searching):
    models = medians()
    for model in (fl.Scenarios(models), fl.Phased(models)):
        assert fl.solve(model).status == "optimal"
        assert not any(part.is_built for part in (model, *model.parts.values()))
        assert model.day is model.parts["day"] and model.day.parent_block() is model
    assert models["day"].objective.active and models["day"].open[0].value is None


@pytest.mark.parametrize("aim", ["mean", "worst", "regret", "phases"])
def test_any_solver_takes_it_and_the_answer_reads_back(aim):
    model, _, values, sense = composite_of("expected-cover", 3, aim)
    model = pickle.loads(pickle.dumps(model))
    results = pyo.SolverFactory("appsi_highs").solve(model)
    found = fl.solution(model, results)
    assert (found.status, found.objective) == ("optimal", pytest.approx(best_of(values, sense)))


@pytest.mark.parametrize("method", ["auto", "mip", "vns"])
def test_rows_on_the_whole_and_between_the_parts_hold(method):
    model, _, values, sense = composite_of("p-center", 2, "mean")
    first, second, *_ = fl.solve(model).open
    model.not_both = pyo.Constraint(expr=model.open[first] + model.day.open[second] <= 1)
    best = best_of(values, sense, lambda plan: not {first, second} <= set(plan))
    limits = {"patience": 20} if method == "vns" else {}
    assert fl.solve(model, method, **limits).objective == pytest.approx(best)

    model = fl.Scenarios(medians())
    free = fl.solve(model).parts["night"].objective
    model.limit = pyo.Constraint(expr=model.night.total_distance <= free - 1)
    found = fl.solve(model, method, **limits)
    assert found.parts["night"].objective <= free - 1
    assert found.objective == pytest.approx(np.mean([s.objective for s in found.parts.values()]))
    assert "limit" in found.conditions[0]
    assert_constraints_hold(model)


def test_a_row_between_assignments_shows_in_the_parts():
    other = DAY.replace(distances=DAY.distances.block()[::-1])
    model = fl.Scenarios({"day": fl.PMedian(DAY, 3), "night": fl.PMedian(other, 3)})
    model.same_site = pyo.Constraint(
        model.day.pairs, rule=lambda m, i, j: m.day.assign[i, j] == m.night.assign[i, j]
    )
    day, night = fl.solve(model).parts.values()
    assert list(day.assignments["site"]) == list(night.assignments["site"])


def test_sites_may_stand_in_another_order_and_points_may_differ():
    order = np.arange(DAY.n_sites)[::-1]
    turned = fl.Instance(NIGHT.distances.block(range(9), order), NIGHT.weights[:9], site_ids=order)
    straight = fl.Instance(NIGHT.distances.block(range(9)), NIGHT.weights[:9])
    for kind, q in (fl.Scenarios, 3), (fl.Phased, 4):
        found = [
            fl.solve(kind({1: fl.PMedian(DAY, 3), 2: fl.PMedian(data, q)}))
            for data in (turned, straight)
        ]
        assert found[0].objective == pytest.approx(found[1].objective)
        assert found[0].status == "optimal"


def test_with_no_time_for_the_whole_algebra_each_part_keeps_its_rows(monkeypatch):
    monkeypatch.setattr("pyomo_facloc.studies.composites.solving.is_affordable", lambda *_: False)
    model, _, values, _ = composite_of("own-row", 1, "mean")
    found = fl.solve(model, time_limit=5)
    assert found.objective == pytest.approx(values[tuple(found.open)])
    assert found.bound <= best_of(values, 1) + 1e-9


def test_phases_are_never_worse_than_year_by_year():
    data, total, kept = scattered(3, 60), 0, []
    for p in (2, 5, 9):
        found = fl.solve(fl.PMedian(data.replace(existing=kept), p))
        total, kept = total + found.objective, found.open
    found = fl.solve(fl.Phased({p: fl.PMedian(data, p) for p in (2, 5, 9)}), time_limit=3)
    assert found.bound <= found.objective < total
    assert [len(sites) for sites in found.overview["opens"]] == [2, 3, 4]


def test_evaluate():
    model, _, values, _ = composite_of("mscp", 0, "phases")
    last = max(values, key=values.get)
    assert fl.evaluate(model, last).objective == pytest.approx(values[last])
    order = {"day": [0, 1], "night": [0, 1, 5]}
    phased = fl.Phased(medians(2, 3))
    each = [fl.evaluate(m, order[name]).objective for name, m in medians(2, 3).items()]
    assert fl.evaluate(phased, order).objective == pytest.approx(sum(each))
    assert fl.evaluate(phased, order | {"day": [0, 2]}).status == "infeasible"
    wrong = fl.evaluate(fl.Scenarios(medians()), [0, 1])
    assert wrong.status == "infeasible" and wrong.objective > 0
    assert "Scenario 'day': It opens 2 sites" in wrong.message
    assert phased.open[0].value is None
    assert "'night' does not keep 2" in fl.evaluate(phased, order | {"day": [0, 2]}).message
    assert "Phase 'night': It opens 2 sites" in fl.evaluate(phased, [0, 1]).message


def test_the_other_tools_take_it(tmp_path):
    model = fl.Scenarios(medians(), aim="regret")
    best = fl.solve(model)
    with ThreadPoolExecutor(1) as pool:
        seeds = fl.solve(model.clone(), "tabu", seeds=2, executor=pool, target=best.objective)
    assert seeds.objective == pytest.approx(best.objective)
    assert fl.solve(model, GA(pop_size=20), iterations=3).has_answer
    assert fl.as_pymoo(model).n_var == DAY.n_sites
    first, second = fl.alternatives(model, 2)
    assert first.objective == pytest.approx(best.objective) and second.open != first.open
    sweep = fl.sweep(lambda p: fl.Scenarios(medians(p)), p=[2, 3])
    assert sweep[0].objective > sweep[1].objective
    fl.write_solution(sweep, tmp_path / "sweep")
    fl.export(model, tmp_path / "model.lp")
    assert "same_sites" in (tmp_path / "model.lp").read_text()
    assert "same sites" in str(fl.formulation(model))
    assert set(fl.compare(model, ["auto", "mip"]).table["status"]) == {"optimal"}
    assert pyo.SolverFactory("facloc.auto").solve(model).solver.termination_condition == "optimal"
    front = fl.pareto_front(fl.Scenarios(medians()), against="night.total_distance")
    assert len(front) >= 1


def test_regret_is_not_optimal_while_a_scenarios_own_best_is_unproven(monkeypatch):
    monkeypatch.setattr("pyomo_facloc.studies.composites.solving.REGRET_SHARE", 0)
    monkeypatch.setattr("pyomo_facloc.studies.composites.parts.LEAST_SECONDS", 0)
    found = fl.solve(fl.Scenarios(medians(), aim="regret"))
    assert found.status == "feasible" and "not proven" in found.message


def test_an_infeasible_part_is_named():
    found = fl.solve(fl.Scenarios(medians() | {"flood": fl.PMedian(DAY, 3, max_trip=1)}))
    assert found.status == "infeasible" and found.message.startswith("Scenario 'flood'")


FEWER = fl.Instance(DAY.distances.block(sites=range(13)))
COSTLY = DAY.replace(costs=np.ones(14))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fl.Scenarios(medians() | {"x": fl.PMedian(FEWER, 3)}), "'x' lacks site 13"),
        (lambda: fl.Phased({"x": fl.PMedian(FEWER, 3)} | medians()), "'day' has site 13"),
        (lambda: fl.Scenarios(medians() | {"x": fl.Attendance(DAY, 3, 30)}), "'x' is maximised"),
        (lambda: fl.Scenarios(medians(), chances=[0.5, 0.6]), "add up to 1.1.*'night' 0.6"),
        (lambda: fl.Scenarios(medians(), chances={"day": 1}), "scenario 'night'"),
        (lambda: fl.Scenarios(medians(), chances=[1.5, -0.5]), "'night' is -0.5"),
        (lambda: fl.Scenarios(medians(), chances={"day": 1, "night": 0, "x": 0}), "for 'x'"),
        (lambda: fl.Scenarios(medians(), aim="worst", chances=[0.5, 0.5]), "takes none"),
        (lambda: fl.Scenarios(medians(), aim="best"), "no aim 'best'"),
        (lambda: fl.Scenarios(medians(3, 4)), "'night' opens 4 sites, but 'day'"),
        (lambda: fl.Phased(medians(4, 3)), "'night' opens at most 3 sites.*the 4 of 'day'"),
        (lambda: fl.Phased({b: fl.PMedian(COSTLY, budget=b) for b in (5, 2)}), "2 has a budget"),
        (lambda: fl.sweep(fl.Phased(medians()), p=[2]), "Pass a function"),
        (lambda: fl.pareto_front(fl.Phased(medians()), against="cost"), "no single cost"),
        (lambda: fl.explain(fl.PMedian(DAY, 3), solution=fl.solve(fl.PMedian(DAY, 2))), "p = 2"),
        (lambda: fl.Phased(list(medians().values())), "a dict"),
        (lambda: fl.Scenarios({"x": DAY}), "Scenario 'x': Expected a Pyomo model"),
        (lambda: fl.Scenarios({"x": fl.Phased(medians())}), "cannot be a part"),
    ],
)
def test_bad_parts_are_named(make, words):
    with pytest.raises(fl.InputError, match=words):
        make()
