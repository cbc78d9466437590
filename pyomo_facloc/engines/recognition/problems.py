"""From a program's structure to a problem of the compiled engines.

The problem is the program without the rows that are *left over*. So its bound always holds, and
with nothing left over it is the program itself.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyomo.core.base.component import ComponentData

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.backends.matrix.checking import empty_domains
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.rules import Row, Rules
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.plausibility import unchecked
from pyomo_facloc.engines.covering.center.scorer import LongestTripScorer
from pyomo_facloc.engines.covering.scorer import CoverageScorer
from pyomo_facloc.engines.covering.set_cover.scorer import SetCoverScorer
from pyomo_facloc.engines.gains.expected_cover import ExpectedCoverScorer
from pyomo_facloc.engines.median.scorer import TravelScorer
from pyomo_facloc.engines.recognition.covers import covers_of, required_covers
from pyomo_facloc.engines.recognition.levels import Levels, levels_of
from pyomo_facloc.engines.recognition.links import NONE
from pyomo_facloc.engines.recognition.service import Capacities, Service
from pyomo_facloc.engines.recognition.structure import Structure
from pyomo_facloc.engines.recognition.tables import ServiceTable
from pyomo_facloc.engines.recognition.whole_numbers import whole_unit
from pyomo_facloc.errors import listing
from pyomo_facloc.memory import budget
from pyomo_facloc.precision import ROUNDING

#: The table of costs is copied a few times on its way to a scorer.
BYTES_PER_PAIR = 48
#: In a covering problem's table, a site is at distance 0 or 1.
RADIUS = 0.5


class Unrecognised(Exception):
    """The program is no problem of the compiled engines. The message is a clause that says why."""


@dataclass(frozen=True, kw_only=True)
class Recognised:
    """A problem whose score, times `unit` and plus `offset`, is the program's objective."""

    name: str
    #: The scorer without capacities. It is not for the plan with no site open.
    plain: Scorer
    rules: Rules
    unit: float
    offset: float
    capacities: Capacities | None
    #: The names of the constraints and variables that say more than this problem does.
    left_over: list[str]
    table: ServiceTable | Levels
    #: The best value of each column that is in no point's rows, and the column of the longest trip.
    idle_values: Floats
    longest: int | None

    @property
    def is_exact(self) -> bool:
        return not self.left_over

    @property
    def description(self) -> str:
        """A sentence for the summary."""
        (n_points, n_sites), with_capacities = (
            self.plain.distances.shape,
            self.capacities is not None,
        )
        what = f"{self.name}{' with capacities' * with_capacities}"
        found = f"Recognised {what}, on {n_points:,} points and {n_sites:,} sites"
        return (
            f"{found}." if self.is_exact else f"{found}, changed by {listing(self.left_over, 4)}."
        )

    def new_scorer(self, clock: Clock) -> Scorer:
        """Return the scorer for one solve. With capacities it finds and keeps assignments."""
        if self.capacities is None:
            return self.plain
        return self.plain.with_capacities(*self.capacities[1:], clock)

    def rules_for_engines(self) -> Rules:
        """Return rules with the same best value, and a number of sites that the engines expect."""
        rules, plain = self.rules, self.plain
        is_priced = isinstance(plain, TravelScorer) and plain.opening.any()
        counts_sites = isinstance(plain, SetCoverScorer)
        is_any = rules.fewest <= 1 and rules.most == rules.n_sites
        if not (rules.rows or is_priced or counts_sites):  # a further site never does harm
            size = rules.largest_size
            return replace(rules, fewest=max(1, rules.fewest, size), most=size)
        if is_priced or is_any or (rules.fewest == rules.most and not counts_sites):
            return replace(rules, fewest=max(1, rules.fewest))
        every = np.arange(rules.n_sites), np.ones(rules.n_sites)
        count = Row("the number of sites", *every, rules.fewest, rules.most)
        return replace(rules, fewest=1, most=rules.n_sites, rows=[*rules.rows, count])

    def floor_of(self, plan: Plan) -> float:
        """Return a value of the program's objective that a plan with some sites cannot beat."""
        is_counted = self.rules.violation(plan) == 0  # the offset assumes the number of sites
        return self.unit * self.plain.score(plan) + self.offset if is_counted else -math.inf

    def values_for(self, plan: Plan, assignment: Assignment | None = None) -> Floats:
        """Give every column its value under a plan. They may break the rows that are left over."""
        structure, x = self.table.structure, self.idle_values.copy()
        x[: structure.n_sites] = as_flags(plan, structure.n_sites)
        self.table.fill(x, plan, assignment)
        if self.longest is not None:
            x[self.longest] = _least_value(structure, x, self.longest)
        return x


def recognise(structure: Structure, site_ids: Sequence[Hashable] | None = None) -> Recognised:
    """Read a program as a p-median, fixed-charge, p-center or covering problem, or say why not."""
    if not structure.program.is_linear:
        raise Unrecognised("the model is not linear")
    if len(empty := np.flatnonzero(empty_domains(structure.program))):
        name = structure.written.variables[empty[0]].name
        raise Unrecognised(f"the bounds of {name} allow no value")
    if (levels := levels_of(structure)) is not None:
        return _as_expected_cover(levels, site_ids)
    return _Reading(structure, site_ids).problem()


def _as_expected_cover(levels: Levels, site_ids: Sequence[Hashable] | None) -> Recognised:
    structure, program = levels.structure, levels.structure.program
    _require_room(len(levels.rows), structure.n_sites)
    distances = Distances.from_matrix(1 - levels.reach.toarray())
    with unchecked():
        instance = Instance(distances, levels.weights)._with_site_ids(site_ids)
    is_left_over = ~structure.is_rule & ~as_flags(levels.rows, len(structure.is_rule))
    parts = [structure.written.constraints[row] for row in np.flatnonzero(is_left_over).tolist()]
    idle_values = np.clip(0.0, program.lower, program.upper)
    return Recognised(
        name="expected cover",
        plain=ExpectedCoverScorer(instance, RADIUS, np.append(0.0, levels.steps.cumsum())),
        rules=structure.rules,
        unit=1.0,
        offset=program.offset + float(program.costs @ idle_values),
        capacities=None,
        left_over=_component_names(parts),
        table=levels,
        idle_values=idle_values,
        longest=None,
    )


def _require_room(n_points: int, n_sites: int) -> None:
    if BYTES_PER_PAIR * n_points * n_sites > budget():
        raise Unrecognised("a table of its points and sites would not fit in memory")


class _Reading:
    """The steps from a structure to a problem, with what each hands to the next."""

    def __init__(self, structure: Structure, site_ids: Sequence[Hashable] | None) -> None:
        self.structure, self.program, self.site_ids = structure, structure.program, site_ids
        self.service, self.covers = Service(structure), covers_of(structure)
        self.required = required_covers(structure)
        self.service.is_explained[self.covers.rows] = True
        self.is_idle = structure.points.point_of_column == NONE
        self.is_idle[: structure.n_sites] = self.is_idle[self.covers.columns] = False
        self.offset = self.program.offset
        self.longest: int | None = None
        self.capacities: Capacities | None = None

    def problem(self) -> Recognised:
        structure, service = self.structure, self.service
        self._require_points()
        self._read_objective()
        is_served_only = len(self.covers.rows) == 0 and not structure.points.may_get_less.any()
        may_split = self.longest is None or bool(service.is_whole.all())
        self.capacities = service.read_site_rows(is_served_only and may_split)
        service.read_point_rows(self.capacities is not None)
        table = ServiceTable(service, self.covers, 0.0 if self.longest is None else -math.inf)
        idle_values = self._settle_idle_columns()
        read = self._as_sum if self.longest is None else self._as_longest
        name, scorer, rules, unit = read(table)
        return Recognised(
            name=name,
            plain=scorer,
            rules=rules,
            unit=unit,
            offset=self.offset,
            capacities=self.capacities,
            left_over=self._left_over(),
            table=table,
            idle_values=idle_values,
            longest=self.longest,
        )

    def _require_points(self) -> None:
        n_points = len(self.structure.points.rows) + len(self.covers.rows) + len(self.required)
        if n_points == 0 and self.structure.has_only_sites:
            raise Unrecognised("it leaves nothing to decide but the sites, and covers no point")
        if n_points == 0:
            raise Unrecognised("no constraint has a point served from its sites, or covered by one")
        _require_room(n_points, self.structure.n_sites)

    def _read_objective(self) -> None:
        """Find the variable of a longest trip, if the objective is that rather than a sum."""
        program, points = self.program, self.structure.points
        priced = np.flatnonzero((program.costs != 0) & (program.lower < program.upper))
        if len(priced) == 1 and self.is_idle[priced[0]] and program.costs[priced[0]] > 0:
            if not self.service.read_longest(column := int(priced[0])):
                name = self._name(column)
                raise Unrecognised(f"the objective is {name}, which bounds no single point's trip")
            self.longest, self.is_idle[column] = column, False
        gains = points.options[program.costs[points.options] < 0]
        if len(gains := gains[points.may_get_more[points.point_of_column[gains]]]):
            raise Unrecognised(f"{self._name(gains[0])} gains from serving a point more than once")

    def _settle_idle_columns(self) -> Floats:
        """Put each column that belongs to no point at its cheapest bound."""
        program, idle = self.program, np.flatnonzero(self.is_idle)
        costs, lower, upper = program.costs[idle], program.lower[idle], program.upper[idle]
        x = np.zeros(len(program.costs))
        x[idle] = np.where(costs == 0, np.clip(0, lower, upper), np.where(costs > 0, lower, upper))
        if len(unbounded := np.flatnonzero(np.isinf(x))):
            name = self._name(unbounded[0])
            raise Unrecognised(f"the objective has {name}, which is no single point's cost")
        self.offset += float(program.costs @ x)
        return x

    def _opening_costs(self) -> Floats:
        """Return the costs of the free sites, less what all of them cost alike."""
        rules, costs = self.structure.rules, self.program.costs[: self.structure.n_sites]
        self.offset += float(costs[rules.must_open].sum())
        if rules.fewest == rules.most and rules.free.any():
            costs = costs - (least := costs[rules.free].min())
            self.offset += float(least * (rules.most - rules.must_open.sum()))
        if len(gains := np.flatnonzero(rules.free & (costs < 0))):
            raise Unrecognised(f"{self._name(gains[0])} gains by itself, rather than costs")
        return costs * rules.free

    def _as_sum(self, table: ServiceTable) -> tuple[str, Scorer, Rules, float]:
        opening = self._opening_costs()
        own_costs = self.program.costs[: self.structure.n_sites]
        costs, unserved = table.values[:, :-1], table.values[:, -1]
        unit = whole_unit(np.concatenate([table.values[table.values < np.inf], own_costs]))

        def in_units(amounts: Floats) -> Floats:
            return amounts if unit is None else np.round(amounts / unit)

        # Once some site is open, a point that is better off with none is as if served for that.
        costs = np.minimum(costs, unserved[:, None])
        least = np.nan_to_num(costs.min(axis=1), posinf=0.0)
        self.offset += float(least.sum())
        costs -= least[:, None]
        worst = costs.max(axis=1)
        if not (worst.any() or opening.any() or self.service.is_explained.all()):
            raise Unrecognised("its objective does not depend on how single points are served")

        is_cover = len(costs) > 0 and not opening.any() and self.capacities is None
        if is_cover and (worst < np.inf).all() and ((costs == 0) | (costs == worst[:, None])).all():
            covering = CoverageScorer(self._instance(np.sign(costs), in_units(worst)), RADIUS)
            return "maximal covering", covering, self.structure.rules, unit or 1.0
        costs, rules = self._with_required_covers(table, costs)
        name = "fixed charge" if opening.any() else "p-median"
        if opening.any() and self.capacities is None and ((costs == 0) | np.isinf(costs)).all():
            name, each = "set covering", float(opening.max())
            if (opening[rules.free] == each).all():
                self.offset -= each * float(rules.must_open.sum())
                return name, SetCoverScorer(self._instance(np.sign(costs)), RADIUS), rules, each
        travel = TravelScorer(self._instance(in_units(costs)), None, 1.0, in_units(opening))
        return name, travel, rules, unit or 1.0

    def _as_longest(self, table: ServiceTable) -> tuple[str, Scorer, Rules, float]:
        program, column = self.program, self.longest
        assert column is not None
        self._opening_costs()  # only fixed sites have any
        trips = np.minimum(table.values[:, :-1], table.values[:, -1:])
        if program.is_integer[column]:
            trips = np.ceil(trips * (1 - ROUNDING * np.sign(trips)))
        trips[trips > program.upper[column]] = np.inf
        shortest = trips[np.isfinite(trips)].min(initial=np.inf)
        floor = max(program.lower[column], min(0.0, shortest))
        if shortest == np.inf or trips.min(axis=1).max() < floor > program.lower[column]:
            raise Unrecognised(f"some choices of sites put no limit on {self._name(column)}")
        self.offset += program.costs[column] * floor
        trips, rules = self._with_required_covers(table, np.maximum(trips - floor, 0.0))
        return "p-center", LongestTripScorer(self._instance(trips)), rules, program.costs[column]

    def _with_required_covers(self, table: ServiceTable, values: Floats) -> tuple[Floats, Rules]:
        """Add the rows `sum of y >= 1` as points, which the engines keep far better than rules."""
        structure, is_rule = self.structure, self.structure.is_rule.copy()
        is_rule[self.required] = False
        rules = structure.rules_from(is_rule)
        rules = replace(rules, fewest=structure.rules.fewest, most=structure.rules.most)
        reach = table.reach_of(self.required, np.zeros(len(self.required)))[:, :-1]
        return np.vstack([values, reach]) if len(reach) else values, rules

    def _instance(self, distances: Floats, weights: Floats | None = None) -> Instance:
        loads = None
        if self.capacities is not None:
            loads = np.pad(self.capacities.loads, (0, len(distances) - len(self.capacities.loads)))
        with unchecked():
            instance = Instance(Distances.from_matrix(distances), weights, loads=loads)
        return instance._with_site_ids(self.site_ids)

    def _left_over(self) -> list[str]:
        is_split = self.capacities is not None and self.capacities.is_split
        written, rows = self.structure.written, np.flatnonzero(~self.service.is_explained)
        parts = [written.constraints[row] for row in rows.tolist()]
        restricted = [written.variables[k] for k in self.service.restricted_options(is_split)]
        return _component_names(parts) + [
            f"the domain of {n}" for n in _component_names(restricted)
        ]

    def _name(self, column: int) -> str:
        return self.structure.written.variables[column].name


def _component_names(entries: list[ComponentData]) -> list[str]:
    components = {id(entry.parent_component()): entry for entry in entries}
    return [entry.parent_component().name for entry in components.values()]


def _least_value(structure: Structure, x: Floats, column: int) -> float:
    """Find the least value of one column that its rows allow, with the others as in `x`."""
    program = structure.program
    entries = np.flatnonzero((program.matrix.indices == column) & (program.matrix.data < 0))
    rows: Ints = program.entry_rows[entries]
    needed = (program.row_upper - program.matrix @ x)[rows] / program.matrix.data[entries]
    least = float(needed.max(initial=program.lower[column]))
    is_whole = program.is_integer[column]
    return math.ceil(least - ROUNDING * abs(least)) if is_whole else least
