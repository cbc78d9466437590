"""From the values of a model in plain Pyomo to a `Solution`."""

from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base import BlockData

from pyomo_facloc.arrays import Floats, Plan
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.algebra.adopted_model import AdoptedModel
from pyomo_facloc.modelling.adoption import adoption_of
from pyomo_facloc.modelling.conditions import conditions_of, question_of
from pyomo_facloc.modelling.reporting import (
    instance_fields,
    nearest_trips,
    nonzero_values,
    plan_fields,
    with_unserved,
)
from pyomo_facloc.modelling.values import active_objective
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.plans.adopted_trips import layers_of, trips_in_values

NEAREST_NOTE = (
    "No one variable is by the instance's {:,} points and its sites, so each of those points is "
    "shown at its nearest open site."
)


def model_fields(model: BlockData) -> dict[str, Any]:
    """Give the fields of a solution that describe the model, and its instance if it has one."""
    instance = adoption_of(model).instance
    name = "Pyomo model" if model.name == "unknown" else model.name.strip("'")
    fields = {"problem": name, "measures": active_objective(model).name}
    fields["question"] = question_of(active_objective(model))
    return fields | ({} if instance is None else instance_fields(instance))


def report_adopted(adopted: AdoptedModel, plan: Plan, x: Floats | None, **outcome: Any) -> Solution:
    """Make the `Solution` for a plan and, if they are known, the values that go with it."""
    fields, instance, ids = model_fields(adopted.model), adopted.adoption.instance, adopted.site_ids
    opened = [ids[site] for site in plan]
    notes = [*outcome.pop("chain", ()), *fields.get("notes", ())]
    if instance is not None and len(plan):
        sites = np.unique(adopted.instance_sites[plan])
        trips = None if x is None else trips_in_values(adopted, instance, adopted.instance_sites, x)
        notes += [NEAREST_NOTE.format(instance.n_demand)] * (trips is None)
        rows = with_unserved(trips or nearest_trips(instance, sites), instance.n_demand)
        fields |= plan_fields(instance, sites, rows, is_split=False, uses_loads=False)
        fields["layers"] = layers_of(adopted, instance, plan, x)
    elif ids:
        fields["facilities"] = pd.DataFrame({"site": pd.Series(opened, dtype=object)})
        candidates = {"site": pd.Series(ids, dtype=object), "open": as_flags(plan, len(ids))}
        fields["candidates"] = pd.DataFrame(candidates)
    if x is not None:
        fields["objective"] = int(adopted.objective.sense) * adopted.program.value(x) + 0.0
        fields["variables"] = _variables(adopted, x)
    if outcome["status"] == "optimal":
        outcome["bound"] = fields["objective"]
    conditions = conditions_of(adopted.model, dict(zip(ids, adopted.decisions, strict=True)))
    fields.update(open=opened, notes=tuple(notes), conditions=conditions)
    return Solution(**outcome | fields)


def _variables(adopted: AdoptedModel, x: Floats) -> dict[str, pd.Series]:
    used, model = np.flatnonzero(x), adopted.model
    values = {id(v): (v, v.value) for v in model.component_data_objects(pyo.Var) if v.fixed}
    found = (adopted.program.variables[column] for column in used.tolist())
    values |= {id(v): (v, value) for v, value in zip(found, x[used].tolist(), strict=True)}
    some = nonzero_values(*zip(*values.values(), strict=True)) if values else {}
    names = (each.name for each in model.component_objects(pyo.Var, active=True))
    return {name: some.get(name, pd.Series(dtype=float, name=name)) for name in names}
