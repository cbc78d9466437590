"""Rasters as demand, regions, grids of candidates, and the images that come back."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import facloc, optional

import pyomo_facloc as fl
from pyomo_facloc.data.readers.grids import rasters

rasterio, pyproj = optional("rasterio"), optional("pyproj")

PEOPLE = np.array([[0, 5, np.nan, 2], [-99, 1, 3, 0], [4, 0, 0, 10]])
DEGREES = rasterio.Affine(0.1, 0, 36, 0, -0.1, 60)
#: Systems with a corner near the same place, and cells of 1 km or so.
SYSTEMS = {
    "EPSG:4326": DEGREES,
    "EPSG:32637": rasterio.Affine(1000, 0, 340_000, 0, -1000, 6_650_000),
    "EPSG:3857": rasterio.Affine(2000, 0, 4_000_000, 0, -2000, 8_400_000),
    "ESRI:54009": rasterio.Affine(1000, 0, 2_330_000, 0, -1000, 6_870_000),
    "EPSG:3035": rasterio.Affine(800, 600, 5_750_000, 600, -800, 4_380_000),
}


@pytest.fixture
def raster(tmp_path):
    def write(values=PEOPLE, name="people.tif", crs="EPSG:4326", names=None, **more):
        values = np.array(values, ndmin=3)
        profile = dict(zip(("count", "height", "width"), values.shape, strict=True))
        profile |= {"transform": SYSTEMS.get(crs, DEGREES), "nodata": -99, "dtype": values.dtype}
        with rasterio.open(tmp_path / name, "w", crs=crs, **profile | more) as file:
            file.write(values)
            if names:
                file.descriptions = names
        return tmp_path / name

    return write


@pytest.fixture
def west(write):
    """The first two columns of the raster in degrees."""
    return write("west.geojson", json.dumps(shapely.box(35, 59, 36.2, 61).__geo_interface__))


def weights_of(instance):
    return dict(zip(instance.demand_ids, instance.weights, strict=True))


@pytest.mark.parametrize("window", [(512, 8192), (2, 3)])
@pytest.mark.parametrize("name", ["people.tif", "PEOPLE.TIFF", "people.asc", "people.img"])
def test_each_cell_above_0_is_a_point_and_a_candidate(raster, name, window, monkeypatch):
    monkeypatch.setattr(rasters, "WINDOW", window)
    data = fl.read_instance(raster(name=name))
    assert list(weights_of(data).items()) == [
        *(("r0c1", 5), ("r0c3", 2), ("r1c1", 1), ("r1c2", 3), ("r2c0", 4), ("r2c3", 10))
    ]
    assert data.site_ids == data.demand_ids and data.unit == "km"
    assert data.demand_xy[0] == pytest.approx([36.15, 59.95])
    assert "6 cells add up to 25.00" in data.notes[0] and "--density" in data.notes[0]


@pytest.mark.parametrize("crs", SYSTEMS)
def test_distances_and_areas_are_true_in_any_system(raster, crs):
    data, globe = fl.read_instance(raster(crs=crs), density=True), pyproj.Geod(ellps="WGS84")
    to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform

    def at(column, row):
        return to_degrees(*rasterio.transform.xy(SYSTEMS[crs], row, column, offset="ul"))

    outline = shapely.Polygon([at(1, 0), at(2, 0), at(2, 1), at(1, 1)])
    km2 = abs(globe.geometry_area_perimeter(outline)[0]) / 1e6
    assert data.weights[0] == pytest.approx(5 * km2, rel=1e-3)
    km = data.distances.block([0], [5])[0, 0] / {"km": 1, "m": 1000}[data.unit]
    assert km == pytest.approx(globe.inv(*at(1.5, 0.5), *at(3.5, 2.5))[2] / 1000, rel=0.02)


@pytest.mark.parametrize("crs", [*SYSTEMS, "across 180"])
def test_access_comes_back_on_the_grid_of_the_input(raster, crs, tmp_path):
    across = {"transform": rasterio.Affine(0.1, 0, 179.8, 0, -0.1, -17)}
    path = raster(**{"crs": crs} if crs in SYSTEMS else across)
    data = fl.read_instance(path)
    fl.write_solution(fl.solve(fl.PMedian(data, 1)), tmp_path / "first")
    fl.write_solution(plan := fl.read_solution(tmp_path / "first"), tmp_path / "plan")
    with rasterio.open(path) as given, rasterio.open(tmp_path / "plan" / "access.tif") as file:
        assert (file.crs, file.transform, file.shape) == (given.crs, given.transform, given.shape)
        trips = file.read(1)
    assert (np.isnan(trips) == ~(PEOPLE > 0)).all()
    assert trips[PEOPLE > 0] @ data.weights == pytest.approx(plan.objective)
    assert plan.longest_trip < {"km": 40, "m": 4000}[data.unit]


def test_a_later_run_removes_access_tif(raster, tmp_path):
    facloc("solve", "mscp", raster(), "--radius", 8, "-p", 2, "--out", tmp_path / "plan")
    assert (tmp_path / "plan" / "access.tif").exists()
    facloc("solve", "p-median", "example:castilla-leon", "-p", 2, "--out", tmp_path / "plan")
    assert not (tmp_path / "plan" / "access.tif").exists()


@pytest.mark.parametrize("value", [-99, np.inf, 3.4e38])
def test_values_that_are_no_count_are_left_out_with_a_warning(raster, value):
    with pytest.warns(fl.FaclocWarning, match="1 cells have a value that is no count"):
        data = fl.read_instance(raster([[1.0, value], [2, 3]], nodata=None))
    assert list(data.weights) == [1, 2, 3]


def test_bands_are_chosen_by_name_or_number(raster):
    path = raster([[[1, 2, 0]], [[30, 40, 50]]], names=("girls", "boys"), dtype="int16")
    with pytest.raises(fl.InputError, match=r"2 bands.*--weight.*1 \(girls\), 2 \(boys\)"):
        fl.read_instance(path)
    assert list(fl.read_instance(path, weight="Boys").weights) == [30, 40, 50]
    both = fl.read_instance(path, weight=1, load="boys")
    assert (list(both.weights), list(both.loads)) == ([1, 2, 0], [30, 40, 50])


def test_stored_values_are_scaled(raster):
    with rasterio.open(path := raster([[10, 20]], dtype="int16"), "r+") as file:
        file.scales = (0.5,)
    assert list(fl.read_instance(path).weights) == [5, 10]


def test_a_raster_with_no_system_is_planar_unless_it_is_said_to_be_in_degrees(raster):
    with pytest.warns(fl.FaclocWarning, match="planar") as caught:
        assert not fl.read_instance(raster(crs=None)).geographic
    assert "names no coordinate system" in str(caught[0].message)
    assert fl.read_instance(raster(crs=None), metric="great-circle", density=True).unit == "km"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": "men"}, "no band 'men'"),
        ({"group": "county"}, "group does not apply to a raster"),
        ({"x": "east"}, "x does not apply to a raster"),
        ({"grid": 0}, "spacing above 0"),
        ({"grid": 1e-4}, "larger spacing"),
        ({"grid": 1, "cost": "rent"}, "no column for --cost"),
        ({"region": pd.DataFrame({"wkt": ["POLYGON ((0 0, inf 0, 1 1, 0 0))"]})}, "no finite"),
        ({"region": pd.DataFrame({"x": [1], "y": [2]})}, "has no polygons"),
        ({"region": pd.DataFrame({"wkt": ["POLYGON ((0 0, 1 0, 1 1, 0 0))"]})}, "no cell above 0"),
    ],
)
def test_options_that_cannot_hold_are_refused(raster, options, message):
    with pytest.raises(fl.InputError, match=message):
        fl.read_instance(raster(), **options)


def test_files_that_cannot_serve_are_refused(raster, write, monkeypatch):
    towns = write("towns.csv", "id,lon,lat\na,36,60\nb,36.1,60\n")
    cut = write("cut.tif", raster(np.random.default_rng(0).random((200, 200))).read_bytes()[:9000])
    for arguments, options, message in [
        ([cut], {}, "cut.tif cannot be read as a raster"),
        ([cut.with_name("absent.tif")], {}, "no file"),
        ([towns, raster()], {}, "can be the demand"),
        ([towns], {"density": True}, "density does not apply"),
    ]:
        with pytest.raises(fl.InputError, match=message):
            fl.read_instance(*arguments, **options)
    monkeypatch.setenv("FACLOC_MEMORY_GB", "0.01")
    with pytest.raises(fl.TooLargeError, match=r"in the 25% of it.*--region"):
        fl.read_instance(raster(np.ones((2048, 100))))


def test_a_region_keeps_the_demand_inside(raster, west, write):
    inside = {"r0c1": 5, "r1c1": 1, "r2c0": 4}
    assert weights_of(fl.read_instance(raster(), region=west)) == inside
    whole = fl.read_instance(raster())
    table = pd.DataFrame(whole.demand_xy, whole.demand_ids, ["lon", "lat"])
    table = table.assign(demand=whole.weights, rent=range(6))
    cut = fl.read_instance(table, region=west, cost="rent")
    assert weights_of(cut) == inside and list(cut.costs) == [0, 2, 4]
    trips = pd.DataFrame(whole.distances.block(), whole.demand_ids, whole.site_ids)
    cut = fl.read_instance(table, distances=trips, region=west)
    assert weights_of(cut) == inside and cut.n_sites == 6
    assert fl.read_instance(raster(crs="EPSG:32637"), region=west).n_demand == 6


def test_sites_join_a_raster(raster, write):
    clinics = write("clinics.csv", "name,lon,lat\nOld,36.05,59.75\n")
    plan = fl.solve(fl.PMedian(fl.read_instance(raster(), existing=clinics), 2))
    assert plan.open == ["r2c3", "Old"] and len(plan.candidates) == 7
    assert fl.read_instance(raster(), clinics).site_ids == ("Old",)
    with pytest.warns(fl.FaclocWarning, match="from a usable street"):
        road = shapely.LineString([(36.05, 59.75), (36.05, 59.95), (36.35, 59.95)])
        roads = write("roads.geojson", json.dumps(road.__geo_interface__))
        trips = fl.read_instance(raster(), clinics, roads=roads).distances.block()
    assert trips[1, 0] == pytest.approx(22.2 + 16.7, abs=0.3)


@pytest.mark.parametrize("columns", [("x", "y"), ("lon", "lat")])
def test_a_grid_finds_the_place_between_the_towns(columns):
    is_globe = columns[0] == "lon"
    corners = np.array([[-50, 0], [50, 0], [0, 86.6]])
    corners = corners / (55.6, 111.2) + (179.9, 59.7) if is_globe else corners
    corners[:, 0] -= 360 * (corners[:, 0] > 180)
    data = fl.read_instance(pd.DataFrame(corners, list("abc"), columns), grid=2)
    assert data.site_ids[:3] == ("a", "b", "c") and 1000 < data.n_sites < 1400
    plan = fl.solve(fl.PMedian(data, 1))
    assert plan.open[0].startswith("grid-") and plan.objective == pytest.approx(173.2, rel=0.01)


def test_a_grid_keeps_to_the_region_and_follows_other_sites(raster, west, write):
    clinics = write("clinics.csv", "name,lon,lat\nOld,36.05,59.75\n")
    data = fl.read_instance(raster(), clinics, region=west, grid=1)
    assert data.site_ids[0] == "Old" and all(s.startswith("grid") for s in data.site_ids[1:])
    assert data.n_sites > 20 and data.site_xy[:, 0].max() <= 36.2


def test_a_region_that_crosses_itself_keeps_both_halves(raster):
    bow_tie = pd.DataFrame({"wkt": ["POLYGON ((36 59, 37 60, 37 59, 36 60, 36 59))"]})
    x = fl.read_instance(raster(np.ones((10, 10))), region=bow_tie).demand_xy[:, 0]
    assert (x < 36.5).sum() >= 20 and (x > 36.5).sum() >= 20


@pytest.mark.parametrize("kind", ["uint8", "float32"])
def test_an_alpha_band_hides_cells_and_is_no_weight(raster, kind):
    path = raster([[[1, 2, 3]], [[255, 0, 255]]], dtype=kind, nodata=None, alpha="yes")
    assert list(fl.read_instance(path).weights) == [1, 3]


def test_the_highest_value_of_the_type_gets_a_warning(raster):
    with pytest.warns(fl.FaclocWarning, match="2 cells have the highest value"):
        fl.read_instance(raster([[65535, 7, 65535]], dtype="uint16", nodata=None))
