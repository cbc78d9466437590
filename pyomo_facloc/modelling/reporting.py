"""From a plan to a `Solution` with its tables."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core.base import VarData

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.core.assignment import NEGLIGIBLE, Assignment
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import listing
from pyomo_facloc.modelling.adoption import plain_index
from pyomo_facloc.modelling.bases.site_model import NOT_SERVED, SiteModel
from pyomo_facloc.modelling.conditions import conditions_of
from pyomo_facloc.modelling.remaking import arguments_of
from pyomo_facloc.results.provenance import package_version
from pyomo_facloc.results.solution import Solution

#: A note names so many of the points that were left out. The table has them all.
MOST_NAMED_POINTS = 50
#: With more points times open sites, working out each closure within capacities takes too long.
MOST_CLOSING_PAIRS = 1_000_000


def report(
    model: SiteModel,
    plan: Plan | None,
    serving: Ints | None = None,
    scorer: Scorer | None = None,
    **outcome: Any,
) -> Solution:
    """Make the `Solution` for a plan. `outcome` holds its status, objective and other fields.

    `serving` is for a changed model, and `scorer` is the search's, which may know the assignment.
    """
    instance = model.instance
    fields: dict[str, Any] = {
        "problem": model.problem,
        "measures": model.objective_name,
        "highlights": type(model).highlights,
        "parameters": model.parameters,
        "conditions": (*conditions_of(model, model.open), *outcome.pop("edits", ())),
    } | instance_fields(instance)
    fields["notes"] = (*outcome.pop("chain", ()), *fields["notes"])
    if plan is not None:
        is_changed = serving is not None
        rows = _rows(model, plan, serving, None if is_changed else scorer or model.scorer)
        fields |= plan_fields(
            instance, plan, rows, model.parameters.get("split", False), model.is_capacitated
        )
        next_distances = fields["assignments"].pop("next_distance")
        if isinstance(model._trip_limit, np.ndarray):
            fields["assignments"][model.limit_argument] = model.trip_limits[rows.points]
        model.extend_tables(fields["assignments"], fields["facilities"], is_changed)
        fields["assignments"]["next_distance"] = next_distances
        fields |= model.further_fields(plan, fields["candidates"])
        if model.is_capacitated and 1 < len(plan) <= MOST_CLOSING_PAIRS / instance.n_demand:
            fields["closures"] = _closures(model, plan, rows.only(rows.sites != NOT_SERVED))
        if "may_close" in model.parameters:
            fields["candidates"]["existing"] = _flags_of(instance, instance.existing)
        if model._leave_out:
            fields |= _with_points_left_out(model, fields["assignments"], fields["notes"])
    for name in ("objective", "bound") if "measures" not in outcome else ():
        if outcome.get(name) is not None:
            outcome[name] = model.as_reported(outcome[name])
    return Solution(**fields | outcome)


def _flags_of(instance: Instance, sites: Iterable[Hashable]) -> Flags:
    return as_flags(instance.plan_of(sites), instance.n_sites)


def _with_points_left_out(
    model: SiteModel, served: pd.DataFrame, notes: tuple[str, ...]
) -> dict[str, object]:
    """Give the fields that change once the points which the model left out have their rows."""
    whole, kept = model._given_data, set(model.instance.demand_ids)
    points = np.flatnonzero([point not in kept for point in whole.demand_ids])
    if len(points) == 0:
        return {"assignments": served.assign(left_out=False)}
    nowhere = np.full(len(points), NOT_SERVED), np.ones(len(points)), np.full(len(points), np.inf)
    rest = _assignments(whole, Assignment(points, *nowhere), "share" in served)
    rest = rest.assign(left_out=True, next_distance=np.inf)
    for name in served.columns.difference(rest.columns):
        is_limit = name == model.limit_argument
        rest[name] = arguments_of(model)[name][points] if is_limit else served[name].dtype.type(0)
    table = pd.concat([served.assign(left_out=False).astype({"site": object}), rest])
    place = {point: k for k, point in enumerate(whole.demand_ids)}
    table = table.iloc[np.argsort(table["demand"].map(place).to_numpy(), kind="stable")]
    names = listing((whole.demand_ids[point] for point in points), MOST_NAMED_POINTS)
    note = f"Left out, because no site can serve them: {names}."
    table = table.reset_index(drop=True)
    return {"assignments": table, "boundaries": whole.boundaries, "notes": (*notes, note)}


def instance_fields(instance: Instance) -> dict[str, Any]:
    """Give the fields of a solution that describe its data."""
    return {
        "name": instance.name,
        "unit": instance.unit,
        "crs": instance.crs,
        "raster": instance.raster,
        "grouped_by": instance.grouped_by,
        "metric": instance.distances.metric,
        "geographic": instance.geographic,
        "provenance": {"version": package_version(), "inputs": list(instance.inputs)},
        "notes": (*instance.notes, *_metric_note(instance)),
    } | instance.route._asdict()


def plan_fields(
    instance: Instance, plan: Plan, rows: Assignment, is_split: bool, uses_loads: bool
) -> dict[str, Any]:
    """Give the open sites and the tables of a solution, from a row for every point."""
    opened = [instance.site_ids[site] for site in plan]
    assignments = _assignments(instance, rows, is_split)
    assignments["next_distance"] = _next_distances(instance, plan, rows)
    facilities = _facilities(instance, plan, rows, uses_loads)
    if instance.costs is not None:
        facilities["cost"] = instance.costs[plan]
    if instance.existing:
        facilities["existing"] = [site in instance.existing for site in opened]
    candidates = {"site": instance.site_ids, "open": as_flags(plan, instance.n_sites)}
    if instance.competitors:
        candidates["competitor"] = _flags_of(instance, instance.competitors)
    return {
        "open": opened,
        "assignments": assignments,
        "boundaries": instance.boundaries,
        "facilities": facilities,
        "candidates": pd.DataFrame(candidates | _xy(instance.site_xy, slice(None))),
    }


def nearest_trips(instance: Instance, sites: Plan) -> Assignment:
    """Send each point to the nearest of these sites, if it has a route to any."""
    nearest = instance.distances.nearest(sites)
    points = np.flatnonzero(np.isfinite(nearest.first))
    serving = sites[nearest.slot[points]]
    return Assignment(points, serving, np.ones(len(points)), nearest.first[points])


def map_layer(
    problem: str, instance: Instance, sites: Plan, trips: Assignment | None = None
) -> Solution:
    """Make what a map needs of a further plan. By default, points go to their nearest sites."""
    rows = with_unserved(trips or nearest_trips(instance, sites), instance.n_demand)
    fields = plan_fields(instance, sites, rows, is_split=False, uses_loads=False)
    return Solution(problem=problem, status="feasible", **fields)


def nonzero_values(
    variables: Iterable[VarData], values: Iterable[float | None]
) -> dict[str, pd.Series]:
    """Gather the values other than 0 as a Series for each variable's name."""
    found: dict[int, tuple[str, dict[Hashable, float]]] = {}
    for variable, value in zip(variables, values, strict=True):
        owner = variable.parent_component()
        if id(owner) not in found:
            found[id(owner)] = owner.name, {}
        if value:
            found[id(owner)][1][plain_index(variable.index())] = value
    return {name: pd.Series(entries, dtype=float, name=name) for name, entries in found.values()}


def _metric_note(instance: Instance) -> list[str]:
    is_measured = instance.route.streets is not None or instance.route.credit
    if is_measured or instance.is_cut_to_areas:
        return [f"Distances are in {instance.unit or 'the unit of the data'}."]
    if instance.distances.metric == "matrix":
        return [f"Distances are as given, in {instance.unit or 'their own unit'}."]
    unit = instance.unit or "the unit of the coordinates"
    return [f"Distances are {instance.distances.metric}, in {unit}."]


def _rows(model: SiteModel, plan: Plan, serving: Ints | None, scorer: Scorer | None) -> Assignment:
    """Return the assignment to report, with a row at `NOT_SERVED` for whatever is left out."""
    n_points, assignment = model.instance.n_demand, model.assignment_for_tables(plan, scorer)
    if assignment is None:
        serving = model.serving_sites(plan) if serving is None else serving
        return Assignment(
            np.arange(n_points), serving, np.ones(n_points), model.distances_to(serving)
        )
    return with_unserved(assignment, n_points)


def with_unserved(assignment: Assignment, n_points: int) -> Assignment:
    """Add a row at `NOT_SERVED` for whatever share of a point has no site."""
    missing = assignment.missing(n_points)
    left = np.flatnonzero(missing)
    rest = left, np.full(len(left), NOT_SERVED), missing[left], np.full(len(left), np.inf)
    rows = Assignment._make(map(np.append, assignment, rest))
    return rows.only(np.argsort(rows.points, kind="stable"))


def _assignments(instance: Instance, rows: Assignment, is_split: bool) -> pd.DataFrame:
    ids = np.array([*instance.site_ids, None], dtype=object)  # NOT_SERVED picks the last
    sites = pd.Series(ids[rows.sites], dtype=object)
    if NOT_SERVED not in rows.sites:  # with gaps, pandas would turn whole-number ids into floats
        sites = sites.infer_objects()
    table = {
        "demand": [instance.demand_ids[point] for point in rows.points.tolist()],
        "site": sites,
        "distance": rows.lengths,
        "weight": instance.weights[rows.points] * rows.shares,
    }
    table |= {"share": rows.shares} if is_split or (rows.shares != 1).any() else {}
    if instance.groups is not None:
        table["group"] = [instance.groups[point] for point in rows.points.tolist()]
    if instance.loads is not instance.weights:
        table["load"] = instance.loads[rows.points] * rows.shares
    return pd.DataFrame(table | _xy(instance.demand_xy, rows.points))


def _next_distances(instance: Instance, plan: Plan, rows: Assignment) -> Floats:
    """Measure, for each row, the distance to the nearest open site other than its own."""
    nearest = instance.distances.nearest(plan)
    is_own = np.append(plan, NOT_SERVED)[nearest.slot[rows.points]] == rows.sites
    return np.where(is_own, nearest.second[rows.points], nearest.first[rows.points])


def _closures(model: SiteModel, plan: Plan, now: Assignment) -> pd.DataFrame:
    """List, for each open site, the trips that change if it closes. `inf` stands for no site."""
    instance, scorer, tables = model.instance, model.new_scorer(), []

    def shares_and_trips(rows: Assignment) -> tuple[Floats, Floats]:
        shares = 1 - rows.missing(instance.n_demand)
        travel = np.bincount(rows.points, rows.shares * rows.lengths, instance.n_demand)
        return shares, travel / np.where(shares > 0, shares, 1.0)

    had, before = shares_and_trips(now)
    nowhere, ids = np.full(len(had), np.inf), np.array(instance.demand_ids, dtype=object)
    for site in plan.tolist():
        if (then := scorer.assignment_without(plan, site, now)) is None:
            return pd.DataFrame()
        has, after = shares_and_trips(then)
        has_moved = ~np.isclose(before, after, rtol=1e-9, atol=0)
        has_moved[now.points[now.sites == site]] = True
        kinds = [(np.minimum(had, has) * has_moved, before, after)]
        kinds += [(had - has, before, nowhere), (has - had, nowhere, after)]
        for shares, old, new in kinds:
            points = np.flatnonzero(shares > NEGLIGIBLE)
            names = {"site": [instance.site_ids[site]] * len(points), "demand": ids[points]}
            trips = {"distance": old[points], "distance_if_closed": new[points]}
            weights = {"weight": (shares * instance.weights)[points]}
            tables += [pd.DataFrame(names | weights | trips)] * bool(len(points))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _facilities(instance: Instance, plan: Plan, rows: Assignment, uses_loads: bool) -> pd.DataFrame:
    served, size = rows.only(rows.sites != NOT_SERVED), instance.n_sites
    weight = served.site_loads(instance.weights, size)[plan]
    trips = instance.weights[served.points] * served.shares * served.lengths
    longest = np.zeros(size)
    np.maximum.at(longest, served.sites, served.lengths)
    table = {
        "site": [instance.site_ids[site] for site in plan],
        "points": np.bincount(served.sites, minlength=size)[plan],
        "load": served.site_loads(instance.loads, size)[plan] if uses_loads else weight,
        "mean_distance": np.bincount(served.sites, trips, size)[plan]
        / np.where(weight > 0, weight, np.nan),
        "longest_distance": longest[plan],
    }
    return pd.DataFrame(table | _xy(instance.site_xy, plan))


def assignment_in(instance: Instance, found: Solution) -> Assignment:
    """Read a solution's assignment, as far as this instance has its points and sites."""
    table = found.assignments
    points, sites = (
        np.array([place.get(name, NOT_SERVED) for name in table[column]], dtype=np.int64)
        for column, ids in (("demand", instance.demand_ids), ("site", instance.site_ids))
        for place in [{name: k for k, name in enumerate(ids)}]
    )
    shares = table["share"].to_numpy() if "share" in table else np.ones(len(table))
    known = (points != NOT_SERVED) & (sites != NOT_SERVED)
    return Assignment.of(instance.distances.space, points[known], sites[known], shares[known])


def _xy(points: Floats | None, rows: Ints | slice) -> dict[str, Floats]:
    return {} if points is None else {"x": points[rows, 0], "y": points[rows, 1]}
