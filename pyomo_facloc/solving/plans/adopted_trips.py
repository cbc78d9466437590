"""The trips in the values of a model in plain Pyomo: as a whole, or by phase or scenario."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData, VarData

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.algebra.adopted_model import AdoptedModel
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.adoption import entries_in, positions_among, site_part
from pyomo_facloc.modelling.reporting import (
    map_layer,
)
from pyomo_facloc.results.solution import MOST_LAYER_ROWS, MOST_LAYERS, Solution


def trips_in_values(
    adopted: AdoptedModel, instance: Instance, sites: Ints, x: Floats
) -> Assignment | None:
    """Read the trips from `assign`, or else from the one variable that is by point and site.

    `sites` holds each decision's position in the instance.
    """
    if (named := adopted.adoption.assign) is not None:
        candidates = [entries_in(named)]
    else:
        variables = adopted.model.component_objects(pyo.Var, active=True)
        candidates = [list(each.values()) for each in variables if each.dim() == 2]
    indexed = ({entry.index(): entry for entry in some} for some in candidates)
    matches = [
        (some, pairs) for some in indexed if (pairs := _pairs(adopted, instance, sites, some))
    ]
    if len(matches) != 1:
        if named is not None:
            raise InputError("assign must be indexed by the instance's demand points and sites.")
        return None
    return _trips(adopted, instance, list(matches[0][0].values()), matches[0][1], x)


def _trips(
    adopted: AdoptedModel,
    instance: Instance,
    entries: list[VarData],
    pairs: tuple[Ints, Ints],
    x: Floats,
) -> Assignment:
    points, sites = pairs
    value_of = {id(adopted.program.variables[k]): x[k] for k in np.flatnonzero(x).tolist()}
    amounts = np.array([value_of.get(id(v), v.value if v.fixed else 0.0) for v in entries], float)
    used = np.flatnonzero(amounts > 0)
    shares = amounts[used] / np.bincount(points, amounts)[points[used]]
    return Assignment.of(instance.distances.space, points[used], sites[used], shares)


def _pairs(
    adopted: AdoptedModel, instance: Instance, sites: Ints, entries: dict[Any, VarData]
) -> tuple[Ints, Ints] | None:
    """Match a variable's indices to points and sites, in whichever order its rows have them."""
    indices, site_of = list(entries), dict(zip(adopted.own_ids, sites.tolist(), strict=True))
    if not indices or any(not isinstance(index, tuple) or len(index) != 2 for index in indices):
        return None
    for part in (0, 1) if _has_site_first(adopted, entries) else (1, 0):
        points = positions_among([index[1 - part] for index in indices], instance.demand_ids)
        if points is not None and all(index[part] in site_of for index in indices):
            return points, np.array([site_of[index[part]] for index in indices])
    return None


def _has_site_first(adopted: AdoptedModel, entries: dict[Any, VarData]) -> bool:
    """Say whether an entry with two different indices shares a row with the site of its first."""
    program, n_sites = adopted.program, len(adopted.decisions)
    unlike = ((i, v) for (i, j), v in entries.items() if i != j and not v.fixed)
    first, entry = next(unlike, (None, None))
    columns = [k for k, variable in enumerate(program.variables) if variable is entry]
    rows = program.entry_rows[np.isin(program.matrix.indices, columns)]
    linked = {adopted.own_ids[k] for k in program.matrix[rows].indices.tolist() if k < n_sites}
    return entry is not None and linked == {first}


def layers_of(
    adopted: AdoptedModel, instance: Instance, plan: Plan, x: Floats | None
) -> dict[str, Solution]:
    """Give a plan for each phase, if decisions are by site and phase, or for each scenario."""
    part, sites = site_part(adopted.own_ids, instance)
    problem, most = adopted.model.name, MOST_LAYER_ROWS // instance.n_demand
    if part is None:
        scenarios = {} if x is None else _trips_by_scenario(adopted, instance, x)
        opened, some = np.unique(sites[plan]), list(scenarios.items())[: min(most, MOST_LAYERS)]
        return {name: map_layer(problem, instance, opened, trips) for name, trips in some}
    phases = np.array([_label(adopted.decisions[0], index, {part}) for index in adopted.own_ids])
    names = [str(name) for name in dict.fromkeys(phases) if name in phases[plan]]
    if not 1 < len(names) <= min(most, MOST_LAYERS):
        return {}
    return {
        name: map_layer(problem, instance, np.unique(sites[plan[phases[plan] == name]]))
        for name in names
    }


def _label(entry: VarData, index: Any, skipped: set[int]) -> str:
    """Name the rest of an index, as in `phase 2`, by its sets where the model names them."""
    subsets = list(entry.parent_component().index_set().subsets())
    names = [each.local_name * (each.parent_block() is not None) for each in subsets]
    names = names if len(names) == len(index) else [""] * len(index)
    parts = (
        value if isinstance(value, str) else f"{names[k]} {value}".strip()
        for k, value in enumerate(index)
        if k not in skipped
    )
    return ", ".join(parts)


def _trips_by_scenario(
    adopted: AdoptedModel, instance: Instance, x: Floats
) -> dict[str, Assignment]:
    found = {}
    for label, entries in _entries_by_scenario(adopted.model).items():
        if (pairs := _pairs(adopted, instance, adopted.instance_sites, entries)) is None:
            return {}
        found[label] = _trips(adopted, instance, list(entries.values()), pairs, x)
    return found if len(found) > 1 else {}


def _entries_by_scenario(model: BlockData) -> dict[str, dict[Hashable, VarData]]:
    """Group the variables over pairs: by the blocks that have one each, or by a third index."""
    variables = list(model.component_objects(pyo.Var, active=True))
    if len(threefold := [each for each in variables if each.dim() == 3]) != 1:
        inner = [each for each in variables if each.dim() == 2 and each.parent_block() is not model]
        blocks = {each.parent_block().local_name: dict(each.items()) for each in inner}
        return blocks if len(blocks) == len(inner) else {}
    entries = dict(threefold[0].items())
    part = min(range(3), key=lambda k: len({index[k] for index in entries}))
    groups: dict[Hashable, dict[Hashable, VarData]] = {}
    for index, entry in entries.items():
        groups.setdefault(index[part], {})[index[:part] + index[part + 1 :]] = entry
    firsts, others = [next(iter(group.values())) for group in groups.values()], {0, 1, 2} - {part}
    labels = (_label(entry, entry.index(), others) for entry in firsts)
    return dict(zip(labels, groups.values(), strict=True))
