import json
import math
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import shapely
from conftest import ROOT
from helpers import facloc
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.optimize import minimize
from scipy.spatial.distance import pdist
from test_area_geometry import ELL, RING, SQUARE, true_areas

import pyomo_facloc as fl

SHAPES = {"a": fl.Circle(3), "b": fl.Ellipse(4, 2), "c": ELL, "d": fl.Circle(2)}
AXES = ["x", "y", "theta"]


def solve(method, zone=RING, shapes=SHAPES, **limits):
    model = fl.AreaCoverage(
        zone,
        shapes,
        "grid" if method == "mip" else None,
        **limits,
        **{"resolution": 6} if method == "mip" else {},
    )
    options = {"multistart": {"starts": 30}, "auto": {"time_limit": 1}}.get(method, {})
    return model, fl.solve(model, method, **options)


@pytest.mark.parametrize("method", ["auto", "multistart", "mip"])
def test_every_method_honours_every_limit(method):
    allowed, forbidden = shapely.box(1, 1, 12, 9), shapely.Point(8, 8).buffer(2.5)
    model, found = solve(
        method,
        min_distance=4,
        max_distance={("a", "b"): 5},
        allowed=allowed,
        forbidden=forbidden,
        fixed={"c": (2, 2, 0.5)},
    )
    places = found.placements[AXES].to_numpy()
    assert (found.status, list(found.placements["id"])) == ("feasible", list(SHAPES))
    assert places[2].tolist() == [2, 2, 0.5]
    assert pdist(places[:, :2]).min() >= 4
    assert math.dist(places[0, :2], places[1, :2]) <= 5
    assert shapely.intersects_xy(allowed.difference(forbidden), *places[:, :2].T).all()
    assert found.objective == pytest.approx(true_areas(RING, SHAPES.values(), places)[0], rel=1e-5)
    assert fl.solution(model).objective == found.objective
    assert [model.x[name].value for name in SHAPES] == pytest.approx(places[:, 0])


@pytest.mark.parametrize("method", ["auto", "multistart"])
def test_a_shape_turns_to_fit_and_that_is_optimal(method):
    strip = shapely.affinity.rotate(shapely.box(0, 0, 10, 2), 30)
    model, found = solve(method, strip, [fl.Ellipse(4.9, 0.9)])
    assert (found.status, found.objective) == ("optimal", pytest.approx(math.pi * 4.9 * 0.9))
    assert math.degrees(found.placements["theta"][0]) % 180 == pytest.approx(30, abs=6)
    assert pyo.value(model.objective) == found.objective
    assert solve(method, strip, [fl.Ellipse(4.9, 0.9)], rotate=False)[1].objective < 9


def test_four_tiles_cover_a_square_and_no_more():
    found = fl.solve(fl.AreaCoverage(SQUARE, [shapely.box(0, 0, 5, 5)] * 4), time_limit=3)
    assert 99.9 < found.objective <= 100
    places = found.placements[AXES].to_numpy()
    assert true_areas(SQUARE, [shapely.box(0, 0, 5, 5)] * 4, places)[0] == pytest.approx(
        found.objective
    )


def test_variables_can_be_fixed_and_bounded_but_other_changes_are_refused():
    model = fl.AreaCoverage(SQUARE, SHAPES)
    model.x["a"].fix(1)
    model.y["b"].setub(2)
    results = pyo.SolverFactory("facloc.multistart").solve(model, starts=5)
    assert (model.x["a"].value, results.problem.lower_bound) == (1, pyo.value(model.objective))
    assert model.y["b"].value <= 2
    model.order = pyo.Constraint(expr=model.x["b"] <= model.x["d"])
    with pytest.raises(fl.ModelError, match="order"):
        fl.solve(model)


def test_a_mip_backend_is_pointed_to_the_grid():
    model = fl.AreaCoverage(SQUARE, SHAPES)
    for attempt in (
        lambda: fl.solve(model, "mip"),
        lambda: pyo.SolverFactory("highs").solve(model),
    ):
        with pytest.raises(fl.ModelError, match="formulation='grid'"):
            attempt()


def test_the_grid_takes_any_backend_and_starts_the_search():
    grid = fl.AreaCoverage(SQUARE, SHAPES, "grid", resolution=5)
    grid.order = pyo.Constraint(expr=grid.x["a"] >= grid.x["d"] + 3)
    pyo.SolverFactory("highs").solve(grid)
    rough = fl.solution(grid)
    assert rough.status == "feasible"
    assert grid.x["a"].value >= grid.x["d"].value + 3
    refined = fl.solve(fl.AreaCoverage(SQUARE, SHAPES), "multistart", starts=1, warm_start=rough)
    assert refined.objective > rough.objective


def test_the_model_clones_and_pickles():
    model, found = solve("multistart", min_distance=1)
    model.build()
    for twin in (model.clone(), pickle.loads(pickle.dumps(model))):
        assert pyo.value(twin.objective) == found.objective
        assert fl.solve(twin, "multistart", starts=30).objective == found.objective


def test_a_stock_pymoo_algorithm():
    problem = fl.as_pymoo(fl.AreaCoverage(SQUARE, [fl.Circle(2.4)] * 2, min_distance=6))
    result = minimize(problem, DE(30), ("n_gen", 60), seed=0)
    assert -result.F[0] == pytest.approx(2 * math.pi * 2.4**2, rel=1e-3)
    assert math.dist(result.X[:2], result.X[3:5]) >= 6


def test_degrees_are_projected_and_answers_come_back_in_them():
    zone = shapely.box(10, 59, 12, 60)
    model = fl.AreaCoverage(zone, [fl.Circle(20)] * 2, geographic=True, fixed={0: (11, 59.5)})
    found = fl.solve(model)
    band = (
        6371.0088**2 * math.radians(2) * (math.sin(math.radians(60)) - math.sin(math.radians(59)))
    )
    assert found.layout.zone_area == pytest.approx(band, rel=1e-5)
    assert found.objective == pytest.approx(2 * math.pi * 400)
    assert found.placements[["x", "y"]].iloc[0].tolist() == pytest.approx([11, 59.5])
    assert zone.buffer(1e-3).contains(found.layout.shapes[1])
    assert fl.evaluate(model, found).has_answer


@pytest.mark.parametrize("method", ["auto", "multistart", "mip"])
@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"min_distance": 100}, "can be at most"),
        ({"min_distance": 13, "allowed": SQUARE}, "at most 3 centres fit"),
        ({"min_distance": 2, "fixed": {"a": (1, 1), "b": (1, 2)}}, "'a' and 'b' must be 2 apart"),
        ({"max_distance": 2, "fixed": {"a": (1, 1), "b": (1, 9)}}, "must be within 2"),
        ({"forbidden": SQUARE, "fixed": {"a": (1, 1)}}, "'a' has nowhere to be"),
    ],
)
def test_impossible_limits(method, limits, message):
    found = solve(method, **limits)[1]
    assert found.status == "infeasible"
    assert message in found.message


def test_spacing_that_is_not_proven_impossible_is_unknown():
    found = solve("multistart", min_distance=10.1, allowed=SQUARE)[1]
    assert (found.status, found.objective) == ("unknown", None)
    assert "spacing" in found.message


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: fl.AreaCoverage(shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), SHAPES),
            r"crosses itself at \(1, 1\)",
        ),
        (lambda: fl.AreaCoverage(shapely.Point(0, 0), SHAPES), "not a Point"),
        (lambda: fl.Circle(0), "radius must be positive"),
        (lambda: fl.Ellipse(1, -2), "semi-axis b must not be negative"),
        (lambda: fl.AreaCoverage(SQUARE, []), "at least one area"),
        (lambda: fl.AreaCoverage(SQUARE, [3]), "Area 0"),
        (lambda: fl.AreaCoverage(SQUARE, SHAPES, min_distance=3, max_distance=2), "impossible"),
        (
            lambda: fl.AreaCoverage(SQUARE, SHAPES, min_distance={("a", "z"): 1}),
            "pairs of area ids",
        ),
        (lambda: fl.AreaCoverage(SQUARE, SHAPES, fixed={"z": (1, 1)}), "no area 'z'"),
        (lambda: fl.AreaCoverage(SQUARE, SHAPES, fixed={"a": (1,)}), "Place area 'a'"),
        (lambda: fl.AreaCoverage(shapely.box(0, 0, 500, 5), SHAPES, geographic=True), "beyond"),
        (lambda: fl.solve(fl.AreaCoverage(SQUARE, SHAPES), "tabu"), "Use auto, multistart, mip"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(fl.InputError, match=message):
        make()


def test_zones_from_files(write):
    table = fl.read_zone(write("z.csv", "X;Y\n0;0\n10,0;0\n10;10\n0;10\n"))
    assert (table.geometry.equals(SQUARE), table.geographic) == (True, False)
    assert fl.read_zone(write("z.wkt", shapely.to_wkt(RING).replace(",", ",\n"))).geometry.equals(
        RING
    )
    geojson = write("z.json", shapely.to_geojson(RING))
    assert fl.read_zone(geojson).geometry.equals(RING)
    assert (fl.read_zone(geojson).geographic, fl.read_zone(geojson, False).geographic) == (
        True,
        False,
    )


def test_areas_from_files(write):
    table = fl.read_areas(write("a.csv", "id,radius,a,b\n02,3,,\n01,,4,2\n"))
    assert list(table.items()) == [("02", fl.Circle(3)), ("01", fl.Ellipse(4, 2))]
    assert list(fl.read_areas(write("a.wkt", f"{ELL.wkt}\n{SQUARE.wkt}\n"))) == ["1", "2"]
    feature = {"type": "Feature", "properties": {"name": "L"}, "geometry": ELL.__geo_interface__}
    assert fl.read_areas(write("a.json", json.dumps(feature)))["L"].equals(ELL)
    with pytest.raises(fl.InputError, match="row 3, column 'radius': a size must be positive"):
        fl.read_areas(write("a.csv", "radius\n1\n0\n"))
    with pytest.raises(fl.InputError, match="row of totals"):
        fl.read_areas(write("a.csv", "id,radius\na,1\nb,2\nTotal,3\n"))
    with pytest.raises(fl.InputError, match="line 2: not valid WKT"):
        fl.read_areas(write("a.wkt", f"{ELL.wkt}\nPOLYGON ((0 0, 1"))


def test_the_command(write, tmp_path):
    files = write("z.wkt", RING.wkt), "--areas", write("a.csv", "id,a,b\nq,2,1\np,1,1\n")
    run = facloc("solve", "area", *files, "--fix", "p=2,2", "--json", "--plot", tmp_path / "m.png")
    printed = json.loads(run.stdout)
    assert [row["id"] for row in printed["placements"]] == ["q", "p"]
    assert printed["placements"][1] == {"id": "p", "x": 2, "y": 2, "theta": 0}
    assert (printed["status"], printed["objective"]) == ("optimal", pytest.approx(3 * math.pi))
    assert facloc("solve", "area", *files, "--method", "mip").exit_code == 2
    assert facloc("solve", "area", *files, "-p", 3).exit_code == 2


def test_the_map_shows_three_kinds_of_ground(tmp_path):
    found = fl.evaluate(fl.AreaCoverage(SQUARE, [fl.Circle(3)] * 2), [(3, 5), (6, 5)])
    ax = found.plot(tmp_path / "map.png").axes[0]
    assert ax.get_legend_handles_labels()[1] == ["covered once", "overlapping", "uncovered"]


@pytest.mark.parametrize(("name", "least"), [("kharkiv", 61_700), ("kharkiv-ellipses", 61_600)])
def test_the_saved_placements_hold(name, least):
    zone, areas = fl.example(name)
    placements = np.array(pd.read_csv(ROOT / f"benchmarks/{name}-best.csv")[AXES])
    assert true_areas(zone.geometry, areas.values(), placements)[0] > least
