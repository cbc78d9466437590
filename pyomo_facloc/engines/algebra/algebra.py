"""A model's algebra as a sparse program, and the values that complete a plan in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyomo.core.base import VarData

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan, positions
from pyomo_facloc.backends.matrix.checking import LENIENT, satisfies
from pyomo_facloc.backends.matrix.logic import Linearised
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.engines.recognition.links import NONE, links_of
from pyomo_facloc.engines.recognition.structure import Structure
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.values import active_objective


class Algebra:
    """A model's rows as a program whose first `n_sites` columns open the sites."""

    #: An algebra that is not whole lacks some pairs of a point and a site, which stay at 0.
    is_whole = True

    def __init__(self, linear: Linearised, program: Program, n_sites: int) -> None:
        self._linear: Linearised | None = linear
        self.program, self.n_sites = program, n_sites

    @cached_property
    def structure(self) -> Structure:
        """The program after presolve, with its rows sorted by their role."""
        return Structure(self.program, self.n_sites)

    def bounds_for(self, opened: Flags, may_open: Flags) -> tuple[Floats, Floats]:
        """Bound the columns so that the `opened` sites are open, and others only if they may."""
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        lower[: self.n_sites] = np.maximum(lower[: self.n_sites], opened)
        upper[: self.n_sites] = np.where(may_open, upper[: self.n_sites], 0.0)
        upper[~np.append(may_open, True)[self._site_of_column]] = 0.0
        return lower, upper

    @cached_property
    def _site_of_column(self) -> Ints:
        if not self.program.is_linear:
            return np.full(len(self.program.costs), NONE)
        return links_of(self.program, self.n_sites).site_of_column

    def completion(self, x: Floats, assignment: Assignment | None = None) -> "Completion":
        """Wrap values for all the columns as an answer, which is checked when it is offered."""
        used = np.flatnonzero(x)
        return Completion(self, self.program.value(x), used, x[used], assignment)

    def assignment_in(self, found: "Completion") -> Assignment:
        """Read which sites serve which points, as far as the algebra knows its pairs."""
        return Assignment(positions([]), positions([]), np.zeros(0), np.zeros(0))

    def load(self, found: "Completion") -> None:
        """Put an answer into the model's variables."""
        assert self._linear is not None, "the algebra has let go of its model"
        self._linear.load(self.program, found.x)

    def let_go_of_the_model(self) -> None:
        """Drop a linear program's Pyomo objects, which a pickle may not take."""
        if self.program.is_linear:
            self.structure.let_go_of_the_model()
            self.program, self._linear = self.structure.written, None


@dataclass(frozen=True, eq=False)
class Completion:
    """Values for all the variables, of which it keeps those other than 0."""

    algebra: Algebra
    #: The objective, negated if it is maximised.
    value: float
    columns: Ints
    values: Floats
    #: The whole assignment, where the columns hold only a few of its pairs.
    whole_assignment: Assignment | None = None

    @cached_property
    def is_valid(self) -> bool:
        """Whether it satisfies every row, bound and domain, as the user wrote them."""
        return satisfies(self.algebra.program, self.x, LENIENT)

    @property
    def x(self) -> Floats:
        x = np.zeros(len(self.algebra.program.costs))
        x[self.columns] = self.values
        return x

    @property
    def plan(self) -> Plan:
        return positions(self.columns[(self.columns < self.algebra.n_sites) & (self.values > 0.5)])

    @property
    def assignment(self) -> Assignment:
        return self.whole_assignment or self.algebra.assignment_in(self)

    def load(self) -> None:
        """Put these values into the model's variables."""
        self.algebra.load(self)


def program_of(
    linear: Linearised, sites: Sequence[VarData], then: Sequence[VarData] = ()
) -> Program:
    """Read the rows with these variables first. A fixed site is a column, since it still serves."""
    first, objective = [*sites, *then], active_objective(linear.model)
    fixed = [(column, variable) for column, variable in enumerate(sites) if variable.fixed]
    if unset := [variable.name for _, variable in fixed if variable.value is None]:
        raise InputError(f"{listing(unset, 3)} is fixed, but has no value.")
    try:
        for _, variable in fixed:
            variable.fixed = False
        program = linear.program(objective, first)
    finally:
        for _, variable in fixed:
            variable.fixed = True
    if fixed and program.nonlinear:  # the fixed values may make it linear
        return linear.program(objective, first)
    for column, variable in fixed:
        program.lower[column] = program.upper[column] = variable.value
    return program
