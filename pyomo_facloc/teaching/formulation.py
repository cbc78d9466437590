"""`formulation`: the mathematics of any Pyomo model, derived from its components."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.modelling.divisors import divisor_of
from pyomo_facloc.modelling.named_pairs import NamedPairs
from pyomo_facloc.modelling.remaking import arguments_of
from pyomo_facloc.modelling.subclasses import is_built_in
from pyomo_facloc.problems import built_in_problems
from pyomo_facloc.solving.specification import specification_of
from pyomo_facloc.teaching.mathematics import notation
from pyomo_facloc.teaching.mathematics.lines import SECTIONS, Writer
from pyomo_facloc.teaching.mathematics.symbols import Symbols
from pyomo_facloc.teaching.mathematics.typesetting import ADDED, Formulation, Line

#: With more pairs, the algebra is not built just to be shown; a miniature of the model stands in.
MOST_PAIRS = 4000


def formulation(model: Any, symbols: Mapping[str, str] | None = None) -> Formulation:
    """The sets, parameters, variables, objective and constraints, each with its `doc`.

    Args:
        model: Any concrete Pyomo model.
        symbols: LaTeX by name, such as `{"open": "y"}`. `"t_{#2#1}"` places the indices itself.
    """
    if not isinstance(model, BlockData) or not model.is_constructed():
        raise InputError(f"Expected a concrete Pyomo model, not {type(model).__name__}.")
    given, title = dict(symbols or {}), "The model" if model.name == "unknown" else model.name
    if isinstance(model, DeferredModel):
        title = f"{title}, {model.formulation} formulation"
        # On its own, its components' names do not start with its place in another model.
        lines, used = _of_ours(model if model.parent_block() is None else model.clone(), given)
    else:
        components, used = _components(model), Symbols(given)
        lines = Writer(used, {}, {}).lines(components) + _fixed(components, "Constraints")
    if unknown := [name for name in given if name not in used.used]:
        raise InputError(f"symbols names {listing(unknown)}, which no formula of the model has.")
    return Formulation(title, tuple(lines))


def _of_ours(model: Any, given: dict[str, str]) -> tuple[list[Line], Symbols]:
    """Its own components, and then what the user added, fixed or changed."""
    shown, decisions = _stand_in(model), type(model).decisions
    shown.build()
    shown.review_cuts()
    own = [
        part
        for part in _components(shown)
        if shown.blueprint(as_made=True).owns(part.local_name, part)
    ]
    for rows in (part for part in own if shown is not model and hasattr(part, "divisor")):
        rows.divisor = divisor_of(rows.local_name, model.instance, vars(model).get("_max_trip"))
    own = [part for each in own if (part := _as_it_stands(model, each)) is not None]
    if isinstance(model, SiteModel) and model.keeps_its_budget:
        own.append(model.within_budget)
    theirs = [part for part in _components(model) if not _is_own(model, part, own)]
    data = {name: each.values for name, each in shown._rule_data.items()}
    # A name of the user's may be one of ours in another problem, and then means something else.
    ours, specification = {"p", *(part.local_name for part in own), *data}, specification_of(model)
    usual = {**notation.SYMBOLS, **specification.symbols}
    meanings = {**notation.MEANINGS, **specification.meanings}
    if model.problem in built_in_problems():
        ours |= {*usual, *meanings} - {part.local_name for part in theirs}
    elif type(model) is specification.model:
        ours |= {*specification.symbols, *specification.meanings}
    bounds = {name: usual.pop(name) for name in list(usual) if name.endswith(".ub")}
    symbols = Symbols(_among(ours, usual) | given)
    lines = Writer(symbols, data, _among(ours, meanings)).lines(own)
    lines = [_unless_replaced(model, line) for line in lines]
    for name, limit in bounds.items():
        row = rf"{symbols.of(name.removesuffix('.ub'))} \le {limit}"
        lines.append(Line("Constraints", "", row, meanings.get(name, "")))
    shared = [*own, *vars(model).get("_data_components", {}).values()]
    symbols.given = _among({part.local_name for part in shared}, usual) | given
    added = Writer(symbols, {}, {}).lines(theirs, known=shared)
    added += _fixed([*(getattr(model, name) for name in decisions), *theirs], ADDED)
    added += [Line(ADDED, "", "", "Changed.", text) for text in model.changes(ignore=decisions)]
    return lines + [line._replace(section=ADDED) for line in added] + _regions(model), symbols


def _unless_replaced(model: Any, line: Line) -> Line:
    """Our words for an objective are not true of the user's."""
    is_replaced = line.name == "objective" and not model.is_intact(line.name, as_made=True)
    return line._replace(meaning="Changed.") if is_replaced and model.objective.active else line


def _among(names: set[str], texts: Mapping[str, str]) -> dict[str, str]:
    return {name: text for name, text in texts.items() if name in names}


def _components(block: Any) -> list[Any]:
    """Also those within blocks and disjuncts. This builds nothing."""
    found = []
    for part in BlockData.component_map(block).values():
        found += [] if part.ctype is pyo.Block else [part]
        if isinstance(part, pyo.Block):
            found += [
                inner
                for entry in part.values()
                for inner in _components(entry)
                if inner.ctype in SECTIONS and "indicator_var" not in inner.local_name
            ]
    return found


def _as_it_stands(model: Any, part: Any) -> Any:
    """The model's own outline has its true bounds and may be edited, unlike a miniature's."""
    name = part.local_name
    if name not in model.blueprint(as_made=True).names or (
        part.ctype is not pyo.Var and model.is_intact(name, as_made=True)
    ):
        return part
    return (
        vars(model)[name]
        if model.blueprint(as_made=True).owns(name, vars(model).get(name))
        else None
    )


def _is_own(model: Any, part: Any, shown: list[Any]) -> bool:
    is_declared = model.blueprint(as_made=True).owns(part.local_name, part) or any(
        part is c for c in shown
    )
    return is_declared or model.is_data(part) or isinstance(part, NamedPairs)


def _stand_in(model: Any) -> Any:
    if not (is_built_in(type(model)) and isinstance(model, SiteModel)) or model.is_built:
        return model
    if model.instance.n_demand * model.instance.n_sites < MOST_PAIRS:
        return model
    arguments = arguments_of(model)
    arguments["instance"] = Instance(1 - np.eye(3), costs=np.ones(3))
    is_unlimited = np.all(np.equal(arguments.get("capacity", 0), np.inf))
    small = {"p": 2, "radius": 1} | ({} if is_unlimited else {"capacity": 2})
    small = {name: value for name, value in small.items() if arguments.get(name) is not None}
    arguments.update(small)
    return type(model)(**arguments)


def _fixed(components: list[Any], section: str) -> list[Line]:
    variables = (part for part in components if part.ctype is pyo.Var)
    texts = (
        listing(
            f"{entry.name} = {entry.value:g}"
            for entry in variable.values()
            if entry.fixed and entry.value is not None
        )
        for variable in variables
    )
    return [Line(section, "", "", "Fixed.", text) for text in texts if text]


def _regions(model: Any) -> list[Line]:
    given = [name for name in ("allowed", "forbidden") if vars(model).get(f"_{name}") is not None]
    return [Line(ADDED, "", "", f"Centres respect the {name} region.") for name in given]
