"""Files as planners and routing tools make them."""

import json
import warnings

import numpy as np
import pytest
import shapely
from conftest import ROOT
from helpers import facloc, optional

import pyomo_facloc as fl
from pyomo_facloc.data.readers.formats import grid

T = "towns.csv --sites sites.csv"
STATUSES = "mscp towns.csv --sites statuses.csv --radius 12"


@pytest.fixture
def run(monkeypatch):
    def run(folder, command):
        monkeypatch.chdir(ROOT / "tests" / "cases" / folder)
        with warnings.catch_warnings(action="always"):
            done = facloc(*command.split(), "--json")
        return json.loads(done.stdout) if done.exit_code == 0 else None, " ".join(
            done.stderr.split()
        )

    return run


@pytest.mark.parametrize(
    ("folder", "command", "objective", "said"),
    [
        ("same-numbers", f"mscp {T} --distances od.csv -p 1 --radius 10", 200, "4 of 9"),
        ("nine-towns", f"mscp {T} --distances within-12.csv -p 2 --radius 12", 600, "'t1'"),
        ("nine-towns", f"mscp {T} --distances within-9.csv -p 2 --radius 9", 770, "2 sites have"),
        ("nine-towns", f"{STATUSES} -p 3 --existing status", 430, ""),
        ("nine-towns", f"{STATUSES} -p 3 --existing FacilityType", 430, ""),
        ("nine-towns", f"{STATUSES} -p 3 --existing FT2", None, "name the column FacilityType"),
        ("matrix-only", "p-median times.csv -p 1", 12, ""),
        (
            "matrix-code-and-name",
            "p-median demand.csv --sites sites.csv --distances times.csv -p 1",
            150,
            "",
        ),
        ("matrix-code-and-name", "p-median demand.csv --distances times.csv -p 1", 150, ""),
        ("long-wrong-id", "p-median demand.csv --distances od.csv -p 1", None, "--id NAME"),
        ("long-wrong-id", "p-median demand.csv --distances od.csv -p 1 --id NAME", 110, ""),
        (
            "no-route-9999",
            "mscp demand.csv --distances times.csv -p 1 --radius 30",
            10,
            "--no-route 9999",
        ),
        ("degrees-as-xy", "mscp points.csv -p 1 --radius 10", 0, "--metric great-circle"),
    ],
)
def test_the_cases(run, folder, command, objective, said):
    found, remarks = run(folder, f"solve {command}")
    assert (found and found["objective"]) == objective
    assert said in remarks


def test_a_stand_in_becomes_no_route(run):
    command = "solve p-median demand.csv --distances times.csv -p 1 --no-route 9999"
    found, remarks = run("no-route-9999", command)
    assert (found["open"], remarks) == (["B"], "")


def test_evaluate_says_what_it_closes_and_takes_today_as_it_is(run):
    found, _ = run("nine-towns", f"evaluate {STATUSES} --existing keep")
    assert "closes the existing site E" in found["message"]
    found, _ = run("nine-towns", f"evaluate {STATUSES} --existing keep -p 3")
    assert (found["today"]["status"], found["today"]["open"]) == ("feasible", ["A", "E"])
    assert (found["objective"], found["message"]) == (430, "")


def test_a_competitor_never_opens(write):
    sites = write("s.csv", "id,x,y,FacilityType\nA,0,0,0\nB,1,0,1\nC,2,0,2\nD,3,0,3\n")
    with pytest.warns(fl.FaclocWarning, match="competitors"):
        instance = fl.read_instance(sites, existing="FacilityType")
    assert (instance.existing, instance.forbidden) == (("B",), ("C",))


def test_cornwall_devon_and_san_francisco(data, write):
    def solved(instance, p):
        return fl.solve(fl.PMedian(instance, p)).objective

    parts = ("attendances", "sites", "travel_matrix")
    files = [data / f"cornwall/cardiac_clinic_{part}.csv" for part in parts]
    cornwall = fl.read_instance(*files, weight="n_patients")
    assert solved(cornwall, 2) == 25_825
    assert any("236 demand points are not in the study" in note for note in cornwall.notes)
    devon = fl.read_instance(matrix := data / "devon/devon_miu_travel_matrix.csv")
    assert solved(devon, 5) == 13_424
    shortlist = write("five.csv", "\n".join(["site", *devon.site_ids[4::-1]]))
    block = fl.read_instance(matrix, shortlist).distances.block()
    assert block.tolist() == devon.distances.block(sites=[4, 3, 2, 1, 0]).tolist()
    folder = data / "san-francisco"
    files = [next(folder.glob(f"SF_{kind}*")) for kind in ("demand", "store", "network")]
    with pytest.raises(fl.InputError, match="pass --id NAME"):
        fl.read_instance(*files, weight="POP2000")
    assert solved(fl.read_instance(*files, weight="POP2000", id="NAME"), 4) == pytest.approx(
        2_848_268_129.71
    )


@pytest.mark.parametrize(
    ("towns", "travel", "expected"),
    [
        ("a,b,c", "a,b,5\nb,a,6", [[0, 5, np.inf], [6, 0, np.inf], [np.inf, np.inf, 0]]),
        ("1,2,3", "1,2,5\n2,1,6\n2,3,7", [[5, np.inf, np.inf], [np.inf, 6, 7], [np.inf] * 3]),
    ],
)
def test_named_places_are_their_own_sites_but_numbered_ones_are_not(write, towns, travel, expected):
    files = (
        write("t.csv", "\n".join(["id", *towns.split(",")])),
        write("d.csv", f"from,to,km\n{travel}"),
    )
    with pytest.warns(fl.FaclocWarning):
        instance = fl.read_instance(files[0], distances=files[1])
    assert instance.distances.block().tolist() == expected


@pytest.mark.parametrize("other", ["Ash  Vale", "ash vale", "0012"])
def test_ids_that_differ_only_in_how_they_are_written(write, other):
    towns = write("t.csv", "id\nAsh Vale\n12\nc\nd\n")
    with pytest.raises(fl.InputError, match="only in case, spacing or zeros"):
        fl.read_instance(towns, distances=write("d.csv", f"id,S\n{other},1\nc,2\nd,3\n"))


def test_coordinates_by_odd_names_are_not_taken_for_a_matrix(write):
    with pytest.raises(fl.InputError, match="Name them with --x and --y"):
        fl.read_instance(write("t.csv", "town,east,north\na,1,2\nb,3,4\n"))


def test_a_long_file_keeps_its_rows_and_their_numbers(write, monkeypatch):
    monkeypatch.setattr(grid, "BATCH_ROWS", 7)
    lines = ["id,x,y", *(f" t{k} ,{k},1" for k in range(200))]
    lines[100:100], lines[150] = ["", ",,"], '"two\nlines",5,1'
    assert fl.read_instance(write("t.csv", "\n".join(lines))).demand_ids[-1] == "t199"
    with pytest.raises(fl.InputError, match="row 205, column 'y'"):
        fl.read_instance(write("t.csv", "\n".join([*lines, "last,1,north"])))


def test_a_mask_means_no_route():
    instance = fl.Instance(np.ma.masked_equal([[0, 5], [4, 7]], 0))
    assert fl.solve(fl.PMedian(instance, p=1)).objective == 12


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_workbooks_numbers_are_numbers_and_hidden_sheets_are_skipped(tmp_path, decimal):
    book = optional("openpyxl").Workbook()
    book.active.append(["id", "x", "y"]), book.active.append(["z", 9, 9])
    book.active.sheet_state, sheet = "hidden", book.create_sheet("towns")
    for row in [["id", "x", "y", "note"], ["a", 1.234, 1, "2,5"], ["b", 2.125, "2,5", ""]]:
        sheet.append(row)
    book.active = 1
    book.save(tmp_path / "points.xlsx")
    with warnings.catch_warnings(action="ignore"):
        instance = fl.read_instance(tmp_path / "points.xlsx", decimal=decimal)
    assert instance.demand_xy.tolist() == [[1.234, 1], [2.125, 2.5]]


ISLAND = shapely.MultiPolygon(
    [shapely.box(179.8, -17, 180, -16.8), shapely.box(-180, -17, -179.7, -16.8)]
)
RING = shapely.Polygon([(179.8, -17), (-179.7, -17), (-179.7, -16.8), (179.8, -16.8)])


@pytest.mark.parametrize("shape", [ISLAND, RING])
@pytest.mark.parametrize("crs", [4326, 3857])
def test_polygons_across_the_antimeridian(shape, crs, tmp_path):
    geopandas = optional("geopandas")
    geopandas.GeoSeries([shape], crs=4326).to_crs(crs).to_file(path := tmp_path / "island.gpkg")
    assert fl.read_instance(path).demand_xy[0] == pytest.approx([-179.95, -16.9])
    model = fl.AreaCoverage(fl.read_zone(path), [fl.Circle(5)])
    found = fl.evaluate(model, [(180, -16.9, 0)])
    assert (found.objective, found.layout.zone_area) == pytest.approx((25 * np.pi, 1183), rel=1e-3)
    fl.write_solution(found, tmp_path / "plan")
    written = geopandas.read_file(tmp_path / "plan" / "plan.geojson").geometry
    assert [round(part.area, 3) for part in written] == [0.1, 0.007]


@pytest.mark.parametrize(
    "crs", ["EPSG:3857+5773", "EPSG:4087", "+proj=merc +ellps=intl +towgs84=1,2,3"]
)
def test_stretched_systems_become_degrees(crs):
    places = shapely.points([10, 10.1], [60, 60])
    points = optional("geopandas").GeoDataFrame({"id": ["a", "b"]}, geometry=places, crs=4326)
    assert fl.read_instance(points.to_crs(crs)).distances.block()[0, 1] == pytest.approx(
        5.56, abs=0.005
    )


def test_geojson_is_in_degrees_or_says_that_it_is_not(tmp_path):
    geopandas, box = optional("geopandas"), shapely.box(440e3, 4470e3, 450e3, 4480e3)
    geopandas.GeoSeries([box], crs=25830).to_file(tmp_path / "zone.gpkg")
    for zone, west in ((fl.read_zone(tmp_path / "zone.gpkg"), -3.7), (box, 440e3)):
        fl.write_solution(
            fl.evaluate(fl.AreaCoverage(zone, [fl.Circle(2000)]), [(445e3, 4475e3, 0)]), tmp_path
        )
        assert round(geopandas.read_file(tmp_path / "plan.geojson").total_bounds[0], 1) == west
        assert ("not WGS 84" in (tmp_path / "plan.geojson").read_text()) == (west > 0)


PAIRS = "1,1,4\n1,2,19\n2,1,22\n2,2,7\n"


@pytest.mark.parametrize(
    ("travel", "expected"),
    [
        (f"clinic,town,minutes\n{PAIRS}", [[4, 22], [19, 7]]),
        ("hospital_id,1,2\n1,4,19\n2,22,7\n", [[4, 22], [19, 7]]),
        (
            "OriginID,DestinationID,DestinationRank,Total_Time\n1,1,1,4\n1,2,2,9\n2,2,1,7\n2,1,2,8\n",
            [[4, 9], [8, 7]],
        ),
        (",0,1\n0,4,19\n1,22,7\n", "numbered from 0"),
    ],
)
def test_headers_tell_numbered_points_from_numbered_sites(write, travel, expected):
    files = write("t.csv", "id\n1\n2\n"), write("s.csv", "id\n1\n2\n"), write("d.csv", travel)
    if isinstance(expected, str):
        with pytest.raises(fl.InputError, match=expected):
            fl.read_instance(*files)
    else:
        assert fl.read_instance(*files).distances.block().tolist() == expected


def test_which_columns_are_sites(write):
    towns = write("t.csv", "town\nAsh\nBirch\n")
    pivot = write("d.csv", "town,Population 2021,North,Grand Total\nAsh,120,4,4\nBirch,80,19,19\n")
    assert fl.read_instance(towns, distances=pivot).site_ids == ("North",)
    with pytest.raises(fl.InputError, match="'>60' is not a number"):
        fl.read_instance(towns, distances=write("d.csv", "town,N,W\nAsh,4,>60\nBirch,9,>60\n"))
    alone = write("l.csv", "town,clinic,minutes\nAsh,N,4\nAsh,S,22\n")
    assert fl.read_instance(alone).distances.block().tolist() == [[4, 22]]


def test_a_shortlist_does_not_turn_a_transposed_table(write):
    towns = [str(k) for k in range(1, 13)]
    rows = [",".join([str(site), *[str(site)] * 12]) for site in (1, 2, 3)]
    travel = write("d.csv", "\n".join([",".join(["", *towns]), *rows]))
    files = write("t.csv", "\n".join(["id", *towns])), write("s.csv", "id\n3\n1\n")
    assert fl.read_instance(*files, travel).distances.block().tolist() == [[3, 1]] * 12


def test_sites_in_degrees_beside_towns_in_metres(write):
    towns = write("t.csv", "id,x,y\nA,314000,106800\n")
    with pytest.warns(fl.FaclocWarning, match="s.csv: x and y look like longitude"):
        fl.read_instance(towns, write("s.csv", "id,x,y\nS,-4.05,51.09\nT,-3.18,50.79\n"))


def test_lettered_sites_may_be_called_x_and_y(write):
    times = write("t.csv", "id,W,X,Y,Z\na,5,1,7,4\nb,5,1,7,4\n")
    instance = fl.read_instance(write("p.csv", "id,pop\na,1\nb,2\n"), distances=times)
    assert list(instance.site_ids) == list("WXYZ")
