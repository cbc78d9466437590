"""A report says which plan and which trips it describes, in figures that mean what they seem to."""

import re

import numpy as np
import pytest
import shapely
from helpers import facloc
from small_region import SITES, opening_of, region, text_of

import pyomo_facloc as fl
from pyomo_facloc.reports import scene
from pyomo_facloc.reports.page import markup
from pyomo_facloc.reports.wording import length


def headings(folder):
    return re.findall("<h2>(.*?)</h2>", (folder / "report.html").read_text(encoding="utf-8"))


def test_a_market_is_set_beside_todays(tmp_path):
    towns = region(existing=["Mid"], competitors=["East"])
    plan = fl.solve(fl.MarketShare(towns, 2))
    today = fl.evaluate(fl.MarketShare(towns, 1), ["Mid"])
    fl.write_solution(plan, tmp_path)
    then, now = (each.facilities.set_index("site")["customers"]["Mid"] for each in (today, plan))
    assert f"({today.objective / 1000:.1%} today)" in opening_of(tmp_path)
    assert f"Mid falls from {then:.0f} to {now:.0f}" in opening_of(tmp_path)
    roles = {marks.role: list(marks.rows["site"]) for marks in scene.marks_of(plan)}
    assert roles == {"competitor": ["East"], "stays open": ["Mid"], "opens": SITES[:1]}
    assert "East" in [text.get_text() for text in plan.plot(tmp_path / "a.png").axes[0].texts]


def test_the_map_of_changes_names_what_closes(tmp_path):
    model = fl.PMedian(region(), 1)
    change = scene.as_a_change(fl.evaluate(model, ["Mid"]), fl.evaluate(model, ["East"]))
    axes = change.plot(tmp_path / "a.png").axes[0]
    assert {text.get_text() for text in axes.texts} == {"Mid (closes)", "East (opens)"}
    assert axes.get_legend_handles_labels()[1] == ["site not chosen", "opens", "closes"]


@pytest.mark.parametrize(
    ("name", "phrase"), [("bus", "by bus"), ("By bus", "by bus"), ("on foot",) * 2]
)
def test_sections_name_their_plan_and_their_way_of_travel(tmp_path, name, phrase):
    plans = fl.alternatives(fl.PMedian(region(), 2), 2)
    best, other = (plan.with_travel(name, region()) for plan in plans)
    fl.write_solution(best, tmp_path, alternatives=[other], travel_name="car", note="<Draft>")
    assert {"The longest trips: plan 1, by car", f"Access: {phrase}"} <= set(headings(tmp_path))
    assert f"{phrase.capitalize()}, the average" in opening_of(tmp_path)
    assert "Trips by car <Draft>" in opening_of(tmp_path)


def test_a_front_numbers_its_points_and_names_the_plan_below(tmp_path):
    towns = fl.generate_tclp(20, 8)
    plan = fl.pareto_front(fl.TCLP(towns, 3)).to_solution()
    fl.write_solution(plan, tmp_path)
    assert "What each open site is worth: plan 1" in headings(tmp_path)
    numbers = [text.get_text() for text in plan.plot(tmp_path / "a.png").axes[0].texts]
    assert numbers[:2] == ["1", "2"]


def test_places_with_no_weight_count_only_where_the_aim_counts_them(tmp_path):
    towns = region().replace(weights=[100, 200, 300, 0], forbidden=["East"])
    fl.write_solution(fl.solve(fl.PMedian(towns, 2)), tmp_path)
    assert "the longest 10 min" in opening_of(tmp_path) and "Dell" not in text_of(tmp_path)
    fl.write_solution(fl.solve(fl.PCenter(towns, 2)), tmp_path)
    assert "the longest 35 min" in opening_of(tmp_path)


def test_a_place_far_from_the_streets_is_marked(write, tmp_path):
    streets = write("streets.csv", 'geometry\n"LINESTRING (0 0, 1000 0)"\n')
    homes = write("homes.csv", "id,x,y\nMill,0,1\nFarm,900,300\nHall,100,1\n")
    with pytest.warns(fl.FaclocWarning, match="'Farm'"):
        town = fl.read_instance(homes, roads=streets)
    fl.write_solution(fl.solve(fl.PMedian(town, 1)), tmp_path / "out")
    text = text_of(tmp_path / "out")
    assert "Farm †" in text and "Mill †" not in text and "far from a street" in text
    assert fl.read_solution(tmp_path / "out").off_street == ("Farm",)


def test_notes_are_for_readers(write, tmp_path):
    towns = write("towns.csv", "id,x,y,weight,capacity\nA,0,0,5,9\nB,300,400,1,9\n")
    facloc("solve", "p-median", towns, "-p", 1, "--out", tmp_path / "out")
    text = text_of(tmp_path / "out")
    assert "weight “weight”" in text and "--capacity" not in text


def test_a_table_rounds_alike():
    rows = [["a", length(12, "km"), length(3, "")], ["b", length(123.44, "km"), length(1500.4, "")]]
    cells = re.findall(r"<td[^>]*>(.*?)</td>", markup.table(["", "x", "y"], rows))
    assert cells == ["a", "12.0 km", "3.0", "b", "123.4 km", "1,500.4"]


def test_an_angle_is_in_degrees(tmp_path):
    found = fl.evaluate(
        fl.AreaCoverage(shapely.box(0, 0, 9, 9), [fl.Ellipse(3, 1)]), [(4, 4, np.pi / 4)]
    )
    fl.write_solution(found, tmp_path)
    assert "45°" in text_of(tmp_path) and "anticlockwise" in text_of(tmp_path)


def test_a_front_is_no_solution(tmp_path):
    with pytest.raises(fl.InputError, match=r"front\.to_solution"):
        fl.write_solution(fl.pareto_front(fl.TCLP(region(), 2)), tmp_path)
