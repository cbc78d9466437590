"""The bundled examples."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.networks.network import read_network
from pyomo_facloc.data.networks.tables import NetworkTables
from pyomo_facloc.data.readers.checksums import checksums
from pyomo_facloc.data.readers.points import read_points
from pyomo_facloc.data.readers.regions import read_areas, read_zone
from pyomo_facloc.data.readers.sources import read_table
from pyomo_facloc.data.shapes import AreaCase
from pyomo_facloc.errors import InputError, listing

BUNDLED = Path(__file__).parent / "bundled"


def example(name: str) -> Any:
    """Load bundled data.

    `castilla-leon` is an `Instance` of that Spanish region's towns. `kharkiv` and
    `kharkiv-ellipses` are a zone and 30 areas, for `fl.AreaCoverage(*fl.example("kharkiv"))`.
    `brewery` is the tables of a small supply network, for `fl.Network`.
    """
    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. Choose from {listing(EXAMPLES)}.")
    return EXAMPLES[name]()


def _castilla_leon() -> Instance:
    towns = read_points(read_table(BUNDLED / "castilla-leon.csv"))
    instance = Instance.from_points(
        towns.xy,
        weights=towns.weights,
        metric="great-circle",
        demand_ids=towns.ids,
        name="castilla-leon",
        notes=["Towns and populations from GeoNames (geonames.org), CC BY 4.0."],
    )
    instance.inputs = tuple(checksums(demand=BUNDLED / "castilla-leon.csv"))
    return instance


def _kharkiv(shapes: str) -> AreaCase:
    credit = "Zone and areas from Yakovlev et al. (2023), doi:10.3390/electronics12102329."
    zone = replace(read_zone(BUNDLED / "kharkiv-zone.csv"), name="kharkiv", notes=(credit,))
    return AreaCase(zone, read_areas(BUNDLED / f"kharkiv-{shapes}.csv"))


def _brewery() -> NetworkTables:
    tables = read_network(BUNDLED / "brewery")
    tables.sources = {name: f"{name}.csv" for name in tables}
    tables.notes = ("The figures are made up. Places are from GeoNames (geonames.org), CC BY 4.0.",)
    return tables


EXAMPLES = {
    "brewery": _brewery,
    "castilla-leon": _castilla_leon,
    "kharkiv": lambda: _kharkiv("circles"),
    "kharkiv-ellipses": lambda: _kharkiv("ellipses"),
}
