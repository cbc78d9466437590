"""The report: what it says of each kind of result."""

import json
import math
import os
import subprocess
import sys

import pytest
import shapely
from conftest import ROOT
from helpers import facloc
from small_region import HOSTILE, SITES, region, text_of, write_evaluation

import pyomo_facloc as fl


def test_beside_today(tmp_path):
    write_evaluation(tmp_path)
    text = text_of(tmp_path)
    for expected in (
        f"Open East. Close {HOSTILE}. Keep Mid.",
        "average travel time is 10.4 min (18.7 min today), and the longest 20 min (35 min today)",
        "Trips get shorter for 700 people (70.0%), by 14 min on average",
        "Trips get longer for 100 people (10.0%), by 15 min on average",
        "Group b 700 100% 14 min",
        "East 700 10.3 min 12.0 min 14.0 min 0",
        "Mid 300 10.7 min 20.0 min 19.3 min 200",
    ):
        assert expected in text
    assert text.index("The answer is proven") < text.index("auto with highs")
    assert fl.read_solution(tmp_path / "today").open == SITES[:2]


def test_alternatives_and_a_sweep(tmp_path):
    model = fl.MSCP(region(), 2, 12)
    best, *others = fl.alternatives(model, 2)
    fl.write_solution(best, tmp_path / "a", alternatives=others)
    assert "All of them open East." in text_of(tmp_path / "a")
    fl.write_solution(fl.sweep(model, p=[3, 1, 2]), tmp_path / "s")
    assert "2 sites 90.0% +20 points" in text_of(tmp_path / "s")


def test_plans_of_other_places_are_refused(tmp_path):
    plan, other = (fl.solve(fl.PMedian(each, 1)) for each in (region(), fl.Instance([[1]])))
    with pytest.raises(fl.InputError, match="same points"):
        fl.write_solution(plan, tmp_path, today=other)


def test_boundaries_are_joined_by_id_and_saved(write, tmp_path):
    def feature(name, west):
        shape = shapely.box(west, 50, west + 1, 51).__geo_interface__
        return {"type": "Feature", "properties": {"n": 1, "code": name}, "geometry": shape}

    features = [feature("b", 2), feature("elsewhere", 9), feature("a", 0)]
    outlines = write("b.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    times, bus = (
        write("t.csv", "from_id,S\na,4\nb,9\n"),
        write("bus.csv", "from_id,S\nb,30\na,20\n"),
    )
    flags = "--boundaries", outlines, "--also", f"bus={bus}", "--out", tmp_path / "plan"
    assert facloc("solve", "p-median", times, "-p", 1, *flags).exit_code == 0
    found = fl.read_solution(tmp_path / "plan")
    assert (
        [shape.centroid.x for shape in found.boundaries]
        == found.assignments["x"].tolist()
        == [0.5, 2.5]
    )
    assert "By bus, the average distance is 25" in text_of(tmp_path / "plan")


def test_no_route_serves_another_table_when_the_main_one_has_coordinates(write):
    towns = write("t.csv", "id,x,y,weight\na,0,0,1\nb,300,400,3\n")
    bus = write("bus.csv", "from_id,a,b\na,0,9999\nb,9999,0\n")
    flags = "--also", f"bus={bus}", "--no-route", 9999, "--within", 10_000, "--json"
    done = facloc("solve", "p-median", towns, "-p", 1, *flags)
    assert json.loads(done.stdout)["also"]["bus"]["access"]["within"] == {"10000": 0.75}
    assert "no_route does not apply to" in done.stderr


def test_a_group_named_all_is_told_from_everyone(tmp_path):
    fl.write_solution(fl.solve(fl.PMedian(region(groups=["all", "b", "b", "b"]), 1)), tmp_path)
    rows = (tmp_path / "access.csv").read_text(encoding="utf-8-sig").splitlines()[1:]
    weights = {row.split(",")[0]: float(row.split(",")[1]) for row in rows}
    assert weights == {"all groups": 1000, "all": 100, "b": 900}


def test_files_are_written_when_no_one_reads_the_output(tmp_path):
    towns = ROOT / "tests" / "cases" / "nine-towns" / "towns.csv"
    command = [sys.executable, "-m", "pyomo_facloc", "solve", "p-center", towns, "-p", "2"]
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [*command, "--out", tmp_path], stdout=writing, stderr=writing, check=False
    )
    assert (done.returncode, (tmp_path / "report.html").exists()) == (0, True)


def outlines(write, *columns, west=range(4)):
    """Boxes around the longitudes 0 to 3, with these named lists as their properties."""
    features = [
        {
            "type": "Feature",
            "properties": {name: values[row] for name, values in columns},
            "geometry": x if x is None else shapely.box(x - 0.4, 49, x + 0.4, 51).__geo_interface__,
        }
        for row, x in enumerate(west)
    ]
    return write("b.geojson", json.dumps({"type": "FeatureCollection", "features": features}))


NUMBERED, COUNTER = "id,lon,lat\n1,0,50\n2,1,50\n3,2,50\n4,3,50\n", ("OBJECTID", [4, 3, 2, 1])


@pytest.mark.parametrize("points", [NUMBERED, "id,pop\n1,5\n2,5\n3,5\n4,5\n"])
def test_a_row_counter_is_not_taken_for_the_ids(points, write):
    polygons = outlines(write, COUNTER, ("zone", [1.0, 2.0, 3.0, 4.0]))
    instance = fl.read_instance(write("p.csv", points), boundaries=polygons)
    assert [round(shape.centroid.x) for shape in instance.boundaries] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ([COUNTER], "do not lie among their polygons"),
        ([COUNTER, ("zone", ["001", "002", "003", "004"])], "'001' is nearly the id '1'"),
        ([], "no properties"),
    ],
)
def test_a_wrong_join_is_refused(columns, words, write):
    with pytest.raises(fl.InputError, match=words):
        fl.read_instance(write("p.csv", NUMBERED), boundaries=outlines(write, *columns))


def test_a_feature_with_no_polygon_is_named(write):
    polygons = outlines(write, ("zone", [1, 2, 3, 4]), west=[0, None, 2, 3])
    with pytest.warns(fl.FaclocWarning, match="no polygon for 1 demand point: '2'"):
        fl.read_instance(write("p.csv", NUMBERED), boundaries=polygons)


def test_losing_ones_site_is_not_a_longer_trip(tmp_path):
    times = [[5, 20, math.inf], [math.inf, math.inf, 60], [12, 12, 30]]
    instance = fl.Instance(times, [100, 30, 70])
    today, plan = (
        fl.evaluate(fl.MSCP(instance, 2, 20), [0, 2]),
        fl.evaluate(fl.MSCP(instance, 1, 20), [1]),
    )
    fl.write_solution(plan, tmp_path, today=today)
    text = text_of(tmp_path)
    assert (
        "longer for 100 people (50.0%), by 15 on average. 30 people are left with no site" in text
    )
    assert "Among those with a site, the average" in text


def test_the_aim_is_set_beside_todays(tmp_path):
    model = fl.LTCFLP(region(), 2)
    fl.write_solution(fl.solve(model), tmp_path, today=fl.evaluate(model, SITES[:2]))
    assert "Which sites, at most 2, keep" in text_of(tmp_path)
    assert "The largest load is 700 (900 today)" in text_of(tmp_path)
