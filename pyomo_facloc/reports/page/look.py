"""What the user chooses of a report's look: its heading and note, and any tiles under its map."""

from typing import NamedTuple
from urllib.parse import urlsplit

from pyomo_facloc.errors import InputError
from pyomo_facloc.reports import wording

#: These need no key, and no Referer, which a page that is opened from a file cannot send.
DEFAULT_TILES = "https://tiles.maps.eox.at/wmts/1.0.0/osm_3857/default/g/{z}/{y}/{x}.jpg"
DEFAULT_CREDIT = (
    "Tiles: data © OpenStreetMap contributors and others, rendering © EOX (maps.eox.at)."
)


class Look(NamedTuple):
    title: str = ""
    #: The address of the tiles, with {z}, {x} and {y} in it, or empty for none.
    tiles: str = ""
    tiles_credit: str = ""
    #: The author's own words, which follow the heading.
    note: str = ""
    #: The name of the way of travel for which the sites were chosen, such as "car".
    travel_name: str = ""

    def subtitle(self, data_name: str) -> str:
        """Name the data and the main way of travel, as far as they have names."""
        travel = self.travel_name and f"Trips {wording.by(self.travel_name)}"
        return " · ".join(filter(None, [data_name and f"Data: {data_name}", travel]))

    @classmethod
    def of(cls, title: str | None, basemap: bool | str, credit: str | None) -> "Look":
        """Check the arguments of `write_solution`."""
        if not isinstance(basemap, str):
            if credit:
                raise InputError("A credit is for tiles of your own choice, so give their address.")
            return cls(title or "", *((DEFAULT_TILES, DEFAULT_CREDIT) if basemap else ()))
        address, has_places = urlsplit(basemap), all(f"{{{k}}}" in basemap.lower() for k in "zxy")
        if address.scheme not in ("http", "https") or not has_places:
            raise InputError(
                "The tiles need an address such as https://example.org/{z}/{x}/{y}.png, not "
                f"{basemap!r}."
            )
        return cls(
            title or "",
            basemap.replace("{s}", "a").replace("{r}", ""),
            credit or f"Tiles from {address.hostname}.",
        )
