"""Nothing that the user adds to a model is ignored."""

import pickle

import pyomo.environ as pyo
import pytest
from helpers import assert_constraints_hold, brute_force, require, scattered

import pyomo_facloc as fl


def add_capacity(model):
    model.room = pyo.Constraint(
        model.sites, rule=lambda m, j: sum(m.assign[i, j] for i in m.demand) <= 3
    )


def new_objective(model):
    model.objective.deactivate()
    model.index_sum = pyo.Objective(
        expr=sum(j * model.open[j] for j in model.sites), sense="maximize"
    )


def add_block(model):
    model.extra = pyo.Block()
    model.extra.cap = pyo.Constraint(expr=model.longest >= 70)


CHANGES = {
    "room": add_capacity,
    "index_sum": new_objective,
    "extra.cap": add_block,
    "number_open": lambda m: m.number_open.deactivate(),
    r"within_longest\[2\]": lambda m: m.within_longest[2].deactivate(),
    "only_to_open": lambda m: m.del_component("only_to_open"),
    "objective": lambda m: m.objective.set_value(m.longest + 40 * m.open[0]),
    r"assign\[0,1\]": lambda m: m.assign[0, 1].fix(1),
    "longest": lambda m: m.longest.setlb(60),
    r"assigned_once\[1\]": lambda m: m.assigned_once[1].set_value(m.assign[1, 4] == 1),
    r"open\[3\]": lambda m: setattr(m.open[3], "domain", pyo.UnitInterval),
}


@pytest.mark.parametrize("name", CHANGES)
def test_every_method_honours_other_changes(name):
    model = fl.PCenter(scattered(size=9), 3)
    CHANGES[name](model)
    plain = model.clone()
    results = pyo.SolverFactory("highs").solve(plain)
    objective = next(plain.component_data_objects(pyo.Objective, active=True))
    found = fl.solve(model)
    assert found.status == "optimal"
    assert found.objective == pytest.approx(pyo.value(objective), abs=1e-6)
    assert fl.solution(plain, results).objective == pytest.approx(found.objective, abs=1e-6)
    assert_constraints_hold(model)
    if name.startswith("open"):
        for refused in (lambda: fl.solve(model, "scatter"), lambda: fl.as_pymoo(model)):
            with pytest.raises(fl.ModelError, match=name):
                refused()
        return
    by_search = fl.solve(model, "vns", patience=20, target=found.objective)
    assert by_search.objective == pytest.approx(found.objective, abs=1e-6)
    assert_constraints_hold(model)


def test_assignments_follow_the_users_capacity():
    model = fl.PCenter(scattered(size=9), 3)
    add_capacity(model)
    found = fl.solve(model)
    assert list(found.facilities["points"]) == [3, 3, 3]
    assert found.assignments["distance"].max() == pytest.approx(found.objective)
    assert fl.evaluate(model, found.open).objective == pytest.approx(found.objective)


def test_a_nonlinear_constraint_needs_a_solver_that_takes_it():
    model = fl.PCenter(scattered(), 3)
    model.apart = pyo.Constraint(expr=model.open[0] * model.open[1] == 0)
    with pytest.raises(fl.ModelError, match="apart"):
        fl.solve(model, "vns")
    require("scip")
    a, b, _ = fl.solve(fl.PCenter(scattered(), 3)).open
    model.apart.set_value(model.open[a] * model.open[b] == 0)
    found = fl.solve(model, "vns", "scip", patience=2)
    assert found.has_answer
    assert not {a, b} <= set(found.open)


def test_constraints_in_lists_blocks_and_with_parameters_count():
    model = fl.PCenter(scattered(), 3)
    model.least = pyo.Param(initialize=1, mutable=True)
    model.policy = pyo.Block()
    model.policy.rows = pyo.ConstraintList()
    model.policy.rows.add(model.open[0] + model.open[1] >= model.least)
    model.off = pyo.Constraint(expr=model.open[0] == 0)
    model.off.deactivate()
    model.open[5].setlb(1)
    model.least = 2
    assert fl.solve(model, "tabu").open == [0, 1, 5]


def test_undoing_a_change_lets_heuristics_back_in():
    model = fl.PCenter(scattered(), 3)
    model.within_longest.deactivate()
    model.within_longest.activate()
    assert fl.solve(model, "vns").objective == pytest.approx(brute_force(model))


@pytest.mark.parametrize("method", ["auto", "mip", "scatter", "greedy"])
def test_a_contradiction_names_only_the_constraints_involved(method):
    model = fl.MSCP(scattered(), 3, 20)
    model.harmless = pyo.Constraint(expr=model.open[7] + model.open[8] <= 1)
    model.both = pyo.Constraint(expr=model.open[0] + model.open[1] >= 2)
    model.not_first = pyo.Constraint(expr=model.open[0] <= 0)
    found = fl.solve(model, method)
    assert found.status == "infeasible"
    assert found.message.endswith("no plan satisfies both, not_first.")


def test_a_contradiction_with_p_or_fixed_sites_says_so():
    model = fl.PCenter(scattered(), 2)
    model.many = pyo.Constraint(expr=sum(model.open[j] for j in range(5)) >= 3)
    assert "many and p = 2" in fl.solve(model).message
    for site in range(3):
        model.open[site].fix(1)
    assert "3 sites are fixed open" in fl.solve(model).message


def test_an_equality_that_repair_cannot_find_is_still_met():
    model = fl.PCenter(scattered(size=24), 6)
    cost = [3**j % 1009 * 1000 + j * j for j in range(24)]
    target = sum(cost[j] for j in (1, 4, 9, 13, 17, 22))
    model.exact = pyo.Constraint(expr=sum(cost[j] * model.open[j] for j in range(24)) == target)
    found = fl.solve(model, "greedy")
    assert sum(cost[j] for j in found.open) == target


def test_searches_leave_the_algebra_unbuilt_and_fill_it_in_later():
    model = fl.PCenter(scattered(), 3)
    model.keep = pyo.Constraint(expr=model.open[0] == 1)
    for method in ("auto", "scatter"):
        pyo.SolverFactory(f"facloc.{method}").solve(model)
    assert pyo.value(model.objective) == fl.solution(model).objective
    assert not model.clone().is_built
    assert not model.is_built
    assert_constraints_hold(model)
    assert model.is_built


@pytest.mark.parametrize("built", [False, True])
@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_copies_are_whole_and_independent(built, copy):
    model = fl.MSCP(scattered(), 3, 20)
    if built:
        model.build()
    twin = copy(model)
    twin.open[0].fix(1)
    best = brute_force(model, lambda plan: 0 in plan)
    assert fl.solve(twin, "vns").objective == fl.solve(twin, "mip").objective == best
    assert model.open[0].value is None


@pytest.mark.parametrize("suffix", ["lp", "mps", "nl"])
def test_writers_see_the_whole_algebra(tmp_path, suffix):
    sizes = []
    for built in (False, True):
        model = fl.PCenter(scattered(), 3)
        if built:
            model.build()
        model.write(str(tmp_path / f"model.{suffix}"))
        sizes.append((tmp_path / f"model.{suffix}").stat().st_size)
    assert sizes[0] == sizes[1] > 5000


def test_a_model_inside_another_is_whole():
    outer = pyo.ConcreteModel()
    outer.inner = fl.PCenter(scattered(size=8), 2)
    pyo.SolverFactory("highs").solve(outer)
    assert pyo.value(outer.inner.objective) == pytest.approx(brute_force(outer.inner))


def test_a_users_name_never_replaces_part_of_the_algebra():
    model = fl.PCenter(scattered(size=8), 2)
    model.assigned_once = pyo.Constraint(expr=model.open[0] == 1)
    best = brute_force(model, lambda plan: 0 in plan)
    assert fl.solve(model, "mip").objective == pytest.approx(best)
    other = fl.PCenter(scattered(size=8), 2)
    other.assign = pyo.Var()
    with pytest.raises(fl.ModelError, match="needs the name 'assign'"):
        other.build()


def test_parameters_cannot_be_changed_unnoticed():
    with pytest.raises(fl.ModelError, match="Make a new PCenter"):
        fl.PCenter(scattered(), 3).p = 4
