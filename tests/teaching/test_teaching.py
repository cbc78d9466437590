"""`formulation` says what the algebra is, and `compare` runs it in several ways."""

import json
import re

import pyomo.environ as pyo
import pytest
import shapely
from helpers import MAKERS, MODELS, TOWNS, brute_force, facloc, require, scattered
from pyomo.core.expr.visitor import identify_variables

import pyomo_facloc as fl
from pyomo_facloc.teaching.notation import COMPONENTS

SMALL = scattered(size=6)
COSTED = fl.Instance(SMALL.distances.block(), costs=[1] * 6)
ZONE, AREAS = shapely.box(0, 0, 9, 9), [fl.Circle(2), fl.Ellipse(3, 1)]

VARIANTS = {
    f"{name} {form}": lambda make=make, form=form: make(SMALL, scale=11, formulation=form)
    for name, make in MAKERS.items()
    for form in MODELS[name].formulations
}
VARIANTS |= {
    f"{name} with capacities": lambda name=name: MAKERS[name](SMALL, scale=11, capacity=99)
    for name in ("p-center", "p-median", "mscp", "lscp")
}
VARIANTS |= {
    "budget": lambda: fl.PMedian(COSTED, budget=3),
    "share": lambda: fl.LSCP(SMALL, 50, share=0.8),
    "share with capacities": lambda: fl.LSCP(SMALL, 50, share=0.8, capacity=99),
    "p-next center": lambda: fl.PNCPCR(SMALL, 2),
    "area": lambda: fl.AreaCoverage(ZONE, AREAS, min_distance=2, max_distance=5),
    "grid": lambda: fl.AreaCoverage(ZONE, AREAS, "grid", min_distance=4, resolution=3),
}


def own_lines(model):
    return {
        line.name: line
        for line in fl.formulation(model).lines
        if line.name and line.section != "Added to the model"
    }


def symbol(line):
    return line.math.split("_{")[0]


def symbols_in_algebra(component, lines):
    """The variables of each member, with a named expression standing for itself."""
    used = set()
    for member in component.values():
        named = [e for e in expressions(member.model()) if contains(member.expr, e)]
        hidden = {id(v) for e in named for v in identify_variables(e.expr)}
        variables = [v for v in identify_variables(member.expr) if id(v) not in hidden]
        used |= {symbol(lines[part.parent_component().local_name]) for part in [*named, *variables]}
    return used


def expressions(model):
    return list(model.component_data_objects(pyo.Expression))


def contains(tree, node):
    return tree is node or any(contains(arg, node) for arg in getattr(tree, "args", ()))


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_mathematics_is_the_algebra(variant):
    model = VARIANTS[variant]()
    lines = own_lines(model)
    kinds = (pyo.Set, pyo.Var, pyo.Expression, pyo.Objective, pyo.Constraint)
    assert set(lines) == {part.local_name for part in model.component_objects(kinds)} - {
        "within_budget"
    }
    assert all(line.math and line.meaning for line in lines.values())
    known = {
        symbol(line) for line in lines.values() if line.section in ("Variables", "Expressions")
    }
    for name, line in lines.items():
        component, (statement, _, indices) = model.component(name), line.math.partition(r"\forall")
        statement = re.sub(r"\\sum_\{([^{}]|\{[^{}]*\})*\}", "", statement)
        if line.section == "Variables":
            assert {v.is_binary() for v in component.values()} == {r"\{0, 1\}" in line.math}, name
            assert {v.is_continuous() for v in component.values()} == {
                not re.search(r"\{0, 1\\\}|\{N\}", line.math)
            }, name
        if line.section == "Objective":
            assert line.math.startswith(r"\min" if component.is_minimizing() else r"\max"), name
        if line.section == "Constraints":
            assert {row.equality for row in component.values()} == {" = " in statement}, name
            assert bool(indices) == component.is_indexed() or name == "around_the_mean", name
        if line.section in ("Objective", "Constraints"):
            written = set(re.findall(r"(\\[a-zA-Z]+|[a-zA-Z])_\{", statement)) & known
            assert written == symbols_in_algebra(component, lines), name


def test_every_entry_of_the_notation_is_in_use():
    used = {line.math for make in VARIANTS.values() for line in own_lines(make()).values()}
    assert [key for key, math in COMPONENTS.items() if math not in used] == []


def test_what_the_user_added_is_listed():
    model = fl.PCenter(SMALL, 2)
    model.keep_both = pyo.Constraint(expr=model.open[0] + model.open[1] >= 1, doc="50% of it.")
    model.open[2].fix(0)
    model.only_to_open.deactivate()
    shown = fl.formulation(model)
    for text in (shown._repr_markdown_(), repr(shown)):
        assert all(part in text for part in ("open[0] + open[1]", "open[2] = 0", "(Deactivated.)"))
    assert (
        r"\texttt{keep\_both} \quad \texttt{1 \textless{}= open[0] + open[1]} \quad 50\%"
        in shown.to_latex()
    )


@pytest.mark.parametrize("problem", MAKERS)
def test_a_large_model_is_shown_without_being_built(problem):
    large = MAKERS[problem](scattered(size=200))
    assert fl.formulation(large).lines == fl.formulation(MAKERS[problem](SMALL)).lines
    assert not large.is_built


def test_compare_runs_formulations_backends_and_heuristics(tmp_path):
    model = fl.LTCFLP(scattered(size=9), 3)
    model.open[0].fix(1)
    result = fl.compare(model, ["mip", "auto", "vns", "greedy"], ["highs", "absent"])
    table, best = result.table, brute_force(model, lambda plan: 0 in plan)
    assert list(table["status"][:6]) == [
        "optimal",
        "not run",
        "optimal",
        "not run",
        "optimal",
        "feasible",
    ]
    assert "facloc solvers" in table["note"][1]
    assert list(table["objective"][[0, 2, 4, 5]]) == [best] * 4
    assert table["lp_bound"][2] < table["lp_bound"][0] <= best + 1e-6
    assert (table["variables"][0], table["constraints"][2]) == (9 + 81 + 1, 1 + 9 + 81 + 81 + 9)
    assert len(result.plot(tmp_path / "c.png").axes[0].lines) == 5
    assert model.open[1].value is None


def test_a_licence_limit_is_a_row():
    require("cplex")
    row = fl.compare(fl.PMedian(scattered(size=40), 3), "mip", "cplex").table.iloc[0]
    assert row["status"] == "optimal" or "too large for this cplex licence" in row["note"]


def test_compare_for_area():
    table = fl.compare(fl.AreaCoverage(ZONE, AREAS, fixed={0: (3, 3)}), time_limit=5).table
    assert list(table["status"]) == ["feasible", "optimal", "optimal"]


def test_the_compare_command(write):
    arguments = "compare", "mscp", write("t.csv", TOWNS), "-p", 2, "--radius", 1
    rows = json.loads(
        facloc(*arguments, "--methods", "mip,greedy", "--formulation", "relaxed", "--json").stdout
    )["results"]
    assert [(r["method"], r["formulation"], r["objective"]) for r in rows] == [
        ("mip", "relaxed", 3),
        ("greedy", None, 3),
    ]
    assert "lp bound" in facloc(*arguments, "--methods", "mip").stdout


def test_only_the_parameters_in_use_are_listed():
    lines = fl.formulation(fl.LTCFLP(fl.generate_tclp(6, 4), 2, "paper")).lines
    listed = {line.math for line in lines if line.section == "Parameters"}
    assert listed == {"w_{i}", "p", r"\rho_{ij}", "M_{i}"}
