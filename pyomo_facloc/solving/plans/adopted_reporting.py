"""From the values of a model in plain Pyomo to a `Solution`."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base import BlockData

from pyomo_facloc.arrays import Floats, Plan
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.algebra.adopted_model import AdoptedModel
from pyomo_facloc.modelling.adoption import adoption_of, site_part
from pyomo_facloc.modelling.conditions import conditions_of, question_of
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.modelling.reporting import instance_fields, nonzero_values
from pyomo_facloc.modelling.values import active_objective
from pyomo_facloc.results.solution import MOST_LAYER_ROWS, MOST_LAYERS, TABLES, Solution
from pyomo_facloc.solving.plans.adopted_trips import Stage, plan_of_stage, site_keys, stages_of
from pyomo_facloc.solving.plans.own_parts import (
    IndexNames,
    components_in,
    expression_values,
    rules_table,
    set_names,
)

WEIGHTS_NOTE = "The loads are the model's own. Averages and shares go by the instance's weights."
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
        stages = stages_of(adopted, instance, plan, x)
        notes += [NEAREST_NOTE.format(instance.n_demand)] * all(
            s.trips is None for s in stages.values()
        )
        if len(stages) > 1:  # its counts would be those of all the stages together
            notes = [
                re.sub(r"^(Recognised .*?), on [\d,]+ points and [\d,]+ sites", r"\1", n)
                for n in notes
            ]
        fields |= _tables_of_stages(adopted, instance, stages, x)
        notes += [WEIGHTS_NOTE] * ("load" in fields["assignments"])
    elif ids:
        fields["facilities"] = pd.DataFrame({"site": pd.Series(opened, dtype=object)})
        candidates = {"site": pd.Series(ids, dtype=object), "open": as_flags(plan, len(ids))}
        fields["candidates"] = pd.DataFrame(candidates)
    if x is not None:
        fields["objective"] = int(adopted.objective.sense) * adopted.program.value(x) + 0.0
        fields |= _own_parts(adopted, x)
    if outcome["status"] == "optimal":
        outcome["bound"] = fields["objective"]
    conditions = conditions_of(adopted.model, dict(zip(ids, adopted.decisions, strict=True)))
    fields.update(open=opened, notes=tuple(notes), conditions=conditions)
    return Solution(**outcome | fields)


def _tables_of_stages(
    adopted: AdoptedModel, instance: Instance, stages: dict[str, Stage], x: Floats | None
) -> dict[str, Any]:
    """Give the last stage's tables, and the layers if there are several and not too many."""
    names, most = list(stages), max(2, min(MOST_LAYERS, MOST_LAYER_ROWS // instance.n_demand))
    shown = dict.fromkeys([*names[: most - 1], names[-1]])
    layers = {name: plan_of_stage(adopted, instance, stages[name], x) for name in shown}
    tables = {name: getattr(layers[names[-1]], name) for name in (*TABLES[:3], "boundaries")}
    return tables | {"layers": layers if len(layers) > 1 else {}}


def _own_parts(adopted: AdoptedModel, x: Floats) -> dict[str, Any]:
    """Give the values of the variables and of the named expressions, and the user's rules."""
    model, names = adopted.model, _index_names(adopted)
    variables = _variables(adopted, x)
    for variable in model.component_objects(pyo.Var, active=True):
        names.named(variables[variable.name], variable)
    parts, expressions = list(model.component_map().values()), {}
    if named := list(components_in(parts, pyo.Expression)):
        with adopted.holding(x):
            expressions = expression_values(named, names)
    if isinstance(model, DeferredModel):
        parts = [part for part in parts if not model.blueprint().owns(part.local_name, part)]
    rules = rules_table(components_in(parts, pyo.Constraint), names)
    return {
        "variables": variables,
        "expressions": expressions,
        "rules": rules,
        "labels": names.labels,
    }


def _index_names(adopted: AdoptedModel) -> IndexNames:
    if (instance := adopted.adoption.instance) is None or not adopted.decisions:
        return IndexNames()
    keys, first = site_keys(adopted, instance), adopted.decisions[0]
    sites = {key: instance.site_ids[j] for key, j in zip(keys, adopted.instance_sites, strict=True)}
    sets, part = set_names(first.parent_component()), site_part(adopted.own_ids, instance)[0]
    place = 0 if part is None else part - (len(adopted.own_ids[0]) - len(sets))  # type: ignore[arg-type]
    return IndexNames(instance, sites, "".join(sets[max(0, place) :][:1]))


def _variables(adopted: AdoptedModel, x: Floats) -> dict[str, pd.Series]:
    used, model = np.flatnonzero(x), adopted.model
    values = {id(v): (v, v.value) for v in model.component_data_objects(pyo.Var) if v.fixed}
    found = (adopted.program.variables[column] for column in used.tolist())
    values |= {id(v): (v, value) for v, value in zip(found, x[used].tolist(), strict=True)}
    some = nonzero_values(*zip(*values.values(), strict=True)) if values else {}
    names = (each.name for each in model.component_objects(pyo.Var, active=True))
    return {name: some.get(name, pd.Series(dtype=float, name=name)) for name in names}
