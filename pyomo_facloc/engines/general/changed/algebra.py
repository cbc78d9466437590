"""A model's algebra, read once into sparse form, and the parts of it that some sites leave."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csc_array, csr_array

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan, positions
from pyomo_facloc.backends.matrix.logic import Linearised
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.backends.matrix.reduction import on_columns
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.data.metrics import fill_pairs
from pyomo_facloc.modelling.bases.capacitated_model import CapacitatedModel
from pyomo_facloc.modelling.bases.partial_model import PartialModel, Routes
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.pyomo_internals import entries_of
from pyomo_facloc.modelling.values import active_objective

NONE = -1


class Part(NamedTuple):
    """A program on some of the algebra's columns. All the others are 0."""

    program: Program
    columns: Ints
    #: For each column: its site if it is one of `open`; its point, site and length if of `assign`.
    opens: Ints
    points: Ints
    sites: Ints
    lengths: Floats


class Algebra:
    """A model as a sparse program. Its columns are `open`, then `assign`, then the others."""

    def __init__(
        self, model: SiteModel, routes: Routes | None = None, is_whole: bool = True
    ) -> None:
        """An algebra that is not whole was built on `routes`, so its other pairs stay at 0."""
        self.model, self.is_whole = model, is_whole
        self._linear = Linearised(model)
        source, self.n_sites = self._linear.model, model.instance.n_sites
        has_pairs = isinstance(model, PartialModel) and source.has_own_pairs
        pairs = entries_of(source.assign) if has_pairs else {}
        is_outline = routes is None and not is_whole  # where no row may mention its own variables
        first = [
            *source.open.values(),
            *pairs.values(),
            *(_own_variables(source) if is_outline else ()),
        ]
        program = self._linear.program(active_objective(source), first)
        self.n_known = self.n_sites + len(pairs)
        #: In an outline, the columns of the model's own variables other than those.
        self.own_columns = np.arange(self.n_known, len(first))
        self.points, self.sites = (np.full(len(program.costs), NONE) for _ in range(2))
        self.lengths = np.zeros(len(program.costs))
        if pairs:
            self._locate_pairs(list(pairs))
        if routes is not None:
            is_left_out = np.array([j not in routes[i] for i, j in pairs], bool)
            program.upper[self.n_sites : self.n_known][is_left_out] = 0
        for column in self.own_columns.tolist() if self._linear.logic else ():
            # With no rows to push this variable up, the big M's ceiling for it was too low.
            own = program.variables[column]
            program.upper[column] = own.value if own.fixed else np.inf if own.ub is None else own.ub
        self.program = program
        self.row_owners = _row_owners(source, program)

    @classmethod
    def of_routes(cls, model: SiteModel, routes: Routes | None, clock: Clock) -> "Algebra":
        """Read the algebra on only these pairs; with `None`, the outline and the user's rows."""
        is_partial = getattr(model, "is_partial", False)
        with model.built_on(routes, clock) if is_partial else model.outline_only():
            return cls(model, routes, is_whole=False)

    def _locate_pairs(self, pairs: list[Any]) -> None:
        span, (points, sites) = slice(self.n_sites, self.n_known), self.model._places
        self.points[span] = [points[i] for i, _ in pairs]
        self.sites[span] = [sites[j] for _, j in pairs]
        space = self.model.instance.distances.space
        fill_pairs(space, self.points[span], self.sites[span], self.lengths[span])

    @cached_property
    def is_added(self) -> Flags:
        """For each row, whether it is the user's."""
        return np.asarray(self.row_owners == "")

    @cached_property
    def touched_points(self) -> Ints:
        """The points whose shares occur in the user's rows or in the objective."""
        used = np.append(
            self.program.matrix[np.flatnonzero(self.is_added)].indices,
            np.flatnonzero(self.program.costs),
        )
        if not self.program.is_linear:
            used = np.arange(len(self.points))
        return np.setdiff1d(self.points[used], [NONE])

    @cached_property
    def _closing_site_of_column(self) -> Ints:
        """For each column, a site whose closing forces it to 0."""
        program, gates = self.program, np.full(len(self.points), NONE)
        gates[: self.n_sites] = np.arange(self.n_sites)
        starts, matrix = program.matrix.indptr[:-1], program.matrix
        rows = np.flatnonzero(np.diff(matrix.indptr) == 2)
        for own, other in ((starts[rows], starts[rows] + 1), (starts[rows] + 1, starts[rows])):
            column, site = matrix.indices[own], matrix.indices[other]
            side = np.where(matrix.data[own] > 0, program.row_upper[rows], program.row_lower[rows])
            is_gate = (site < self.n_sites) & (column >= self.n_sites) & (side == 0)
            is_gate &= program.lower[column] >= 0
            gates[column[is_gate]] = site[is_gate]
        return gates

    @cached_property
    def _by_column(self) -> csc_array:
        return csc_array(self.program.matrix)

    def part(self, sites: Flags, pairs: Flags | None = None) -> Part | None:
        """Cut the program down to these sites and pairs; `None` if its bounds need others."""
        program = self.program
        is_kept = np.append(sites, True)[self._closing_site_of_column] & (
            (program.lower != 0) | (program.upper != 0)
        )
        if pairs is not None:
            is_kept &= pairs | (self.points == NONE) | (program.lower > 0)
        if (program.lower[~is_kept] > 0).any():
            return None
        if program.is_linear:
            columns = np.flatnonzero(is_kept)
            program = self._program_on(columns)
        else:  # expressions need all their variables
            columns = np.arange(len(is_kept))
            program = replace(program, upper=np.where(is_kept, program.upper, 0.0))
        opens = np.where(columns < self.n_sites, columns, NONE)
        points, lengths = self.points[columns], self.lengths[columns]
        return Part(program, columns, opens, points, self.sites[columns], lengths)

    def _program_on(self, columns: Ints) -> Program:
        program, some = self.program, self._by_column[:, columns]
        is_kept = (program.row_lower > 0) | (program.row_upper < 0)
        is_kept[some.indices] = True
        rows = np.flatnonzero(is_kept)
        entries = some.data, np.searchsorted(rows, some.indices), some.indptr
        matrix = csr_array(csc_array(entries, shape=(len(rows), len(columns))))
        return on_columns(program, columns, rows, matrix)

    def completion(self, columns: Ints, x: Floats) -> "Completion":
        """Wrap the values of some columns as an answer, with the others at 0."""
        used = np.flatnonzero(x)
        found = Completion(self, 0.0, columns[used], x[used])
        return found._replace(value=self.program.value(found.x))

    def load(self, found: "Completion") -> None:
        """Put an answer into the model's variables."""
        model, assignment = self.model, found.assignment
        if not self.is_whole and not getattr(model, "is_partial", False):
            if isinstance(model, CapacitatedModel):
                model.remember_assignment(found.plan, assignment)
            model.load(found.plan)  # and the algebra takes its values if it is ever built
        self._linear.load(self.program, found.x)
        if not self.is_whole and getattr(model, "is_partial", False):
            model.hold_shares(model.shares_of(assignment))


class Completion(NamedTuple):
    """Values that satisfy every row. A maximised objective's `value` is negated."""

    algebra: Algebra
    value: float
    columns: Ints
    values: Floats
    #: The whole assignment, where the columns hold only a few of its pairs.
    whole_assignment: Assignment | None = None

    def load(self) -> None:
        """Put these values into the model's variables."""
        self.algebra.load(self)

    @property
    def x(self) -> Floats:
        x = np.zeros(len(self.algebra.points))
        x[self.columns] = self.values
        return x

    @property
    def plan(self) -> Plan:
        return positions(self.columns[self.columns < self.algebra.n_sites])

    @property
    def assignment(self) -> Assignment:
        if self.whole_assignment is not None:
            return self.whole_assignment
        algebra = self.algebra
        is_pair = algebra.points[self.columns] != NONE
        pairs, space = self.columns[is_pair], algebra.model.instance.distances.space
        return Assignment.of(
            space, algebra.points[pairs], algebra.sites[pairs], self.values[is_pair]
        )


def _own_variables(model: SiteModel) -> list[Any]:
    owns, variables = model.blueprint().owns, model.present_components()
    own = (v for v in variables if v.ctype is pyo.Var and owns(v.local_name, v))
    return [entry for v in own if v.local_name not in ("open", "assign") for entry in v.values()]


def _row_owners(model: SiteModel, program: Program) -> Any:
    """For each row, the name of the model's own constraint that it is part of, or ""."""
    components = [constraint.parent_component() for constraint in program.constraints]
    distinct = {id(component): component for component in components}
    owns = model._blueprint.owns
    names = {k: c.local_name if owns(c.local_name, c) else "" for k, c in distinct.items()}
    return np.array([names[id(component)] for component in components], dtype=object)
