"""What the user says about travel on roads."""

import math
from contextlib import suppress
from dataclasses import dataclass

from pyomo_facloc.data.route import DIRECTIONS
from pyomo_facloc.errors import InputError

CHOICES = {
    "travel": ("drive", "walk", "cycle"),
    "measure": ("time", "length"),
    "direction": tuple(DIRECTIONS),
    "road_rows": ("one-way", "two-way"),
    "router": ("built-in", "osrm"),
}


@dataclass(frozen=True)
class RoadOptions:
    """These are the keywords of `read_instance` with the same names."""

    travel: str | None
    speed: float | str | None
    measure: str | None
    direction: str | None
    road_rows: str | None
    oneway: str | None
    router: str | None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{name} must be {' or '.join(choices)}, not {value!r}.")
        if self.km_per_hour is not None and not 0 < self.km_per_hour < math.inf:
            raise InputError(f"The speed must be above 0 km/h, not {self.speed}.")
        if self.speed is not None and self.measure == "length":
            raise InputError("A speed has no effect on lengths. Leave out --speed or --measure.")
        if self.speed is not None and self.router == "osrm":
            raise InputError("OSRM has its own speeds. To change its times, use --factor.")

    @property
    def from_site(self) -> bool:
        return self.direction == "from-site"

    @property
    def km_per_hour(self) -> float | None:
        """The speed, if it is one number rather than a column."""
        with suppress(ValueError):
            return None if self.speed is None else float(self.speed)
        return None
