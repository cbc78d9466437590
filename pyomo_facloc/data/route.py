"""How the trips of an instance were measured, as far as its source says."""

from typing import NamedTuple

import shapely

#: The directions that trips can have, each with the sentence that states it.
DIRECTIONS = {
    "to-site": "Trips run to the sites, not from them.",
    "from-site": "Trips run out from the sites, not to them.",
}
#: What a solution's parameters give as the radius if service areas stand in for it.
SERVICE_AREAS = "service areas"
OSM_COPYRIGHT = "https://www.openstreetmap.org/copyright"


class Route(NamedTuple):
    #: One of `DIRECTIONS`, or empty if it is not known or makes no difference.
    direction: str = ""
    #: The streets around the points, in their coordinates and simplified for maps.
    streets: shapely.Geometry | None = None
    #: The credit that the source of the streets asks for.
    credit: str = ""
    #: How people travel, if that is known, such as "walking".
    travel: str = ""
    #: The ids, as text, of the demand points that were moved far to reach a street.
    off_street: tuple[str, ...] = ()
