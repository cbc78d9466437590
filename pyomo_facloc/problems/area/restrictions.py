"""The user's limits on placements, in the zone's plane: checking them, and refuting them."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.problems.area.geometry.outline import make_outline
from pyomo_facloc.problems.area.geometry.scene import Units
from pyomo_facloc.problems.area.limits import Limits

#: A limit may be missed by this much, and the search aims this much inside it, in typical radii.
MAY_MISS_BY, INNER_MARGIN = 1e-9, 1e-7


@dataclass(frozen=True)
class Restrictions:
    ids: Sequence[Hashable]
    lower: Floats
    upper: Floats
    pairs: Ints
    nearest: Floats
    farthest: Floats
    #: Where centres may be, or `None` for anywhere within the bounds.
    region: BaseGeometry | None
    units: Units

    @property
    def is_fixed(self) -> Flags:
        return self.lower == self.upper

    def limits(self) -> Limits:
        units = self.units
        spare = np.clip((self.farthest - self.nearest) / 2 / units.length, 0, INNER_MARGIN)
        region = shapely.Polygon()
        if self.region is not None:
            scaled = units.shrink(self.region)
            region = scaled.buffer(-INNER_MARGIN, join_style="mitre") or scaled
        return Limits(
            units.to_pose(self.lower),
            units.to_pose(self.upper),
            self.pairs,
            np.where(self.nearest > 0, self.nearest / units.length + spare, 0.0),
            self.farthest / units.length - spare,
            make_outline(region),
        )

    def objection(self, placements: Floats) -> str:
        """The first limit that these placements break; empty if none."""
        slack = MAY_MISS_BY * self.units.length + 1e-15 * float(np.abs(self.units.origin).max())
        outside = (placements < self.lower - slack) | (placements > self.upper + slack)
        for shape, axis in np.argwhere(outside)[:1].tolist():
            return f"{('x', 'y', 'theta')[axis]}[{self.ids[shape]}] is outside its bounds."
        if self.region is not None:
            is_allowed = shapely.dwithin(self.region, shapely.points(placements[:, :2]), slack)
            if not is_allowed.all():
                return f"The centre of area {self.ids[is_allowed.argmin()]!r} is not where allowed."
        apart = np.hypot(*(placements[self.pairs[:, 0], :2] - placements[self.pairs[:, 1], :2]).T)
        for pair in np.flatnonzero(
            (apart < self.nearest - slack) | (apart > self.farthest + slack)
        )[:1]:
            side = "under the minimum" if apart[pair] < self.nearest[pair] else "over the maximum"
            return f"Areas {self._name_pair(pair)} are {apart[pair]:.6g} apart, {side}."
        return ""

    def why_infeasible(self) -> str | None:
        """A proof in words that no placement exists, where one is easily seen."""
        room = [self._room_of(shape) for shape in range(len(self.ids))]
        for name, own_room in zip(self.ids, room, strict=True):
            if own_room.is_empty:
                return (
                    f"Area {name!r} has nowhere to be: its centre cannot be in the allowed region."
                )
        return self._pair_conflict(room) or self._why_too_crowded(shapely.union_all(room))

    def _room_of(self, shape: int) -> shapely.Geometry:
        low, high = self.lower[shape, :2], self.upper[shape, :2]
        if (self.lower[shape] > self.upper[shape]).any():
            return shapely.Polygon()
        box = shapely.multipoints([low, (low[0], high[1]), high, (high[0], low[1])]).convex_hull
        if self.region is None:
            return box
        is_point = box.geom_type == "Point" and self.region.dwithin(
            box, MAY_MISS_BY * self.units.length
        )
        return box if is_point else box.intersection(self.region)

    def _pair_conflict(self, room: list[BaseGeometry]) -> str | None:
        left, bottom, right, top = shapely.bounds(room).T
        first, second, slack = *self.pairs.T, MAY_MISS_BY * self.units.length
        spans = [
            (high[first] - low[second], high[second] - low[first])
            for low, high in ((left, right), (bottom, top))
        ]
        most = np.hypot(*(np.maximum(*span) for span in spans))
        least = np.hypot(*(np.maximum(0, -np.minimum(*span)) for span in spans))
        for pair in np.flatnonzero(self.nearest > most + slack)[:1]:
            return (
                f"The spacing is impossible: areas {self._name_pair(pair)} must be "
                f"{self.nearest[pair]:g} apart, but can be at most {most[pair]:.6g}."
            )
        for pair in np.flatnonzero(self.farthest < least - slack)[:1]:
            return (
                f"The spacing is impossible: areas {self._name_pair(pair)} must be within "
                f"{self.farthest[pair]:g}, but are at least {least[pair]:.6g} apart."
            )
        return None

    def _why_too_crowded(self, room: BaseGeometry) -> str | None:
        """Apply Oler's bound on how many points a given distance apart fit in a convex set."""
        count = len(self.ids)
        if (
            count < 2
            or len(self.pairs) < math.comb(count, 2)
            or not (gap := self.nearest.min()) > 0
        ):
            return None
        hull, widest = room.convex_hull, self.farthest.max()
        perimeter = hull.length if hull.area else 2 * hull.length
        area, perimeter = min(hull.area, math.pi * widest**2 / 4), min(perimeter, math.pi * widest)
        most = int(2 / math.sqrt(3) * area / gap**2 + perimeter / (2 * gap) + 1 + 1e-9)
        if count <= most:
            return None
        return f"The spacing is impossible: at most {most} centres fit {gap:g} apart, not {count}."

    def _name_pair(self, pair: Any) -> str:
        first, second = (self.ids[shape] for shape in self.pairs[pair])
        return f"{first!r} and {second!r}"
