"""The tags of OpenStreetMap on a small town, and both routers beside a city's known times."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import optional

import pyomo_facloc as fl

COPYRIGHT = "https://www.openstreetmap.org/copyright"


KM = 1 / 111.19508
CORNERS = [(0, 0), (0.5, 0), (1, 0), (1, 1), (0, 1), (0.5, -0.001)]


def tags_in(text):
    return "".join('<tag k="{}" v="{}"/>'.format(*tag.split("=")) for tag in text.split(",") if tag)


def towns(blocks):
    """Write a row of blocks, 2 km apart and joined in the north, and list each one's two ends.

    A block has a short cut 1 km east with some tags, and others half way. The way round is 3 km.
    """
    nodes, ways = [], []
    for number, (short_cut, half_way, corners) in enumerate(blocks):
        for k, (x, y) in enumerate(CORNERS, 1):
            place = f'lon="{(2 * number + x) * KM:.7f}" lat="{y * KM:.7f}"'
            nodes.append(
                f'<node id="{10 * number + k}" {place}>{tags_in(half_way * (k == 2))}</node>'
            )
        streets = [(corners, short_cut), ([3, 4, 5, 1], "highway=residential")]
        for refs, text in streets + [([-6, 5], "highway=residential")] * bool(number):
            refs = "".join(f'<nd ref="{10 * number + k}"/>' for k in refs)
            ways.append(f'<way id="{len(ways) + 1}">{refs}{tags_in(text)}</way>')
    ends = pd.DataFrame({"lon": np.arange(2 * len(blocks)) * KM, "lat": 0.0})
    return '<osm version="0.6">' + "\n".join(nodes + ways) + "</osm>", ends


def extract(write, short_cut, half_way="", corners=(1, 2, 3)):
    optional("pyogrio")
    text, ends = towns([(short_cut, half_way, corners)])
    return {"demand": ends, "roads": write("town.osm", text)}


#: The tags of a short cut and of a node on it, and the km there and back by each way of travel.
ACCESS = [
    ("highway=primary", "", (1, 1), (1, 1), (1, 1)),
    ("highway=primary,oneway=yes", "", (1, 3), (1, 1), (1, 3)),
    ("highway=primary,oneway=-1,oneway:bicycle=no", "", (3, 1), (1, 1), (1, 1)),
    ("highway=primary,junction=roundabout", "", (1, 3), (1, 1), (1, 3)),
    ("highway=motorway", "", (1, 3), (3, 3), (3, 3)),
    ("highway=motorway,oneway=no", "", (1, 1), (3, 3), (3, 3)),
    ("highway=footway,access=yes", "", (3, 3), (1, 1), (3, 3)),
    ("highway=footway,bicycle=yes", "", (3, 3), (1, 1), (1, 1)),
    ("highway=service,access=private,foot=yes", "", (3, 3), (1, 1), (3, 3)),
    ("highway=service,access=no,motorcar=destination", "", (1, 1), (3, 3), (3, 3)),
    ("highway=construction,foot=yes", "", (3, 3), (3, 3), (3, 3)),
    ("highway=service", "barrier=bollard", (3, 3), (1, 1), (1, 1)),
    ("highway=primary,impassable=yes", "", (3, 3), (3, 3), (3, 3)),
    ("highway=primary,smoothness=impassable", "", (3, 3), (1, 1), (3, 3)),
    ("highway=primary,oneway:motor_vehicle=yes", "", (1, 3), (1, 1), (1, 1)),
    ("highway=primary,oneway=yes,oneway:motorcar=no", "", (1, 1), (1, 1), (1, 3)),
    ("highway=primary,motor_vehicle:backward=no", "", (1, 3), (1, 1), (1, 1)),
    ("highway=primary,vehicle:forward=no,foot:backward=no", "", (3, 1), (1, 3), (3, 1)),
    ("highway=primary,bicycle:backward=no", "", (1, 1), (1, 1), (1, 3)),
    ("highway=steps,motor_vehicle=destination", "", (3, 3), (1, 1), (3, 3)),
    ("man_made=pier", "", (3, 3), (1, 1), (3, 3)),
    ("railway=platform", "", (3, 3), (1, 1), (3, 3)),
    ("public_transport=platform", "", (3, 3), (1, 1), (3, 3)),
    ("route=ferry", "", (1, 1), (1, 1), (1, 1)),
    ("route=ferry,motor_vehicle=no", "", (3, 3), (1, 1), (1, 1)),
    ("highway=service", "barrier=yes", (3, 3), (3, 3), (3, 3)),
    ("highway=service", "barrier=guard_rail", (3, 3), (1, 1), (1, 1)),
    ("highway=service", "barrier=gate,locked=yes", (3, 3), (3, 3), (3, 3)),
    ("highway=service", "barrier=log", (3, 3), (1, 1), (1, 1)),
    ("highway=service", "barrier=bollard,access=yes", (1, 1), (1, 1), (1, 1)),
    ("highway=service", "barrier=bollard,bollard=rising", (1, 1), (1, 1), (1, 1)),
    ("highway=service", "barrier=kerb,kerb=flush", (1, 1), (1, 1), (1, 1)),
    ("highway=service", "barrier=gate", (1, 1), (1, 1), (1, 1)),
    ("highway=service", "barrier=gate,access=private,foot=yes", (3, 3), (1, 1), (3, 3)),
]


@pytest.mark.parametrize(("column", "travel"), list(enumerate(["drive", "walk", "cycle"], 2)))
def test_openstreetmap_tags_say_who_goes_where(write, column, travel):
    optional("pyogrio")
    text, ends = towns([(way, node, (1, 2, 3)) for way, node, *_ in ACCESS])
    found = fl.read_instance(ends, roads=write("towns.osm", text), travel=travel, measure="length")
    km = found.distances.block().round(2)
    trips = {
        case[:2]: (km[2 * k, 2 * k + 1], km[2 * k + 1, 2 * k]) for k, case in enumerate(ACCESS)
    }
    assert trips == {case[:2]: case[column] for case in ACCESS}


@pytest.mark.parametrize(
    ("tags", "options", "minutes"),
    [
        ("maxspeed=50", {}, (1.5, 1.5)),
        ("maxspeed=25 mph", {}, (75 / 40.2336,) * 2),
        ("maxspeed=GB:zone20", {}, (75 / 32.187,) * 2),
        ("maxspeed=DE:zone30", {}, (2.5, 2.5)),
        ("maxspeed=DE:urban,maxspeed:backward=20", {}, (1.5, 3.75)),
        ("maxspeed=signals", {}, (60 / 65,) * 2),
        ("maxspeed=5", {}, (7.2, 7.2)),
        ("maxspeed=60,surface=mud", {}, (6, 6)),
        ("maxspeed=60,surface=mud", {"speed": 30}, (2, 2)),
        ("smoothness=very_bad", {}, (3, 3)),
        ("tracktype=grade3", {}, (2, 2)),
        ("surface=gravel", {"travel": "cycle"}, (10, 10)),
        ("surface=sand", {"travel": "walk"}, (24, 24)),
        ("maxspeed=40", {"travel": "walk"}, (12, 12)),
        ("maxspeed=40", {"travel": "cycle", "speed": 20}, (3, 3)),
    ],
)
def test_openstreetmap_speeds(write, tags, options, minutes):
    found = fl.read_instance(**extract(write, f"highway=primary,{tags}"), **options)
    assert found.unit == "min"
    assert found.distances.block()[[0, 1], [1, 0]] == pytest.approx(minutes, 1e-3)


@pytest.mark.parametrize(
    ("node", "seconds"),
    [("highway=traffic_signals", 2), ("barrier=gate", 60), ("barrier=gate,access=yes", 0)],
)
def test_cars_wait_at_signals_and_gates(write, node, seconds):
    town = fl.read_instance(**extract(write, "highway=primary,maxspeed=75", node), unit="s")
    assert town.distances.block()[[0, 1], [1, 0]] == pytest.approx([60 + seconds] * 2, 1e-3)


def test_the_report_gives_the_direction_and_the_credit_and_keeps_the_streets(write, tmp_path):
    town = fl.read_instance(**extract(write, "highway=primary"), direction="from-site")
    fl.write_solution(fl.solve(fl.PMedian(town, 1)), tmp_path / "out")
    opening, rest = (tmp_path / "out" / "report.html").read_text(encoding="utf-8").split("<h2>", 1)
    assert "Trips run out from the sites" in opening
    assert f'© <a href="{COPYRIGHT}">OpenStreetMap contributors</a>' in rest
    assert COPYRIGHT in json.loads((tmp_path / "out" / "plan.geojson").read_text())["attribution"]
    saved = fl.read_solution(tmp_path / "out")
    assert saved.streets.length == pytest.approx(3 / 111.195, 0.01)  # the far side is off the map
    assert any(len(line.get_xdata()) >= 4 for line in saved.plot().axes[0].get_lines())


@pytest.mark.parametrize("area", ["highway=pedestrian", "man_made=pier", "railway=platform"])
def test_walkers_go_round_an_area(write, area):
    files = extract(write, f"{area},area=yes", corners=(1, 2, 3, 6, 1))
    assert fl.read_instance(**files, travel="walk").distances.block()[0, 1] == pytest.approx(
        12, 1e-3
    )
    assert fl.read_instance(**files, measure="length").distances.block()[0, 1] == pytest.approx(
        3, 1e-3
    )


@pytest.mark.parametrize(
    ("duration", "minutes"),
    [("4", 4), ("00:20", 20), ("0:04:30", 4.5), ("PT25M", 25), ("2:00", 36), ("soon", 12)],
)
def test_a_ferry_takes_its_duration(write, duration, minutes):
    town = fl.read_instance(**extract(write, f"route=ferry,duration={duration}"), travel="walk")
    assert town.distances.block()[0, 1] == pytest.approx(minutes, 1e-3)


def test_nobody_boards_a_ferry_on_the_water(write):
    files = extract(write, "route=ferry,duration=60")
    files["demand"].loc[1, "lon"] = 0.003  # a third of the way across
    assert fl.read_instance(**files).distances.block()[0, 1] == pytest.approx(0, abs=1e-6)


def beside_the_routers(data, column, **options):
    """Our minutes and a router's, for the pairs of Porto Alegre's cells that it joins."""
    theirs = pd.read_csv(data / "porto-alegre/routers.csv").dropna()
    cells = pd.read_csv(data / "porto-alegre/poa_hexgrid.csv")[["id", "lon", "lat"]]
    ends = [cells[cells["id"].isin(theirs[k])] for k in ("from_id", "to_id")]
    ends = ends[::-1] if "direction" in options else ends
    city = fl.read_instance(*ends, roads=data / "porto-alegre/poa_osm.pbf", **options)
    table = pd.DataFrame(city.distances.block(), city.demand_ids, city.site_ids)
    table = table.T if "direction" in options else table
    ours = [table.loc[pair] for pair in zip(theirs["from_id"], theirs["to_id"], strict=True)]
    return np.array(ours), theirs[column]


@pytest.mark.filterwarnings("ignore::pyomo_facloc.FaclocWarning")
def test_our_times_are_like_those_of_the_routers(data):
    optional("pyogrio")
    ours, theirs = beside_the_routers(data, ["valhalla_drive", "osrm_drive"])
    assert theirs["valhalla_drive"].median() < np.median(ours) < theirs["osrm_drive"].median()
    ours, theirs = beside_the_routers(data, "osrm_cycle", travel="cycle")
    assert np.median(ours) == pytest.approx(theirs.median(), 0.1)


@pytest.fixture
def osrm_cache(tmp_path, monkeypatch):
    if sys.version_info < (3, 12):
        pytest.skip("OSRM has no wheels for this Python")
    optional("osrm")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "pyomo-facloc"


@pytest.mark.filterwarnings("ignore::pyomo_facloc.FaclocWarning")
@pytest.mark.parametrize(
    "options", [{"travel": "drive"}, {"travel": "cycle", "direction": "from-site"}]
)
def test_osrm_gives_its_own_minutes(data, osrm_cache, options):
    ours, theirs = beside_the_routers(data, f"osrm_{options['travel']}", router="osrm", **options)
    assert ours == pytest.approx(theirs.to_numpy(), rel=0.01, abs=0.005)


def test_osrm_builds_a_graph_once_for_each_extract(write, osrm_cache):
    files = extract(write, "highway=primary,oneway=yes") | {"router": "osrm", "measure": "length"}
    km = fl.read_instance(**files).distances.block()
    assert km[[0, 1], [1, 0]] == pytest.approx([1, 3], 0.01)
    built = {path: path.stat().st_mtime_ns for path in osrm_cache.glob("*/*")}
    assert fl.read_instance(**files, direction="from-site").distances.block() == pytest.approx(km.T)
    assert built == {path: path.stat().st_mtime_ns for path in osrm_cache.glob("*/*")}
    extract(write, "highway=footway")
    assert fl.read_instance(**files).distances.block()[0, 1] == pytest.approx(3, 0.01)
    with pytest.raises(fl.InputError, match=r"OSRM cannot extract .*town\.osm"):
        fl.read_instance(**files | {"roads": write("town.osm", "<osm")})
    assert len(list(osrm_cache.iterdir())) == 2


def test_without_osrm_the_message_says_what_is_needed(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "osrm", None)
    needed = "Python 3.12 or later" if sys.version_info < (3, 12) else "needs the osrm extra"
    with pytest.raises(fl.InputError, match=needed):
        fl.read_instance(**extract(write, "highway=primary"), router="osrm")
