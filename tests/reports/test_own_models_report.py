"""The report on a model in plain Pyomo: names, the cost split, rules and the model's own loads."""

import re

import pandas as pd
import pyomo.environ as pyo
import pytest
from own_years import DEMAND, TOWNS, YEARS, over_years, true_loads

import pyomo_facloc as fl


def text_of(folder):
    page = (folder / "report.html").read_text("utf-8")
    page = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.S)
    return " ".join(re.sub(r"<[^>]*>", " ", page).split())


@pytest.mark.parametrize("names_sets", [True, False])
@pytest.mark.parametrize("kind", ["shares", "flows", "built once"])
def test_each_year_has_the_models_own_loads(kind, names_sets, tmp_path):
    model = over_years(kind, names_sets)
    found = fl.solve(fl.adopt(model, assign=model.x if names_sets else None, instance=TOWNS))
    fl.write_solution(found, tmp_path)
    layers = fl.read_solution(tmp_path).layers
    assert list(layers) == [f"year {t}" if names_sets else str(t) for t in YEARS]
    for t, layer in zip(YEARS, layers.values(), strict=True):
        loads = dict(zip(layer.facilities["site"], layer.facilities["load"], strict=True))
        assert loads == pytest.approx(true_loads(model, kind, t))
        assert sum(loads.values()) == pytest.approx(DEMAND[t].sum())
        assert set(layer.facilities["capacity"].round(6)) == {100}
    text = text_of(tmp_path)
    assert text.count(f"In {'year ' * names_sets}2026, open Depot") == 1
    assert "The value of the objective is" in text and "points and" not in text
    assert "OrderedScalarSet" not in text and "The o " not in text
    table = pd.read_csv(tmp_path / "variable-x.csv")
    assert list(table) == (
        ["town", "depot", "year"] if names_sets else ["place", "site", "index_3"]
    ) + ["value"]
    assert set(table.iloc[:, 0]) == set(TOWNS.demand_ids)


def test_expressions_and_rules_are_shown_and_saved(tmp_path):
    model = fl.adopt(over_years("shares", True), instance=TOWNS)
    today = fl.evaluate(model, [(site, t) for site in TOWNS.site_ids for t in YEARS])
    assert today.expressions["rent"].item() == 4 * 3 * 500 and model.y[0, 2026].value is None
    fl.write_solution(fl.solve(model), tmp_path)
    fl.write_solution(fl.read_solution(tmp_path), tmp_path)
    text, rent = text_of(tmp_path), pyo.value(model.rent)
    assert f"The costs by kind Value Share Rent {rent:,.0f} {rent / pyo.value(model.o):.1%}" in text
    assert re.search(
        r"fits \d+ × x\[Town A, Depot 1, 2026\] \+ .* \+ … \+ .* ≤ 100 × y\[Depot 1, 2026\] 12",
        text,
    )
    assert "once: Each town has one depot x[Town A, Depot 1, 2026] +" in text


def test_an_assign_that_fits_no_index_is_refused_before_the_solve():
    model = over_years("shares", True)
    with pytest.raises(fl.InputError, match="assign must be indexed by the instance's 8 demand"):
        fl.solve(fl.adopt(model, assign=model.y, instance=TOWNS))
    assert model.y[0, 2026].value is None


def test_a_capacity_that_was_divided_through():
    towns, room = fl.Instance([[1, 9], [9, 1]], [30, 50]), [20, 70]
    m = pyo.ConcreteModel()
    m.y = pyo.Var([0, 1], domain=pyo.Binary)
    m.x = pyo.Var([0, 1], [0, 1], domain=pyo.NonNegativeReals)
    m.meet = pyo.Constraint([0, 1], rule=lambda m, i: m.x[i, 0] + m.x[i, 1] == towns.weights[i])
    m.fits = pyo.Constraint([0, 1], rule=lambda m, j: (m.x[0, j] + m.x[1, j]) / room[j] <= m.y[j])
    m.cost = pyo.Objective(expr=m.y[0] + m.y[1] + m.x[0, 1] + m.x[1, 0])
    sites = fl.solve(fl.adopt(m, m.y, assign=m.x, instance=towns)).facilities
    assert [*sites["load"], *sites["capacity"]] == pytest.approx([20, 60, 20, 70])
