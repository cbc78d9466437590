"""Where one boundary crosses another.

Each function appends to `scene.cuts` and returns the new count: angles in [-π, π] along an ellipse,
or shares in (0, 1) along a segment. A needless cut does no harm.
"""

import math

from pyomo_facloc.arrays import Floats
from pyomo_facloc.compiling import square, step
from pyomo_facloc.problems.area.geometry.scene import (
    COS,
    SIN,
    Scene,
    X,
    Y,
    in_unit_circle_frame,
    is_circle,
    is_ellipse,
)

Segment = tuple[float, float, float, float]
Quartic = tuple[float, float, float, float, float]

#: A crossing at a vertex must not slip between the two edges that meet there.
END_SLACK = 1e-12


@step
def segment_at(edges: Floats, edge: int) -> Segment:
    return edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]


@step
def _add_cut(scene: Scene, count: int, cut: float) -> int:
    scene.cuts[count] = cut
    return min(count + 1, len(scene.cuts) - 2)


@step
def _line_through_ellipse(scene: Scene, shape: int, segment: Segment) -> tuple[float, ...]:
    """The line in the ellipse's frame, as start and direction, and its two shares; NaN if none."""
    x0, y0, x1, y1 = segment
    u, v = in_unit_circle_frame(
        scene, shape, x0 - scene.frames[shape, X], y0 - scene.frames[shape, Y]
    )
    du, dv = in_unit_circle_frame(scene, shape, x1 - x0, y1 - y0)
    squared = du * du + dv * dv
    room = squared - square(u * dv - v * du)
    middle, half = -(u * du + v * dv) / squared, math.sqrt(room) / squared if room > 0 else math.nan
    return u, v, du, dv, middle - half, middle + half


@step
def cut_segment_by_segment(scene: Scene, segment: Segment, other: Segment, count: int) -> int:
    (x0, y0, x1, y1), (x2, y2, x3, y3) = segment, other
    turn = (x1 - x0) * (y3 - y2) - (y1 - y0) * (x3 - x2)
    if turn == 0:
        return count
    share = ((x2 - x0) * (y3 - y2) - (y2 - y0) * (x3 - x2)) / turn
    other_share = ((x2 - x0) * (y1 - y0) - (y2 - y0) * (x1 - x0)) / turn
    is_crossing = 0 < share < 1 and -END_SLACK <= other_share <= 1 + END_SLACK
    return _add_cut(scene, count, share) if is_crossing else count


@step
def cut_segment_by_shape(scene: Scene, segment: Segment, shape: int, count: int) -> int:
    if is_ellipse(scene, shape):
        for share in _line_through_ellipse(scene, shape, segment)[4:]:
            count = _add_cut(scene, count, share) if 0 < share < 1 else count
    for edge in range(scene.edge_starts[shape], scene.edge_starts[shape + 1]):
        count = cut_segment_by_segment(scene, segment, segment_at(scene.edges, edge), count)
    return count


@step
def cut_ellipse_by_segment(scene: Scene, shape: int, segment: Segment, count: int) -> int:
    u, v, du, dv, first, second = _line_through_ellipse(scene, shape, segment)
    for share in (first, second):
        if -END_SLACK <= share <= 1 + END_SLACK:
            count = _add_cut(scene, count, math.atan2(v + share * dv, u + share * du))
    return count


@step
def cut_ellipse_by_shape(scene: Scene, shape: int, other: int, count: int) -> int:
    if is_circle(scene, shape) and is_circle(scene, other):
        return _cut_circle_by_circle(scene, shape, other, count)
    if is_ellipse(scene, other):
        return _cut_ellipse_by_ellipse(scene, shape, other, count)
    for edge in range(scene.edge_starts[other], scene.edge_starts[other + 1]):
        count = cut_ellipse_by_segment(scene, shape, segment_at(scene.edges, edge), count)
    return count


@step
def _wrapped(angle: float) -> float:
    return angle - 2 * math.pi * ((angle > math.pi) - (angle < -math.pi))


@step
def _cut_circle_by_circle(scene: Scene, shape: int, other: int, count: int) -> int:
    dx = scene.frames[other, X] - scene.frames[shape, X]
    dy = scene.frames[other, Y] - scene.frames[shape, Y]
    own, theirs, squared = scene.reach[shape], scene.reach[other], dx * dx + dy * dy
    cosine = (squared + (own - theirs) * (own + theirs)) / (2 * own * math.sqrt(squared))
    if not abs(cosine) < 1:
        return count
    towards, spread = math.atan2(dy, dx), math.acos(cosine)
    return _add_cut(
        scene, _add_cut(scene, count, _wrapped(towards - spread)), _wrapped(towards + spread)
    )


@step
def _cut_ellipse_by_ellipse(scene: Scene, shape: int, other: int, count: int) -> int:
    """Find the angles at which one ellipse's boundary crosses another's.

    In the other's frame this boundary is c + p·cos t + q·sin t, which crosses where its length is
    1.
    """
    frames, (a, b) = scene.frames, scene.axes[shape]
    cos, sin = frames[shape, COS], frames[shape, SIN]
    cx, cy = in_unit_circle_frame(
        scene, other, frames[shape, X] - frames[other, X], frames[shape, Y] - frames[other, Y]
    )
    px, py = in_unit_circle_frame(scene, other, a * cos, a * sin)
    qx, qy = in_unit_circle_frame(scene, other, -b * sin, b * cos)
    cc, pp, qq, pq = cx * cx + cy * cy - 1, px * px + py * py, qx * qx + qy * qy, px * qx + py * qy
    for side in (1.0, -1.0):  # each half of the ellipse, with w = tan(t / 2) from -1 to 1
        cp, cq = side * (cx * px + cy * py), side * (cx * qx + cy * qy)
        quartic = (
            cc + pp + 2 * cp,
            4 * (cq + pq),
            2 * (cc - pp) + 4 * qq,
            4 * (cq - pq),
            cc + pp - 2 * cp,
        )
        count = _add_roots(scene, quartic, 0.0 if side > 0 else math.pi, count)
    return count


@step
def _quartic_at(quartic: Quartic, w: float) -> float:
    return quartic[0] + w * (quartic[1] + w * (quartic[2] + w * (quartic[3] + w * quartic[4])))


@step
def _add_roots(scene: Scene, quartic: Quartic, offset: float, count: int) -> int:
    """Add each root as a cut, in steps so short that the curvature rules out a missed one."""
    bend = 2 * abs(quartic[2]) + 6 * abs(quartic[3]) + 12 * abs(quartic[4])
    left, stride, end = -1 - 1e-9, 0.5, 1 + 1e-9
    at_left = _quartic_at(quartic, left)
    while left < end:
        right = min(end, left + stride)
        at_right, sag = _quartic_at(quartic, right), bend * square(right - left)
        changes_sign = (at_left > 0) != (at_right > 0)
        is_monotone = abs(at_right - at_left) >= sag / 2
        is_clear = not changes_sign and min(abs(at_left), abs(at_right)) >= sag / 8
        if not (is_monotone or is_clear) and stride > 1e-7:
            stride /= 2
            continue
        if changes_sign:
            root = _refine_root(quartic, left, right, at_left > 0)
            count = _add_cut(scene, count, _wrapped(offset + 2 * math.atan(root)))
        left, at_left, stride = right, at_right, 2 * stride
    return count


@step
def _refine_root(quartic: Quartic, left: float, right: float, falls: bool) -> float:
    """Close in on a root by Newton's method, kept inside the bracket."""
    w = (left + right) / 2
    for _ in range(60):
        value = _quartic_at(quartic, w)
        left, right = (w, right) if (value > 0) == falls else (left, w)
        slope = quartic[1] + w * (2 * quartic[2] + w * (3 * quartic[3] + w * 4 * quartic[4]))
        guess = w - value / slope
        if abs(guess - w) < 1e-13:
            return guess
        w = guess if left < guess < right else (left + right) / 2
    return w


@step
def sort_cuts(cuts: Floats, count: int) -> None:
    for last in range(1, count):
        cut, place = cuts[last], last
        while place > 0 and cuts[place - 1] > cut:
            cuts[place] = cuts[place - 1]
            place -= 1
        cuts[place] = cut
