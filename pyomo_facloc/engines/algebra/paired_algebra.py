"""A built-in model's algebra, in which the columns of `assign` know their points and sites."""

from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.base import VarData

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.backends.matrix.logic import Linearised
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.data.metrics import fill_pairs
from pyomo_facloc.engines.algebra.algebra import Algebra, Completion, program_of
from pyomo_facloc.engines.recognition.links import NONE
from pyomo_facloc.modelling.bases.capacitated_model import CapacitatedModel
from pyomo_facloc.modelling.bases.partial_model import Pair, PartialModel, Routes
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.pyomo_internals import entries_of


class PairedAlgebra(Algebra):
    """Its columns are `open`, then `assign`, then the others."""

    def __init__(
        self, model: SiteModel, routes: Routes | None = None, is_whole: bool = True
    ) -> None:
        """An algebra that is not whole was built on `routes`, or with `None` is the outline."""
        self.model, self.is_whole, source = model, is_whole, (linear := Linearised(model)).model
        has_pairs = isinstance(model, PartialModel) and source.has_own_pairs
        pairs = entries_of(source.assign) if has_pairs else {}
        # In an outline, no row need mention the model's own variables.
        own = _own_variables(source) if routes is None and not is_whole else []
        program = program_of(linear, list(source.open.values()), [*pairs.values(), *own])
        super().__init__(linear, program, model.instance.n_sites)
        self.n_known = self.n_sites + len(pairs)
        #: In an outline, the columns of the model's own variables other than those.
        self.own_columns = self.n_known + np.arange(len(own))
        #: For each column of `assign`: its point, its site and its length.
        self.points, self.sites = (np.full(len(program.costs), NONE) for _ in range(2))
        self.lengths = np.zeros(len(program.costs))
        if pairs:
            self._locate_pairs(list(pairs))
        if routes is not None:
            is_left_out = np.array([j not in routes[i] for i, j in pairs], bool)
            program.upper[self.n_sites : self.n_known][is_left_out] = 0
        for column in self.own_columns.tolist() if linear.logic else ():
            # With no rows to push this variable up, the big M's ceiling for it was too low.
            var = program.variables[column]
            program.upper[column] = var.value if var.fixed else np.inf if var.ub is None else var.ub
        self.row_owners = _row_owners(source, program)

    @classmethod
    def of_routes(cls, model: SiteModel, routes: Routes | None, clock: Clock) -> "PairedAlgebra":
        """Read the algebra on only these pairs; with `None`, the outline and the user's rows."""
        is_partial = getattr(model, "is_partial", False)
        with model.built_on(routes, clock) if is_partial else model.outline_only():
            return cls(model, routes, is_whole=False)

    def _locate_pairs(self, pairs: list[Pair]) -> None:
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

    def shares_in(self, assignment: Assignment) -> Floats:
        """For each column, its pair's share under this assignment, or 0 if it is no pair."""
        return assignment.shares_of(self.points, self.sites) * (self.points != NONE)

    def assignment_in(self, found: Completion) -> Assignment:
        is_pair = self.points[found.columns] != NONE
        pairs, space = found.columns[is_pair], self.model.instance.distances.space
        return Assignment.of(space, self.points[pairs], self.sites[pairs], found.values[is_pair])

    def load(self, found: Completion) -> None:
        model, assignment = self.model, found.assignment
        if not self.is_whole and not getattr(model, "is_partial", False):
            if isinstance(model, CapacitatedModel):
                model.remember_assignment(found.plan, assignment)
            model.load(found.plan)  # and the algebra takes its values if it is ever built
        super().load(found)
        if not self.is_whole and getattr(model, "is_partial", False):
            model.hold_shares(model.shares_of(assignment))


def _own_variables(model: SiteModel) -> list[VarData]:
    owns, variables = model.blueprint().owns, model.present_components()
    own = (v for v in variables if v.ctype is pyo.Var and owns(v.local_name, v))
    return [entry for v in own if v.local_name not in ("open", "assign") for entry in v.values()]


def _row_owners(model: SiteModel, program: Program) -> NDArray[np.object_]:
    """For each row, the name of the model's own constraint that it is part of, or ""."""
    components = [constraint.parent_component() for constraint in program.constraints]
    distinct = {id(component): component for component in components}
    owns = model._blueprint.owns
    names = {k: c.local_name if owns(c.local_name, c) else "" for k, c in distinct.items()}
    return np.array([names[id(component)] for component in components], dtype=object)
