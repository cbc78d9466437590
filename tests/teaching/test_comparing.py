"""`compare` runs one model in several ways."""

import json

import pytest
import shapely
from helpers import TOWNS, brute_force, facloc, require, scattered
from textbook import p_median

import pyomo_facloc as fl

ZONE, AREAS = shapely.box(0, 0, 9, 9), [fl.Circle(2), fl.Ellipse(3, 1)]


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


def test_a_plain_model_is_compared_too(tmp_path):
    instance = fl.generate_tclp(15, 8)
    model = p_median(instance, 3, "weak")
    result = fl.compare(model, solvers=["highs", "absent"])
    row = result.table.iloc[0]
    assert list(result.table["status"]) == ["optimal", "not run"]
    assert row["objective"] == pytest.approx(brute_force(fl.PMedian(instance, 3)))
    assert row["lp_bound"] < 0.99 * row["objective"]
    assert (row["variables"], row["constraints"]) == (8 + 120, 1 + 15 + 8)
    assert model.open[0].value is None
    assert result.plot(tmp_path / "c.png").axes
    with pytest.raises(fl.InputError, match="as a dict"):
        fl.compare([model, model], ["vns"])
