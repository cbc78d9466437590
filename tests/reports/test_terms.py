"""A report states its terms, and fits changed models, users' own models and fronts."""

import json
import re
from dataclasses import replace

import pandas as pd
import plain_models
import pyomo.environ as pyo
import pytest
import shapely
from helpers import facloc, scattered
from small_region import SITES, opening_of, region, text_of

import pyomo_facloc as fl


def changed(change, kind=fl.PMedian):
    def make():
        change(model := kind(region(), 2))
        return model

    return make


def add(name, make_row, doc=None):
    return lambda m: m.add_component(name, pyo.Constraint(expr=make_row(m), doc=doc))


def in_a_block(model):
    model.extra = pyo.Block()
    model.extra.pairs = pyo.ConstraintList(doc="No two neighbours")
    model.extra.pairs.add(model.open["Mid"] + model.open["East"] <= 1)


def own_model():
    model = plain_models.p_median(region().distances.block(), region().weights, 2)
    model.y[1].fix(0)
    model.pair = pyo.Constraint(expr=model.y[0] + model.y[2] >= 1, doc="One of the old two stays.")
    return model


def area(**more):
    return lambda: fl.AreaCoverage(
        shapely.box(0, 0, 9, 9), [fl.Circle(2), fl.Ellipse(2, 1)], **more
    )


RESTRICTED = {
    "Mid may not open": changed(lambda m: m.open["Mid"].fix(0)),
    "East may not open": changed(lambda m: m.open["East"].setub(0)),
    "East must stay open": changed(lambda m: m.open["East"].fix(1)),
    "that Mid may not open": lambda: fl.PCenter(region(forbidden=["Mid"]), 2),
    "Mid must stay open": lambda: fl.MSCP(region(existing=["Mid"]), 2, 12),
    "at most 1 of the 2 existing": lambda: fl.PMedian(region(existing=SITES[:2]), may_close=1),
    "may cost at most 5": lambda: fl.PMedian(region(costs=[1, 4, 3]), budget=5),
    "exceed its capacity of 600": lambda: fl.PMedian(region(), 2, capacity=600),
    "no trip may exceed 22 min": lambda: fl.PMedian(region(), 2, max_trip=22),
    "average trip may not exceed 12 min": lambda: fl.TCLP(region(), 2, 12),
    "no demand may go unmet": lambda: fl.PNCPCR(scattered(size=6), 3, 900, 90, strict=True),
    "“one_of_two” holds": changed(add("one_of_two", lambda m: m.open["Mid"] + m.open["East"] <= 1)),
    "“Dell stays with Mid”": changed(
        add("r", lambda m: m.assign["Dell", "Mid"] == 1, "Dell stays with Mid.")
    ),
    "“No two neighbours”": changed(in_a_block),
    "assign[Dell,East] was fixed": changed(lambda m: m.assign["Dell", "East"].fix(0)),
    "number_open was deactivated": changed(lambda m: m.number_open.deactivate()),
    "“One of the old two stays”": own_model,
    "1 may not open": own_model,
    "at least 3 apart": area(min_distance=3),
    "forbidden region": area(forbidden=shapely.box(0, 0, 2, 2)),
    "the place of 0 is fixed": area(fixed={0: (2, 2)}),
    "1 may not turn": area(rotate=False),
}


@pytest.mark.parametrize("words", RESTRICTED)
def test_each_restriction_is_in_the_opening(words, tmp_path):
    model = RESTRICTED[words]()
    found = fl.solve(model, time_limit=0.3 if isinstance(model, fl.AreaCoverage) else None)
    fl.write_solution(found, tmp_path)
    assert words in opening_of(tmp_path)
    assert found.status != "optimal" or "under these conditions" in opening_of(tmp_path)
    assert fl.read_solution(tmp_path).conditions == found.conditions


def test_our_own_working_rows_are_no_conditions():
    model = fl.PMedian(region(costs=[1, 4, 3]), 2)
    front = fl.pareto_front(model, "epsilon", against="longest")
    plans = [*fl.alternatives(model, 3), *map(front.load, front)]
    assert {(plan.conditions, *plan.parameters) for plan in plans} == {((), "p")}


def test_a_sweep_states_each_plans_own_terms(tmp_path):
    def make(p):
        model = RESTRICTED["“No two neighbours”"]() if p == 2 else fl.PMedian(region(), p)
        model.open[SITES[0]].fix(1)
        return model

    fl.write_solution(fl.sweep(make, p=[1, 2]), tmp_path / "a")
    assert f"The conditions are that {SITES[0]} must stay open." in opening_of(tmp_path / "a")
    assert "With 2 sites, the conditions are also that the rule “No two" in opening_of(
        tmp_path / "a"
    )
    fl.write_solution(fl.sweep(make(2), p=[1, 2]), tmp_path / "b")
    assert "and the rule “No two neighbours” holds." in opening_of(tmp_path / "b")


@pytest.mark.parametrize(
    ("objective", "bound", "words"),
    [
        (100, 106.71, "over 6.8% better"),
        (100, 99.999, "over 0.1% better"),
        (100, 0, "not been ruled out"),
    ],
)
def test_a_gap_is_rounded_up_against_the_plan(objective, bound, words, tmp_path):
    found = replace(
        fl.solve(fl.PMedian(region(), 2)), status="feasible", objective=objective, bound=bound
    )
    fl.write_solution(found, tmp_path)
    assert words in opening_of(tmp_path)


def test_a_changed_model_has_its_question_variables_and_counts(tmp_path):
    model = fl.PMedian(region(), 3)
    model.open.domain = pyo.NonNegativeIntegers
    model.staff = pyo.Var(["Mid", "East"], ["day", "night"], bounds=(2, 9))
    model.objective.deactivate()
    cost = (
        model.objective.expr
        + sum(model.staff.values())
        + 9999 * model.open[SITES[0]]
        + model.open["Mid"]
    )
    model.cost = pyo.Objective(expr=cost, doc="Where do our teams cost least?")
    fl.write_solution(fl.solve(model), tmp_path, noun="calls")
    assert opening_of(tmp_path).startswith("Where do our teams cost least?")
    assert "Mid and East (2 units)" in opening_of(tmp_path)
    assert "Calls" in text_of(tmp_path) and "people" not in text_of(tmp_path).lower()
    assert pd.read_csv(tmp_path / "variable-staff.csv").values.tolist()[0] == ["Mid", "day", 2]
    fl.write_solution(fl.solve(fl.PMedian(region(), 2)), tmp_path, title="A & B")
    assert opening_of(tmp_path).startswith("A & B")
    assert not (tmp_path / "variable-staff.csv").exists()


def test_the_map_switches_among_phases_and_scenarios(tmp_path):
    d, w = region().distances.block(), region().weights
    found = fl.solve(fl.adopt(plain_models.phases(d, w, [1, 2]), instance=region()))
    fl.write_solution(found, tmp_path)
    layers = fl.read_solution(tmp_path).layers
    assert [plan.open for plan in layers.values()] == [["East"], ["Mid", "East"]]
    assert all(
        f"> {name}</label>" in (tmp_path / "report.html").read_text("utf-8") for name in layers
    )
    model = plain_models.scenarios([d, d[::-1]], [w, w], 2)
    first, second = fl.solve(fl.adopt(model, instance=region())).layers.values()
    assert first.assignments["site"].tolist() == second.assignments["site"].tolist()[::-1]


def test_full_sites_send_people_past(tmp_path):
    fl.write_solution(fl.solve(fl.PMedian(region(), 2, capacity=600)), tmp_path, lines=True)
    assert "sends 300 people (30.0%) past their nearest open site" in opening_of(tmp_path)
    assert re.search(r"How full .* 600 100% .* 600 66.7%", text_of(tmp_path))
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    trips = [
        each["geometry"]["coordinates"] for each in features if each["properties"]["role"] == "trip"
    ]
    assert (len(trips), trips[2]) == (4, [[2, 50], [1.4, 49.9]])


def test_a_value_from_the_front_gives_its_own_row(tmp_path):
    towns = scattered(1, size=13)
    fl.write_solution(found := fl.pareto_front(fl.TCLP(towns, 3)).to_solution(), tmp_path)
    assert f"There is a choice of {len(found.front)} plans" in opening_of(tmp_path)
    assert "the number of people at the busiest site" in opening_of(tmp_path)
    assert [plan.open for plan in found.layers.values()] == [point.open for point in found.front]
    rows = re.findall(r"Plan \d+ (\d+) (\d+\.\d{2}) ", text_of(tmp_path))
    assert len(rows) == len(found.front) > 2
    for imbalance, mean in rows:
        assert fl.solve(fl.TCLP(towns, 3, float(mean))).objective == float(imbalance)


@pytest.mark.parametrize(
    ("trips", "shown"),
    [
        ([11.13675, 9.416801, 9.1], ["11.14", "9.42", "9.10"]),
        ([9.00012, 9.00004, 2], ["9.0002", "9.0001", "2.0000"]),
        ([30000, 200, 0], ["30000", "200", "0"]),
    ],
)
def test_a_fronts_table_has_one_precision_that_tells_its_plans_apart(trips, shown, tmp_path):
    front = fl.pareto_front(fl.TCLP(scattered(1, size=13), 3)).to_solution()
    points = [
        fl.FrontPoint(imbalance, trip, point.open)
        for imbalance, trip, point in zip([1.5, 1.504, 7.123456], trips, front.front, strict=False)
    ]
    fl.write_solution(replace(front, front=tuple(points), layers={}), tmp_path)
    rows = re.findall(r"Plan \d (\d\.\d+) ([\d.]+) ", text_of(tmp_path))
    assert rows == list(zip(["1.500", "1.504", "7.123"], shown, strict=True))


def test_losers_by_another_table_and_no_paths(write, tmp_path):
    (tmp_path / "my data").mkdir()
    car = write("my data/car.csv", "from_id,S,T\na,9,1\nb,9,2\n")
    bus = write("my data/bus.csv", "from_id,S,T\na,10,60\nb,10,5\n")
    flags = "--plan", "S", "--also", f"bus={bus}", "--out", tmp_path / "out"
    assert facloc("evaluate", "p-median", car, *flags).exit_code == 0
    assert re.search("By bus, .* longer for 1 places .*, by 50 on", opening_of(tmp_path / "out"))
    assert "car.csv" in (text := text_of(tmp_path / "out")) and "my data" not in text
    assert opening_of(tmp_path / "out" / "today").startswith("How well do today's sites serve?")
