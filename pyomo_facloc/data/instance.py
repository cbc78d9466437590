"""An instance: demand points, candidate sites and the distances between them."""

from collections.abc import Hashable, Iterable, Mapping
from copy import copy
from difflib import get_close_matches
from functools import cached_property
from itertools import islice
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from pyomo_facloc.arrays import Floats, Plan, positions
from pyomo_facloc.data import checks
from pyomo_facloc.data.columns import (
    describe,
    find_column,
    find_coordinates,
    named_column,
    plain,
    usual_names,
)
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.data.metrics import METRICS
from pyomo_facloc.data.plausibility import check_instance, unchecked
from pyomo_facloc.data.raster import Raster
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.formats.quantities import unit_named
from pyomo_facloc.data.route import Route
from pyomo_facloc.errors import InputError, listing, warn
from pyomo_facloc.memory import require_matrix
from pyomo_facloc.printing import printable

METRIC_ALIASES = {"haversine": "great-circle", "cityblock": "manhattan"}
#: The arguments of `Instance` that only label it, and on which no plan depends.
LABELS = ("crs", "name", "unit", "notes")
#: The arguments that list sites, and those that hold any other data.
SITE_LISTS = ("existing", "forbidden", "competitors")
DATA = (
    *("distances", "weights", "demand_ids", "site_ids", "demand_xy", "site_xy", "geographic"),
    *("loads", "groups", "boundaries", "capacities", "costs", "attractions", "p", *SITE_LISTS),
)


class Instance:
    """The data of a location problem.

    Assigning to an attribute does in place what `replace` does to a copy. A model keeps the data
    that it was made with.

    Args:
        distances: A demand × site array or DataFrame. `inf` or a mask means no route.
        weights: One per demand point, 1 by default. A Series or dict is matched by id.
        demand_ids: The points' ids. By default they are a DataFrame's index, or else 0, 1, ...
        site_ids: The sites' ids. By default they are a DataFrame's columns, or else 0, 1, ...
        demand_xy: The points' coordinates, for maps.
        site_xy: The sites' coordinates, for maps.
        geographic: Whether coordinates are (longitude, latitude).
        crs: The coordinate system of planar coordinates, for GeoJSON output.
        loads: What each point uses of a capacity, matched like weights. By default its weight.
        groups: A label for each point, matched like weights, for `Solution.by_group`.
        boundaries: A shapely polygon or `None` for each point, in its coordinates, for maps.
        capacities: The most load that each site serves, matched like weights.
        costs: The cost of opening each site, matched like weights.
        attractions: How strongly each site draws customers, matched like weights.
        existing: The sites that models fix open, as ids or booleans.
        forbidden: The sites that models fix closed, as ids or booleans.
        competitors: A flag for each site, or the ids of those that belong to others. They are
            forbidden too.
        p: The number of sites that models open when they are given none.
        name: The name that summaries and plots show.
        unit: The name of the distances' unit.
        notes: Remarks that summaries show.
    """

    #: The `role`, `name` and `sha256` of each file or table that it was read from.
    inputs: tuple[dict[str, str], ...] = ()
    #: Which way its trips run, and along which streets, as far as its source says.
    route = Route()
    #: The grid whose cells are the demand points, if they were read from a raster.
    raster: Raster | None = None
    #: A polygon for each site, which models take for its reach if they are given no radius.
    site_areas: tuple[shapely.Geometry, ...] | None = None
    #: Whether there are routes only from within those polygons.
    is_cut_to_areas = False
    #: Today's vehicles by site, if `read_instance` was given their column. `evaluate` takes them.
    units: Mapping[Hashable, int] = MappingProxyType({})

    def __init__(
        self,
        distances: Any,
        weights: Any = None,
        *,
        demand_ids: Iterable[Hashable] | None = None,
        site_ids: Iterable[Hashable] | None = None,
        demand_xy: Any = None,
        site_xy: Any = None,
        geographic: bool = False,
        crs: str = "",
        loads: Any = None,
        groups: Any = None,
        boundaries: Any = None,
        capacities: Any = None,
        costs: Any = None,
        existing: Iterable[Hashable] = (),
        forbidden: Iterable[Hashable] = (),
        attractions: ArrayLike | Mapping[Hashable, float] | None = None,
        competitors: Iterable[Hashable] | None = None,
        p: int | None = None,
        name: str = "",
        unit: str = "",
        notes: Iterable[str] = (),
    ) -> None:
        is_frame = isinstance(distances, pd.DataFrame)
        if is_frame:
            demand_ids = distances.index if demand_ids is None else demand_ids
            site_ids = distances.columns if site_ids is None else site_ids
        if isinstance(distances, np.ma.MaskedArray):
            distances = np.where(np.ma.getmaskarray(distances), np.inf, distances.data)
        if not isinstance(distances, Distances):
            distances = checks.as_array("the distance matrix", distances)
        if len(distances.shape) != 2 or 0 in distances.shape:
            raise InputError(
                "Distances must be a demand × site matrix with at least one of each, "
                f"but have shape {distances.shape}."
            )
        self.demand_ids = checks.unique_ids("demand point", demand_ids, distances.shape[0])
        self.site_ids = checks.unique_ids("site", site_ids, distances.shape[1])
        self.n_demand, self.n_sites = len(self.demand_ids), len(self.site_ids)
        if not isinstance(distances, Distances):
            distances = Distances.from_matrix(self._checked_matrix(distances, is_frame))
        self.distances: Distances = distances
        weights = np.ones(self.n_demand) if weights is None else weights
        self.weights = _frozen(checks.amounts("weight", "demand point", weights, self.demand_ids))
        if loads is not None:
            loads = _frozen(checks.amounts("load", "demand point", loads, self.demand_ids))
        self.loads: Floats = self.weights if loads is None else loads
        self.groups = None if groups is None else checks.labels(groups, self.demand_ids)
        self.grouped_by = str(getattr(groups, "name", None) or "")
        self.boundaries = (
            None if boundaries is None else checks.polygons(boundaries, self.demand_ids)
        )
        self.geographic = geographic
        self.demand_xy = self._checked_xy("demand point", demand_xy, self.demand_ids)
        self.site_xy = self._checked_xy("site", site_xy, self.site_ids)
        self.crs, self.p = crs, p
        self.capacities = self._checked_amounts("capacity", capacities)
        self.costs = self._checked_amounts("cost", costs)
        self.existing, self._forbidden_as_given = (
            tuple(self.site_ids[site] for site in self.plan_of(self._listed(name, ids)))
            for name, ids in (("existing", existing), ("forbidden", forbidden))
        )
        self.attractions = self._checked_amounts("attraction", attractions)
        rivals = self.plan_of(checks.flagged_ids("competitors", competitors, self.site_ids))
        self.competitors = tuple(self.site_ids[site] for site in rivals)
        if both := set(self.existing) & set(self.competitors):
            raise InputError(f"Site {listing(map(repr, both))} is both existing and a competitor.")
        barred = np.union1d(self.plan_of(self._forbidden_as_given), rivals)
        self.forbidden = tuple(self.site_ids[site] for site in barred)
        if both := set(self.existing) & set(self.forbidden):
            raise InputError(f"Site {listing(map(repr, both))} is both existing and forbidden.")
        self.name, self.unit, self.notes = name, unit, tuple(notes)
        #: Copies share this for as long as they hold the same data.
        self._revision = object()
        check_instance(self)

    def replace(self, **changes: object) -> "Instance":
        """Return a copy with other values for some arguments, checked as a new instance is.

        What was derived follows. Loads that were not given are the new weights, and distances that
        came from coordinates are measured between the new ones. A DataFrame is matched by id.
        """
        if unknown := [name for name in changes if name not in DATA + LABELS]:
            raise InputError(
                f"An instance has no {listing(unknown)} to replace. "
                f"Choose from {listing(sorted(DATA + LABELS), most=30)}."
            )
        arguments: dict[str, Any] = self._arguments() | changes
        if isinstance(table := changes.get("distances"), pd.DataFrame):
            arguments["distances"] = checks.table_in_id_order(
                table, arguments["demand_ids"], arguments["site_ids"]
            )
        with unchecked():
            made = self._copy_with(**vars(Instance(**arguments)))
        if "demand_xy" in changes:
            made.raster = None
        if "groups" not in changes:
            made.grouped_by = self.grouped_by
        if "distances" in changes:
            made = made._copy_with(route=Route(), is_cut_to_areas=False)
        elif self.distances.metric != "matrix" and changes.keys() & {"demand_xy", "site_xy"}:
            if made.demand_xy is None or made.site_xy is None:
                raise InputError("The distances come from the coordinates, so those must stay.")
            measured = Distances.from_points(made.demand_xy, made.site_xy, self.distances.metric)
            made = made._with_distances(measured)
        if changes.keys() & {"distances", "demand_xy", "site_xy", "geographic"}:
            check_instance(made)
        return made

    def _arguments(self) -> dict[str, Any]:
        """The arguments that would make this instance again."""
        arguments = {name: getattr(self, name) for name in DATA + LABELS}
        arguments["forbidden"] = self._forbidden_as_given
        arguments["loads"] = None if self.loads is self.weights else self.loads
        for name in SITE_LISTS:  # flags still hold if the sites are renamed
            listed = set(arguments[name])
            arguments[name] = [site in listed for site in self.site_ids] if listed else ()
        return arguments

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("n_demand", "n_sites") and name in vars(self):
            raise InputError(f"{name} follows from the distances, so it cannot be set.")
        is_in_km = name == "unit" and self.distances.metric == "great-circle"
        if is_in_km and unit_named(str(value)) not in (None, "km"):
            raise InputError(f"These distances are in km, so the unit cannot be {value!r}.")
        is_new = "_revision" in vars(self) and not hasattr(self, name) and name[:1] != "_"
        if is_new and (meant := get_close_matches(name, DATA, 1, 0.75)):
            warn(f"No model reads an instance's {name!r}. Did you mean {meant[0]!r}?")
        is_replaced = name in DATA and name in vars(self)
        vars(self).update(vars(self.replace(**{name: value})) if is_replaced else {name: value})

    @classmethod
    def from_points(
        cls,
        demand: Any,
        sites: Any = None,
        weights: Any = None,
        metric: str | None = None,
        *,
        demand_ids: Iterable[Hashable] | None = None,
        site_ids: Iterable[Hashable] | None = None,
        **details: Any,
    ) -> "Instance":
        """Make an instance from coordinates. Distances are computed when needed.

        Args:
            demand: (x, y) pairs, or a DataFrame with `x` and `y` or `lon` and `lat` columns.
            sites: Likewise. By default every demand point is a candidate.
            weights: As for `Instance`, or a column of `demand`. By default the column called
                `demand`, `weight`, `population` or the like, if there is one.
            metric: `euclidean`, `euclidean-floor` (rounded down), `manhattan`, or `great-circle`
                for km between (longitude, latitude) pairs. By default the column names decide.
            details: `capacities`, `existing`, `name` and the like, as for `Instance`. `loads` and
                `groups` may also be columns of `demand`.
        """
        if hasattr(demand, "geometry") or hasattr(sites, "geometry"):
            demand, sites, located = _from_geometry(demand, sites)
            details = located | details
        if sites is None and site_ids is not None:
            raise InputError("site_ids needs sites: without them, sites take the demand ids.")
        if isinstance(demand, pd.DataFrame) and (weights is None or isinstance(weights, str)):
            weights = _weight_column(demand, weights)
        if isinstance(demand, pd.DataFrame) and isinstance(details.get("loads"), str):
            details["loads"] = _weight_column(demand, details["loads"])
        if isinstance(demand, pd.DataFrame) and isinstance(column := details.get("groups"), str):
            index = demand.index if demand_ids is None else (demand_ids := list(demand_ids))
            details["groups"] = pd.Series(_weight_column(demand, column), index, name=column)
        here, demand_ids, in_degrees = _points("demand point", demand, demand_ids)
        there, sites_in_degrees = here, in_degrees
        if sites is None:
            site_ids = demand_ids
        else:
            there, site_ids, sites_in_degrees = _points("site", sites, site_ids)
        if {in_degrees, sites_in_degrees} == {True, False}:
            raise InputError("Demand and sites must both be in degrees, or both in x and y.")
        is_unclear = metric is None and in_degrees is False and not details.get("crs")
        metric = metric_named(metric, bool(in_degrees or sites_in_degrees))
        geographic = metric == "great-circle"
        demand_xy = checks.coordinates("demand point", here, demand_ids, geographic)
        site_xy = checks.coordinates("site", there, tuple(site_ids or ()), geographic)
        if is_unclear:
            geography.warn_if_like_degrees(np.vstack([demand_xy, site_xy]), "The demand table")
        if geographic:
            details.setdefault("unit", "km")
        return cls(
            Distances.from_points(demand_xy, site_xy, metric),
            weights,
            demand_ids=demand_ids,
            site_ids=site_ids,
            demand_xy=demand_xy,
            site_xy=site_xy,
            geographic=geographic,
            **details,
        )

    def _copy_with(self, **values: object) -> "Instance":
        """A copy with these attributes, which are not checked."""
        changed = copy(self)
        vars(changed).update(values)
        return changed

    def _with_demand(self, points: Any) -> "Instance":
        """A copy with only the demand points at these positions, in that order."""
        weights = _frozen(self.weights[points])
        listed = {name: getattr(self, name) for name in ("demand_ids", "groups", "boundaries")}
        return self._copy_with(
            n_demand=len(weights),
            weights=weights,
            loads=weights if self.loads is self.weights else _frozen(self.loads[points]),
            demand_xy=None if self.demand_xy is None else _frozen(self.demand_xy[points]),
            distances=self.distances.of_points(points),
            **{name: each and tuple(each[k] for k in points) for name, each in listed.items()},
        )

    def _with_distances(self, distances: Distances) -> "Instance":
        """A copy with other distances between the same points and sites."""
        return self._copy_with(distances=distances)

    def _within_site_areas(self) -> "Instance":
        """A copy in which a site has routes only to the points in its polygon, or on its edge."""
        if self.site_areas is None or self.is_cut_to_areas:
            return self
        if self.demand_xy is None:
            raise InputError("Service areas need demand points with coordinates.")
        points = shapely.STRtree(shapely.points(self.demand_xy))
        sites, inside = points.query(np.array(self.site_areas, dtype=object), "intersects")
        if not len(inside):
            raise InputError(
                "No demand point lies in any site's polygon. If they are service areas, check that "
                "both files name their coordinate system. If they are not, give a radius."
            )
        require_matrix(self.n_demand, self.n_sites)
        matrix = np.full((self.n_demand, self.n_sites), np.inf)
        matrix[inside, sites] = self.distances.block()[inside, sites]
        cut = self._with_distances(Distances.from_matrix(matrix))
        note = "A site serves only the points in its service area."
        if self.distances.metric != "matrix":
            note += " Within it, distances are straight lines."
        cut.is_cut_to_areas, cut.notes = True, (*self.notes, note)
        return cut

    def _with_site_ids(self, ids: Iterable[Hashable] | None) -> "Instance":
        """A copy whose sites have these ids, which may be pairs such as (site, phase)."""
        renamed = self._copy_with(site_ids=self.site_ids if ids is None else tuple(ids))
        vars(renamed).pop("_site_positions", None)
        return renamed

    def plan_of(self, sites: Iterable[Hashable]) -> Plan:
        """The positions of these site ids, in site order."""
        return plan_among(self._site_positions, sites)

    @cached_property
    def _site_positions(self) -> dict[Hashable, int]:
        return {site: position for position, site in enumerate(self.site_ids)}

    def _listed(self, name: str, sites: Iterable[Hashable] | None) -> Iterable[Hashable]:
        """Take True or False for each site, as well as ids."""
        if isinstance(sites, list | tuple | np.ndarray | pd.Series) and all(
            isinstance(each, bool | np.bool_) for each in sites
        ):
            return checks.flagged_ids(name, sites, self.site_ids)
        return () if sites is None else sites

    def _checked_matrix(self, array: np.ndarray, allow_missing: bool) -> Floats:
        def place(point: int, site: int) -> str:
            return f"The distance from {self.demand_ids[point]!r} to site {self.site_ids[site]!r}"

        matrix = checks.as_numbers(array, place)
        checks.reject(matrix < 0, matrix, place, "it must not be negative")
        missing = np.isnan(matrix)
        if not allow_missing:
            checks.reject(missing, matrix, place, "use inf where there is no route")
        elif missing.any():
            warn(f"{missing.sum():,} distances are missing and count as no route.")
            matrix[missing] = np.inf
        return matrix

    def _checked_amounts(self, name: str, given: Any) -> Floats | None:
        return (
            None if given is None else _frozen(checks.amounts(name, "site", given, self.site_ids))
        )

    def _checked_xy(self, kind: str, xy: Any, ids: checks.Ids) -> Floats | None:
        if xy is None:
            return None
        array = checks.as_array(f"the {kind} coordinates", xy)
        return _frozen(checks.coordinates(kind, array, ids, self.geographic))

    def __deepcopy__(self, memo: dict) -> "Instance":
        return copy(self)  # its arrays cannot be written to, so copies share them

    def __repr__(self) -> str:
        label = printable(f"{self.name}: ") if self.name else ""
        return (
            f"<Instance {label}{self.n_demand:,} demand points, {self.n_sites:,} sites, "
            f"{self.distances.metric} distances>"
        )


def plan_among(places: Mapping[Hashable, int], sites: Iterable[Hashable]) -> Plan:
    """Check the ids of a plan's sites, and return their places in order."""
    if isinstance(sites, str) or not isinstance(sites, Iterable):
        raise InputError(f"Give sites as a list of ids, such as [{sites!r}].")
    if isinstance(sites, Mapping):
        counts = checks.site_counts(sites)
        if several := [repr(site) for site, count in counts.items() if count > 1]:
            raise InputError(
                f"Site {listing(several)} is given several units, but here a site is only open or "
                "closed. fl.evaluate takes units for an ExpectedCover with per_site above 1."
            )
        plan_among(places, list(sites))  # a closed site must exist too
        sites = list(counts)
    chosen = [tuple(site) if isinstance(site, list) else site for site in sites]
    texts = [repr(site) if isinstance(site, tuple) else site for site in chosen]
    checks.unique_ids("listed site", texts, len(chosen))
    if unknown := [repr(site) for site in chosen if site not in places]:
        raise InputError(
            f"There is no site {listing(unknown)}. "
            f"Site ids look like {listing(map(repr, islice(places, 3)))}."
        )
    return positions(sorted(places[site] for site in chosen))


def metric_named(metric: str | None, in_degrees: bool) -> str:
    if metric is None:
        return "great-circle" if in_degrees else "euclidean"
    name = str(metric).lower().replace("_", "-")
    name = METRIC_ALIASES.get(name, name)
    if name not in METRICS:
        raise InputError(f"Unknown metric {metric!r}. Choose from {listing(METRICS)}.")
    return name


def _points(
    kind: str, given: Any, ids: Iterable[Hashable] | None
) -> tuple[np.ndarray, checks.Ids, bool | None]:
    """Coordinates, ids, and whether column names say degrees (`None` if there are no names)."""
    in_degrees = None
    if isinstance(given, pd.DataFrame):
        header = [str(name) for name in given.columns]
        columns = find_coordinates(header, f"The {kind} table")
        ids = given.index if ids is None else ids
        if columns is not None:
            given, in_degrees = given.iloc[:, [columns.x, columns.y]], columns.geographic
        elif len(header) != 2:
            raise InputError(f"The {kind} table needs x and y, or lon and lat. {describe(header)}")
    array = checks.as_array(f"the {kind} coordinates", given)
    if array.ndim != 2 or len(array) == 0:
        raise InputError(f"Give at least one {kind}, as (x, y) pairs; got shape {array.shape}.")
    return array, checks.unique_ids(kind, ids, len(array)), in_degrees


def _from_geometry(demand: Any, sites: Any) -> tuple[Any, Any, dict[str, Any]]:
    """GeoDataFrames as plain tables, in one coordinate system in which distances are true."""
    tables, system, details = [], None, dict[str, Any]()
    for kind, frame in (("demand", demand), ("sites", sites)):
        if hasattr(frame, "geometry"):
            shapes = geography.Geometry(
                list(frame.geometry), frame.crs.to_string() if frame.crs else ""
            )
            xy, crs, *_ = geography.locate(
                shapes, f"The {kind} table", "row", list(range(len(frame)))
            )
            system = crs if system is None else system
            xy = geography.reprojected(xy, crs, system) if crs and system else xy
            if kind == "demand":
                details["boundaries"] = geography.polygons_of(shapes, system)
            names = ("lon", "lat") if system == geography.DEGREES else ("x", "y")
            others = pd.DataFrame(frame).rename(columns=str)
            others = others[
                [name for name in others if plain(name) not in usual_names("x", "y", "lon", "lat")]
            ]
            frame = others.assign(**dict(zip(names, xy.T, strict=True)))
        tables.append(frame)
    if system and system != geography.DEGREES:
        details |= {"crs": system, "unit": geography.unit_of(system)}
    return tables[0], tables[1], details


def _weight_column(demand: pd.DataFrame, chosen: str | None) -> Any:
    header, source = [str(name) for name in demand.columns], "The demand table"
    if chosen is not None:
        return demand.iloc[:, named_column(header, chosen, source)].to_numpy()
    column = find_column(header, "weight", source)
    return None if column is None else demand.iloc[:, column].to_numpy()


def _frozen(array: Floats) -> Floats:
    array.setflags(write=False)
    return array
