"""The result of a solve."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, Decimal
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import shapely

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.raster import Raster
from pyomo_facloc.data.readers.geography import DEGREES
from pyomo_facloc.errors import InputError, ModelError, listing
from pyomo_facloc.printing import printable
from pyomo_facloc.results import access, presentation
from pyomo_facloc.results.provenance import package_version

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Status = Literal["optimal", "feasible", "infeasible", "unknown"]

FORMAT_VERSION = 1
TABLES = ("assignments", "facilities", "candidates", "placements", "takings")
#: The tables that are saved, which include those that have no place on a map.
SAVED_TABLES = (*TABLES, "overview", "closures", "flows", "rules")
#: A map switches among at most so many plans, with so many points in all.
MOST_LAYERS, MOST_LAYER_ROWS = 12, 300_000


class FrontPoint(NamedTuple):
    """A point of TCLP's front has a plan's `imbalance`, `mean_distance` and `open` sites."""

    imbalance: float
    mean_distance: float
    open: list[Hashable]

    @property
    def values(self) -> tuple[float, float]:
        return self.imbalance, self.mean_distance


class TradeOff(NamedTuple):
    """One plan on a front of the objective against another criterion."""

    values: tuple[float, float]
    open: list[Hashable]


Point: TypeAlias = FrontPoint | TradeOff


class Layout(NamedTuple):
    """Area coverage as shapely geometry, in the zone's coordinates."""

    zone: shapely.Geometry
    shapes: tuple[shapely.Geometry, ...]
    zone_area: float


def access_table(solution: "Solution") -> pd.DataFrame:
    """Tabulate the figures of access for everyone and for each group, by each travel table."""
    entries, rows = solution._access_entries(), []
    for travel, part in {"": entries, **entries.get("also", {})}.items() if entries else ():
        groups = part.get("groups", ())
        label = "all groups" if any(group["group"] == "all" for group in groups) else "all"
        everyone = {"group": label, "weight": float(solution.assignments["weight"].sum())}
        for found in (everyone | part["access"], *groups):
            which = {"travel": travel or "main"} if solution.also else {}
            rows.append(which | access.flattened(found))
    return pd.DataFrame(rows)


def front_table(points: Sequence[Point], names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame([(*point.values, point.open) for point in points], columns=[*names, "open"])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution:
    """A plan and what is known about it. It does not change when the model does.

    Attributes:
        status: `optimal` or `infeasible` if proven, `feasible`, or `unknown` if the solve
            stopped with no answer.
        objective: `None` if there is no answer.
        bound: A proven bound on the optimum, or `None`.
        open: The ids of the open sites, in site order.
        assignments: A row per demand point.
        facilities: A row per open site.
        candidates: A row per site, open or not.
        placements: For area coverage, a row with each area's position and angle.
        layout: For area coverage, the zone and the shapes as they are placed.
        front: The front that this plan was chosen from, if one was computed.
        against: The front's second criterion, unless the front is TCLP's own.
        message: Why there is no answer or no proof, where that needs saying.
        highlights: What a plot adds to the map: the "longest trip", the "loads", Voronoi "cells".
        notes: Where the data came from and how it was read.
        within: The thresholds for `access` that the summary, JSON and report show.
        also: The names of other travel tables; see `with_travel`.
        grouped_by: What the groups are of, if they came from a named column.
        variables: The non-zero values of the user's own variables, as a Series for each name.
        seconds_to_best: When this objective was first reached.
        evaluations: The plans that were scored, or `None` if the method does not score whole plans.
        nodes: For `mip`, the solver's count of branch-and-bound nodes, if it gives one.
        boundaries: A polygon or `None` for each demand point, if they were given.
        raster: The grid whose cells are the demand points, if they were read from a raster.
        takings: For market share, the customers that each open site takes from each other store.
        provenance: How it was made: the version, any command, the options, seed and inputs.
        direction: `to-site` or `from-site`, if the source of the distances says which.
        streets: The streets for maps, if trips were routed on them.
        credit: Whom to credit for those streets.
        travel: Whether those trips are by driving, walking or cycling.
        off_street: The ids, as text, of the points that were moved far to reach a street.
        conditions: A phrase for each restriction that `parameters` do not hold, such as a closed
            site or a row of the user's own. Older files have `None`.
        question: The `doc=` of the user's own objective.
        noun: What the weights count.
        layers: The plans that a report's map switches among: a front's, or those in the variables
            of a user's own model.
        parts: For `Scenarios` and `Phased`, the solution of each model, by its name.
        overview: A row for each of those: its objective beside the best that it could have alone,
            or its new sites and spending.
        closures: With capacities, the trips that would change if each open site alone closed.
        flows: For a network, a row for each lane and product that is used.
        expressions: The values of the model's named expressions, as a Series for each name.
        rules: A row for each of the user's own constraints, with its first row as text.
        labels: By the name of an index set, the instance's names for its members.
    """

    problem: str
    status: Status
    objective: float | None = None
    bound: float | None = None
    method: str | None = None
    solver: str | None = None
    seconds: float = 0.0
    open: list[Hashable] = field(default_factory=list)
    assignments: pd.DataFrame = field(default_factory=pd.DataFrame)
    facilities: pd.DataFrame = field(default_factory=pd.DataFrame)
    candidates: pd.DataFrame = field(default_factory=pd.DataFrame)
    placements: pd.DataFrame = field(default_factory=pd.DataFrame)
    layout: Layout | None = None
    front: tuple[Point, ...] | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    message: str = ""
    notes: tuple[str, ...] = ()
    measures: str = "objective"
    highlights: tuple[str, ...] = ()
    name: str = ""
    unit: str = ""
    metric: str = "matrix"
    geographic: bool = False
    crs: str = ""
    within: tuple[float, ...] = ()
    also: tuple[str, ...] = ()
    grouped_by: str = ""
    boundaries: tuple[shapely.Geometry, ...] | None = None
    variables: dict[str, pd.Series] = field(default_factory=dict)
    seconds_to_best: float | None = None
    evaluations: int | None = None
    against: str = ""
    takings: pd.DataFrame = field(default_factory=pd.DataFrame)
    provenance: dict[str, Any] = field(default_factory=dict)
    direction: str = ""
    streets: shapely.Geometry | None = None
    credit: str = ""
    travel: str = ""
    conditions: tuple[str, ...] | None = None
    question: str = ""
    noun: str = ""
    layers: dict[str, "Solution"] = field(default_factory=dict)
    nodes: int | None = None
    raster: Raster | None = None
    parts: dict[Hashable, "Solution"] = field(default_factory=dict)
    overview: pd.DataFrame = field(default_factory=pd.DataFrame)
    closures: pd.DataFrame = field(default_factory=pd.DataFrame)
    flows: pd.DataFrame = field(default_factory=pd.DataFrame)
    expressions: dict[str, pd.Series] = field(default_factory=dict)
    rules: pd.DataFrame = field(default_factory=pd.DataFrame)
    labels: dict[str, dict[Hashable, str]] = field(default_factory=dict)
    off_street: tuple[str, ...] = ()

    @property
    def _is_network(self) -> bool:
        return "from" in self.flows

    @property
    def has_answer(self) -> bool:
        """Whether the solve ended with a valid plan."""
        return self.status in ("optimal", "feasible")

    @property
    def gap(self) -> float | None:
        """The distance from objective to bound, as a share of the larger."""
        if self.objective is None or self.bound is None:
            return None
        scale = max(abs(self.objective), abs(self.bound))
        return abs(self.objective - self.bound) / scale if scale else 0.0

    @property
    def mean_distance(self) -> float:
        """The mean trip by weight; NaN with no plan or no weight, or if a point has no route."""
        table = self._counted_rows
        if table.empty or table["site"].isna().any() or not table["weight"].any():
            return math.nan
        return float(table["weight"] @ table["distance"] / table["weight"].sum())

    @property
    def longest_trip(self) -> float:
        """The longest distance to a site; for pNCPCR, on to its backup. NaN if there is no plan."""
        table = self._counted_rows
        return math.nan if table.empty else float(table.get("trip", table["distance"]).max())

    @property
    def _counted_rows(self) -> pd.DataFrame:
        rows = self.assignments
        return rows[~rows["left_out"]] if "left_out" in rows else rows

    @property
    def _own_shares(self) -> dict[str, float]:
        """The shares of all the weight that only some problems have, by their names."""
        rows, words = self.assignments, self._wording
        names = {words.share_column: words.share_name}
        names["covered_twice"] = f"share in reach of two {'units' if 'chance' in rows else 'sites'}"
        if rows.empty or not (total := rows["weight"].sum()):
            return {}
        return {names[k]: float(rows["weight"] @ rows[k] / total) for k in names if k in rows}

    @property
    def left_out(self) -> list[Hashable]:
        """The ids of the points that `leave_out` set aside, because no site can serve them."""
        rows = self.assignments
        return rows["demand"][rows["left_out"]].tolist() if "left_out" in rows else []

    @property
    def moves(self) -> dict[str, list[Hashable]]:
        """Under `may_close`, the new sites that the plan `opens` and the old that it `closes`."""
        if "existing" not in (sites := self.candidates):
            return {}
        changes = sites["open"] & ~sites["existing"], sites["existing"] & ~sites["open"]
        return {
            "opens": sites["site"][changes[0]].tolist(),
            "closes": sites["site"][changes[1]].tolist(),
        }

    def access(self, within: Iterable[float] = ()) -> dict[str, Any]:
        """Give the `mean`, `p90` and `longest` trip of those served, and the `unserved` weight.

        The key `within` holds the share of all weight at each threshold, keyed such as `"30"`.
        """
        return access.figures(self._trips(), access.thresholds(within) or self.within)

    def by_group(self, within: Iterable[float] = ()) -> list[dict[str, Any]]:
        """Give the figures of `access` for each group, with its `group` and `weight`."""
        if "group" not in self._trips():
            raise InputError(
                "There are no groups. Give the instance groups=, or read it with group=."
            )
        return access.by_group(self.assignments, access.thresholds(within) or self.within)

    def _trips(self) -> pd.DataFrame:
        """Give the assignments, or raise an error if there are none."""
        if self.parts:
            raise ModelError(
                f"Each part has its own trips: see .parts[{next(iter(self.parts))!r}]."
            )
        if self.assignments.empty:
            raise ModelError(f"This {self.status} {self.problem} solution has no trips.")
        return self.assignments

    def with_travel(self, name: str, instance: Instance) -> "Solution":
        """Make a copy that also has each point's trip to the nearest open site of `instance`."""
        rows, place = self._trips(), {point: k for k, point in enumerate(instance.demand_ids)}
        if absent := [repr(name) for name in rows["demand"].unique().tolist() if name not in place]:
            raise InputError(f"The travel table {name!r} has no demand point {listing(absent)}.")
        nearest = instance.distances.nearest(instance.plan_of(self.open)).first
        table = rows.assign(**{access.column_for(name): nearest[rows["demand"].map(place)]})
        return replace(self, assignments=table, also=tuple(dict.fromkeys([*self.also, name])))

    def _as_layer(self) -> "Solution":
        """Keep only the sites and trips, which are all that differs among the layers of a map."""
        tables = {name: getattr(self, name) for name in TABLES[:3]}
        return Solution(problem=self.problem, status="feasible", open=self.open, **tables)

    def _layer_plans(self) -> dict[str, "Solution"]:
        """Give each layer as a whole solution, with this one's data and wording."""
        return {
            name: replace(
                self, open=each.open, layers={}, **{k: getattr(each, k) for k in TABLES[:3]}
            )
            for name, each in self.layers.items()
        }

    def _part_plans(self) -> dict[str, "Solution"]:
        """Key the parts by names for people. A phase that has only a number is called a phase."""
        is_counted = list(map(str, self.parts)) == [str(k + 1) for k in range(len(self.parts))]
        word = f"{self.overview.columns[0]} " if self.parts and is_counted else ""
        return {f"{word}{name}": part for name, part in self.parts.items()}

    def _with_each_part(self, change: Callable[["Solution"], "Solution"]) -> "Solution":
        """Make the same change to this solution and to each of its parts."""
        return replace(change(self), parts={name: change(s) for name, s in self.parts.items()})

    def _recording(self, **entries: object) -> "Solution":
        """Make a copy with these entries added to its provenance."""
        version = {"version": package_version()}
        return replace(self, provenance=version | self.provenance | entries)

    def to_geodataframe(self, table: str = "assignments") -> pd.DataFrame:
        """Give `assignments`, `facilities`, `candidates` or `placements` as a GeoDataFrame."""
        if table not in TABLES:
            raise InputError(f"There is no table {table!r}. Choose from {listing(TABLES)}.")
        try:
            import geopandas
        except ImportError:
            raise InputError("A GeoDataFrame needs geopandas. Run: pip install geopandas") from None
        if "x" not in (rows := getattr(self, table)):
            raise InputError(f"The {table} of this solution have no coordinates.")
        shapes = shapely.points(rows[["x", "y"]].to_numpy(float))
        if table == "placements" and self.layout is not None:
            shapes = np.array(self.layout.shapes)
        elif table == "assignments" and self.boundaries is not None:
            polygons = np.array(self.boundaries, dtype=object)[pd.factorize(rows["demand"])[0]]
            shapes = np.where(shapely.is_missing(polygons), shapes, polygons)
        crs = DEGREES if self.geographic else self.crs or None
        return geopandas.GeoDataFrame(rows.copy(), geometry=shapes, crs=crs)

    @property
    def _front_table(self) -> pd.DataFrame:
        names = (self.measures, self.against) if self.against else FrontPoint._fields[:2]
        return front_table(self.front or (), names)

    @property
    def _front_texts(self) -> pd.DataFrame:
        """The front for reading. As a limit, each second value gives the plan of its own row."""
        table = self._front_table
        texts = _rounded_up(table.iloc[:, 1].tolist())
        return table.assign(**{table.columns[1]: texts}) if len(table) else table

    @property
    def _wording(self) -> presentation.Wording:
        return presentation.wording_for(self.problem, self.measures)

    @property
    def title(self) -> str:
        settings = [
            f"{name} = {number(value)}"
            for name, value in self.parameters.items()
            if isinstance(value, int | float) and not isinstance(value, bool)
        ]
        return ", ".join(
            [f"{self.problem} on {self.name}" if self.name else self.problem, *settings]
        )

    @property
    def headline(self) -> str:
        """The objective's name and value, in words."""
        return f"{self.measures} {self._objective_text()}"

    def facts(self) -> list[tuple[str, str]]:
        """List the summary's lines, as labels and values."""
        facts: list[tuple[str, str]] = [("status", self.status)]
        if self.objective is not None:
            facts.append((self.measures, self._objective_text()))
        if self.bound is not None and self.status != "optimal":
            gap = "" if self.gap is None else f" (gap {self.gap:.2%})"
            facts.append(("bound", number(self.bound) + gap))
        facts += self._plan_facts()
        if self.front:
            facts.append(("front", f"{len(self.front)} plan{'s' * (len(self.front) > 1)}"))
        if self.method:
            how = f"{self.method} with {self.solver}" if self.solver else self.method
            facts.append(("method", f"{how}, {self.seconds:.2f} s"))
        return facts

    def _plan_facts(self) -> list[tuple[str, str]]:
        if self.layout is not None and self.objective is not None:
            share = self.objective / self.layout.zone_area
            return [("share of the zone", f"{share:.2%} of {number(self.layout.zone_area)}")]
        if not self.open:
            return []
        opened = f"open ({len(self.open)})", listing(self.open, most=20)
        if self._is_network:
            costs = [(k.replace("_", " "), number(v)) for k, v in scalars_of(self).items() if v]
            lacking = unmet_demand(self).sum()
            return [*costs, *[("unmet demand", number(lacking))] * bool(lacking), opened]
        if self.assignments.empty:
            return [*map(self._part_fact, self.overview.to_dict("records")), opened]
        facts = []
        weight = self.assignments["weight"]
        if "covered" in self.assignments and weight.sum() > 0:
            share = weight[self.assignments["covered"]].sum() / weight.sum()
            facts.append(("covered", f"{share:.2%} of {number(weight.sum())}"))
        facts += [(name, f"{share:.2%}") for name, share in self._own_shares.items()]
        if "trip" in self.assignments and self._wording.figure != "trip":
            facts.append(("longest trip", f"{number(self.longest_trip)} {self.unit}".strip()))
        if "unmet" in self.facilities:
            facts.append(("unmet demand", number(self.facilities["unmet"].sum())))
            facts.append(("transferred", number(self.facilities["received"].sum())))
        if "cost" in self.facilities:
            facts.append(("cost", number(self.facilities["cost"].sum())))
        if not math.isnan(mean := self.mean_distance):
            facts.append(("mean distance", f"{number(mean)} {self.unit}".strip()))
        moves = [(verb, listing(sites, 20) or "none") for verb, sites in self.moves.items()]
        left_out = [("points left out", f"{len(self.left_out):,}")] * bool(self.left_out)
        return [*facts, *self._access_facts(), *left_out, *moves, opened]

    def _part_fact(self, row: dict[Any, Any]) -> tuple[str, str]:
        """Make the summary's line for one scenario or phase, from its row of the overview."""
        word, name = next(iter(row.items()))
        texts = [(part := self.parts[name])._objective_text()]
        if not pd.isna(best := row.get("best_alone", math.nan)):
            texts[0] += (
                f" (alone {'' if row['best_is_proven'] else 'at least as good as '}{number(best)})"
            )
        shown = ("covered", "mean distance", *part._own_shares)
        texts += [f"{label} {text}" for label, text in part._plan_facts() if label in shown]
        texts += [f"spends {number(row['spending'])}"] if "spending" in row else []
        texts += [f"opens {listing(row['opens'], 20) or 'none'}"] if "opens" in row else []
        return f"{word} {name}", "; ".join(texts)

    def _access_facts(self) -> list[tuple[str, str]]:
        found, facts = self.access(), []
        if found["mean"] is not None and math.isnan(self.mean_distance):
            facts.append(("mean of those served", f"{number(found['mean'])} {self.unit}".strip()))
        if found["p90"] is not None:
            facts.append(("90% within", f"{number(found['p90'])} {self.unit}".strip()))
        if found["longest"] is not None and self._wording.figure not in ("longest", "trip"):
            facts.append(("longest distance", f"{number(found['longest'])} {self.unit}".strip()))
        shares = {key: share for key, share in found["within"].items() if share is not None}
        facts += [(f"within {key} {self.unit}".strip(), f"{s:.2%}") for key, s in shares.items()]
        return facts + [("with no site", number(found["unserved"]))] * (found["unserved"] > 0)

    def _access_entries(self) -> dict[str, Any]:
        """Give the JSON entries on access: overall, by group and by other travel tables."""

        def entries(column: str) -> dict[str, Any]:
            found: dict[str, Any] = {"access": access.figures(rows, self.within, column)}
            if "group" in rows:
                found["groups"] = access.by_group(rows, self.within, column)
            return found

        if (rows := self.assignments).empty:
            return {}
        others = {name: entries(access.column_for(name)) for name in self.also}
        return entries("distance") | ({"also": others} if others else {})

    def _objective_text(self) -> str:
        unit = f" {self.unit}" if self.unit and self._wording.has_unit else ""
        return "none" if self.objective is None else number(self.objective) + unit

    def summary(self) -> str:
        """Describe the solution in a few lines, in characters that standard output can hold."""
        facts = [(printable(label), value) for label, value in self.facts()]
        width = max(len(label) for label, _ in facts)
        lines = [self.title, *(f"  {label:<{width}}  {value}" for label, value in facts)]
        return printable("\n".join([*lines, *filter(None, [self.message]), *self.notes]))

    def to_dict(self) -> dict[str, Any]:
        """Give the object that `facloc solve --json` prints."""
        placements = self.placements
        keys = ("problem", "method", "solver", "status", "objective", "bound", "seconds", "open")
        return {
            "format_version": FORMAT_VERSION,
            **{key: getattr(self, key) for key in keys},
            **({} if self.front is None else {"front": [point._asdict() for point in self.front]}),
            **({"against": self.against} if self.against else {}),
            **({"placements": placements.to_dict("records")} if "theta" in placements else {}),
            **self._access_entries(),
            **({"moves": self.moves} if self.moves else {}),
            **({"left_out": self.left_out} if "left_out" in self.assignments else {}),
            **({"costs": scalars_of(self)} if self._is_network else {}),
            **({"unmet": float(unmet_demand(self).sum())} if self._is_network else {}),
            **({"parts": self._part_entries()} if self.parts else {}),
            "parameters": self.parameters,
            "message": self.message,
        }

    def _part_entries(self) -> dict[str, Any]:
        """Give each part's JSON object, together with its row of the overview."""
        table = self.overview.astype(object)
        rows = table.where(table.notna(), None).iloc[:, 1:].to_dict("records")
        pairs = zip(self.parts.items(), rows, strict=True)
        return {str(name): part.to_dict() | row for (name, part), row in pairs}

    def plot(
        self, path: str | PathLike[str] | None = None, *, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw the plan, on `ax` if given, and save it to `path` if given. Returns the figure."""
        return presentation.plot(self, path, ax)

    def _repr_html_(self) -> str:
        return presentation.notebook_view(self)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return printable(f"<Solution {self.title}: {self.status}, {self.headline}>")


def scalars_of(solution: Solution) -> dict[str, float]:
    """Give the values of the named expressions that have no index."""
    every, noise = solution.expressions.items(), 1e-12 * abs(solution.objective or 0)
    found = {name: float(values.iloc[0]) for name, values in every if list(values.index) == [None]}
    return {name: value * (abs(value) > noise) + 0.0 for name, value in found.items()}


def unmet_demand(solution: Solution) -> pd.Series:
    """Give what a network's customers lack, by customer and product, beyond mere rounding."""
    lacking = solution.variables.get("unmet", pd.Series(dtype=float))
    return lacking[lacking > 1e-9 * max(solution.flows["quantity"], default=0.0)]


def number(value: float) -> str:
    """Write a number to seven significant digits, with no exponent for large values."""
    return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.7g}"


def _rounded_up(values: list[float]) -> list[str]:
    """Write falling values rounded up alike, but finely enough to keep each below the last."""
    exact = [Decimal(repr(float(value))).normalize() for value in values]
    leading = max((value.adjusted() for value in exact), default=0)
    needed = max((len(f"{value:f}".partition(".")[2]) for value in exact), default=0)
    for decimals in range(min(max(3 - leading, 0), needed), needed + 1):
        shown = [value.scaleb(decimals).to_integral_value(ROUND_CEILING) for value in exact]
        shown = [value.scaleb(-decimals) for value in shown]
        if all(
            float(low) < high or high <= own
            for low, own, high in zip(shown[1:], values[1:], values, strict=False)
        ):
            break
    return [f"{value:.{decimals}f}" for value in shown]


def cell_text(value: object) -> str:
    """Write a table's cell for people to read."""
    if isinstance(value, list):
        return listing(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if pd.isna(value) else number(value) if isinstance(value, float) else str(value)
