"""The zone and the service areas of the continuous problem."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely
from shapely import affinity

from pyomo_facloc.data import antimeridian
from pyomo_facloc.data.checks import non_negative, unique_ids
from pyomo_facloc.errors import InputError


def _positive(name: str, value: Any) -> float:
    if non_negative(name, value) == 0:
        raise InputError(f"{name} must be positive, but is 0.")
    return float(value)


@dataclass(frozen=True)
class Ellipse:
    """An ellipse has semi-axis `a` along its placement's angle `theta`, and `b` across it."""

    a: float
    b: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "a", _positive("An ellipse's semi-axis a", self.a))
        object.__setattr__(self, "b", _positive("An ellipse's semi-axis b", self.b))

    @property
    def area(self) -> float:
        return math.pi * self.a * self.b


class Circle(Ellipse):
    """A disc of radius `r`."""

    def __init__(self, r: float) -> None:
        super().__init__(*[_positive("A circle's radius", r)] * 2)

    @property
    def r(self) -> float:
        return self.a

    def __repr__(self) -> str:
        return f"Circle(r={self.r})"


#: An area to place.
Shape: TypeAlias = Circle | Ellipse | shapely.Geometry


@dataclass(frozen=True)
class Zone:
    """A zone is the region that `AreaCoverage` covers.

    Args:
        geometry: A shapely polygon or multipolygon.
        geographic: Whether it is in longitude and latitude. Sizes are then in km.
        name: The name that summaries and plots show.
        notes: Remarks that summaries show.
        crs: The coordinate system of a planar zone, for GeoJSON output.
    """

    geometry: shapely.Geometry
    geographic: bool = False
    name: str = ""
    notes: tuple[str, ...] = ()
    #: The coordinate system of a planar zone, for GeoJSON output.
    crs: str = ""

    def __post_init__(self) -> None:
        geometry = checked_region("The zone", self.geometry, self.geographic)
        object.__setattr__(self, "geometry", geometry)
        if self.geographic and (np.abs(shapely.get_coordinates(self.geometry)) > (180, 90)).any():
            raise InputError(
                "The zone is taken as longitude and latitude, but reaches beyond ±180 or ±90. "
                "If it is planar, pass geographic=False (--metric euclidean)."
            )


class AreaCase(NamedTuple):
    """The arguments of `AreaCoverage`, in order."""

    zone: Zone
    areas: dict[Hashable, Shape]


def checked_region(
    what: str, geometry: shapely.Geometry, in_degrees: bool = False
) -> shapely.Geometry:
    """A valid polygon or multipolygon, with its inside on the left of every edge.

    In degrees, one that steps across longitude 180 is cut there.
    """
    if not isinstance(geometry, shapely.Polygon | shapely.MultiPolygon):
        kind = getattr(geometry, "geom_type", type(geometry).__name__)
        raise InputError(f"{what} must be a shapely polygon or multipolygon, not a {kind}.")
    is_on_the_globe = in_degrees and (np.abs(shapely.get_coordinates(geometry)) <= (180, 90)).all()
    if is_on_the_globe and (joined := antimeridian.in_one_piece(geometry)).is_valid:
        geometry = antimeridian.cut_at_the_edge(joined)
    if not geometry.is_valid:
        reason, _, where = shapely.is_valid_reason(geometry).partition("[")
        problem = (
            "crosses itself" if "self-intersection" in reason.lower() else f"is invalid ({reason})"
        )
        at = f" at ({where.rstrip(']').replace(' ', ', ')})" if where else ""
        raise InputError(f"{what} {problem}{at}. List the vertices in order along the boundary.")
    if not geometry.area > 0:
        raise InputError(f"{what} has no area.")
    return shapely.orient_polygons(shapely.force_2d(geometry))


def checked_areas(areas: Any) -> dict[Hashable, Shape]:
    """Ellipses, and polygons moved so that their centroid is at the origin, by id."""
    if isinstance(areas, str) or not isinstance(areas, Iterable):
        raise InputError("Give the areas as a list or dict of fl.Circle, fl.Ellipse or polygons.")
    by_id = dict(areas) if isinstance(areas, Mapping) else dict(enumerate(areas))
    if not by_id:
        raise InputError("Give at least one area to place.")
    ids = unique_ids("service area", by_id, len(by_id))
    return {name: _centred(name, shape) for name, shape in zip(ids, by_id.values(), strict=True)}


def _centred(name: Hashable, shape: Shape) -> Shape:
    if isinstance(shape, Ellipse):
        return shape
    polygon = checked_region(f"Area {name!r}, if no fl.Circle or fl.Ellipse,", shape)
    return affinity.translate(polygon, -polygon.centroid.x, -polygon.centroid.y)


def is_round(shape: Shape) -> bool:
    return isinstance(shape, Ellipse) and shape.a == shape.b


def reach_of(shape: Shape) -> float:
    """The distance from the centre to the farthest point."""
    if isinstance(shape, Ellipse):
        return max(shape.a, shape.b)
    return float(np.hypot(*shapely.get_coordinates(shape).T).max())


def placed(shape: Shape, x: float, y: float, theta: float) -> shapely.Geometry:
    """The shape as a polygon at its placement; an ellipse gets 256 sides."""
    if isinstance(shape, Ellipse):
        shape = affinity.scale(shapely.Point(0, 0).buffer(1, 64), shape.a, shape.b, origin=(0, 0))
    cos, sin = math.cos(theta), math.sin(theta)
    return affinity.affine_transform(shape, [cos, -sin, sin, cos, x, y])
