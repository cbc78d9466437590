"""Naming a few entries of `assign` builds nothing, and the variable behaves as Pyomo's own."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import assert_constraints_hold, scattered
from pyomo.gdp import Disjunction

import pyomo_facloc as fl


def make(kind=fl.PMedian, **more):
    return kind(scattered(size=80), 3, **more)


@pytest.mark.parametrize("kind", [fl.PMedian, fl.PCenter])
def test_a_harmless_row_is_proven_with_no_algebra(kind):
    model = kind(scattered(size=300), 5)
    model.harmless = pyo.Constraint(expr=model.assign[0, 1] + model.assign[2, 1] <= 1)
    found = fl.solve(model)
    assert (found.status, model.is_built) == ("optimal", False)
    assert found.objective == pytest.approx(fl.solve(kind(model.instance, 5)).objective)


def test_a_referral_among_all_the_towns_needs_no_algebra():
    model = fl.PMedian(fl.example("castilla-leon"), 4)
    model.referral = pyo.Constraint(expr=model.assign["Zamora", "Benavente"] == 1)
    found = fl.solve(model, gap=0.01)
    assert found.assignments.set_index("demand")["site"]["Zamora"] == "Benavente"
    assert fl.solution(model).objective == pytest.approx(found.objective)
    assert fl.evaluate(model, found.open).objective == pytest.approx(found.objective)
    assert not model.is_built


@pytest.mark.parametrize(
    "use",
    [
        len,
        list,
        lambda x: x.values(),
        lambda x: list(x[:, 3]),
        lambda x: x.get_values(),
        lambda x: x.index_set(),
        lambda x: x.parent_block().pairs,
        pyo.summation,
    ],
)
def test_any_other_use_builds_around_the_named_entries(use):
    model = make()
    variable, entry = model.assign, model.assign[4, 5]
    kind = type(variable)
    entry.fix(1)
    assert (entry.name, model.is_built) == ("assign[4,5]", False)
    use(variable)
    assert model.is_built
    assert model.assign is variable
    assert type(variable) is kind
    assert model.assign[4, 5] is entry
    assert (len(variable), variable.index_set() is model.pairs) == (6400, True)
    assert model.changes() == ["assign[4,5] was fixed or given other bounds"]


def test_entries_hold_the_answer_whenever_they_are_named():
    model = make()
    early = model.assign[7, 7]
    for change in (lambda: None, lambda: early.fix(1)):
        change()
        sites = fl.solve(model).assignments["site"].tolist()
        assert [model.assign[i, sites[i]].value for i in (0, 7, 9)] == [1, 1, 1]
        assert model.assign[0, (sites[0] + 1) % 80].value == 0
        assert not model.is_built
    for copy in (model.clone(), pickle.loads(pickle.dumps(model)), model):
        assert_constraints_hold(copy)
        assert sum(x.value for x in copy.assign.values()) == 80


def test_a_pair_that_does_not_exist_is_named():
    model = make(max_trip=50)
    far = int(np.argmax(model.instance.distances.block([0])))
    assert (0, 0) in model.assign
    assert (0, far) not in model.assign
    for pair, message in (((0, far), "cannot reach"), ((0, "x"), "no site 'x'")):
        with pytest.raises(KeyError, match=message):
            model.assign[pair]


def test_a_disjunction_and_the_plugin_build_nothing():
    model = make()
    model.either = Disjunction(expr=[[model.assign[0, 1] == 1], [model.open[2] == 1]])
    results = pyo.SolverFactory("facloc.auto").solve(model, load_solutions=False)
    assert model.assign[0, 1].value is None
    model.solutions.load_from(results)
    assert model.assign[0, 1].value == 1 or model.open[2].value == 1
    assert fl.solution(model).objective == pytest.approx(results.problem.upper_bound)
    assert not model.is_built
