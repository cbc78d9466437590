"""All of `AreaCoverage` but its algebra: its arguments, and its placements in the plane."""

import inspect
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyomo.core.base import VarData

from pyomo_facloc.arrays import Floats, positions
from pyomo_facloc.data import checks
from pyomo_facloc.data.projection import Projection
from pyomo_facloc.data.shapes import Zone, checked_areas, is_round, reach_of
from pyomo_facloc.errors import InputError, ModelError, listing
from pyomo_facloc.modelling.deferred import DeferredModel, Given
from pyomo_facloc.modelling.values import set_values
from pyomo_facloc.printing import joined
from pyomo_facloc.problems.area.restrictions import Restrictions
from pyomo_facloc.problems.area.scorer import AreaScorer
from pyomo_facloc.problems.area.spacing import Limit, checked_spacing, joined_region

NOT_ALGEBRAIC = (
    "The covered area has no algebraic form, so a MIP solver cannot take this model. Use "
    "method='auto' or 'multistart', or make the model with formulation='grid' (--formulation grid)."
)
SOLVER_MODULES = ("pyomo.solvers.", "pyomo.opt.", "pyomo.contrib.solver.", "pyomo.contrib.appsi.")


class PlacementModel(DeferredModel):
    formulations = ("continuous", "paper", "grid")
    decisions = ("x", "y", "theta")

    zone = Given()
    shapes = Given()
    formulation = Given()

    def __init__(
        self,
        zone: Zone | shapely.Geometry,
        areas: Any,
        formulation: str | None = None,
        *,
        min_distance: Limit = None,
        max_distance: Limit = None,
        allowed: Any = None,
        forbidden: Any = None,
        fixed: Mapping[Any, Any] | None = None,
        rotate: bool = True,
        geographic: bool | None = None,
        resolution: int | None = None,
        angles: int | None = None,
    ) -> None:
        self.require_formulation(formulation)
        if formulation != "grid" and (resolution, angles) != (None, None):
            raise InputError("resolution and angles are for formulation='grid'.")
        zone = zone if isinstance(zone, Zone) else Zone(zone)
        self.zone = zone if geographic is None else replace(zone, geographic=geographic)
        self.shapes = checked_areas(areas)
        self.formulation = "grid" if formulation == "grid" else "continuous"
        resolution = 10 if resolution is None else resolution
        self._resolution = checks.whole_number("resolution", resolution, least=1)
        self._angles = checks.whole_number("angles", 2 if angles is None else angles, least=1)
        self._projection = Projection(self.zone)
        self._plane = self._projection.flatten(self.zone.geometry)
        self._spacing = checked_spacing(list(self.shapes), min_distance, max_distance)
        self._allowed: Any = joined_region("allowed", allowed)
        self._forbidden: Any = joined_region("forbidden", forbidden)
        self._settings: dict[str, Any] = {
            "min_distance": min_distance,
            "max_distance": max_distance,
        }
        super().__init__(self.problem)
        for name, shape in self.shapes.items():
            if not rotate or is_round(shape):
                self.theta[name].fix(0.0)
        for name, placement in (fixed or {}).items():
            self._fix(name, placement)

    @property
    def parameters(self) -> dict[str, Any]:
        numbers = {name: float(v) for name, v in self._settings.items() if isinstance(v, Real)}
        return {"areas": len(self.shapes), **numbers}

    def stated_conditions(self) -> list[str]:
        """List a phrase for each restriction on where the areas may go."""
        unit, found = " km" * self.zone.geographic, []
        for name, word in (("min_distance", "least"), ("max_distance", "most")):
            if isinstance(limit := self._settings[name], Real):
                found.append(f"centres lie at {word} {limit:,.10g}{unit} apart")
            elif limit:
                found.append(f"some pairs of centres lie at {word} a given distance apart")
        found += ["centres lie in the allowed region"] * (self._allowed is not None)
        found += ["no centre lies in the forbidden region"] * (self._forbidden is not None)
        placed = [name for name in self.shapes if self.x[name].fixed or self.y[name].fixed]
        unturned = [
            k for k, shape in self.shapes.items() if self.theta[k].fixed and not is_round(shape)
        ]
        found += [f"the place of {joined(placed)} is fixed"] * bool(placed)
        return found + [f"{joined(unturned)} may not turn"] * bool(unturned)

    @cached_property
    def scorer(self) -> AreaScorer:
        return AreaScorer(self._plane, list(self.shapes.values()))

    def algebra_size(self) -> int:
        if self.formulation != "grid":
            return 30 * len(self._spacing)
        options = self._resolution**2 * self._angles
        total_area = sum(shape.area for shape in self.shapes.values())
        covering = min(1.0, total_area / self._plane.area / len(self.shapes))
        per_option = 60 + int(covering * 4 * self._resolution**2)
        return options * (len(self.shapes) * per_option + len(self._spacing) * (10 + options // 8))

    def require_algebra(self) -> None:
        if self.formulation == "continuous":
            raise ModelError(NOT_ALGEBRAIC)

    def build(self) -> None:
        """Build the algebra, or refuse in plain words if a solver asks for the continuous one."""
        is_continuous = self.__dict__.get("_given_formulation") == "continuous"
        frame = inspect.currentframe() if is_continuous else None
        while frame is not None:
            is_solver = frame.f_globals.get("__name__", "").startswith(SOLVER_MODULES)
            if is_solver and self.objective.active:
                raise ModelError(NOT_ALGEBRAIC)
            frame = frame.f_back
        super().build()

    def _frame(self) -> shapely.Polygon:
        """Return the box beyond which a centre covers nothing, widened to the allowed region."""
        reach = max(map(reach_of, self.shapes.values()))
        left, bottom, right, top = self._plane.bounds
        frame = shapely.box(left - reach, bottom - reach, right + reach, top + reach)
        if self._allowed is None or self._allowed.is_empty:
            return frame
        return frame.union(self._projection.flatten(self._allowed)).envelope

    def _fix(self, name: Hashable, placement: Sequence[float]) -> None:
        if name not in self.shapes:
            raise InputError(
                f"There is no area {name!r} to fix, only {listing(map(repr, self.shapes))}."
            )
        x, y, theta = self._in_plane([placement], [name])[0].tolist()
        for variable, value in ((self.x[name], x), (self.y[name], y)):
            variable.bounds = min(value, variable.lb), max(value, variable.ub)
            variable.fix(value)
        if len(placement) == 3:
            self.theta[name].fix(theta)

    def _in_plane(self, rows: Any, ids: list[Hashable]) -> Floats:
        """Project rows of (x, y) or (x, y, theta) from the zone's coordinates to the plane."""
        placements = np.zeros((len(ids), 3))
        for index, (name, row) in enumerate(zip(ids, rows, strict=True)):
            try:
                x, y, theta = [*row, 0.0] if len(row) == 2 else row
                placements[index] = x, y, theta
            except (TypeError, ValueError):
                placements[index] = math.nan
            if not np.isfinite(placements[index]).all():
                raise InputError(f"Place area {name!r} by (x, y) or (x, y, theta), not {row!r}.")
        placements[:, :2] = self._projection.forward(placements[:, :2])
        return placements

    def placements_from(self, given: Any) -> Floats:
        """Read rows of x, y and theta in the plane from a solution, table, dict by id or list."""
        given, ids = getattr(given, "placements", given), list(self.shapes)
        if isinstance(given, pd.DataFrame):
            if not {"x", "y"} <= set(given):
                raise InputError("A table of placements needs the columns x and y.")
            rows = given[[axis for axis in ("x", "y", "theta") if axis in given]].to_numpy()
            if "id" in given:
                names = checks.unique_ids("service area", given["id"], len(given))
                rows = dict(zip(names, rows, strict=True))
            given = rows
        if isinstance(given, Mapping):
            by_text = {str(name): row for name, row in given.items()}
            given = checks.in_id_order("placement", "service area", by_text, list(map(str, ids)))
        if len(given) != len(ids):
            raise InputError(f"There are {len(ids)} areas but {len(given)} placements.")
        return self._in_plane(given, ids)

    def restrictions(self) -> Restrictions:
        """Collect the limits on placements, with the variables that the user fixed or bounded."""
        bounds = [[_bounds(axis[k]) for axis in (self.x, self.y, self.theta)] for k in self.areas]
        lower, upper = np.moveaxis(np.array(bounds), 2, 0).copy()
        region = None if self._allowed is None else self._projection.flatten(self._allowed)
        if self._forbidden is not None:
            everywhere = self._frame().buffer(1e3 * self._frame().length).envelope
            region = (everywhere if region is None else region).difference(
                self._projection.flatten(self._forbidden)
            )
        pairs = positions(list(self._spacing)).reshape(-1, 2)
        nearest, farthest = np.array(list(self._spacing.values())).reshape(-1, 2).T.copy()
        return Restrictions(
            list(self.shapes), lower, upper, pairs, nearest, farthest, region, self.scorer.units
        )

    def load(self, placements: Floats) -> None:
        for axis, values in zip((self.x, self.y, self.theta), placements.T, strict=True):
            set_values(axis, values)

    def placements_in_variables(self) -> Floats | None:
        values = [
            [self.x[k].value, self.y[k].value, self.theta[k].value or 0.0] for k in self.areas
        ]
        placements = np.array(values, dtype=float)
        return placements if np.isfinite(placements).all() else None


def _bounds(variable: VarData) -> tuple[float, float]:
    if variable.fixed:
        if variable.value is None:
            raise InputError(f"{variable.name} is fixed, but has no value.")
        return variable.value, variable.value
    lower, upper = variable.bounds
    return -1e100 if lower is None else lower, 1e100 if upper is None else upper
