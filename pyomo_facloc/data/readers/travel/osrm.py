"""The JSON of OSRM's table service: seconds and metres by position, with no ids."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.metrics import great_circle_km
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.travel.matrix import Matrix, warn_of_zeros
from pyomo_facloc.data.route import Route
from pyomo_facloc.errors import InputError, listing, warn

#: For each measure: its key, the unit that it is turned into, and the divisor that does so.
MEASURES = {"time": ("durations", "min", 60), "length": ("distances", "km", 1000)}
#: OSRM moves each place to a road. A place that is so many km from its own is a sign of a fault.
FAR_KM = 2.0


def is_osrm_table(text: str) -> bool:
    is_json = re.match(r"\s*\{", text) is not None
    return is_json and re.search(r'"(durations|distances)"\s*:\s*\[\s*\[', text) is not None


class OsrmTable:
    """The response of the table service, turned so that its rows are the demand points."""

    def __init__(self, text: str, source: str, measure: str | None, sites_first: bool) -> None:
        try:
            document: dict[str, Any] = json.loads(text)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{source}, line {error.lineno}: not valid JSON ({error.msg})."
            ) from None
        key, self._unit, divisor = MEASURES[
            measure or ("time" if "durations" in document else "length")
        ]
        if key not in document:
            raise InputError(f"{source} has no {key!r}. Ask OSRM for them with `annotations`.")
        try:
            values = np.array(document[key], dtype=float) / divisor
        except (TypeError, ValueError):
            raise InputError(f"{source}: {key!r} is not a table of numbers.") from None
        self.source, self._key, self._sites_first = source, key, sites_first
        self._values = np.where(np.isnan(values), np.inf, values)
        self._places = [_locations(document.get(name)) for name in ("sources", "destinations")]
        if sites_first:
            self._values, self._places = self._values.T, self._places[::-1]

    def places(self, side: int) -> pd.DataFrame:
        """Number the demand points (side 0) or the sites from 1, with any coordinates."""
        ids, xy = range(1, self._values.shape[side] + 1), self._places[side]
        located = {} if xy is None else {"lon": xy[:, 0], "lat": xy[:, 1]}
        return pd.DataFrame({"id": list(map(str, ids))} | located)

    def matrix(self, demand: Points, sites: Points) -> Matrix:
        """Join the rows and columns to these points in order, as nothing else can."""
        if self._values.shape != (len(demand.ids), len(sites.ids)):
            shape = self._values.shape[:: -1 if self._sites_first else 1]
            raise InputError(
                f"{self.source} has {shape[0]:,} sources and {shape[1]:,} destinations, but there "
                f"are {len(demand.ids):,} demand points and {len(sites.ids):,} sites. If its "
                "sources are the sites, pass --direction from-site."
            )
        for points, xy in zip((demand, sites), self._places, strict=True):
            self._check_places(points, xy)
        note = f"{self.source}: OSRM's {self._key}, joined to the points and sites in row order."
        route = Route("from-site" if self._sites_first else "to-site")
        matrix = Matrix(self._values, sites.ids, [note], False, sites is demand, self._unit, route)
        warn_of_zeros(matrix, demand.ids, self.source)
        if cut_off := np.isinf(self._values).sum():
            warn(f"{self.source}: {cut_off:,} of {self._values.size:,} pairs have no route.")
        return matrix

    def _check_places(self, points: Points, xy: Floats | None) -> None:
        if xy is None or points.xy is None or not points.geographic or len(xy) != len(points.xy):
            warn(
                f"{self.source} has no ids, so it is joined to {points.table.source} by row. "
                "Check that they are in the order of the request."
            )
        elif len(far := np.flatnonzero(great_circle_km(xy, points.xy) > FAR_KM)):
            warn(
                f"{self.source} is joined to {points.table.source} by row, but its places for "
                f"{listing(repr(points.ids[k]) for k in far)} are over {FAR_KM:g} km from theirs. "
                "Check that the rows are in the order of the request."
            )


def _locations(waypoints: object) -> Floats | None:
    if not isinstance(waypoints, list) or not all(isinstance(each, dict) for each in waypoints):
        return None
    xy = [each.get("location") for each in waypoints]
    return np.array(xy, dtype=float) if xy and all(xy) else None
