"""Every tool takes a model in plain Pyomo."""

import json
import multiprocessing
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import highspy
import numpy as np
import plain_models as plain
import pyomo.environ as pyo
import pytest
from helpers import HEURISTICS, assert_constraints_hold, scattered
from pymoo.algorithms.soo.nonconvex.brkga import BRKGA
from pymoo.optimize import minimize
from pyomo.gdp import Disjunction

import pyomo_facloc as fl

TOWNS = scattered(size=9)
D, W = TOWNS.distances.block(), TOWNS.weights
PLANS = list(combinations(range(9), 3))


def travel(plan):
    return float(W @ D[:, list(plan)].min(axis=1))


def k_longest(plan, k=3, d=D):
    return float(np.sort(d[:, list(plan)].min(axis=1))[-k:].sum())


BEST = min(PLANS, key=travel)


def names(model):
    return [component.name for component in model.component_objects()]


def test_the_plugin_proves_a_textbook_model_and_leaves_only_values():
    model = plain.p_median(D, W, 3)
    model.spare = pyo.Var(bounds=(2, 5))
    before = names(model), type(model.solutions)
    results = pyo.SolverFactory("facloc.auto").solve(model)
    assert pyo.check_optimal_termination(results)
    assert pyo.value(model.total) == pytest.approx(travel(BEST))
    assert_constraints_hold(model)
    assert (names(model), type(model.solutions)) == before
    assert fl.solution(model, results).status == "optimal"


def test_values_can_be_loaded_later():
    model = plain.max_cover(D, W, 3, 25)
    results = pyo.SolverFactory("facloc.auto").solve(model, load_solutions=False)
    assert model.y[0].value is None
    model.solutions.load_from(results)
    assert pyo.value(model.covered) == max(W[D[:, p].min(axis=1) <= 25].sum() for p in PLANS)


def test_the_pyomo_command(tmp_path):
    shutil.copy(plain.__file__, script := tmp_path / "m.py")
    with script.open("a", encoding="utf-8") as file:
        file.write("model = p_median(np.array([[1, 5], [4, 2]]), [1, 2], 1)\n")
    command = "from pyomo.scripting.pyomo_main import main; main()"
    arguments = "solve", "--solver=facloc.auto", "--results-format=json", "--save-results=r.json"
    subprocess.run([sys.executable, "-c", command, *arguments, "m.py"], cwd=tmp_path, check=True)
    saved = json.loads((tmp_path / "r.json").read_text())
    assert saved["Solution"][1]["Objective"]["total"]["Value"] == 9


@pytest.mark.parametrize("method", ["auto", "mip", "greedy", *HEURISTICS])
@pytest.mark.parametrize("is_recognised", [True, False])
def test_every_method(method, is_recognised):
    model = plain.p_median(D, W, 3) if is_recognised else plain.k_longest(D, 3, 3)
    value = travel if is_recognised else k_longest
    found = fl.solve(model, method, **({} if method in ("auto", "mip") else {"iterations": 15}))
    assert found.objective == pytest.approx(value(found.open))
    assert method == "greedy" or found.objective == pytest.approx(min(map(value, PLANS)))
    assert found.variables["y"].to_dict() == dict.fromkeys(found.open, 1)
    assert_constraints_hold(model)
    assert method == "mip" or found.notes[0].startswith(
        "Recognised" if is_recognised else "No built"
    )


def test_a_model_with_few_plans_is_proven_without_the_solver(monkeypatch):
    points = scattered(size=60).distances.block()[:, :10]
    monkeypatch.setattr(
        "pyomo_facloc.engines.general.engine.GeneralEngine._solve_whole", lambda *_: None
    )
    found = fl.solve(plain.k_longest(points, 3, 7), time_limit=30)
    best = min(k_longest(plan, 7, points) for plan in combinations(range(10), 3))
    assert (found.status, found.objective) == ("optimal", pytest.approx(best))


def test_hubs_are_completed_by_linear_programs():
    flows = np.random.default_rng(0).random((7, 7))
    found = fl.solve(model := plain.hubs(D[:7, :7], flows, 2), "vns", iterations=10)
    assert found.objective == pytest.approx(fl.solve(model.clone(), "mip").objective)
    assert "changed by kept" in found.notes[0]


def test_rows_left_over_are_named_and_honoured():
    model = plain.p_median(D, W, 3)
    model.least_load = pyo.Constraint(model.J, rule=lambda m, j: sum(m.x[:, j]) >= 3 * m.y[j])
    found = fl.solve(model)
    assert found.notes[0].endswith("changed by least_load.")
    assert found.objective == pytest.approx(fl.solve(model.clone(), "mip").objective)


def test_an_abstract_models_instance_with_names_for_indices():
    abstract = pyo.AbstractModel()
    abstract.S = pyo.Set()
    abstract.cost = pyo.Param(abstract.S)
    abstract.build = pyo.Var(abstract.S, domain=pyo.Binary)
    abstract.north = pyo.Constraint(rule=lambda m: m.build["a"] + m.build["b"] >= 1)
    abstract.south = pyo.Constraint(rule=lambda m: m.build["b"] + m.build["c"] >= 1)
    abstract.spent = pyo.Objective(rule=lambda m: sum(m.cost[s] * m.build[s] for s in m.S))
    with pytest.raises(fl.InputError, match="create_instance"):
        fl.solve(abstract)
    data = {None: {"S": {None: list("abc")}, "cost": {"a": 1, "b": 3, "c": 1}}}
    found = fl.solve(abstract.create_instance(data))
    assert (found.open, found.objective) == (["a", "c"], 2)
    assert "set covering" in found.summary()


def test_our_models_as_blocks():
    both, other = pyo.ConcreteModel(), fl.Instance(D[::-1], W)
    both.day, both.night = fl.PMedian(TOWNS, 3), fl.PMedian(other, 3)
    both.day.objective.deactivate()
    both.night.objective.deactivate()
    both.same = pyo.Constraint(range(9), rule=lambda m, j: m.day.open[j] == m.night.open[j])
    both.total = pyo.Objective(expr=both.day.total_distance + both.night.total_distance)
    found = fl.solve(both)
    best = min(travel(plan) + W @ D[::-1, plan].min(axis=1) for plan in PLANS)
    assert (found.status, found.objective) == ("optimal", pytest.approx(best))
    assert found.notes == ("Recognised p-median, on 18 points and 9 sites.",)
    assert_constraints_hold(both)


def test_phases_on_a_built_in_model_are_proven():
    def with_phases():
        m = fl.PMedian(scattered(size=30), 6)
        d, w = m.instance.distances.block(), m.instance.weights
        m.early = pyo.Var(m.sites, domain=pyo.Binary)
        m.few = pyo.Constraint(expr=sum(m.early.values()) == 2)
        m.stays = pyo.Constraint(m.sites, rule=lambda m, j: m.early[j] <= m.open[j])
        m.x = pyo.Var(m.demand, m.sites, bounds=(0, 1))
        m.once = pyo.Constraint(m.demand, rule=lambda m, i: sum(m.x[i, :]) == 1)
        m.link = pyo.Constraint(m.demand, m.sites, rule=lambda m, i, j: m.x[i, j] <= m.early[j])
        m.objective.expr += sum(w[i] * d[i, j] * m.x[i, j] for i, j in m.x)
        return m

    found, exact = fl.solve(with_phases(), time_limit=20), fl.solve(with_phases(), "mip")
    assert (found.status, found.objective) == ("optimal", pytest.approx(exact.objective))
    assert set(found.variables) == {"early", "x"}


def test_all_likely_sites_are_taken_unless_adopt_names_some():
    model = pyo.ConcreteModel()
    model.depots, model.shops = (pyo.Var(range(2), domain=pyo.Binary) for _ in range(2))
    model.flow = pyo.Var(range(2), range(2), bounds=(0, 1))
    model.sent = pyo.Constraint(range(2), rule=lambda m, j: sum(m.flow[j, :]) <= m.depots[j])
    model.taken = pyo.Constraint(range(2), rule=lambda m, j: sum(m.flow[:, j]) <= m.shops[j])
    spent = sum(model.depots.values()) + 2 * model.shops[0] + 9 * model.shops[1]
    model.gain = pyo.Objective(expr=5 * sum(model.flow.values()) - spent, sense=pyo.maximize)
    assert ("shops", 0) in fl.solve(model).open
    with pytest.warns(fl.FaclocWarning, match=r"depots, shops may all open sites.*fl\.adopt"):
        assert fl.solve(fl.adopt(model.clone(), instance=scattered(size=7))).objective == 2
    assert fl.solve(model, "mip").objective == 2
    assert fl.solve(fl.adopt(model, "shops")).open == [0]
    assert ("shops", 0) in fl.solve(fl.adopt(model, [model.depots, model.shops]).clone()).open


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"open": "z"}, "must be binary"),
        ({"open": "absent"}, "no variable 'absent'"),
        ({"open": plain.p_center(D, 2).y}, "another model"),
        ({"open": "y", "instance": scattered(size=4)}, "4 sites"),
        ({"assign": "x"}, "needs an instance"),
    ],
)
def test_adopt_checks_its_arguments(arguments, words):
    with pytest.raises(fl.InputError, match=words):
        fl.adopt(plain.p_center(D, 3), **arguments)


def test_a_nonlinear_objective_over_sites_needs_no_solver():
    model, pull = pyo.ConcreteModel(), 1 / (1 + D)
    model.y = pyo.Var(range(9), domain=pyo.Binary)
    model.count = pyo.Constraint(expr=sum(model.y.values()) == 3)
    ours = [sum(pull[i, j] * model.y[j] for j in range(9)) for i in range(9)]
    model.won = pyo.Objective(expr=sum(v / (v + 0.1) for v in ours), sense=pyo.maximize)
    best = max((lambda v: (v / (v + 0.1)).sum())(pull[:, plan].sum(axis=1)) for plan in PLANS)
    found = fl.solve(model)
    assert (found.status, found.objective) == ("optimal", pytest.approx(best))


def test_a_disjunction_is_honoured():
    model = plain.p_median(D, W, 3)
    model.either = Disjunction(expr=[[model.y[BEST[0]] == 0], [model.y[BEST[1]] == 0]])
    allowed = [plan for plan in PLANS if not set(BEST[:2]) <= set(plan)]
    assert fl.solve(model).objective == pytest.approx(min(map(travel, allowed)))


def test_infeasibility_names_the_rows():
    model = plain.p_median(D, W, 3)
    model.few = pyo.Constraint(expr=sum(model.y[j] for j in range(7)) <= 0.5)
    found = fl.solve(model)
    assert found.status == "infeasible"
    assert "contradict" in found.message


def test_opening_nothing_can_be_best():
    model = plain.max_cover(D, W, 3, 25)
    model.count.deactivate()
    model.covered.expr -= 1e4 * sum(model.y.values())
    found = fl.solve(model)
    assert (found.status, found.objective, found.open) == ("optimal", 0, [])


def test_evaluate_and_solution():
    model = plain.k_longest(D, 3, 3)
    assert fl.evaluate(model, [0, 1, 2]).objective == pytest.approx(k_longest([0, 1, 2]))
    too_few = fl.evaluate(model, [4])
    assert (too_few.status, too_few.objective) == ("infeasible", pytest.approx(k_longest([4])))
    with pytest.raises(fl.ModelError, match="no answer"):
        fl.solution(model)
    found = fl.solve(model)
    assert fl.solution(model).open == found.open
    model.y[found.open[0]].value = 0
    with pytest.raises(fl.ModelError, match="break count"):
        fl.solution(model)


def test_alternatives_seeds_and_warm_starts():
    model = plain.p_median(D, W, 3)
    values = [plan.objective for plan in fl.alternatives(model, 3)]
    assert values == pytest.approx(sorted(map(travel, PLANS))[:3])
    with ThreadPoolExecutor(2) as pool:
        fl.solve(model, "vns", seeds=2, iterations=5, executor=pool)
    assert pyo.value(model.total) == pytest.approx(travel(BEST))
    assert fl.solve(model, "greedy", warm_start=BEST).open == list(BEST)
    with pytest.raises(fl.InputError, match="warm start"):
        fl.solve(model, warm_start=[0])


def test_a_sweep_over_a_function_and_its_report(tmp_path):
    result = fl.sweep(lambda p: plain.p_median(D, W, p), p=[2, 3])
    assert result[1].objective == pytest.approx(travel(BEST))
    fl.write_solution(result, tmp_path)
    assert "3 sites" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(fl.InputError, match="Pass a function"):
        fl.sweep(plain.p_median(D, W, 2), p=[2, 3])


@pytest.mark.parametrize(
    "build", [lambda: plain.p_median(D, W, 3), lambda: plain.k_longest(D, 3, 3)]
)
def test_pymoo_problems_give_the_models_own_values(build):
    problem = pickle.loads(pickle.dumps(fl.as_pymoo(model := build())))
    assert problem.evaluate(problem.encode([[0, 1, 2]]))[0][0, 0] == pytest.approx(
        fl.evaluate(model, [0, 1, 2]).objective
    )
    decoder = fl.RandomKeyDecoder(model)
    result = minimize(decoder, BRKGA(10, 20, 5), ("n_gen", 3), seed=1)
    assert result.F[0] == pytest.approx(fl.evaluate(model, decoder.sites(result.X)).objective)


def test_an_instance_lends_names_and_trips_to_the_report(tmp_path):
    ids = list("abcdefghi")
    towns = fl.Instance.from_points(TOWNS.demand_xy, weights=W, demand_ids=ids)
    model = plain.warehouses(D, W, np.full(9, 300), np.full(9, W.sum() / 2.5))
    found = fl.solve(fl.adopt(model, instance=towns))
    assert found.open == [ids[j] for j in range(9) if model.y[j].value]
    assert list(found.assignments["site"]) == [ids[j] for _, j in found.variables["x"].index]
    fl.write_solution(found, tmp_path, today=fl.evaluate(model, ids[:4]))
    assert "x: 9 values" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_pairs_as_decisions_are_saved_whole(tmp_path):
    found = fl.solve(plain.phases(D, W, [1, 2]))
    assert sorted(phase for _, phase in found.open) == [0, 1, 1]
    fl.write_solution(found, tmp_path)
    saved = fl.read_solution(tmp_path)
    assert (saved.open, saved.seconds_to_best) == (found.open, found.seconds_to_best)
    assert all(saved.variables[name].equals(values) for name, values in found.variables.items())
    assert fl.evaluate(plain.phases(D, W, [1, 2]), saved.open).objective == found.objective


def test_check_formulation_takes_any_name_and_own_instances():
    def build(instance, p):
        return plain.p_median(instance.distances.block(), instance.weights, p)

    def unweighted(instance, p):
        return plain.p_median(instance.distances.block(), np.ones(instance.n_demand), p)

    named = fl.Instance(D[:5, :4], W[:5], site_ids=list("wxyz"))
    assert fl.check_formulation(build, "p-median", p=2, instances=named).n_plans == 16
    check = fl.check_formulation(unweighted, "p-median", p=6, instances=[scattered(size=14)])
    assert (check.fault, len(check.plan)) == ("mispriced", 6)


def sites_on_the_diagonal(p, domain=pyo.Binary):
    """ReVelle and Swain's p-median, in which x[j, j] opens site j."""
    m, nodes = pyo.ConcreteModel(), range(len(D))
    m.x = pyo.Var(nodes, nodes, domain=lambda m, i, j: pyo.Binary if i == j else domain)
    m.count = pyo.Constraint(expr=sum(m.x[j, j] for j in nodes) == p)
    m.once = pyo.Constraint(nodes, rule=lambda m, i: sum(m.x[i, :]) == 1)
    pairs = [(i, j) for i, j in m.x if i != j]
    m.link = pyo.Constraint(pairs, rule=lambda m, i, j: m.x[i, j] <= m.x[j, j])
    m.total = pyo.Objective(expr=sum(W[i] * D[i, j] * m.x[i, j] for i, j in m.x))
    return m


@pytest.mark.parametrize("domain", [pyo.Binary, pyo.UnitInterval])
def test_the_sites_may_be_the_diagonal_of_the_assignments(domain):
    model = fl.adopt(sites_on_the_diagonal(3, domain), instance=TOWNS)
    found = fl.solve(model)
    assert (found.status, tuple(found.open)) == ("optimal", BEST)
    assert found.notes[0].startswith("Recognised p-median, on 9 points and 9 sites")
    assert found.assignments["distance"] @ W == pytest.approx(travel(BEST))
    assert_constraints_hold(model)
    assert fl.solution(model).objective == pytest.approx(travel(BEST))


def test_a_site_that_must_serve_itself_does_so_even_if_that_costs_more():
    model = sites_on_the_diagonal(3)
    model.total.expr += 40 * sum(W[j] * model.x[j, j] for j in range(9)) - 50 * model.x[0, 1]
    expected = fl.solve(model.clone(), "mip").objective
    assert fl.solve(model).objective == pytest.approx(expected)
    assert_constraints_hold(model)


def test_the_plugin_takes_both_of_two_variables_that_could_open_sites():
    model = pyo.ConcreteModel()
    for name, p in (("shops", 3), ("depots", 2)):
        model.add_component(name, part := plain.p_median(D, W, p))
        part.total.deactivate()
    model.depots.del_component(sites := model.depots.y)
    model.depots.v = sites
    model.total = pyo.Objective(expr=model.shops.total.expr + model.depots.total.expr)
    assert pyo.check_optimal_termination(pyo.SolverFactory("facloc.auto").solve(model))
    best_two = min(map(travel, combinations(range(9), 2)))
    assert pyo.value(model.total) == pytest.approx(travel(BEST) + best_two)
    assert fl.solve(model).objective == pytest.approx(travel(BEST) + best_two)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_can_use_highs_after_its_parent_has():
    solver = highspy.Highs()
    solver.resetGlobalScheduler(True)
    solver.setOptionValue("threads", 2)
    solver.run()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        job = pool.apply_async(fl.solve, (fl.PMedian(fl.generate_tclp(14, 7, seed=1), 3), "mip"))
        assert job.get(timeout=60).status == "optimal"
    solver.resetGlobalScheduler(True)


def test_a_failed_check_prints_on_an_instance_without_costs():
    def build(instance, p):
        return plain.p_median(2 * D, W, p)

    instance = fl.Instance(D, W)
    assert "mispriced" in str(fl.check_formulation(build, fl.PMedian, p=3, instances=[instance]))


def test_a_second_criterion_must_be_another_of_the_same_model():
    model = plain.p_median(D, W, 3)
    with pytest.raises(fl.InputError, match="another model"):
        fl.pareto_front(model, against=(other := model.clone()).y[0] + other.y[1])
    with pytest.raises(fl.InputError, match="only objective"):
        fl.pareto_front(model, against="total")
