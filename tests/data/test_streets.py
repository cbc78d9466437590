"""Trips along links, layers of lines and OpenStreetMap, against routes worked out another way."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import facloc, optional
from scipy.sparse.csgraph import floyd_warshall

import pyomo_facloc as fl


def random_roads(rng, size=7):
    """Costs between nodes on a two-way ring, with chords of which some are one-way."""
    costs = np.full((size, size), np.inf)
    for a in range(size):
        costs[a, (a + 1) % size], costs[(a + 1) % size, a] = rng.integers(1, 30, 2)
    for a, b in [(0, 3), (5, 1), (2, 6)]:
        costs[a, b] = rng.integers(1, 9)
    return costs


def as_links(costs, convention, rng):
    arcs = [(a, b, costs[a, b], costs[b, a]) for a, b in np.argwhere(np.isfinite(costs))]
    pairs = [(a, b, there, back) for a, b, there, back in arcs if a < b or np.isinf(back)]
    pairs = [(b, a, y, x) if rng.random() < 0.5 else (a, b, x, y) for a, b, x, y in pairs]
    if convention == "a row per direction":
        return pd.DataFrame([arc[:3] for arc in arcs], columns=["init_node", "term_node", "time"])
    if convention == "OSMnx":
        rows = [(a, b, there, np.isinf(back)) for a, b, there, back in arcs]
        return pd.DataFrame(rows, columns=["u", "v", "travel_time", "oneway"])
    if convention == "pgRouting":
        table = pd.DataFrame(pairs, columns=["source", "target", "cost", "reverse_cost"])
        return table.replace(np.inf, -1).assign(length=1)
    table = pd.DataFrame(pairs, columns=["from", "to", "FT_Minutes", "TF_Minutes"])
    codes = np.select(
        [np.isinf(table["TF_Minutes"]), np.isinf(table["FT_Minutes"])], ["FT", "TF"], ""
    )
    table = table.replace(np.inf, 1).assign(Oneway=codes)
    return pd.concat([table, pd.DataFrame([[0, 4, 0, 0, "N"]], columns=table.columns)])


@pytest.mark.parametrize("convention", ["a row per direction", "OSMnx", "pgRouting", "ArcGIS"])
@pytest.mark.parametrize("seed", range(4))
def test_each_convention_gives_the_same_trips(convention, seed, tmp_path):
    rng = np.random.default_rng(seed)
    costs = random_roads(rng)
    as_links(costs, convention, rng).to_csv(path := tmp_path / "links.csv", index=False)
    right, nodes = floyd_warshall(costs), pd.DataFrame({"id": range(7)})
    for points, sites in ((nodes, nodes[2:5]), (nodes[:2], nodes)):
        pairs = np.ix_(points["id"], sites["id"])
        inward = fl.read_instance(points, sites, roads=path)
        outward = fl.read_instance(points, sites, roads=path, direction="from-site")
        assert inward.distances.block().tolist() == right[pairs].tolist()
        assert outward.distances.block().tolist() == right.T[pairs].tolist()


def test_a_few_rows_back_are_in_doubt(write):
    chain = "".join(f"{k},{k + 1},1\n" for k in range(9))
    links, ends = write("l.csv", f"from,to,km\n{chain}1,0,5\n"), pd.DataFrame({"id": [0, 9]})
    with pytest.warns(fl.FaclocWarning, match="2 of its 10 rows .* --road-rows one-way"):
        assert fl.read_instance(ends, roads=links).distances.block()[1, 0] == 9
    with pytest.warns(fl.FaclocWarning, match="no route"):
        assert np.isinf(
            fl.read_instance(ends, roads=links, road_rows="one-way").distances.block()[1, 0]
        )


def layer(write, lines, crs="EPSG:25830", **columns):
    optional("pyproj")
    features = [
        {
            "type": "Feature",
            "geometry": shapely.geometry.mapping(shapely.LineString(line)),
            "properties": {name: values[k] for name, values in columns.items()},
        }
        for k, line in enumerate(lines)
    ]
    system = {"crs": {"properties": {"name": crs}}} if crs else {}
    return write(
        "streets.geojson", json.dumps({"type": "FeatureCollection", "features": features} | system)
    )


def places(*xy):
    return pd.DataFrame(xy, columns=["x", "y"])


BLOCK = [[(0, 0), (1000, 0)], [(1000, 0), (1000, 1000), (0, 1000)], [(0, 1000), (0, 0)]]


@pytest.mark.parametrize("codes", [("yes", "no", ""), ("FT", "", "B"), ("F", "B", "B"), (1, 0, 0)])
def test_places_are_snapped_along_a_one_way_street(write, codes):
    streets = layer(write, BLOCK, oneway=codes, kmh=[60, 30, 30])
    three = places((200, -40), (700, 30), (200, 10))
    metres = fl.read_instance(three, roads=streets)
    assert metres.unit == "m"
    assert metres.distances.block() == pytest.approx(
        np.array([[0, 500, 0], [3500, 0, 3500], [0, 500, 0]])
    )
    minutes = fl.read_instance(three, roads=streets, speed="kmh", direction="from-site")
    assert minutes.distances.block()[:2, :2] == pytest.approx(np.array([[0, 6.5], [0.5, 0]]))


def test_a_bridge_does_not_join_and_a_shared_vertex_does(write):
    ends = places((500, 500), (0, 400))
    for middle, length in (([], 1800), ([(0, 500)], 600)):
        west = [(0, 1000), *middle, (0, 0)]
        bridge = [(500, 500), *middle, (-200, 500), (-200, 0), (0, 0)]
        streets = layer(write, [*BLOCK[:2], west, bridge])
        assert fl.read_instance(ends, roads=streets).distances.block()[0, 1] == pytest.approx(
            length
        )


def test_stray_pieces_and_far_places_are_named(write):
    streets = layer(write, [*BLOCK, [(2000, 0), (2000, 900)]])
    with pytest.warns(fl.FaclocWarning) as caught:
        found = fl.read_instance(places((0, 0), (2000, 100)), roads=streets)
    assert "fall into 2 pieces" in str(caught[0].message)
    assert "1 place lies over 500 m from a usable street: '1' (1,000 m)" in str(caught[1].message)
    assert found.distances.block()[0, 1] == pytest.approx(1100)


def test_points_in_degrees_meet_streets_in_metres(write):
    pyproj = optional("pyproj")
    block = [np.add(line, (400_000, 4_500_000)) for line in BLOCK]
    to_degrees = pyproj.Transformer.from_crs(25830, 4326, always_xy=True).transform
    lon, lat = to_degrees([400_100, 401_000], [4_500_000, 4_500_300])
    found = fl.read_instance(pd.DataFrame({"lon": lon, "lat": lat}), roads=layer(write, block))
    assert found.distances.block()[0, 1] == pytest.approx(1200, abs=0.01)
    assert found.route.streets.distance(shapely.Point(lon[0], lat[0])) < 1e-4


def test_streets_across_longitude_180(write):
    streets = layer(write, [[(179.99, 0), (180, 0)], [(-180, 0), (-179.99, 0)]], crs=None)
    ends = pd.DataFrame({"lon": [179.995, -179.995], "lat": 0.0001})
    assert fl.read_instance(ends, roads=streets).distances.block()[0, 1] == pytest.approx(
        1.112, 1e-3
    )


def test_a_saved_table_reads_back_the_same(write, tmp_path):
    streets = layer(write, BLOCK, oneway=["yes", "", ""])
    points, table = write("p.csv", "id,x,y\n1,200,0\n2,700,0\n3,0,333.3\n"), tmp_path / "t.csv"
    assert (
        facloc("matrix", points, "--roads", streets, "--speed", 30, "--out", table).exit_code == 0
    )
    routed = fl.read_instance(points, roads=streets, speed=30).distances.block()
    with warnings.catch_warnings(action="error"):
        assert fl.read_instance(points, distances=table).distances.block() == pytest.approx(routed)
    assert "one of the inputs" in facloc("matrix", points, "--out", points).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"travel": "walk"}, "travel does not apply"),
        ({"measure": "time"}, "need --speed"),
        ({"speed": 0}, "above 0"),
        (
            {"speed": "kmh"},
            "feature 2, column 'kmh': a speed must be a number, but is blank",
        ),
        ({"direction": "out"}, "must be to-site or from-site"),
        ({"speed": 30, "unit": "km"}, "in min, so the unit cannot be 'km'"),
    ],
)
def test_an_option_that_cannot_hold_is_refused(write, options, message):
    streets = layer(write, BLOCK, kmh=[50, None, 30])
    with pytest.raises(fl.InputError, match=message):
        fl.read_instance(places((0, 0), (9, 0)), roads=streets, **options)


@pytest.mark.parametrize(
    ("columns", "options", "there_and_back"),
    [
        ({"FT_Speed": [50], "TF_Speed": [30]}, {}, [1000, 1000]),
        ({"FT_Speed": [50], "TF_Speed": [30]}, {"speed": "FT_Speed"}, [1.2, 2]),
        ({"v_forward": [50], "v_backward": [30]}, {"speed": "v_forward", "unit": "s"}, [72, 120]),
        ({"AB_Time": [1], "BA_Time": [6]}, {}, [1, 6]),
        ({"time_ab": [1], "time_ba": [6]}, {"distance": "time_ab"}, [1, 6]),
    ],
)
def test_a_column_may_have_a_reverse(write, columns, options, there_and_back):
    found = fl.read_instance(
        places((0, 0), (1000, 0)), roads=layer(write, BLOCK[:1], **columns), **options
    )
    assert found.distances.block()[[0, 1], [1, 0]] == pytest.approx(there_and_back)


def test_one_way_codes_under_another_name_are_pointed_out(write):
    streets, ends = layer(write, BLOCK, Flow=["FT", "B", "B"]), places((0, 0), (1000, 0))
    with pytest.warns(fl.FaclocWarning, match="pass --oneway Flow"):
        fl.read_instance(ends, roads=streets)
    assert fl.read_instance(ends, roads=streets, oneway="Flow").distances.block()[1, 0] == 3000


def test_an_end_that_is_written_in_two_ways(write):
    links = write("l.csv", "from,to,km\nAsh,Elm,1\nelm,Oak,2\nAsh,Oak,10\n")
    with pytest.raises(fl.InputError, match="'Elm' differs from 'elm'"):
        fl.read_instance(pd.DataFrame({"id": ["Ash", "Oak"]}), roads=links)


@pytest.mark.parametrize("seed", range(10))
def test_chains_loops_and_dead_ends_keep_their_lengths(seed):
    rng, size = np.random.default_rng(seed), 60
    starts = np.append(np.arange(1, size), rng.integers(size, size=6))
    ends = np.append(
        np.maximum(0, starts[:-6] - rng.choice([1, 1, 1, 9], size - 1)), rng.integers(size, size=6)
    )
    costs, direct = rng.choice([-1, *range(1, 30)], (2, len(starts))), np.full((size, size), np.inf)
    for pairs, cost in zip([(starts, ends), (ends, starts)], costs, strict=True):
        np.minimum.at(direct, pairs, np.where(cost < 0, np.inf, cost))
    links = pd.DataFrame(
        {"source": starts, "target": ends, "cost": costs[0], "reverse_cost": costs[1]}
    )
    some = rng.choice(size, 5, replace=False)
    with warnings.catch_warnings(action="ignore"):
        found = fl.read_instance(pd.DataFrame({"id": some}), roads=links)
    assert found.distances.block().tolist() == floyd_warshall(direct)[np.ix_(some, some)].tolist()
