"""Every kind of Pyomo component is honoured or refused, and tools see the model as it stands."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import SOLVERS, brute_force, require, scattered
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

import pyomo_facloc as fl

LINE = abs(np.arange(6.0)[:, None] - np.arange(6.0))
COSTS = [1, 5, 9, 9, 5, 1]


def at_either_end(model, block=None):
    ends = [[model.open[0] + model.open[1] == 2], [model.open[4] + model.open[5] == 2]]
    (model if block is None else block).either = Disjunction(expr=ends)
    return model


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("in_block", [False, True])
def test_a_disjunction_is_honoured_and_left_untransformed(solver, in_block):
    require(solver)
    model = fl.PMedian(fl.Instance(LINE), p=2)
    model.policy = pyo.Block()
    at_either_end(model, model.policy if in_block else None)
    found = fl.solve(model, solver=solver)
    assert (found.status, found.objective) == ("optimal", pytest.approx(10))
    either = (model.policy if in_block else model).either
    assert either.active
    assert [d.indicator_var.value for d in either.disjuncts] == [0 in found.open, 5 in found.open]
    assert fl.solution(model).open == found.open


def test_every_tool_sees_a_disjunction(tmp_path):
    model = at_either_end(fl.PMedian(fl.Instance(LINE), p=2))
    assert sorted(plan.open for plan in fl.alternatives(model, 5)) == [[0, 1], [4, 5]]
    assert [fl.evaluate(model, s).status for s in ([0, 1], [1, 4])] == ["feasible", "infeasible"]
    row = fl.compare(model, ["mip"]).table.iloc[0]
    assert row["objective"] == pytest.approx(10)
    assert 0 < row["lp_bound"] <= 10 + 1e-6
    assert fl.solve(model, "vns", target=10).objective == pytest.approx(10)
    assert [s.objective for s in fl.sweep(model, p=[2])] == [pytest.approx(10)]
    fl.export(model, tmp_path / "model.lp")
    assert "indicator_var" in (tmp_path / "model.lp").read_text()
    pyo.SolverFactory("highs").solve(model)  # which skips it
    with pytest.raises(fl.ModelError, match=r"break.*either"):
        fl.solution(model)


def test_a_disjunction_over_a_variable_with_no_declared_bound():
    model = fl.PCenter(fl.Instance(LINE), p=2)
    model.either = Disjunction(
        expr=[[model.longest <= 0.5], [model.open[0] == 1, model.longest >= 70]]
    )
    found = fl.solve(model)
    assert (found.status, found.objective, found.open[0]) == ("optimal", pytest.approx(70), 0)


def test_logical_constraints_are_honoured():
    model = fl.PMedian(fl.Instance(LINE), p=2)
    model.is_open = pyo.BooleanVar(model.sites)
    for site in model.sites:
        model.is_open[site].associate_binary_var(model.open[site])
    model.audit = pyo.BooleanVar()
    model.policy = pyo.Block()
    model.policy.pair = pyo.LogicalConstraint(expr=model.is_open[1].implies(model.is_open[2]))
    model.policy.end = pyo.LogicalConstraint(expr=model.is_open[4].implies(model.is_open[5]))
    model.policy.flag = pyo.LogicalConstraint(expr=model.audit.equivalent_to(~model.is_open[1]))
    found = fl.solve(model)
    best = brute_force(model, lambda s: (1 not in s or 2 in s) and (4 not in s or 5 in s))
    assert (found.status, found.objective) == ("optimal", pytest.approx(best))
    assert model.audit.value is (1 not in found.open)


def test_a_front_honours_a_disjunction():
    model = at_either_end(fl.TCLP(fl.Instance(LINE, [1, 2, 3, 4, 5, 6]), p=2))
    assert [point.open for point in fl.pareto_front(model)] == [[4, 5]]


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (lambda m: Complementarity(expr=complements(m.open[0] >= 0, m.open[1] >= 0)), "Comple"),
        (lambda m: Disjunct(), "Disjunct"),
        (lambda m: pyo.SOSConstraint(var=m.open, sos=1), "SOSConstraint"),
        (lambda m: pyo.Constraint(expr=m.open[0] * m.open[1] == 0), "take"),
    ],
)
def test_what_a_solver_would_skip_is_refused_by_name(component, message):
    model = fl.PMedian(fl.Instance(LINE), p=2)
    model.mine = component(model)
    with pytest.raises(fl.FaclocError, match=f"{message}.* mine"):
        fl.solve(model)


@pytest.mark.parametrize("solver", ["gurobi", "scip"])
def test_ordered_sets_and_products_reach_the_solvers_that_take_them(solver):
    require(solver)
    model = fl.PMedian(fl.Instance(LINE * 1e6), p=2)
    model.one = pyo.SOSConstraint(var=model.open, index=[1, 4], sos=1)
    model.apart = pyo.Constraint(expr=model.open[0] * model.open[3] == 0)
    best = brute_force(model, lambda plan: plan not in ((1, 4), (0, 3)))
    assert fl.solve(model, solver=solver).objective == pytest.approx(best)


def test_a_suffix_is_not_dropped_silently():
    model = fl.PMedian(fl.Instance(LINE), p=2)
    model.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    with pytest.warns(fl.FaclocWarning, match="priority"):
        fl.solve(model, "mip")


@pytest.mark.parametrize("way", ["rule", "scalar rule", "transfer"])
def test_a_model_moved_into_a_block_keeps_its_algebra(way):
    def make(*_):
        return fl.PMedian(fl.Instance(LINE), p=2)

    outer = pyo.ConcreteModel()
    outer.region = pyo.Block(*[[1]] * (way == "rule"), rule=None if way == "transfer" else make)
    block = outer.region[1] if way == "rule" else outer.region
    if way == "transfer":
        block.transfer_attributes_from(make())
    pyo.SolverFactory("highs").solve(outer)
    assert pyo.value(block.objective) == pytest.approx(4)


def tighten(model):
    model.within_budget.set_value(sum(c * model.open[j] for j, c in enumerate(COSTS)) <= 2)


@pytest.mark.parametrize(
    ("budget", "edit", "best"),
    [
        (20, tighten, 6),
        (2, lambda m: m.del_component("within_budget"), 4),
        (2, lambda m: m.within_budget.deactivate(), 4),
    ],
)
def test_tools_see_the_budget_as_it_stands(budget, edit, best):
    model = fl.PMedian(fl.Instance(LINE, costs=COSTS), p=2, budget=budget)
    assert fl.sweep(model, p=[2])[0].parameters["budget"] == budget
    edit(model)
    swept = fl.sweep(model, p=[2])[0]
    assert (swept.objective, "budget" in swept.parameters) == (best, False)
    assert fl.alternatives(model, 1)[0].objective == best
    assert fl.evaluate(model, [1, 4]).has_answer == (best == 4)
    balanced = fl.LTCFLP(fl.Instance(LINE, [9, 9, 1, 1, 1, 1], costs=COSTS), p=2, budget=budget)
    edit(balanced)
    assert set(fl.compare(balanced, ["mip", "auto"]).table["objective"]) == {
        13 if best == 4 else 19
    }


@pytest.mark.parametrize(
    "name", ["earlier_plans", "_excluded_plans", "_evaluated_plan", "_epsilon"]
)
def test_tools_never_take_over_a_users_name(name):
    model = fl.TCLP(scattered(size=5), p=2)
    model.add_component(name, pyo.Constraint(expr=model.open[1] == 0))
    assert not any(1 in plan.open for plan in fl.alternatives(model, 9, method="mip"))
    assert not any(1 in point.open for point in fl.pareto_front(model, "epsilon"))
    model.loose = pyo.Constraint(expr=model.largest_load >= 0)
    assert fl.evaluate(model, [0, 1]).status == "infeasible"


def test_alternatives_when_the_count_of_sites_was_loosened():
    model = fl.PMedian(fl.Instance(LINE[:, :3]), p=2)
    model.number_open.set_value(sum(model.open.values()) >= 2)
    assert len(fl.alternatives(model, 9)) == 4
