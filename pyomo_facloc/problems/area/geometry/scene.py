"""The zone and the shapes as arrays, centred and scaled so that a typical shape has size 1.

A pose is an n × 3 array of x, y and theta in these units.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pyomo_facloc.arrays import Floats, FloatTable, Ints
from pyomo_facloc.compiling import square, step
from pyomo_facloc.core.incidence import starts_of
from pyomo_facloc.data.shapes import Ellipse, Shape, reach_of
from pyomo_facloc.problems.area.geometry.outline import (
    Outline,
    edges_of,
    make_outline,
    passes_right_of,
)

#: Each shape is shifted and turned by about this much, each differently, so that no two
#: boundaries ever coincide or just touch. That costs the area its ninth digit.
NUDGE = 1e-9

# The columns of `Scene.frames`.
X, Y, COS, SIN = range(4)


class Scene(NamedTuple):
    zone: Outline
    axes: FloatTable  # an ellipse's a and b; zeros for a polygon
    reach: Floats
    edge_starts: Ints
    own_edges: FloatTable  # the polygons', around their centres
    nudges: FloatTable
    all_shapes: Ints
    # Working space, filled for each pose.
    frames: FloatTable
    edges: FloatTable
    shapes_around: Ints
    near_shapes: Ints
    near_edges: Ints
    cuts: Floats


class Units(NamedTuple):
    origin: Floats
    length: float

    def shrink(self, geometry: BaseGeometry) -> BaseGeometry:
        return shapely.transform(geometry, lambda xy: (xy - self.origin) / self.length)

    def to_pose(self, placements: Floats) -> Floats:
        return np.column_stack([(placements[:, :2] - self.origin) / self.length, placements[:, 2]])

    def to_placements(self, pose: Floats) -> Floats:
        return np.column_stack([pose[:, :2] * self.length + self.origin, pose[:, 2]])


def units_for(zone: BaseGeometry, shapes: Sequence[Shape]) -> Units:
    typical_area = min(zone.area, sum(shape.area for shape in shapes) / len(shapes))
    return Units(np.reshape(zone.bounds, (2, 2)).mean(axis=0), math.sqrt(typical_area / math.pi))


def make_scene(
    zone: BaseGeometry, shapes: Sequence[Shape], units: Units, nudge_seed: int = 0
) -> Scene:
    outline, size = make_outline(units.shrink(zone)), len(shapes)
    axes = [(shape.a, shape.b) if isinstance(shape, Ellipse) else (0.0, 0.0) for shape in shapes]
    own = [np.empty((0, 4)) if isinstance(shape, Ellipse) else edges_of(shape) for shape in shapes]
    edges = np.vstack(own) / units.length
    reach = np.array([reach_of(shape) for shape in shapes]) / units.length
    nudges = np.random.default_rng(nudge_seed).uniform(-NUDGE, NUDGE, (size, 3))
    return Scene(
        zone=outline,
        axes=np.array(axes) / units.length,
        reach=reach,
        edge_starts=starts_of(np.array([len(part) for part in own])),
        own_edges=edges,
        nudges=nudges,
        all_shapes=np.arange(size),
        shapes_around=np.zeros(size + 1, dtype=np.int64),
        frames=np.zeros((size, 4)),
        edges=edges.copy(),
        near_shapes=np.zeros(size + 1, dtype=np.int64),
        near_edges=np.zeros(len(outline.edges) + 1, dtype=np.int64),
        cuts=np.zeros(2 * (len(outline.edges) + len(edges)) + 8 * size + 4),
    )


@step
def set_pose(scene: Scene, pose: Floats) -> None:
    for shape in range(len(pose)):
        x, y = pose[shape, 0] + scene.nudges[shape, 0], pose[shape, 1] + scene.nudges[shape, 1]
        theta = 0.0 if is_circle(scene, shape) else pose[shape, 2] + scene.nudges[shape, 2]
        cos, sin = math.cos(theta), math.sin(theta)
        frame = scene.frames[shape]
        frame[X], frame[Y], frame[COS], frame[SIN] = x, y, cos, sin
        for edge in range(scene.edge_starts[shape], scene.edge_starts[shape + 1]):
            for end in (0, 2):
                u, v = scene.own_edges[edge, end], scene.own_edges[edge, end + 1]
                scene.edges[edge, end] = x + cos * u - sin * v
                scene.edges[edge, end + 1] = y + sin * u + cos * v


@step
def is_ellipse(scene: Scene, shape: int) -> bool:
    return scene.axes[shape, 0] > 0


@step
def is_circle(scene: Scene, shape: int) -> bool:
    return is_ellipse(scene, shape) and scene.axes[shape, 0] == scene.axes[shape, 1]


@step
def in_unit_circle_frame(scene: Scene, shape: int, dx: float, dy: float) -> tuple[float, float]:
    """A vector in the frame in which this ellipse is the unit circle."""
    cos, sin = scene.frames[shape, COS], scene.frames[shape, SIN]
    return (cos * dx + sin * dy) / scene.axes[shape, 0], (cos * dy - sin * dx) / scene.axes[
        shape, 1
    ]


@step
def contains(scene: Scene, shape: int, x: float, y: float) -> bool:
    dx, dy = x - scene.frames[shape, X], y - scene.frames[shape, Y]
    if dx * dx + dy * dy >= square(scene.reach[shape]):
        return False
    if is_ellipse(scene, shape):
        u, v = in_unit_circle_frame(scene, shape, dx, dy)
        return u * u + v * v < 1
    is_inside = False
    for edge in range(scene.edge_starts[shape], scene.edge_starts[shape + 1]):
        is_inside ^= passes_right_of(scene.edges, edge, x, y)
    return is_inside
