"""Data that is kept in several tables, or whose unit is stated beside it."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import facloc, optional

import pyomo_facloc as fl

HOMES = pd.DataFrame({"id": ["a", "b"], "x": [0, 10], "y": [0, 0]})
PLOTS = pd.DataFrame({"name": ["p", "q"], "x": [1, 9], "y": [0, 0], "cost": [3, 4]})
SHOPS = pd.DataFrame({"Y": [0], "X": [5], "id": ["r"]})
TRIPS = pd.DataFrame({"from": list("bbaa"), "to": list("pqpq"), "time": [540, 60, 120, 600]})


def test_files_of_sites_are_joined_in_order():
    instance = fl.read_instance(HOMES, [PLOTS, SHOPS.assign(kept="yes")], existing="kept")
    assert (instance.site_ids, instance.existing) == (("p", "q", "r"), ("r",))
    assert instance.distances.block().tolist() == [[1, 9, 5], [9, 1, 5]]
    assert [each["role"] for each in instance.inputs] == ["demand", "sites", "sites"]


def test_a_file_may_stand_for_a_status():
    instance = fl.read_instance(HOMES, PLOTS, competitor=SHOPS, cost="cost")
    assert (instance.competitors, instance.costs.tolist()) == (("r",), [3, 4, 0])
    instance = fl.read_instance(HOMES, existing=SHOPS)
    assert (instance.site_ids, instance.existing) == (("a", "b", "r"), ("r",))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sites": [PLOTS, PLOTS]}, "'p' is already used.*--site-id"),
        ({"sites": [PLOTS, SHOPS], "cost": "cost"}, "no column 'cost'"),
        ({"sites": [PLOTS, SHOPS], "existing": "kept"}, "no column 'kept'"),
        ({"sites": [PLOTS, SHOPS[["id"]]]}, "no x and y"),
        ({"sites": []}, "empty"),
        ({"weight": pd.DataFrame({"id": ["a"], "pop": [1]})}, "no weight for 'b'"),
        ({"distances": TRIPS.assign(n=[1, 2, 3, 3]), "weight": "n"}, "differs from row 0"),
    ],
)
def test_a_join_that_fails_says_why(options, words):
    with pytest.raises(fl.InputError, match=words):
        fl.read_instance(HOMES, **options)


def test_weights_are_joined_by_id():
    census, trips = pd.DataFrame({"n": [7, 9, 2], "ort": list("bza")}), TRIPS.assign(n=[7, 7, 2, 2])
    for instance in (
        fl.read_instance(HOMES, weight=census),
        fl.read_instance(HOMES, distances=trips, weight="n"),
        fl.read_instance(trips, weight="n"),
        fl.read_instance(census.iloc[[0, 2]].set_index("ort"), weight="n", boundaries=HOMES),
    ):
        assert dict(zip(instance.demand_ids, instance.weights, strict=True)) == {"a": 2, "b": 7}
    with pytest.warns(fl.FaclocWarning, match="--weight"):
        fl.read_instance(trips.rename(columns={"n": "population"}))


@pytest.mark.parametrize(
    ("name", "unit", "first"),
    [("Zeit (Sekunden)", "min", 2), ("travelMinutes", "h", 2), ("dist_m", "km", 0.12)],
)
def test_a_unit_in_a_name_is_converted(name, unit, first):
    trips = TRIPS.rename(columns={"time": name})
    with pytest.warns(fl.FaclocWarning, match="converted"):
        instance = fl.read_instance(HOMES, distances=trips, distance=name, unit=unit)
    assert instance.distances.block()[0, 0] == first


@pytest.mark.parametrize("name", ["min_time", "time_foot", "s", "seconds"])
def test_other_names_convert_nothing(name):
    trips = TRIPS.rename(columns={"time": name})
    assert (
        fl.read_instance(HOMES, None, trips, distance=name, unit="s").distances.block()[0, 0] == 120
    )


@pytest.mark.filterwarnings("ignore:.*by row")
@pytest.mark.parametrize(
    "response",
    [
        {"sources_to_targets": {"distances": [[1, None], [2, 3]]}, "units": "miles"},
        {"distances": [[1, None], [2, 3]], "metadata": {"query": {"units": "mi"}}},
    ],
)
def test_a_router_states_its_unit(write, response):
    with pytest.warns(fl.FaclocWarning, match="no route"):
        instance = fl.read_instance(HOMES, PLOTS, write("table.json", json.dumps(response)))
    assert instance.distances.block() == pytest.approx(np.array([[1, np.inf], [2, 3]]) * 1.609344)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("t.json", '{"rows": [{"elements": []}]}', "Valhalla"),
        ("t.json", '[{"originIndex": 0}]', "Valhalla"),
        ("t.json", '{"sources_to_targets": [[3]]}', "Valhalla"),
        ("people.tif", b"II*\0", "raster"),
        ("t.csv", "id,p,q\nunit,min,min\na,1,2\nb,3,4\n", "second header in row 2"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_for_what_it_is(write, name, content, words):
    with pytest.raises(fl.InputError, match=words):
        fl.read_instance(HOMES, PLOTS, write(name, content))


def test_statistics_in_another_language_give_a_warning():
    mean = np.arange(10.0, 18)
    table = pd.DataFrame(
        {"from_id": list("abcdefgh"), "Mittel": mean, "Minimum": mean - 3, "Maximum": 2 * mean}
    )
    with pytest.warns(fl.FaclocWarning, match="summary statistics"):
        fl.read_instance(table)


@pytest.mark.parametrize("wrong", [["x", "y"], np.array(["x", "y"]), {"x": 1}, True, len])
@pytest.mark.parametrize(
    "option",
    [
        "id",
        "weight",
        "load",
        "group",
        "x",
        "y",
        "site_id",
        "capacity",
        "cost",
        "existing",
        "forbidden",
        "attraction",
        "competitor",
        "origin",
        "destination",
        "distance",
        "oneway",
        "speed",
        "unit",
        "metric",
    ],
)
def test_an_option_of_the_wrong_type_is_named(option, wrong):
    with pytest.raises(fl.InputError, match=f"{option} takes"):
        fl.read_instance(HOMES, PLOTS, **{option: wrong})


def test_a_saved_matrix_holds_no_formula_and_keeps_its_ids(write, tmp_path):
    homes = write("homes.csv", "id,x,y\n=1+1,0,0\n+b,3,4\n-7,6,8\n''@c,1,1\n'd,2,2\n")
    assert facloc("matrix", homes, "--out", tmp_path / "t.csv").exit_code == 0
    cells = (tmp_path / "t.csv").read_text().replace("\n", ",").split(",")
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    again = fl.read_instance(tmp_path / "t.csv")
    assert again.demand_ids == again.site_ids == fl.read_instance(homes).demand_ids


@pytest.mark.parametrize(
    ("spot", "ending", "words"),
    [
        (10.004, "", r"cut off from the rest.*'there' \(0.44 km\)"),
        (10, "<remark> runtime error: Query timed out </remark>", "may lack streets.*timed out"),
    ],
)
def test_missing_streets_give_a_warning(write, spot, ending, words):
    optional("pyogrio")
    nodes = enumerate([(10, 0), (10, 0.1), (10.004, 0.1), (10.004, 0.095)], start=1)
    text = "".join(f'<node id="{k}" lon="{x}" lat="{y}"/>' for k, (x, y) in nodes)
    for k in (1, 3):
        text += f'<way id="{k}"><nd ref="{k}"/><nd ref="{k + 1}"/><tag k="highway" v="road"/></way>'
    path = write("coast.osm", f'<?xml version="1.0"?><osm version="0.6">{text}{ending}</osm>')
    homes = pd.DataFrame({"id": ["here", "there"], "lon": [10, spot], "lat": [0, 0.096]})
    with pytest.warns(fl.FaclocWarning, match=words):
        fl.read_instance(homes, roads=path)


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize("ids", ["abc", "123"])
def test_zero_for_no_route_spares_a_trip_from_a_place_to_itself(ids, is_long):
    table = pd.DataFrame([[0, 4, 0], [4, 0, 5], [6, 5, 0]], list(ids), list(ids))
    table = table.rename_axis("from_id").reset_index()
    if is_long:
        table = table.melt("from_id", var_name="to_id", value_name="time")
    instance = fl.read_instance(table, no_route=0)
    assert instance.distances.block().tolist() == [[0, 4, np.inf], [4, 0, 5], [6, 5, 0]]


def test_zero_for_no_route_spares_a_site_at_a_point():
    trips = TRIPS.assign(time=[0, 1, 0, 9])
    instance = fl.read_instance(HOMES, PLOTS.assign(x=[0, 9]), trips, no_route=0)
    assert instance.distances.block().tolist() == [[0, 9], [np.inf, 1]]


@pytest.mark.parametrize(
    "trips",
    [
        TRIPS.assign(population=[7, 7, 2, 2]),
        pd.DataFrame({"id": ["a", "b"], "population": [2, 7], "p": [1, 9], "q": [9, 1]}),
    ],
)
def test_unused_weights_beside_a_demand_table_give_a_warning(trips):
    with pytest.warns(fl.FaclocWarning, match="'population'.*--weight"):
        fl.read_instance(HOMES, PLOTS, trips)
    assert fl.read_instance(HOMES, PLOTS, trips, weight="population").weights.tolist() == [2, 7]


def test_a_site_in_two_files_points_to_a_status_column():
    with pytest.raises(fl.InputError, match="name that with --existing"):
        fl.read_instance(HOMES, PLOTS, existing=PLOTS[:1])


def test_a_limit_with_a_unit_asks_for_that_of_the_distances(write):
    homes = write("homes.csv", "id,limit_min\na,3\nb,3\n")
    trips = write("trips.csv", TRIPS.rename(columns={"time": "duration_s"}).to_csv(index=False))
    command = f"solve mscp {homes} --distances {trips} -p 2 --radius limit_min --json".split()
    assert "Name the distances' unit" in " ".join(facloc(*command).stderr.split())
    assert json.loads(facloc(*command, "--unit", "s").stdout)["objective"] == 0


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_a_router_is_checked_against_projected_places(write, is_wrapped):
    geopandas = optional("geopandas")
    places = [{"lon": -3.0, "lat": 42.0}, {"lon": -3.1, "lat": 42.0}]
    listed = [places] if is_wrapped else places
    table = {"durations": [[0, 600], [600, 0]]}
    response = {"sources_to_targets": table, "sources": listed, "targets": listed}
    path = write("table.json", json.dumps(response))
    points = geopandas.points_from_xy([-3.0, -3.1], [42.0, 42.0], crs=4326)
    homes = geopandas.GeoDataFrame({"id": ["a", "b"]}, geometry=points).to_crs(25830)
    assert fl.read_instance(homes, distances=path).distances.block()[0, 1] == 10
    with pytest.warns(fl.FaclocWarning, match="over 2 km"):
        fl.read_instance(homes[::-1], distances=path)
