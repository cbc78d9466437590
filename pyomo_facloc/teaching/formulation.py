"""`formulation`: the mathematics of any Pyomo model, derived from its components."""

from collections.abc import Mapping

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.plausibility import unchecked
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.modelling.divisors import divisor_of
from pyomo_facloc.modelling.named_pairs import is_lazy
from pyomo_facloc.modelling.remaking import arguments_of
from pyomo_facloc.modelling.subclasses import is_built_in
from pyomo_facloc.problems import built_in_problems
from pyomo_facloc.solving.specification import specification_of
from pyomo_facloc.studies.composites.composite import Composite
from pyomo_facloc.teaching.mathematics.lines import SECTIONS, Writer
from pyomo_facloc.teaching.mathematics.symbols import MEANINGS, SYMBOLS, Symbols
from pyomo_facloc.teaching.mathematics.typesetting import ADDED, Formulation, Line

#: With more pairs, the algebra is not built just to be shown; a miniature of the model stands in.
MOST_SHOWN_PAIRS = 4000


def formulation(model: pyo.Block, symbols: Mapping[str, str] | None = None) -> Formulation:
    """Typeset the sets, parameters, variables, objective and constraints, each with its `doc`.

    Args:
        model: Any concrete Pyomo model.
        symbols: LaTeX by name, such as `{"open": "y"}`. `"t_{#2#1}"` places the indices itself.
    """
    if not isinstance(model, BlockData) or not model.is_constructed():
        raise InputError(f"Expected a concrete Pyomo model, not {type(model).__name__}.")
    given, title = dict(symbols or {}), "The model" if model.name == "unknown" else model.name
    if isinstance(model, Composite):
        lines, used = _lines_of_composite(model, given)
    elif isinstance(model, DeferredModel):
        title = f"{title}, {model.formulation} formulation"
        # On its own, its components' names do not start with its place in another model.
        lines, used = _lines_of_our_model(
            model if model.parent_block() is None else model.clone(), given
        )
    else:
        components, used = _components(model), Symbols(given)
        lines = Writer(used, {}, {}).lines(components) + _lines_on_fixed_values(
            components, "Constraints"
        )
    if unknown := [name for name in given if name not in used.used]:
        raise InputError(f"symbols names {listing(unknown)}, which no formula of the model has.")
    return Formulation(title, tuple(lines))


def _lines_of_composite(model: Composite, given: dict[str, str]) -> tuple[list[Line], Symbols]:
    """Typeset what ties the parts together, and then each part under its name."""
    (shown := model.clone()).build()
    own = [part for part in shown.present_components() if part.ctype is not pyo.Block]
    usual = {"open": "y", "open_in": "y", "objective_in": "f", "names": "K", "sites": "J"}
    lines = Writer(used := Symbols(usual | given), {}, {}).lines(own)
    with model.apart():
        for name, part in model.parts.items():
            lines += [
                each._replace(name=f"{name}: {each.name}") for each in formulation(part).lines
            ]
    return lines, used


def _lines_of_our_model(model: DeferredModel, given: dict[str, str]) -> tuple[list[Line], Symbols]:
    """Typeset the model's own components, and then what the user added, fixed or changed."""
    shown, decisions = _miniature_if_large(model), type(model).decisions
    shown.build()
    shown.review_cuts()
    own = [c for c in _components(shown) if shown.blueprint(as_made=True).owns(c.local_name, c)]
    for rows in (part for part in own if shown is not model and hasattr(part, "divisor")):
        rows.divisor = divisor_of(rows.local_name, model.instance, model.longest_limit)
    own = [part for each in own if (part := _as_it_stands(model, each)) is not None]
    if isinstance(model, SiteModel):
        own += [vars(model)[name] for name in model.argument_rows()]
    theirs = [part for part in _components(model) if not _is_own(model, part, own)]
    data = {name: each.values for name, each in shown._rule_data.items()}
    # A name of the user's may be one of ours in another problem, and then means something else.
    ours, specification = {"p", *(part.local_name for part in own), *data}, specification_of(model)
    usual = {**SYMBOLS, **specification.symbols}
    meanings = {**MEANINGS, **specification.meanings}
    if model.problem in built_in_problems():
        ours |= {*usual, *meanings} - {part.local_name for part in theirs}
    elif type(model) is specification.model:
        ours |= {*specification.symbols, *specification.meanings}
    bounds = {name: usual.pop(name) for name in list(usual) if name.endswith(".ub")}
    symbols = Symbols(_restricted_to(ours, usual) | given)
    lines = Writer(symbols, data, _restricted_to(ours, meanings)).lines(own)
    lines = [_unless_replaced(model, line) for line in lines]
    for name, limit in bounds.items():
        row = rf"{symbols.of(name.removesuffix('.ub'))} \le {limit}"
        lines.append(Line("Constraints", "", row, meanings.get(name, "")))
    shared = [*own, *vars(model).get("_data_components", {}).values()]
    symbols.given = _restricted_to({part.local_name for part in shared}, usual) | given
    added = Writer(symbols, {}, {}).lines(theirs, known=shared)
    added += _lines_on_fixed_values([*(getattr(model, name) for name in decisions), *theirs], ADDED)
    added += [Line(ADDED, "", "", "Changed.", text) for text in model.changes(ignore=decisions)]
    return lines + [line._replace(section=ADDED) for line in added] + _lines_on_regions(
        model
    ), symbols


def _unless_replaced(model: DeferredModel, line: Line) -> Line:
    """Drop our description of the objective if the user has replaced the objective."""
    is_replaced = line.name == "objective" and not model.is_intact(line.name, as_made=True)
    return line._replace(meaning="Changed.") if is_replaced and model.objective.active else line


def _restricted_to(names: set[str], texts: Mapping[str, str]) -> dict[str, str]:
    return {name: text for name, text in texts.items() if name in names}


def _components(block: pyo.Block) -> list[pyo.Component]:
    """List the components, also those within blocks and disjuncts, without building any."""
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


def _as_it_stands(model: DeferredModel, part: pyo.Component) -> pyo.Component | None:
    """Prefer the model's own component, with its true bounds and edits, to a miniature's."""
    name, blueprint = part.local_name, model.blueprint(as_made=True)
    if name not in blueprint.names:
        return part
    if part.ctype is not pyo.Var and model.is_intact(name, as_made=True):
        return part
    return vars(model)[name] if blueprint.owns(name, vars(model).get(name)) else None


def _is_own(model: DeferredModel, part: pyo.Component, shown: list[pyo.Component]) -> bool:
    """Tell whether the model's class declared this component, and not the user."""
    if model.blueprint(as_made=True).owns(part.local_name, part) or model.is_data(part):
        return True
    return is_lazy(part) or any(part is each for each in shown)


@unchecked()
def _miniature_if_large(model: DeferredModel) -> DeferredModel:
    """Give the same model on three points if its algebra is too large to build for show."""
    if not (is_built_in(type(model)) and isinstance(model, SiteModel)) or model.is_built:
        return model
    if model.instance.n_demand * model.instance.n_sites < MOST_SHOWN_PAIRS:
        return model
    arguments = arguments_of(model)
    places = np.array([[0, 0], [1, 0], [0.5, 0.5], [9, 9]])
    sites = places[: 3 + bool(model.instance.competitors)]
    arguments["instance"] = Instance.from_points(
        places[:3], sites, costs=np.ones(len(sites)), existing=[0], competitors=range(3, len(sites))
    )
    is_unlimited = np.all(np.equal(arguments.get("capacity", 0), np.inf))
    small = {"p": 2, "radius": 1, "max_trip": 1} | ({} if is_unlimited else {"capacity": 2})
    small = {name: value for name, value in small.items() if arguments.get(name) is not None}
    arguments.update(small)
    return type(model)(**arguments)


def _lines_on_fixed_values(components: list[pyo.Component], section: str) -> list[Line]:
    variables = (part for part in components if part.ctype is pyo.Var)
    fixed = ([e for e in each.values() if e.fixed and e.value is not None] for each in variables)
    texts = (listing(f"{entry.name} = {entry.value:g}" for entry in entries) for entries in fixed)
    return [Line(section, "", "", "Fixed.", text) for text in texts if text]


def _lines_on_regions(model: DeferredModel) -> list[Line]:
    given = [name for name in ("allowed", "forbidden") if vars(model).get(f"_{name}") is not None]
    return [Line(ADDED, "", "", f"Centres respect the {name} region.") for name in given]
