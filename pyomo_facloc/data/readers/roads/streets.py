"""Trips between places with coordinates, along a network of streets."""

from typing import NamedTuple

import numpy as np
import shapely

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.data import antimeridian
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.formats.quantities import LENGTHS
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.roads.network import Network, main_part, straight_lengths
from pyomo_facloc.data.readers.roads.shortest_paths import trip_lengths
from pyomo_facloc.data.readers.roads.snapping import snap
from pyomo_facloc.data.readers.travel.matrix import Matrix
from pyomo_facloc.data.route import Route
from pyomo_facloc.errors import InputError, listing, warn

#: A place is far off at so many km or, in an unknown unit, at this share of the streets' extent.
OFF_STREET_KM, FAR_SHARE = 0.5, 0.02
#: Where the streets' extent is not known, some place must be within so many km of them.
LARGEST_OFFSET_KM = 50
#: A place on a cut-off street is named from this share of that, if that street is as much nearer.
ISLAND = 0.2
#: The main part should have this share of the streets' length.
MOSTLY_JOINED = 0.9
#: A map draws the streets with at most about so many vertices.
MOST_KEPT_VERTICES = 100_000


class Streets(NamedTuple):
    """A network as one kind of file gives it."""

    network: Network
    source: str
    #: The unit of the costs, and a note on how they were made.
    unit: str
    note: str
    #: The system of the file's own coordinates, which points that name none are taken to share.
    file_crs: str
    route: Route


def route_on_streets(streets: Streets, demand: Points, sites: Points, from_site: bool) -> Matrix:
    network, islands = _main_network(streets)
    places = [demand] if sites is demand else [demand, sites]
    xy = [_placed_on(streets, points) for points in places]
    snapped = snap(network, np.vstack(xy))
    offsets = np.split(snapped.offsets, [len(demand.ids)])
    notes = [f"{streets.source}: {streets.note}"]
    for points, spots, moved in zip(places, xy, offsets, strict=False):
        notes.append(account_for_offsets(points, spots, moved, streets.source, islands))
    nodes = snapped.nodes[: len(demand.ids)], snapped.nodes[-len(sites.ids) :]
    values = trip_lengths(snapped.roads, *nodes, from_site)
    drawn = _for_maps(network, np.vstack(xy), demand.crs or streets.file_crs)
    route = streets.route._replace(streets=drawn, off_street=far_off(demand, offsets[0], islands))
    return Matrix(values, sites.ids, notes, False, sites is demand, streets.unit, route)


def _main_network(streets: Streets) -> tuple[Network, Network]:
    """Give the streets that are used, and those that no street joins to them."""
    network = streets.network
    is_main, pieces = main_part(network)
    n_pieces = len(np.unique(pieces))
    if not is_main.any():
        raise InputError(
            f"{streets.source} has no streets on which a trip could go out and come back. Check "
            "which ways they run."
        )
    share = (lengths := network.lengths())[is_main].sum() / lengths.sum()
    if share < MOSTLY_JOINED:
        cause = (
            f"The streets fall into {n_pieces:,} pieces. Lines join only where they share a vertex"
            if n_pieces > 1
            else "One-way streets cut off the rest"
        )
        warn(
            f"{streets.source}: only the main connected part is used, which has {share:.0%} of the "
            f"streets' length. {cause}."
        )
    return network.only(is_main), network.only(pieces != pieces[is_main][0])


def _placed_on(streets: Streets, points: Points) -> Floats:
    network = streets.network
    xy = placed(points, network.crs, streets.source, streets.file_crs)
    return antimeridian.around(xy, network.xy[0, 0]) if network.crs == geography.DEGREES else xy


def placed(points: Points, crs: str, streets: str, file_crs: str = geography.DEGREES) -> Floats:
    """Give the coordinates of some points in the system of a network of streets."""
    source = points.table.source
    if points.xy is None:
        raise InputError(
            f"{source} has no x and y, or lon and lat, by which to find the streets of "
            f"{streets}. Name them with --x and --y."
        )
    if crs == geography.UNKNOWN:
        if points.geographic:
            raise InputError(
                f"{source} is in degrees, but {streets} names no coordinate system. Give it "
                "one or, if it has WKT in degrees, pass --metric great-circle."
            )
        return points.xy
    own = points.crs or file_crs
    if geography.is_degrees(own) and (np.abs(points.xy) > (180, 90)).any():
        raise InputError(
            f"{streets} is in degrees, but the x and y of {source} are not. Give the points "
            "as longitude and latitude, or in a GIS file that names their system."
        )
    if geography.is_degrees(own) and crs == geography.DEGREES:
        return points.xy
    return geography.reprojected(points.xy, own, crs)


def _scale(network: Network | None) -> tuple[str, float, float]:
    """Give a network's unit, its extent, and how far from a street is far. `None` is in km."""
    if network is None:
        return "km", LARGEST_OFFSET_KM, OFF_STREET_KM
    unit = geography.unit_of(network.crs)
    corners = network.xy.min(axis=0, keepdims=True), network.xy.max(axis=0, keepdims=True)
    extent = float(straight_lengths(*corners, network.crs)[0])  # any part keeps every node
    return unit, extent, OFF_STREET_KM / LENGTHS[unit][0] if unit in LENGTHS else FAR_SHARE * extent


def far_off(points: Points, offsets: Floats, network: Network | None = None) -> tuple[str, ...]:
    """Name the places that were moved far to reach a street."""
    return tuple(points.ids[row] for row in np.flatnonzero(offsets > _scale(network)[2]))


def account_for_offsets(
    points: Points, xy: Floats, offsets: Floats, source: str, islands: Network | None = None
) -> str:
    """Warn of the places that lie far from the streets in use, and write a note on them all."""
    unit, extent, far = _scale(islands)

    def told(length: float) -> str:
        return f"{float(f'{length:.2g}'):,.10g} {unit}".strip()

    def named(rows: Ints) -> tuple[str, str]:
        farthest = rows[np.argsort(-offsets[rows])]
        count = "1 place lies" if len(rows) == 1 else f"{len(rows):,} places lie"
        return count, listing(f"{points.ids[k]!r} ({told(offsets[k])})" for k in farthest)

    if offsets.min() > max(far, extent):
        raise InputError(
            f"No place of {points.table.source} is within {told(offsets.min())} of the streets in "
            f"{source}. Check that they cover the same area, and that x and y are not swapped."
        )
    note = (
        f"{points.table.source}: each place is moved to the nearest street, by a median of "
        f"{told(float(np.median(offsets)))}. That stretch is not counted."
    )
    problems = []
    if len(rows := np.flatnonzero(offsets > far)):
        count, names = named(rows)
        problems.append(f"{count} over {told(far)} from a usable street: {names}.")
    rows = np.flatnonzero((offsets > ISLAND * far) & (offsets <= far))
    if islands is not None and len(rows := _on_islands(islands, xy, offsets, rows)):
        count, names = named(rows)
        problems.append(f"{count} on streets cut off from the rest, as an island's are: {names}.")
    if problems:
        warn(f"{points.table.source}: {' '.join(problems)} That stretch is not counted.")
    return " ".join([note, *problems])


def _on_islands(islands: Network, xy: Floats, offsets: Floats, rows: Ints) -> Ints:
    """Pick the rows whose places are far nearer to a cut-off street than to those in use."""
    if not len(rows) or islands.is_ferry.all():
        return rows[:0]
    return rows[snap(islands, xy[rows]).offsets < ISLAND * offsets[rows]]


def _for_maps(network: Network, xy: Floats, crs: str) -> shapely.Geometry:
    """Simplify the streets around the places, and give them in the places' system."""
    margin = 0.1 * np.ptp(xy, axis=0).max() or np.inf
    is_near = ((network.xy >= xy.min(0) - margin) & (network.xy <= xy.max(0) + margin)).all(axis=1)
    ends = np.column_stack([network.roads.starts, network.roads.ends])
    pairs = network.xy[ends[is_near[ends].any(axis=1)]]
    if not len(pairs):
        return shapely.MultiLineString()
    cell = np.ptp(pairs.reshape(-1, 2), axis=0).max() / 2000
    while len(coarse := _on_a_grid(pairs, cell)) > MOST_KEPT_VERTICES / 2:
        cell *= 1.5
    merged = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(coarse * cell)))
    lines = shapely.simplify(shapely.get_parts(merged), cell, preserve_topology=False)
    drawn = shapely.multilinestrings(lines)
    drawn = geography.in_system(drawn, network.crs, crs) if crs else drawn
    digits = 5 - int(np.log10(np.ptp(np.reshape(drawn.bounds, (2, 2)), axis=0).max()))
    return shapely.transform(drawn, lambda xy: xy.round(digits))  # so that it is saved briefly


def _on_a_grid(pairs: Floats, cell: float) -> Floats:
    """Round segments to a grid, and keep each of those that are left once."""
    rounded = np.round(pairs / cell)
    rounded = rounded[(rounded[:, 0] != rounded[:, 1]).any(axis=1)]
    nodes = (rounded - rounded.min(axis=(0, 1), initial=np.inf)) @ (4096.0, 1.0)
    return rounded[np.unique(np.sort(nodes, axis=1) @ (4096.0**2, 1.0), return_index=True)[1]]
