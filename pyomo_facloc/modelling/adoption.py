"""`adopt`: naming the site decisions of a model in plain Pyomo, and matching them to data."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData, VarData
from pyomo.gdp.disjunct import Disjunct, DisjunctData

from pyomo_facloc.arrays import Ints, positions
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.deferred import DeferredModel

#: A variable, its name, a slice such as `m.case[:].y`, or several of those.
Variables: TypeAlias = "pyo.Var | VarData | str | Iterable[Variables]"
Model = TypeVar("Model", bound=BlockData)
#: The model's attribute for its `Adoption`, which `clone` and `pickle` thus carry along.
ATTRIBUTE = "_facloc_adoption"


class Adoption(NamedTuple):
    """What the user said of a model. Variables are whole components or single entries."""

    open: list[pyo.Var | VarData] | None = None
    assign: list[pyo.Var | VarData] | None = None
    instance: Instance | None = None


def adopt(
    model: Model,
    open: "Variables | None" = None,
    *,
    assign: "Variables | None" = None,
    instance: Instance | None = None,
) -> Model:
    """Name the site decisions of any Pyomo model, and return the model.

    Args:
        open: The variable that opens sites, over any index, or a list of several. It is binary,
            a whole number of units or a disjunct. By default it is found from the constraints.
        assign: The variable, by point and site, whose values the report shows as trips.
        instance: Lends names, weights and coordinates to the solution and its report.
    """
    if isinstance(model, DeferredModel):
        raise InputError(f"{type(model).__name__} knows its own decisions, and needs no adopt.")
    if not isinstance(model, BlockData):
        raise InputError(f"adopt takes a Pyomo model, not {type(model).__name__}.")
    if not isinstance(instance, Instance | None):
        raise InputError(f"instance must be an fl.Instance, not {type(instance).__name__}.")
    if assign is not None and instance is None:
        raise InputError("assign is for the trips in the report, so it needs an instance too.")
    sites, trips = (None if v is None else list(_variables(model, v)) for v in (open, assign))
    if sites is not None and model.is_constructed():
        decisions = entries_in(sites)
        if wrong := [variable.name for variable in decisions if not variable.is_integer()]:
            raise InputError(f"open must be binary or whole, but {listing(wrong, 3)} is not.")
        if not decisions:
            raise InputError("open has no variables.")
        if instance is not None:
            site_part(labels_of(decisions), instance)
    setattr(model, ATTRIBUTE, Adoption(sites, trips, instance))
    return model


def adoption_of(model: BlockData) -> Adoption:
    return getattr(model, ATTRIBUTE, Adoption())


def _variables(model: BlockData, given: Variables) -> Iterator[pyo.Var | VarData]:
    if isinstance(given, str):
        if (found := model.find_component(given)) is None:
            raise InputError(f"The model has no variable {given!r}.")
        yield from _variables(model, found)
    elif isinstance(given, Disjunct | DisjunctData):
        for disjunct in given.values() if isinstance(given, Disjunct) else [given]:
            yield from _variables(model, disjunct.binary_indicator_var)
    elif isinstance(given, pyo.Var | VarData):
        if given.model() is not model.model():
            raise InputError(f"{given.name} is a variable of another model.")
        yield given
    elif isinstance(given, Iterable) and not isinstance(given, pyo.Component):
        for part in given:
            yield from _variables(model, part)
    else:
        raise InputError(f"Expected a Pyomo variable or its name, not {type(given).__name__}.")


def entries_in(variables: Iterable[pyo.Var | VarData]) -> list[VarData]:
    """List each entry of some variables once."""
    entries = (e for v in variables for e in (v.values() if isinstance(v, pyo.Var) else [v]))
    return list({id(entry): entry for entry in entries}.values())


def is_binary(variable: VarData) -> bool:
    lower, upper = variable.bounds
    is_bounded = lower is not None and upper is not None and lower > -1 and upper < 2
    return bool(is_bounded and variable.is_integer())


def labels_of(decisions: Sequence[VarData]) -> list[Hashable]:
    """Give each decision an id: its index, after its block's or its variable's if they differ."""
    owners = list({id(v.parent_component()): v.parent_component() for v in decisions}.values())
    indices = [_as_tuple(variable.index()) for variable in decisions]
    if len(owners) == 1 and all(len(index) == 2 and index[0] == index[1] for index in indices):
        return [plain_index(index[0]) for index in indices]  # x[j, j] stands for site j
    if len(owners) == 1:
        return [v.name if v.index() is None else plain_index(v.index()) for v in decisions]
    blocks = [owner.parent_block() for owner in owners]
    is_one_name = len({owner.local_name for owner in owners}) == 1
    if is_one_name and len({id(block.parent_component()) for block in blocks}) == 1:
        firsts = [_as_tuple(block.index()) for block in blocks]
    else:
        firsts = [(part.name,) for part in (blocks if is_one_name else owners)]
    first_of = dict(zip(map(id, owners), firsts, strict=True))
    labels = [first_of[id(v.parent_component())] + _as_tuple(v.index()) for v in decisions]
    return [plain_index(label if len(label) > 1 else label[0]) for label in labels]


def plain_index(index: Hashable) -> Hashable:
    """Turn the numpy scalars in an index into Python's."""
    if isinstance(index, tuple):
        return tuple(map(plain_index, index))
    return index.item() if isinstance(index, np.generic) else index


def _as_tuple(index: Hashable) -> tuple[Hashable, ...]:
    return () if index is None else index if isinstance(index, tuple) else (index,)


def positions_among(keys: Sequence[Hashable], ids: Sequence[Hashable]) -> Ints | None:
    """Match keys to ids: by value or, if they are equally many, in order. `None` if neither."""
    distinct = list(dict.fromkeys(keys))
    if set(distinct) <= set(ids):
        order = ids
    elif len(distinct) == len(ids):
        is_numbered = all(isinstance(key, int | np.integer) for key in distinct)
        order = sorted(distinct) if is_numbered else distinct  # type: ignore[type-var]
    else:
        return None
    place = {key: position for position, key in enumerate(order)}
    return positions([place[key] for key in keys])


def site_part(labels: Sequence[Hashable], instance: Instance) -> tuple[int | None, Ints]:
    """Find which part of the decisions' ids is a site (`None` for all of it), and those sites."""
    width = min(len(label) if isinstance(label, tuple) else 0 for label in labels)
    parts = {k: [_as_tuple(label)[k] for label in labels] for k in range(width)}
    for part, keys in (*sorted(parts.items(), key=lambda item: -len(set(item[1]))), (None, labels)):
        sites = positions_among(keys, instance.site_ids)
        if sites is not None and (part is None or len(set(keys)) == instance.n_sites):
            return part, sites
    raise InputError(
        f"The instance has {instance.n_sites:,} sites, such as {instance.site_ids[0]!r}, which do "
        f"not match the model's {len(labels):,} decisions, such as {labels[0]!r}."
    )
