"""Workbooks, geographic files, DataFrames, roads, and what a table says of its sites."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import optional
from test_tables import IDS, LENGTHS, LONG, POINTS, WIDE

import pyomo_facloc as fl

LON_LAT = [(-0.14, 50.82), (-0.1, 50.83), (-0.2, 50.85)]


def workbook(path, **sheets):
    book = optional("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def geo_frame(crs="EPSG:4326"):
    geopandas = optional("geopandas")
    points = geopandas.points_from_xy(*np.transpose(LON_LAT))
    frame = geopandas.GeoDataFrame(
        {"name": ["007", "b", "c"], "pop": [1, 2, 3]}, geometry=points, crs=4326
    )
    return frame.to_crs(crs)


def true_km():
    return fl.Instance.from_points(LON_LAT, metric="great-circle").distances.block()


@pytest.mark.parametrize("rows", [WIDE, LONG], ids=["wide", "long"])
def test_sheets_of_one_workbook(tmp_path, rows):
    path = workbook(tmp_path / "w.xlsx", towns=[["Our towns"], [], *POINTS], times=rows)
    instance = fl.read_instance(f"{path}#towns", distances=f"{path}#times")
    assert (instance.demand_ids, list(instance.weights)) == (IDS, [12345, 0, 7, 1000])
    assert (instance.distances.block() == LENGTHS).all()
    with pytest.warns(fl.FaclocWarning, match="the first is read"):
        fl.read_instance(path)


def test_accents_from_a_mac_workbook_match_typed_ones(tmp_path):
    path = workbook(tmp_path / "w.xlsx", a=[["id", "x", "y"], ["Leo\u0301n", 0, 0], ["b", 1, 0]])
    assert fl.read_instance(path).demand_ids[0] == "Le\u00f3n"


def test_workbook_errors_name_the_cell(tmp_path, write):
    path = workbook(tmp_path / "w.xlsx", a=[[], ["id", "x", "y"], [1, 0, 0], [2, "?", 0]])
    with pytest.raises(fl.InputError, match=r"w.xlsx, row 4, column 'x'"):
        fl.read_instance(path)
    with pytest.raises(fl.InputError, match="as a workbook"):
        fl.read_instance(write("broken.xlsx", "id,x,y\n"))


def test_geojson_keeps_ids_as_typed(write):
    features = [
        {
            "type": "Feature",
            "id": name,
            "properties": {"population": 5},
            "geometry": {"type": "Point", "coordinates": place},
        }
        for name, place in zip(("007", 12, "c"), LON_LAT, strict=True)
    ]
    instance = fl.read_instance(
        write("t.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    )
    assert (instance.demand_ids, instance.unit) == (("007", "12", "c"), "km")
    assert (instance.distances.block() == true_km()).all()
    features[1]["geometry"] = None
    with pytest.raises(fl.InputError, match="feature 2: there is no geometry"):
        fl.read_instance(
            write("t.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
        )


@pytest.mark.parametrize("form", ["frame", "from_points", "t.gpkg", "t.shp", "t.geojson"])
@pytest.mark.parametrize(
    ("crs", "unit"), [("EPSG:4326", "km"), ("EPSG:27700", "m"), ("EPSG:3857", "km")]
)
def test_coordinate_systems_are_respected(tmp_path, form, crs, unit):
    frame = geo_frame(crs)
    if "." in form:
        frame.to_file(tmp_path / form)
    if form == "from_points":
        instance = fl.Instance.from_points(frame.set_index("name"))
    else:
        instance = fl.read_instance(frame if form == "frame" else tmp_path / form)
    assert (instance.demand_ids, list(instance.weights)) == (("007", "b", "c"), [1, 2, 3])
    assert instance.unit == unit
    km = instance.distances.block() / (1000 if unit == "m" else 1)
    assert km == pytest.approx(true_km(), rel=5e-3)


def test_sites_are_brought_into_the_demands_system(tmp_path):
    instance = fl.read_instance(geo_frame("EPSG:27700"), geo_frame())
    assert np.diag(instance.distances.block()).max() < 0.1
    fl.write_solution(fl.solve(fl.PCenter(instance, 3)), tmp_path)
    first = json.loads((tmp_path / "plan.geojson").read_text())["features"][0]
    assert first["geometry"]["coordinates"] == pytest.approx(LON_LAT[0], abs=1e-5)


def test_polygons_count_by_their_centroids():
    frame = geo_frame("EPSG:27700")
    instance = fl.read_instance(frame.set_geometry(frame.buffer(100)))
    assert instance.demand_xy == pytest.approx(frame.get_coordinates().to_numpy())
    assert "centroids" in instance.notes[0]


def test_dataframes_keep_their_ids_and_are_matched_by_them():
    demand = pd.DataFrame({"demand": [5, 7]}, index=[20, 10])
    wide = pd.DataFrame([[1.234, 2], [3, 4]], index=[10, 20], columns=[8, 9])
    long = wide.stack().rename_axis(["from", "to"]).rename("km").reset_index()
    for distances in (wide, long):
        instance = fl.read_instance(demand, distances=distances)
        assert (instance.demand_ids, instance.site_ids) == ((20, 10), (8, 9))
        assert instance.distances.block().tolist() == [[3, 4], [1.234, 2]]
    assert fl.read_instance(pd.DataFrame({"x": [0, 1], "y": [0, 1]})).demand_ids == (0, 1)
    assert fl.read_instance(pd.DataFrame({"id": ["a"], "x": [0], "y": [0]})).demand_ids == ("a",)


def test_roads_give_shortest_paths(write):
    towns, sites = write("t.csv", "id\na\nb\n"), write("s.csv", "id\nS\nb\n")
    text = "from,to,km,oneway\na,junction,1,\na,junction,9,\njunction,S,2,no\nS,b,0,\nb,a,1,yes\n"
    instance = fl.read_instance(towns, sites, roads=write("r.csv", text))
    assert instance.distances.block().tolist() == [[3, 3], [0, 0]]
    assert fl.read_instance(towns, roads=write("r.csv", text)).distances.block()[1, 0] == 1
    with pytest.raises(fl.InputError, match=r"s.csv, row 2, column 'id': no road .* ends at 'S'"):
        fl.read_instance(towns, sites, roads=write("r.csv", "u,v,length\na,b,1\n"))


def test_site_columns_count_only_when_named(write):
    path = write(
        "t.csv", "id,x,y,demand,existing,banned,beds,cost\na,0,0,1,Y,,5,2\nb,1,0,1,N,yes,6,3\n"
    )
    plain = fl.read_instance(path)
    assert (plain.existing, plain.costs) == ((), None)
    assert "--existing 'existing'" in plain.notes[-1]
    full = fl.read_instance(
        path, existing="existing", forbidden="banned", capacity="beds", cost="cost"
    )
    assert (full.existing, full.forbidden) == (("a",), ("b",))
    assert (list(full.capacities), list(full.costs)) == ([5, 6], [2, 3])
    with pytest.raises(fl.InputError, match="row 2, column 'beds': expected yes or no"):
        fl.read_instance(path, existing="beds")


@pytest.mark.parametrize("with_sites", [False, True])
def test_san_francisco_as_published(data, with_sites):
    demand, distances, sites = sorted((data / "san-francisco").glob("SF_*.csv"))
    instance = fl.read_instance(
        demand, sites if with_sites else None, distances, id="NAME", weight="POP2000"
    )
    models = (
        fl.PCenter(instance, 4),
        fl.MSCP(instance, 4, 5000),
        fl.PMedian(instance, 4),
        fl.LTCFLP(instance, 4),
    )
    expected = [7403.0638, 79_866, 2_848_268_129.71, 240_852]
    assert [fl.solve(model).objective for model in models] == pytest.approx(
        expected, rel=0, abs=0.01
    )


def test_brighton_as_published(data):
    demand, sites, distances = sorted((data / "brighton").iterdir())
    assert fl.solve(fl.PCenter(fl.read_instance(demand, sites, distances), 3)).objective == 1001.33
