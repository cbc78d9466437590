"""`formulation`: a model's own components as typeset mathematics, and what the user added."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.capacitated_model import CapacitatedModel
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.modelling.radius_model import RadiusModel
from pyomo_facloc.modelling.remaking import arguments_of
from pyomo_facloc.problems.catalog import CLASS_NAMES, model_class
from pyomo_facloc.teaching.notation import COMPONENTS, PARAMETERS
from pyomo_facloc.teaching.typesetting import ORDER, Formulation, Line

SECTIONS = {
    pyo.Set: "Sets",
    pyo.Var: "Variables",
    pyo.Expression: "Expressions",
    pyo.Objective: "Objective",
    pyo.Constraint: "Constraints",
}
#: Larger algebra is not built just to be shown; a miniature of the model stands in.
MOST_BUILT = 200_000
LONGEST_CODE = 160


def formulation(model: Any) -> Formulation:
    """The model's sets, variables, objective and constraints, each with its purpose."""
    if not isinstance(model, DeferredModel):
        raise InputError(f"Expected a pyomo-facloc model, not {type(model).__name__}.")
    shown = _stand_in(model)
    shown.build()
    own = [
        part for part in shown.present_components() if shown._blueprint.owns(part.local_name, part)
    ]
    lines = [_line(shown, part) for part in own if part.ctype in SECTIONS]
    formulas = " ".join(line.math for line in lines if line.section != "Variables")
    lines += [
        Line("Parameters", "", *term) for sign, term in PARAMETERS.items() if sign in formulas
    ]
    return Formulation(
        f"{model.name}, {model.formulation} formulation", (*lines, *_additions(model))
    )


def _is_ours(model: Any) -> bool:
    return model.problem in CLASS_NAMES and type(model) is model_class(model.problem)


def _stand_in(model: Any) -> Any:
    is_ours = _is_ours(model) and hasattr(type(model), "instance")
    if (
        not is_ours
        or model.is_built
        or model.instance.n_demand * model.instance.n_sites < MOST_BUILT / 50
    ):
        return model
    arguments = arguments_of(model) | {"instance": Instance(1 - np.eye(3), costs=np.ones(3))}
    small = {name: 2 for name in ("p", "capacity") if arguments.get(name) is not None}
    return type(model)(**arguments | small)


def _variants(model: Any) -> list[str]:
    """The tags by which a component's entry may be narrowed, the most specific first."""
    has_share = getattr(type(model), "share", None) is not None and model._share is not None
    traits = {
        "share and capacities": has_share and model.is_capacitated,
        "share": has_share,
        "plain": model.problem == "pncpcr" and model.radius is None,
        "linear": model.formulation == "linear",
        "any number": isinstance(model, CapacitatedModel) and model.p is None,
        "capacities": isinstance(model, CapacitatedModel) and model.is_capacitated,
        "radius": isinstance(model, RadiusModel),
    }
    return [*(name for name, holds in traits.items() if holds), model.problem, model.formulation]


def _line(model: Any, component: Any) -> Line:
    name, section = component.local_name, SECTIONS[component.ctype]
    is_inherited = _is_ours(model) or name in ("demand", "sites", "open", "number_open")
    keys = [*(f"{name}@{variant}" for variant in _variants(model)), name] if is_inherited else []
    math = next((COMPONENTS[key] for key in keys if key in COMPONENTS), "")
    state = "" if component.active else " (Deactivated.)"
    code = "" if math else _code(component)
    return Line(section, name, math, (component.doc or "") + state, code)


def _code(component: Any) -> str:
    """The first member as Pyomo prints it, and how many more there are."""
    members = list(component.values()) if hasattr(component, "values") else []
    if not members or getattr(members[0], "expr", None) is None:
        return ""
    text = " ".join(str(members[0].expr).split())
    text = (
        text
        if len(text) <= LONGEST_CODE
        else f"{text[: LONGEST_CODE // 2]} ... {text[-LONGEST_CODE // 2 :]}"
    )
    return f"{text}, and {len(members) - 1} more" if len(members) > 1 else text


def _additions(model: Any) -> list[Line]:
    section, lines = ORDER[-1], []
    for component in model.present_components():
        if not (model._blueprint.owns(component.local_name, component) or model.is_data(component)):
            kind = f"{component.ctype.__name__}{'' if component.active else ', deactivated'}."
            lines.append(
                Line(section, component.local_name, "", component.doc or kind, _code(component))
            )
    decisions = type(model).decisions
    for name in decisions:
        if fixed := [
            f"{var.name} = {var.value:g}" for var in getattr(model, name).values() if var.fixed
        ]:
            lines.append(Line(section, "", "", "Fixed.", listing(fixed)))
    lines += [
        Line(section, "", "", "Changed.", change) for change in model.changes(ignore=decisions)
    ]
    regions = [
        name for name in ("allowed", "forbidden") if model.__dict__.get(f"_{name}") is not None
    ]
    return lines + [
        Line(section, "", "", f"Centres respect the {name} region.") for name in regions
    ]
