"""What the user did to a model: rules that searches can honour, and changes that they cannot."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import ConstraintData
from pyomo.core.base.component import ActiveComponent, Component, ComponentData
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from pyomo_facloc.arrays import Flags, positions
from pyomo_facloc.core.clock import watched
from pyomo_facloc.core.rules import Row, Rules
from pyomo_facloc.errors import InputError, ModelError, listing
from pyomo_facloc.modelling.adoption import is_binary
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.modelling.rows import Formula


class Additions(NamedTuple):
    """What the user added to a model: rules over `open`, and any other changes."""

    rules: Rules
    #: A phrase for each change that only the algebra can express.
    changes: list[str]
    #: Whether every plan of this model is one of the plain model, whatever the objective.
    only_adds: bool
    keeps_objective: bool
    has_binary_sites: bool

    @property
    def keeps_the_bound(self) -> bool:
        """Whether no plan is better than the plain model scores it."""
        return self.only_adds and self.keeps_objective

    @property
    def why_no_plan(self) -> str:
        """The message for a changed model that a solver has proven to have no plan."""
        changes = listing(self.changes, most=3)
        return f"The constraints contradict each other. No plan exists when {changes}."

    def require_sites(self, who: str) -> None:
        if not self.has_binary_sites:
            culprits = [change for change in self.changes if change.endswith("is not binary")]
            raise ModelError(
                f"{who} opens whole sites, so it cannot solve this model: "
                f"{listing(culprits, most=3)}. Use method='auto' or 'mip'."
            )


def require_site_model(model: object) -> None:
    if not isinstance(model, SiteModel):
        kind = "a pyomo-facloc model such as fl.PCenter"
        kind = "a model that chooses among sites" if isinstance(model, DeferredModel) else kind
        raise InputError(f"Expected {kind}, not {type(model).__name__}.")
    model.warn_of_newer_data()


def read_additions(model: SiteModel, as_made: bool = False) -> Additions:
    """Read what the user changed since the built-in model, or with `as_made`, since a subclass."""
    require_site_model(model)
    changes = model.changes(SiteModel.decisions, as_made=as_made)
    relaxed = [f"{var.name} is not binary" for var in model.open.values() if not is_binary(var)]
    is_loosened = bool(changes) and bool(model.changes(SiteModel.decisions, True, as_made))
    keeps_objective = not changes or model.is_intact("objective", as_made)
    position = {id(variable): index for index, variable in enumerate(model.open.values())}
    rows, others = added_rows(model, position, as_made)
    replaced = [] if as_made else model.replaced_steps() + ["make_scorer"] * model.has_own_scorer
    changes += relaxed + others + [f"{type(model).__name__} has its own {n}" for n in replaced]
    if replaced:
        is_loosened, keeps_objective = True, False
    fewest, most = model.site_count
    if replaced or (is_loosened and not model.is_intact("number_open", as_made)):
        fewest, most = _count_as_edited(model, rows, position, as_made)
    rules = Rules(fewest, most, *fixed_sites(model), rows)
    return Additions(rules, changes, not (is_loosened or relaxed), keeps_objective, not relaxed)


def added_rows(
    model: DeferredModel, position: dict[int, int], as_made: bool = False
) -> tuple[list[Row], list[str]]:
    """Collect the user's linear rows over `open`, and describe each other added component."""
    rows, others = [], dict[int, str]()
    for entry in watched(added_entries(model, as_made)):
        is_row = entry.ctype is pyo.Constraint
        if is_row and (row := _as_row(entry, position)) is not None:
            rows.append(row)
        elif id(component := entry.parent_component()) not in others:
            others[id(component)] = (
                f"constraint {entry.name} is not linear over open alone"
                if is_row
                else f"{entry.ctype.__name__} {entry.name} was added"
            )
    return rows, list(others.values())


def _count_as_edited(
    model: SiteModel, rows: list[Row], position: dict[int, int], as_made: bool
) -> tuple[int, int]:
    """Find the fewest and most open sites that `rows` allow, with `number_open` added to them."""
    own = model.__dict__.get("number_open")
    if model.blueprint(as_made).owns("number_open", own):
        rows += filter(None, (_as_row(entry, position) for entry in _active_entries([own])))
    counting = [r for r in rows if len(r.sites) == len(position) and (r.coefficients == 1).all()]
    fewest = max([0.0, *(row.lower for row in counting)])
    most = min([float(len(position)), *(row.upper for row in counting)])
    if not counting and "number_open" not in model.blueprint().names and not _has_objective(model):
        return model.site_count  # a scorer with an outline of its own, and no algebra
    return math.ceil(min(fewest, len(position) + 1) - 1e-9), math.floor(max(most, -1) + 1e-9)


def _has_objective(model: SiteModel) -> bool:
    return any(entry.ctype is pyo.Objective for entry in added_entries(model))


def added_entries(model: DeferredModel, as_made: bool = False) -> Iterator[ComponentData]:
    """Iterate over the active constraints, objectives and the like that the user added."""
    owns = model.blueprint(as_made).owns
    return _active_entries(c for c in model.present_components() if not owns(c.local_name, c))


def _active_entries(components: Iterable[Component]) -> Iterator[ComponentData]:
    for component in components:
        if not isinstance(component, ActiveComponent) or component.ctype is pyo.Suffix:
            continue
        for entry in component.values():
            if entry.active and component.ctype is pyo.Block:
                yield from _active_entries(entry.component_map().values())
            elif entry.active:
                yield entry


def _as_row(constraint: ConstraintData, position: dict[int, int]) -> Row | None:
    """Turn a constraint into a `Row`, or return `None` if it is not linear over `open` alone."""
    _, body, _ = constraint.to_bounded_expression()
    with _unfixed(body, position):
        terms = generate_standard_repn(body, quadratic=False)
    if not terms.is_linear():  # fixed sites may make it linear
        terms = generate_standard_repn(body, quadratic=False)
    if not terms.is_linear() or any(id(var) not in position for var in terms.linear_vars):
        return None
    lower, upper = constraint.lb, constraint.ub
    row = Row(
        constraint.name,
        positions([position[id(var)] for var in terms.linear_vars]),
        np.array(terms.linear_coefs, dtype=float),
        -math.inf if lower is None else lower - terms.constant,
        math.inf if upper is None else upper - terms.constant,
    )
    if not np.isfinite(row.coefficients).all() or math.isnan(row.lower) or math.isnan(row.upper):
        raise InputError(f"Constraint {row.name} contains a NaN or an infinite coefficient.")
    return row


@contextmanager
def _unfixed(body: Formula, position: dict[int, int]) -> Iterator[None]:
    """Unfix the sites in `body` for the block, so that they stay terms of their row."""
    fixed = [v for v in identify_variables(body) if v.fixed and id(v) in position]
    for variable in fixed:
        variable.fixed = False
    try:
        yield
    finally:
        for variable in fixed:
            variable.fixed = True


def fixed_sites(model: DeferredModel) -> tuple[Flags, Flags]:
    """Flag the sites that must open and those that must not, by the bounds of `open`."""
    must_open, must_close = [], []
    for variable in model.open.values():
        lower, upper = variable.bounds
        if variable.fixed:
            lower = upper = variable.value
            if lower is None or min(abs(lower), abs(lower - 1)) > 1e-6:
                raise InputError(f"{variable.name} is fixed at {lower}; fix it at 0 or 1.")
        must_open.append(lower is not None and lower > 1e-6)
        must_close.append(upper is not None and upper < 1 - 1e-6)
    return np.array(must_open), np.array(must_close)
