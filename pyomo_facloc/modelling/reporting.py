"""From a plan to a `Solution` with its tables."""

from typing import Any

import numpy as np
import pandas as pd

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.modelling.site_model import NOT_SERVED, SiteModel
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.search.plans import as_flags


def report(
    model: SiteModel, plan: Plan | None, serving: Ints | None = None, **outcome: Any
) -> Solution:
    """`outcome` holds the status, objective and other fields that the plan does not tell."""
    instance = model.instance
    fields: dict[str, Any] = {
        "problem": model.problem,
        "measures": model.measures,
        "highlights": type(model).highlights,
        "parameters": model.parameters,
        "name": instance.name,
        "unit": instance.unit,
        "crs": instance.crs,
        "metric": instance.distances.metric,
        "geographic": instance.geographic,
        "notes": (*instance.notes, *_metric_note(instance)),
    }
    if plan is not None:
        is_changed = serving is not None
        serving = model.serving_sites(plan) if serving is None else serving
        distance = model.distances_to(serving)
        fields["open"] = [instance.site_ids[site] for site in plan]
        fields["assignments"] = _assignments(instance, serving, distance)
        fields["facilities"] = _facilities(instance, plan, serving, distance)
        fields["candidates"] = pd.DataFrame(
            {"site": instance.site_ids, "open": as_flags(plan, instance.n_sites)}
            | _xy(instance.site_xy)
        )
        if instance.costs is not None:
            fields["facilities"]["cost"] = instance.costs[plan]
        if instance.existing:
            fields["facilities"]["existing"] = [
                site in instance.existing for site in fields["open"]
            ]
        model.extend_tables(fields["assignments"], fields["facilities"], is_changed)
    return Solution(**fields | outcome)


def _metric_note(instance: Instance) -> list[str]:
    if instance.distances.metric == "matrix":
        return [f"Distances are as given, in {instance.unit or 'their own unit'}."]
    unit = instance.unit or "the unit of the coordinates"
    return [f"Distances are {instance.distances.metric}, in {unit}."]


def _assignments(instance: Instance, serving: Ints, distance: Floats) -> pd.DataFrame:
    ids = np.array([*instance.site_ids, None], dtype=object)  # NOT_SERVED picks the last
    sites = pd.Series(ids[serving], dtype=object)
    if NOT_SERVED not in serving:  # with gaps, pandas would turn whole-number ids into floats
        sites = sites.infer_objects()
    columns = {"demand": instance.demand_ids, "site": sites}
    table = columns | {"distance": distance, "weight": instance.weights} | _xy(instance.demand_xy)
    return pd.DataFrame(table)


def _facilities(instance: Instance, plan: Plan, serving: Ints, distance: Floats) -> pd.DataFrame:
    served = serving != NOT_SERVED
    sites, weights, distance = serving[served], instance.weights[served], distance[served]
    size = instance.n_sites
    load = np.bincount(sites, weights, size)[plan]
    travelled = np.bincount(sites, weights * distance, size)[plan]
    longest = np.zeros(size)
    np.maximum.at(longest, sites, distance)
    table = {
        "site": [instance.site_ids[site] for site in plan],
        "points": np.bincount(sites, minlength=size)[plan],
        "load": load,
        "mean_distance": travelled / np.where(load > 0, load, np.nan),
        "longest_distance": longest[plan],
    }
    return pd.DataFrame(table | _xy(None if instance.site_xy is None else instance.site_xy[plan]))


def _xy(points: Floats | None) -> dict[str, Any]:
    return {} if points is None else {"x": points[:, 0], "y": points[:, 1]}
