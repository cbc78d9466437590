"""Small files that are easy to misread, run as their users would. Values are by brute force."""

import json

import pytest
from conftest import ROOT
from helpers import facloc, optional

M = "p-median demand.csv"
TIMES = f"{M} --distances t.csv"
ARCGIS = f"{M} --sites sites.csv --distances lines.csv --distance Total_Minutes"
SHIFTED = "mscp demand.csv --sites sites.csv --distances od.csv --radius 30"
OUTBOUND = f"{M} --sites sites.csv --roads roads.csv -p 1"
SITES = f"{M} --sites sites.csv"
RIVALS = "market-share demand.csv --sites plots.csv --competitor others.csv --attraction floor"
SECONDS = "mscp demand.csv --sites sites.csv --distances od.csv --distance duration_s --unit min"
CENSUS = "p-median census.csv --boundaries districts.geojson --sites sites.csv"
#: The folder, the arguments, the objective or the open sites, and words that must be printed.
ANSWERS = [
    ("roads-directed-links", f"{M} --roads links.csv", 17_307, "a row for each direction"),
    ("roads-reverse-cost", f"{M} --roads ways.csv", 8_634, "'reverse_cost'"),
    ("roads-oneway-codes", f"{M} --roads roads.csv", 19_707, "'oneway'"),
    ("roads-outbound", f"{OUTBOUND} --direction from-site", ["A"], "run out from the sites"),
    ("roads-outbound", OUTBOUND, ["B"], "run to the sites"),
    ("roads-as-lines", "p-median places.gpkg --roads streets.gpkg", 2_700_246.12, "are in m."),
    ("service-area-polygons", "mscp people.shp --sites reach.shp", 3_844, "service area"),
    ("service-area-polygons", "mscp people.shp --service-areas reach.shp", 3_844, "service area"),
    ("geopackage-key", "p-median towns.gpkg --sites sites.csv --distances od.csv", 5400, "id 'id'"),
    ("gis-id-ignored", "p-median places.shp", ["49035110203", "49035110503"], "'GEOID10'"),
    ("arcgis-row-numbers", ARCGIS, 14_600, "the names are used"),
    ("ids-off-by-one", SHIFTED, 220, "counts from 1"),
    ("zero-for-no-route", TIMES, 0, "every distance of the site 'West' is 0"),
    ("zero-for-no-route", f"{TIMES} --no-route 0", 50_784, ""),
    ("sites-as-rows", "p-median costs.xlsx", None, "pass --sites-as-rows"),
    ("sites-as-rows", "p-median costs.xlsx --sites-as-rows", 140, "a row per site"),
    ("matrix-without-ids", "p-median times.csv", 294, "numbered from 0"),
    ("excel-durations", "p-median study.xlsx#Patients --distances study.xlsx#Drive", 74_261, "min"),
    ("units-in-cells", f"{M} --distances times.xlsx", 55_076, "in min."),
    ("year-headers", "p-median calls.csv --weight Total --distances t.csv", 58_114, ""),
    ("coordinates-one-column", "p-median places.csv --metric great-circle", 8172.4995, "in km"),
    ("blank-capacity", f"{TIMES} --sites sites.csv --capacity capacity", 44_399, "is no limit"),
    ("repeated-demand-rows", f"{TIMES} --sum-repeats", 50_768, "added up"),
    ("side-by-side-tables", f"{M} --distances d.xlsx#D!A:C", 48_271, ""),
    ("competitors-own-file", RIVALS, 1658.24407, "marked competitor"),
    ("id-guess-fails", f"{SITES} --site-id branch", 50_950.241, ""),
    ("isochrone-bands", "mscp demand.csv --sites reach.geojson", None, "bands of isochrones"),
    ("null-island", SITES, None, "'Clover', at (0, 0)"),
    ("ors-json-units", f"{SITES} --distances answer.json", 50_772.76, "openrouteservice"),
    ("router-json", f"{SITES} --distances answer.json", 65_138, "Valhalla"),
    ("swapped-lat-lon", SITES, None, "Swapping x and y"),
    ("two-site-files", f"{M} --sites schools.csv --sites halls.csv", 35_310.1772, ""),
    ("unit-in-header", f"{SECONDS} --radius 14.5", 1045, "says seconds"),
    ("weights-in-long-table", "p-median pairs.csv --weight population", 51_784, ""),
    ("weights-own-file", CENSUS, 36_545.1378, "Coordinates from"),
    (
        "weights-own-file",
        "p-median districts.geojson --weight census.csv --sites sites.csv",
        36_545.1378,
        "from census.csv",
    ),
]
ERRORS = [
    ("id-guess-fails", SITES, "--site-id"),
    ("long-read-as-wide", "p-median table.csv", "--origin"),
    ("long-table-total-row", f"{SITES} --distances times.csv", "totals"),
    ("summary-as-matrix", f"{M} --distances matrix.csv", "summary statistics"),
    ("two-row-header", f"{SITES} --distances times.csv", "second header in row 2"),
    ("one-row-misspelt", f"{M} --distances times.csv", "'COVE' differs from 'Cove'"),
    ("excel-errors", "p-median towns.xlsx --existing existing", "row 2, column 'existing'"),
    ("excel-errors", f"{M} --distances times.xlsx", "row 2, column 'S': '#VALUE!'"),
    ("repeated-demand-rows", TIMES, "pass --sum-repeats"),
    ("side-by-side-tables", f"{M} --distances d.xlsx", "d.xlsx#D!A:C or d.xlsx#D!E:G"),
]


@pytest.fixture
def solve(monkeypatch):
    def solve_in(folder, line, *more):
        if ".gpkg" in line or ".shp" in line:
            optional("pyogrio")
        monkeypatch.chdir(ROOT / "tests" / "cases" / folder)
        return facloc("solve", *line.split(), *["-p", "2"] * (" -p " not in line), *more)

    return solve_in


@pytest.mark.parametrize(("folder", "line", "right", "words"), ANSWERS, ids=lambda v: str(v)[:22])
def test_the_answer_is_right(solve, folder, line, right, words):
    assert words in solve(folder, line).output
    found = json.loads(solve(folder, line, "--json").stdout)
    assert found["status"] == "optimal"
    if isinstance(right, list):
        assert found["open"] == right
    elif right is not None:
        assert found["objective"] == pytest.approx(right, rel=1e-8)


@pytest.mark.parametrize(("folder", "line", "words"), ERRORS, ids=lambda v: str(v)[:22])
def test_the_error_names_the_cause(solve, folder, line, words):
    run = solve(folder, line)
    assert run.exit_code == 2
    assert words in run.stderr
