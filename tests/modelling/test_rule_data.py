"""The rules are written over sets and parameters, which never take a name from the user."""

import pickle
import re

import pyomo.environ as pyo
import pytest
from helpers import MAKERS, assert_constraints_hold, brute_force, scattered
from pyomo.core.expr.template_expr import resolve_template, templatize_constraint
from pyomo.repn import generate_standard_repn


def terms(relation):
    left, right = relation.args
    repn = generate_standard_repn(left - right)
    return {v.name: c for v, c in zip(repn.linear_vars, repn.linear_coefs, strict=True)} | {
        "": repn.constant
    }


@pytest.mark.parametrize("problem", MAKERS)
def test_each_rule_of_a_paper_is_a_template_of_its_rows(problem):
    model = MAKERS[problem](scattered(size=6), scale=8, formulation="paper").clone()
    for rows in list(model.component_objects(pyo.Constraint)):
        template, indices = templatize_constraint(rows)
        for key, row in rows.items():
            for index, value in zip(indices, key if type(key) is tuple else [key], strict=False):
                index.set_value(value)
            assert terms(resolve_template(template)) == pytest.approx(terms(row.expr)), row.name


@pytest.mark.parametrize("problem", MAKERS)
def test_each_rule_of_a_paper_gives_its_equation(problem):
    model = MAKERS[problem](scattered(size=6), scale=8, formulation="paper")
    unnumbered = [
        rows.name
        for rows in model.component_objects(pyo.Constraint)
        if not re.search(r"\(\d\w?\)|^A cut", rows.doc)
    ]
    assert unnumbered == ["number_open"] * (problem == "lscp")


@pytest.mark.parametrize("when", ["before the build", "after it", "after a look"])
def test_a_user_may_have_the_names_of_the_data(when):
    model = MAKERS["p-median"](scattered(size=6), capacity=70)
    if when != "before the build":
        model.build()
    if when == "after a look":
        assert model.distance[0, 1] == model.instance.distances.block()[0, 1]
        assert (model.weight.ctype, model.reachable.ctype) == (pyo.Param, pyo.Set)
    model.weight = mine = pyo.Param(initialize=7)
    model.distance = "mine"
    model.add_component("capacity", pyo.Constraint(expr=model.open[0] == 1))
    model = pickle.loads(pickle.dumps(model)) if when == "after it" else model
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.objective) == pytest.approx(brute_force(model, lambda plan: 0 in plan))
    assert (pyo.value(model.weight), model.distance) == (pyo.value(mine), "mine")
    assert_constraints_hold(model)


def test_pprint_shows_the_data(capsys):
    MAKERS["p-center"](scattered(size=3)).pprint()
    assert re.search("reachable : .*distance : ", capsys.readouterr().out, re.S)
