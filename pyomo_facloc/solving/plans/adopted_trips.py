"""The trips and loads in the values of a model in plain Pyomo, by any phase or scenario."""

import re
from collections.abc import Hashable
from functools import partial
from itertools import permutations, product
from typing import NamedTuple, cast

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import VarData

from pyomo_facloc.arrays import Floats, Ints, Plan, positions
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.algebra.adopted_model import AdoptedModel
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.adoption import entries_in, positions_among, site_part
from pyomo_facloc.modelling.reporting import nearest_trips, plan_fields, with_unserved
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.plans.own_parts import set_names

NO_COLUMN = -1


class Trips(NamedTuple):
    """The entries of the variable that sends points to sites, with the point and site of each."""

    entries: list[VarData]
    points: Ints
    sites: Ints
    #: The places in its index that are neither, such as a year's.
    other_levels: list[int]

    def further_keys(self) -> list[list[Hashable]]:
        """List each entry's keys at the other levels, and the indices of their blocks if any."""
        blocks = [entry.parent_block().index() for entry in self.entries]
        levels = [[entry.index()[k] for entry in self.entries] for k in self.other_levels]
        return levels + [blocks] * (len(set(blocks)) > 1)

    def only(self, kept: list[int]) -> "Trips":
        entries = [self.entries[k] for k in kept]
        return self._replace(entries=entries, points=self.points[kept], sites=self.sites[kept])


class Stage(NamedTuple):
    """The open sites in one phase or scenario, and the trips to them if the model has those."""

    sites: Plan
    trips: Trips | None


def trips_of(adopted: AdoptedModel, instance: Instance, sites: Ints | None = None) -> Trips | None:
    """Match `assign` to the instance, or else the one variable that is by point and site.

    `sites` holds each decision's position in the instance, if that is not the one that was lent.
    """
    keys = site_keys(adopted, instance) if sites is None else adopted.own_ids
    site_of = dict(zip(keys, adopted.instance_sites if sites is None else sites, strict=True))
    match = partial(_matched, adopted, instance, keys, site_of)
    if (named := adopted.adoption.assign) is not None:
        if (found := match(entries_in(named), is_named=True)) is None:
            raise InputError(
                f"assign must be indexed by the instance's {instance.n_demand:,} demand points and "
                f"by its sites, which {named[0].name} is not."
            )
        return found
    families: dict[str, list[pyo.Var]] = {}
    for variable in adopted.model.component_objects(pyo.Var, active=True):
        if (variable.dim() or 0) >= 2 and not variable.is_reference():
            families.setdefault(variable.local_name, []).append(variable)
    every = (match(entries_in(each), is_named=False) for each in families.values())
    matches = [each for each in every if each is not None]
    fewest = min((len(each.other_levels) for each in matches), default=0)
    matches = [each for each in matches if len(each.other_levels) == fewest]
    return matches[0] if len(matches) == 1 else None


def site_keys(adopted: AdoptedModel, instance: Instance) -> list[Hashable]:
    """Give, for each decision, the part of its index that stands for the site."""
    part = site_part(adopted.own_ids, instance)[0]
    return [own if part is None else own[part] for own in adopted.own_ids]  # type: ignore[index]


def _matched(
    adopted: AdoptedModel,
    instance: Instance,
    keys: list[Hashable],
    site_of: dict[Hashable, int],
    entries: list[VarData],
    is_named: bool,
) -> Trips | None:
    """Find which part of a variable's index is the point, and which the site."""
    indices = [entry.index() for entry in entries]
    if len({len(index) if isinstance(index, tuple) else 0 for index in indices}) != 1:
        return None
    if not isinstance(indices[0], tuple) or {*map(id, entries)} <= {*map(id, adopted.decisions)}:
        return None
    levels = list(zip(*indices, strict=True))
    linked, best, most = _linked_levels(adopted, keys, entries), None, (False, 0)
    for point, site in permutations(range(len(levels)), 2):
        own = set(levels[site])
        if not own <= site_of.keys() or not (is_named or site in linked or own == site_of.keys()):
            continue
        points = positions_among(levels[point], instance.demand_ids)
        if points is not None and (fit := (site in linked, len(own) * len(set(points)))) > most:
            others = [k for k in range(len(levels)) if k not in (point, site)]
            sites = positions([site_of[key] for key in levels[site]])
            best, most = Trips(entries, points, sites, others), fit
    return best


def _linked_levels(adopted: AdoptedModel, keys: list[Hashable], entries: list[VarData]) -> set[int]:
    """Find where an entry's index has the one site whose decisions share its rows."""
    unlike = (v for v in reversed(entries) if len(set(v.index())) == len(v.index()) and not v.fixed)
    if (entry := next(unlike, None)) is None:
        return set()
    program = adopted.program
    columns = [k for k, variable in enumerate(program.variables) if variable is entry]
    rows = program.entry_rows[np.isin(program.matrix.indices, columns)]
    linked = {keys[k] for k in program.matrix[rows].indices.tolist() if k < len(keys)}
    return {level for level, key in enumerate(entry.index()) if linked == {key}}


def stages_of(
    adopted: AdoptedModel, instance: Instance, plan: Plan, x: Floats | None
) -> dict[str, Stage]:
    """Split an answer by phase, if decisions are by site and phase, or else by scenario."""
    part, sites = site_part(adopted.own_ids, instance)
    trips = None if x is None else trips_of(adopted, instance)
    further = [] if trips is None else trips.further_keys()
    if part is None or (trips is not None and not further):
        return _by_scenario(np.unique(sites[plan]), trips)
    own = cast(list[tuple[Hashable, ...]], adopted.own_ids)
    levels, first = [k for k in range(len(own[0])) if k != part], adopted.decisions[0]
    if trips is not None and x is not None:
        for level, other in product(levels, further):
            phases = [index[level] for index in own]
            if set(other) == set(phases):
                names = {key: _label(first, {level: key}) for key in phases}
                opened = {key: sites[[k for k in plan if phases[k] == key]] for key in names}
                return _by_phase(adopted, names, opened, trips, other, x)
    labels = np.array([_label(first, {k: index[k] for k in levels}) for index in own])
    used = [str(name) for name in dict.fromkeys(labels) if name in labels[plan]]
    return {name: Stage(np.unique(sites[plan[labels[plan] == name]]), None) for name in used}


def _by_scenario(opened: Plan, trips: Trips | None) -> dict[str, Stage]:
    """Group the trips by their blocks, and by the rest of their index."""
    if trips is None:
        return {"": Stage(opened, None)}
    has_blocks = len({id(entry.parent_block()) for entry in trips.entries}) > 1
    groups: dict[Hashable, list[int]] = {}
    for place, entry in enumerate(trips.entries):
        rest = (entry.index()[level] for level in trips.other_levels)
        groups.setdefault((id(entry.parent_block()), *rest), []).append(place)
    stages = {}
    for kept in groups.values():
        first = trips.entries[kept[0]]
        rest_label = _label(first, {level: first.index()[level] for level in trips.other_levels})
        name = ", ".join(filter(None, [first.parent_block().local_name * has_blocks, rest_label]))
        stages[name] = Stage(opened, trips.only(kept))
    return stages


def _by_phase(
    adopted: AdoptedModel,
    names: dict[Hashable, str],
    opened: dict[Hashable, Ints],
    trips: Trips,
    phases: list[Hashable],
    x: Floats,
) -> dict[str, Stage]:
    """A decision may say that a site is open in a phase, or that it is built then and stays."""
    own = {key: trips.only([k for k, phase in enumerate(phases) if phase == key]) for key in names}
    used = {key: each.sites[_amounts(adopted, each, x)[1] > 1e-9] for key, each in own.items()}
    stays = any(not np.isin(used[key], opened[key]).all() for key in names)
    stages, before = {}, positions([])
    for key, name in names.items():
        stages[name] = Stage(sites := np.union1d(before, positions(opened[key])), own[key])
        before = sites if stays else before
    return stages


def _label(entry: VarData, keys: dict[int, Hashable]) -> str:
    """Name some parts of an index, as in `phase 2`, by the singular of their sets' names."""
    names = [re.sub(r"(?<=\w{3})(?<![su])s$", "", n) for n in set_names(entry.parent_component())]
    return ", ".join(
        key if isinstance(key, str) else f"{''.join(names[level : level + 1])} {key}".strip()
        for level, key in keys.items()
    )


def _amounts(adopted: AdoptedModel, trips: Trips, x: Floats) -> tuple[Ints, Floats]:
    """Give each entry's column in the program, and its value."""
    columns = positions([adopted.column_of.get(id(v), NO_COLUMN) for v in trips.entries])
    fixed = np.array([(v.value or 0.0) if v.fixed else 0.0 for v in trips.entries])
    return columns, np.where(columns == NO_COLUMN, fixed, x[columns])


def assignment_of(adopted: AdoptedModel, instance: Instance, trips: Trips, x: Floats) -> Assignment:
    """Turn the values of the trips into each point's shares."""
    amounts = _amounts(adopted, trips, x)[1]
    used, totals = amounts > 1e-9 * amounts.max(), np.bincount(trips.points, amounts)
    points, sites = trips.points[used], trips.sites[used]
    return Assignment.of(instance.distances.space, points, sites, amounts[used] / totals[points])


def plan_of_stage(
    adopted: AdoptedModel, instance: Instance, stage: Stage, x: Floats | None
) -> Solution:
    """Make the tables of one stage. With no trips of the model's, points go to their nearest."""
    (sites, trips), room = stage, np.full(instance.n_sites, np.inf)
    if trips is None or x is None:
        rows, loads = nearest_trips(instance, sites), instance.weights
        by_site = None
    else:
        rows = assignment_of(adopted, instance, trips, x)
        carried = _loads_of_trips(adopted, instance, trips, x, room)
        loads = np.bincount(trips.points, carried, instance.n_demand).astype(float)
        is_same = np.allclose(loads[loads > 0], instance.weights[loads > 0], atol=0)
        loads = instance.weights if is_same else loads
        by_site = np.bincount(trips.sites, carried, instance.n_sites)
    rows = with_unserved(rows, instance.n_demand)
    fields = plan_fields(instance._copy_with(loads=loads), sites, rows, False, uses_loads=True)
    if by_site is not None:  # a point may take more of one site than of another
        fields["facilities"]["load"] = by_site[sites]
    if (room[sites] < loads.sum() * (1 - 1e-9)).any():
        fields["facilities"]["capacity"] = np.where(np.isinf(room), np.nan, room)[sites]
    return Solution(problem=adopted.model.name, status="feasible", **fields)


def _loads_of_trips(
    adopted: AdoptedModel, instance: Instance, trips: Trips, x: Floats, room: Floats
) -> Floats:
    """Give what each trip takes of its site, which is by weight unless the model says else."""
    columns, amounts = _amounts(adopted, trips, x)
    are_shares = np.bincount(trips.points, amounts).max() <= 1 + 1e-6
    rates = instance.weights[trips.points] if are_shares else np.ones(len(amounts))
    if (columns != NO_COLUMN).all() and adopted.program.is_linear:
        rates = _rates_of_loads(adopted, trips, columns, x, rates, room)
    return rates * amounts


def _rates_of_loads(
    adopted: AdoptedModel, trips: Trips, columns: Ints, x: Floats, usual: Floats, room: Floats
) -> Floats:
    """Read the loads from each site's fullest row of capacity, and write that row's `room`.

    Such a row has only that site's trips, and decisions. One that merely counts them is a link.
    """
    program, rates, fullest = adopted.program, usual.copy(), np.full(len(room), -1.0)
    own = program.matrix[:, columns]
    n_decisions = program.row_sums(program.matrix.indices < len(adopted.decisions))
    counts = np.diff(own.indptr)
    for row in np.flatnonzero(
        (counts > 1) & (counts + n_decisions == np.diff(program.matrix.indptr))
    ):
        span = slice(own.indptr[row], own.indptr[row + 1])
        entries, (sign, limit) = own.indices[span], _upper_side(program, int(row), own.data[span])
        sizes, site = sign * own.data[span], trips.sites[entries[0]]
        is_count = np.ptp(sizes) == 0 and np.ptp(usual[entries]) > 0
        if (trips.sites[entries] != site).any() or is_count or limit == np.inf:
            continue
        load = sizes @ x[columns[entries]]
        held = limit - (sign * (program.matrix[[row]] @ x)[0] - load)
        if held > 0 and load / held > fullest[site]:
            scale = _scale_of_row(sizes, held, usual[entries])
            rates[entries], room[site], fullest[site] = scale * sizes, scale * held, load / held
    return rates


def _scale_of_row(sizes: Floats, held: float, usual: Floats) -> float:
    """Give the factor that undoes a row's division by its capacity, or else 1."""
    factor = usual.sum() / sizes.sum()
    is_divided = np.isclose(held, 1) and np.allclose(factor * sizes, usual, atol=0)
    return float(factor) if is_divided else 1.0


def _upper_side(program: Program, row: int, coefficients: Floats) -> tuple[int, float]:
    """Give the sign that makes these coefficients positive, and the row's limit from above then."""
    if (coefficients > 0).all():
        return 1, float(program.row_upper[row])
    return -1, float(-program.row_lower[row]) if (coefficients < 0).all() else np.inf
