"""From the values of a model in plain Pyomo to a `Solution`."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base import BlockData, VarData

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.general.algebra.adopted_model import AdoptedModel
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.adoption import adoption_of, entries_in, positions_among
from pyomo_facloc.modelling.reporting import (
    instance_fields,
    nonzero_values,
    plan_fields,
    with_unserved,
)
from pyomo_facloc.modelling.values import active_objective
from pyomo_facloc.results.solution import Solution

NEAREST_NOTE = (
    "No one variable is by the instance's {:,} points and its sites, so each of those points is "
    "shown at its nearest open site."
)


def model_fields(model: BlockData) -> dict[str, Any]:
    """Give the fields of a solution that describe the model, and its instance if it has one."""
    instance = adoption_of(model).instance
    name = "Pyomo model" if model.name == "unknown" else model.name.strip("'")
    fields = {"problem": name, "measures": active_objective(model).name}
    return fields | ({} if instance is None else instance_fields(instance))


def report_adopted(
    adopted: AdoptedModel, plan: Plan, x: Floats | None, note: str = "", **outcome: Any
) -> Solution:
    """Make the `Solution` for a plan and, if they are known, the values that go with it."""
    fields, instance, ids = model_fields(adopted.model), adopted.adoption.instance, adopted.site_ids
    opened, notes = [ids[site] for site in plan], [*filter(None, [note]), *fields.get("notes", ())]
    if instance is not None and len(plan):
        sites = np.unique(adopted.instance_sites[plan])
        trips = None if x is None else trips_in_values(adopted, instance, adopted.instance_sites, x)
        notes += [NEAREST_NOTE.format(instance.n_demand)] * (trips is None)
        rows = with_unserved(trips or _nearest_trips(instance, sites), instance.n_demand)
        fields |= plan_fields(instance, sites, rows, is_split=False, uses_loads=False)
    elif ids:
        fields["facilities"] = pd.DataFrame({"site": pd.Series(opened, dtype=object)})
        candidates = {"site": pd.Series(ids, dtype=object), "open": as_flags(plan, len(ids))}
        fields["candidates"] = pd.DataFrame(candidates)
    if x is not None:
        fields["objective"] = int(adopted.objective.sense) * adopted.program.value(x) + 0.0
        fields["variables"] = _variables(adopted, x)
    if outcome["status"] == "optimal":
        outcome["bound"] = fields["objective"]
    fields.update(open=opened, notes=tuple(notes))
    return Solution(**outcome | fields)


def _variables(adopted: AdoptedModel, x: Floats) -> dict[str, pd.Series]:
    used, model = np.flatnonzero(x), adopted.model
    values = {id(v): (v, v.value) for v in model.component_data_objects(pyo.Var) if v.fixed}
    found = (adopted.program.variables[column] for column in used.tolist())
    values |= {id(v): (v, value) for v, value in zip(found, x[used].tolist(), strict=True)}
    some = nonzero_values(*zip(*values.values(), strict=True)) if values else {}
    names = (each.name for each in model.component_objects(pyo.Var, active=True))
    return {name: some.get(name, pd.Series(dtype=float, name=name)) for name in names}


def _nearest_trips(instance: Instance, sites: Plan) -> Assignment:
    nearest = instance.distances.nearest(sites)
    points = np.flatnonzero(np.isfinite(nearest.first))
    return Assignment(
        points, sites[nearest.slot[points]], np.ones(len(points)), nearest.first[points]
    )


def trips_in_values(
    adopted: AdoptedModel, instance: Instance, sites: Ints, x: Floats
) -> Assignment | None:
    """Read the trips from `assign`, or else from the one variable that is by point and site.

    `sites` holds each decision's position in the instance.
    """
    site_of = dict(zip(adopted.own_ids, sites.tolist(), strict=True))
    if (named := adopted.adoption.assign) is not None:
        candidates = [entries_in(named)]
    else:
        variables = adopted.model.component_objects(pyo.Var, active=True)
        candidates = [list(each.values()) for each in variables if each.dim() == 2]
    matches = [
        (some, pairs) for some in candidates if (pairs := _pairs(adopted, instance, site_of, some))
    ]
    if len(matches) != 1:
        if named is not None:
            raise InputError("assign must be indexed by the instance's demand points and sites.")
        return None
    entries, (points, sites) = matches[0]
    value_of = {id(adopted.program.variables[k]): x[k] for k in np.flatnonzero(x).tolist()}
    amounts = np.array([value_of.get(id(v), v.value if v.fixed else 0.0) for v in entries], float)
    used = np.flatnonzero(amounts > 0)
    shares = amounts[used] / np.bincount(points, amounts)[points[used]]
    return Assignment.of(instance.distances.space, points[used], sites[used], shares)


def _pairs(
    adopted: AdoptedModel, instance: Instance, site_of: dict[Hashable, int], entries: list[VarData]
) -> tuple[Ints, Ints] | None:
    """Match a variable's indices to points and sites, in whichever order its rows have them."""
    indices = [entry.index() for entry in entries]
    if not indices or any(not isinstance(index, tuple) or len(index) != 2 for index in indices):
        return None
    for site_part in (0, 1) if _has_site_first(adopted, entries) else (1, 0):
        points = positions_among([index[1 - site_part] for index in indices], instance.demand_ids)
        if points is not None and all(index[site_part] in site_of for index in indices):
            return points, np.array([site_of[index[site_part]] for index in indices])
    return None


def _has_site_first(adopted: AdoptedModel, entries: list[VarData]) -> bool:
    """Say whether an entry with two different indices shares a row with the site of its first."""
    program, n_sites = adopted.program, len(adopted.decisions)
    entry = next((v for v in entries if v.index()[0] != v.index()[1] and not v.fixed), None)
    columns = [k for k, variable in enumerate(program.variables) if variable is entry]
    rows = program.entry_rows[np.isin(program.matrix.indices, columns)]
    linked = {adopted.own_ids[k] for k in program.matrix[rows].indices.tolist() if k < n_sites}
    return entry is not None and linked == {entry.index()[0]}
