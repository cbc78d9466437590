"""The travel matrices of OSRM, openrouteservice and Valhalla: JSON by position, with no ids."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.metrics import great_circle_km
from pyomo_facloc.data.readers.formats.quantities import UNIT_SIZES, unit_named
from pyomo_facloc.data.readers.geography import DEGREES, reprojected
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.travel.matrix import Matrix
from pyomo_facloc.data.route import Route
from pyomo_facloc.errors import InputError, listing, warn

#: For each measure: the key of its table, its key in a cell of Valhalla's, and our unit for it.
MEASURES = {"time": ("durations", "time", "min"), "length": ("distances", "distance", "km")}
#: A router moves each place to a road. One that is so many km from its own is a sign of a fault.
OFF_KM = 2.0


def is_router_table(text: str) -> bool:
    table = r'"(durations|distances)"\s*:\s*\[\s*\[|"sources_to_targets"\s*:'
    return re.match(r"\s*\{", text) is not None and re.search(table, text) is not None


class RouterTable:
    """A router's response, turned so that its rows are the demand points."""

    def __init__(self, text: str, source: str, measure: str | None, sites_first: bool) -> None:
        try:
            document: dict[str, Any] = json.loads(text)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{source}, line {error.lineno}: not valid JSON ({error.msg})."
            ) from None
        try:
            self._router, tables, length_unit = _contents(document)
            key, _, self._unit = MEASURES[
                measure or ("time" if "durations" in tables else "length")
            ]
            values = np.array(tables[key], dtype=float) if key in tables else None
            targets = document.get("destinations", document.get("targets"))
            self._places = [_locations(document.get("sources")), _locations(targets)]
        except (AttributeError, LookupError, TypeError, ValueError):
            raise InputError(
                f"{source} is not a table of numbers as OSRM, openrouteservice or Valhalla write."
            ) from None
        if values is None or values.ndim != 2:
            raise InputError(
                f"{source} has no table of {key!r}. Ask the router for them, as with OSRM's "
                "`annotations`, or choose another --measure."
            )
        given = "s" if key == "durations" else unit_named(str(length_unit))
        if given is None:
            raise InputError(f"{source}: its units, {length_unit!r}, are not m, km or miles.")
        values /= 1 / UNIT_SIZES[given]  # 60 and 1,000 are exact, and their inverses are not
        self.source, self._key, self._sites_first = source, key, sites_first
        self._values = np.where(np.isnan(values), np.inf, values)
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
        note = f"{self.source}: {self._router}'s {self._key}, joined to points and sites by row."
        route = Route("from-site" if self._sites_first else "to-site")
        if cut_off := np.isinf(self._values).sum():
            warn(f"{self.source}: {cut_off:,} of {self._values.size:,} pairs have no route.")
        return Matrix(self._values, sites.ids, [note], False, sites is demand, self._unit, route)

    def _check_places(self, points: Points, xy: Floats | None) -> None:
        if xy is None or points.xy is None or not points.crs or len(xy) != len(points.xy):
            warn(
                f"{self.source} has no ids, so it is joined to {points.table.source} by row. "
                "Check that they are in the order of the request."
            )
            return
        own = reprojected(points.xy, points.crs, DEGREES)
        if len(far := np.flatnonzero(great_circle_km(xy, own) > OFF_KM)):
            warn(
                f"{self.source} is joined to {points.table.source} by row, but its places for "
                f"{listing(repr(points.ids[k]) for k in far)} are over {OFF_KM:g} km from theirs. "
                "Check that the rows are in the order of the request."
            )


def _contents(document: dict[str, Any]) -> tuple[str, dict[str, object], object]:
    """Give the router's name, its tables by their keys, and the unit of its lengths."""
    if (cells := document.get("sources_to_targets")) is None:
        query = document.get("metadata", {}).get("query")
        unit = (query or document).get("units", "m")
        return "OSRM" if query is None else "openrouteservice", document, unit
    if isinstance(cells, list):  # the verbose form
        cells = {
            key: [[cell[name] for cell in row] for row in cells]
            for key, name, _ in MEASURES.values()
            if name in cells[0][0]
        }
    return "Valhalla", cells, document.get("units", "km")


def _locations(waypoints: object) -> Floats | None:
    if isinstance(waypoints, list) and len(waypoints) == 1 and isinstance(waypoints[0], list):
        waypoints = waypoints[0]  # Valhalla may wrap them in a second list
    if not isinstance(waypoints, list) or not all(isinstance(each, dict) for each in waypoints):
        return None
    xy = [
        (each["lon"], each["lat"]) if "lon" in each else each.get("location") for each in waypoints
    ]
    return np.array(xy, dtype=float) if xy and all(xy) else None
