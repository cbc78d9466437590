"""Covered area W, or overlap G, and its exact gradient, by integrating along the boundaries.

Each boundary is cut wherever another crosses it, and each piece counts with the jump in the
integrand across it (Green's theorem). Moving a shape changes the integral by the area that its
counted pieces sweep, which depends only on their ends.

W is the part of the zone in some shape. G is the sum of all pairwise overlaps and of the parts of
shapes outside the zone.
"""

import math

from pyomo_facloc.arrays import Floats, FloatTable, Ints
from pyomo_facloc.compiling import kernel, square, step
from pyomo_facloc.problems.area.geometry import crossings
from pyomo_facloc.problems.area.geometry.crossings import Segment, segment_at
from pyomo_facloc.problems.area.geometry.outline import RUN, box_is_near, encloses, list_edges_near
from pyomo_facloc.problems.area.geometry.scene import (
    COS,
    SIN,
    Scene,
    X,
    Y,
    contains,
    is_circle,
    is_ellipse,
    set_pose,
)

ZONE = -1


@kernel
def integrate(scene: Scene, pose: FloatTable, overlap: bool, gradient: FloatTable) -> float:
    """Return W, or G if `overlap`, and write its gradient."""
    set_pose(scene, pose)
    gradient.fill(0.0)
    total = _integrate_zone(scene, overlap, gradient)
    for shape in range(len(pose)):
        total += _integrate_shape(scene, shape, overlap, gradient)
    return total


@step
def _integrate_shape(scene: Scene, shape: int, overlap: bool, gradient: Floats) -> float:
    x, y, reach = scene.frames[shape, X], scene.frames[shape, Y], scene.reach[shape]
    total, n_near = 0.0, 0
    for other in range(len(scene.reach)):
        squared = square(scene.frames[other, X] - x) + square(scene.frames[other, Y] - y)
        if squared >= square(reach + scene.reach[other]) or other == shape:
            continue
        if overlap and is_circle(scene, shape) and is_circle(scene, other):
            total += _overlap_of_circles(scene, shape, other, gradient) if other > shape else 0.0
        else:
            scene.near_shapes[n_near] = other
            n_near += 1
    near = scene.near_shapes[:n_near]
    zone_edges = scene.near_edges[: list_edges_near(scene.zone, x, y, reach, scene.near_edges)]
    if is_ellipse(scene, shape):
        total += _integrate_ellipse(scene, shape, near, zone_edges, overlap, gradient)
    for edge in range(scene.edge_starts[shape], scene.edge_starts[shape + 1]):
        segment = segment_at(scene.edges, edge)
        total += _integrate_segment(scene, shape, segment, near, zone_edges, overlap, gradient)
    return total


@step
def _integrate_zone(scene: Scene, overlap: bool, gradient: Floats) -> float:
    zone, total, none = scene.zone, 0.0, scene.near_edges[:0]
    for big in range(len(zone.big_boxes)):
        count = _list_shapes_near(scene, zone.big_boxes, big, scene.all_shapes, scene.shapes_around)
        around = scene.shapes_around[:count]
        for run in range(big * RUN, min(big * RUN + RUN, len(zone.boxes))):
            count = _list_shapes_near(scene, zone.boxes, run, around, scene.near_shapes)
            near = scene.near_shapes[:count]
            for edge in range(run * RUN, min(run * RUN + RUN, len(zone.edges)) if len(near) else 0):
                segment = segment_at(zone.edges, edge)
                total += _integrate_segment(scene, ZONE, segment, near, none, overlap, gradient)
    return total


@step
def _list_shapes_near(scene: Scene, boxes: Floats, row: int, among: Ints, found: Ints) -> int:
    count = 0
    for shape in among:
        x, y = scene.frames[shape, X], scene.frames[shape, Y]
        found[count] = shape
        count += box_is_near(boxes, row, x, y, scene.reach[shape])
    return count


@step
def _jump(scene: Scene, shape: int, near: Ints, x: float, y: float, overlap: bool) -> int:
    """By how much the integrand rises on stepping inward across this boundary at (x, y)."""
    depth = 0
    for other in near:
        depth += contains(scene, other, x, y)
        if depth and not overlap:
            break
    if shape == ZONE:
        return -depth if overlap else depth
    if overlap:
        return depth + (not encloses(scene.zone, x, y))
    return int(depth == 0 and encloses(scene.zone, x, y))


@step
def _add_piece_gradient(
    scene: Scene, shape: int, piece: Segment, jump: int, gradient: Floats
) -> None:
    x0, y0, x1, y1 = piece
    x, y = scene.frames[shape, X], scene.frames[shape, Y]
    gradient[shape, 0] += jump * (y1 - y0)
    gradient[shape, 1] += jump * (x0 - x1)
    gradient[shape, 2] += (
        jump * (square(x0 - x) + square(y0 - y) - square(x1 - x) - square(y1 - y)) / 2
    )


@step
def _integrate_segment(
    scene: Scene,
    shape: int,
    segment: Segment,
    near: Ints,
    zone_edges: Ints,
    overlap: bool,
    gradient: Floats,
) -> float:
    count = 0
    for other in near:
        count = crossings.cut_segment_by_shape(scene, segment, other, count)
    for edge in zone_edges:
        count = crossings.cut_segment_by_segment(
            scene, segment, segment_at(scene.zone.edges, edge), count
        )
    crossings.sort_cuts(scene.cuts, count)
    scene.cuts[count] = 1.0
    x, y, dx, dy = segment[0], segment[1], segment[2] - segment[0], segment[3] - segment[1]
    total, start = 0.0, 0.0
    for end in scene.cuts[: count + 1]:
        middle = (start + end) / 2
        jump = _jump(scene, shape, near, x + middle * dx, y + middle * dy, overlap)
        total += jump * (end - start) * (x * dy - y * dx) / 2
        if jump and shape != ZONE:
            _add_piece_gradient(
                scene,
                shape,
                (x + start * dx, y + start * dy, x + end * dx, y + end * dy),
                jump,
                gradient,
            )
        start = end
    return total


@step
def _point_on_ellipse(scene: Scene, shape: int, angle: float) -> tuple[float, float]:
    u, v = scene.axes[shape, 0] * math.cos(angle), scene.axes[shape, 1] * math.sin(angle)
    x, y, cos, sin = (
        scene.frames[shape, X],
        scene.frames[shape, Y],
        scene.frames[shape, COS],
        scene.frames[shape, SIN],
    )
    return x + cos * u - sin * v, y + sin * u + cos * v


@step
def _integrate_ellipse(
    scene: Scene, shape: int, near: Ints, zone_edges: Ints, overlap: bool, gradient: Floats
) -> float:
    count, cuts = 0, scene.cuts
    for other in near:
        count = crossings.cut_ellipse_by_shape(scene, shape, other, count)
    for edge in zone_edges:
        count = crossings.cut_ellipse_by_segment(
            scene, shape, segment_at(scene.zone.edges, edge), count
        )
    if count == 0:
        cuts[0], count = 1.0, 1
    crossings.sort_cuts(cuts, count)
    cuts[count] = cuts[0] + 2 * math.pi
    total, x, y = 0.0, scene.frames[shape, X], scene.frames[shape, Y]
    for arc in range(count):
        middle_x, middle_y = _point_on_ellipse(scene, shape, (cuts[arc] + cuts[arc + 1]) / 2)
        jump = _jump(scene, shape, near, middle_x, middle_y, overlap)
        if jump:
            x0, y0 = _point_on_ellipse(scene, shape, cuts[arc])
            x1, y1 = _point_on_ellipse(scene, shape, cuts[arc + 1])
            sector = scene.axes[shape, 0] * scene.axes[shape, 1] * (cuts[arc + 1] - cuts[arc])
            total += jump * (sector + x * (y1 - y0) - y * (x1 - x0)) / 2
            _add_piece_gradient(scene, shape, (x0, y0, x1, y1), jump, gradient)
    return total


@step
def _overlap_of_circles(scene: Scene, shape: int, other: int, gradient: Floats) -> float:
    """Integrate the overlap of two circles, which shrinks at the rate of its chord."""
    dx = scene.frames[shape, X] - scene.frames[other, X]
    dy = scene.frames[shape, Y] - scene.frames[other, Y]
    first, second, apart = scene.reach[shape], scene.reach[other], math.sqrt(dx * dx + dy * dy)
    if apart <= abs(first - second):
        return math.pi * square(min(first, second))
    to_chord = (square(apart) + (first - second) * (first + second)) / (2 * apart)
    half_chord = math.sqrt(max(0.0, square(first) - square(to_chord)))
    for axis, offset in enumerate((dx, dy)):
        gradient[shape, axis] -= 2 * half_chord * offset / apart
        gradient[other, axis] += 2 * half_chord * offset / apart
    sectors = square(first) * math.atan2(half_chord, to_chord)
    return sectors + square(second) * math.atan2(half_chord, apart - to_chord) - apart * half_chord
