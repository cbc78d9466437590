"""The bundled examples."""

from importlib import resources

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.readers.points import read_points
from pyomo_facloc.data.readers.table import read_table
from pyomo_facloc.errors import InputError, listing

EXAMPLES = ("castilla-leon",)


def example(name: str) -> Instance:
    """Load bundled data. `castilla-leon` is that Spanish region's towns and populations."""
    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. Choose from {listing(EXAMPLES)}.")
    with resources.as_file(resources.files(__package__) / "bundled" / f"{name}.csv") as path:
        towns = read_points(read_table(path))
    return Instance.from_points(
        towns.xy,
        weights=towns.weights,
        metric="great-circle",
        demand_ids=towns.ids,
        name=name,
        notes=["Towns and populations from GeoNames (geonames.org), CC BY 4.0."],
    )
