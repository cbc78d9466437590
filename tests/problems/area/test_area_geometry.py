"""The boundary integral against shapely and against finite differences."""

import math

import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import affinity

import pyomo_facloc as fl

SQUARE = shapely.box(0, 0, 10, 10)
RING = SQUARE.difference(shapely.box(4, 3, 7, 6)).union(shapely.box(11, 0, 13, 4))
TILE = shapely.box(0, 0, 2, 2)
ELL = shapely.Polygon([(0, 0), (4, 0), (4, 1), (1, 1), (1, 3), (0, 3)])
FRAME = shapely.box(0, 0, 4, 4).difference(shapely.box(1, 1, 2, 3))


def polygon(shape, x, y, theta):
    if isinstance(shape, fl.Ellipse):
        shape = affinity.scale(shapely.Point(0, 0).buffer(1, 1024), shape.a, shape.b)
    centred = affinity.translate(shape, -shape.centroid.x, -shape.centroid.y)
    return affinity.translate(affinity.rotate(centred, theta, (0, 0), use_radians=True), x, y)


def true_areas(zone, shapes, placements):
    """W and G."""
    placed = [polygon(shape, *row) for shape, row in zip(shapes, placements, strict=True)]
    pairs = sum(a.intersection(b).area for k, a in enumerate(placed) for b in placed[:k])
    outside = sum(shape.difference(zone).area for shape in placed)
    return shapely.union_all(placed).intersection(zone).area, pairs + outside


def random_case(seed):
    rng = np.random.default_rng(seed)
    shapes = [fl.Circle(r) for r in rng.uniform(0.5, 3, 3)]
    shapes += [fl.Ellipse(*rng.uniform(0.3, 5, 2)) for _ in range(4)] + [ELL, FRAME]
    return shapes, np.column_stack([rng.uniform(-1, 12, (9, 2)), rng.uniform(-4, 4, 9)])


@pytest.mark.parametrize("seed", range(20))
def test_random_cases_and_their_gradients(seed):
    shapes, placements = random_case(seed)
    scorer = fl.AreaCoverage(RING, shapes).scorer
    for overlap, expected in enumerate(true_areas(RING, shapes, placements)):
        value, gradient = scorer.value_and_gradient(placements, bool(overlap))
        assert value == pytest.approx(expected, rel=1e-5)
        for index in np.ndindex(placements.shape):
            step = np.zeros(placements.shape)
            step[index] = 1e-6
            ahead, behind = (
                scorer.value_and_gradient(placements + s, bool(overlap))[0] for s in (step, -step)
            )
            assert gradient[index] == pytest.approx((ahead - behind) / 2e-6, abs=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_shapes_on_a_lattice_touch_coincide_and_nest(seed):
    rng = np.random.default_rng(seed)
    kinds = [
        TILE,
        TILE,
        fl.Circle(1),
        fl.Circle(2),
        fl.Ellipse(2, 1),
        shapely.box(0, 0, 4, 2),
        FRAME,
    ]
    shapes = [kinds[k] for k in rng.integers(len(kinds), size=14)]
    placements = np.column_stack(
        [rng.integers(0, 7, (14, 2)), rng.integers(0, 4, 14) * math.pi / 2]
    )
    shapes[1], placements[1] = shapes[0], placements[0]
    offset = np.array([4e6, 6e6, 0]) * (seed % 2)
    scorer = fl.AreaCoverage(affinity.translate(RING, *offset[:2]), shapes).scorer
    rounded = [
        shapely.set_precision(polygon(s, *row), 1e-9)
        for s, row in zip(shapes, placements, strict=True)
    ]
    expected = shapely.union_all(rounded).intersection(RING).area
    assert scorer.score(placements + offset) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("shapes", "placements", "area"),
    [
        ([fl.Circle(5)], [(5, 5)], 25 * math.pi),
        ([fl.Circle(50)], [(5, 5)], 100),
        ([fl.Circle(1)] * 3, [(5, 5)] * 3, math.pi),
        (
            [fl.Ellipse(3, 1), fl.Ellipse(1, 3)],
            [(5, 5, 0.3), (5, 5, 0.3 + math.pi / 2)],
            3 * math.pi,
        ),
        ([fl.Ellipse(3, 1), fl.Circle(1)], [(5, 5), (5, 5)], 3 * math.pi),
        ([fl.Circle(2), fl.Circle(1)], [(5, 5), (6, 5)], 4 * math.pi),
        ([fl.Circle(1), fl.Circle(1)], [(0, 0), (-1, 5)], math.pi / 4),
        ([SQUARE], [(5, 5)], 100),
    ],
)
def test_known_areas(shapes, placements, area):
    found = fl.evaluate(fl.AreaCoverage(SQUARE, shapes), placements)
    assert found.objective == pytest.approx(area, rel=1e-7)


def test_many_shapes_on_a_long_coast():
    rng, angle = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 5000, endpoint=False)
    radius = 100 + 10 * np.sin(17 * angle) + rng.random(5000)
    zone = shapely.Polygon(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]))
    shapes = [fl.Ellipse(*rng.uniform(3, 9, 2)) for _ in range(300)]
    placements = rng.uniform(-110, 110, (300, 3))
    placed = [polygon(shape, *row) for shape, row in zip(shapes, placements, strict=True)]
    expected = shapely.union_all(placed).intersection(zone).area
    assert fl.AreaCoverage(zone, shapes).scorer.score(placements) == pytest.approx(
        expected, rel=1e-5
    )


def test_the_published_centres(data):
    centres = pd.read_csv(data / "kharkiv/published-circle-centres.csv")
    found = fl.evaluate(fl.AreaCoverage(*fl.example("kharkiv")), centres)
    assert found.objective == pytest.approx(60_851.1, abs=0.05)
