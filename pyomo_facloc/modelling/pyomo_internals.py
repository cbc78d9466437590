"""Every use of Pyomo's private names, so that a new Pyomo can break only this module.

The command line imports it at its start, so it imports little of Pyomo itself.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from pyomo.common import dependencies

if TYPE_CHECKING:
    from pyomo.core.base import Block, Component, SymbolMap, Var, VarData
    from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
    from pyomo.opt import Solution, SolverResults

#: The attribute that a block sets on a component when it takes the component in.
PARENT = "_parent"
#: Parts of the names of the rows that Pyomo's transformations of logic add.
LOGIC_ROWS = ("_pyomo_gdp", "_logical_to")
#: Where solver interfaces keep their last solve, which a new one would change or close.
LAST_SOLVE = (
    *("_solver_model", "_xp_prob", "_model", "_pyomo_model"),
    *("_last_results_object", "_last_solution_loader"),
)
#: The methods that the old and the new interface call last before Xpress runs.
XPRESS_HOOKS = ("_apply_solver", "_apply_solver_controls")


def entries_of(component: Component) -> dict[Any, Any]:
    """Return a component's own dict of the entries that exist, which builds nothing."""
    return component._data


def add_entry(variable: Var, index: Hashable) -> VarData:
    """Create one entry of a sparse variable, without consulting its index set."""
    return variable._getitem_when_not_present(index)


def own_bounds(entry: VarData) -> tuple[Any, Any]:
    """Return a variable's bounds as they were given: unevaluated, and without its domain's."""
    return entry._lb, entry._ub


def rule_of(component: Component) -> Any:
    """Return the function that makes a component's entries, or `None` if it has none."""
    return getattr(getattr(component, "_rule", None), "_fcn", None)


def replace_rule(component: Component, function: Callable[..., object]) -> None:
    """Put another function in the place of the one that `rule_of` returns."""
    component._rule._fcn = function


@contextmanager
def detached(block: Block) -> Iterator[None]:
    """Let a block stand as a model of its own for a while. Its parent is not told."""
    parent, vars(block)[PARENT] = vars(block)[PARENT], None
    try:
        yield
    finally:
        vars(block)[PARENT] = parent


def templates_paused() -> AbstractContextManager[None]:
    """Let sets be iterated as usual for a block, even while Pyomo makes a template of a rule."""
    from pyomo.core.expr.template_expr import _TemplateIterManager

    return _TemplateIterManager.pause()


def label_results(results: SolverResults, stored: Solution, symbols: SymbolMap) -> None:
    """Tell `model.solutions.load_from` which variable each label of a stored answer stands for."""
    results._smap, stored._cuid = symbols, False


def variable_values(held: ModelSolution) -> dict[int, tuple[VarData, dict[str, Any]]]:
    """Return a held solution's own dict of variables and their values, by the variable's `id`."""
    return held._entry["variable"]


def model_of(solutions: ModelSolutions) -> Block:
    """Return the model whose `solutions` these are."""
    return solutions._instance()


def native_model(solver: object) -> Any:
    """Return the solver library's own model behind a Pyomo interface, or `None`."""
    return getattr(solver, "_solver_model", None)


def skip_eager_imports() -> None:
    """Stop Pyomo from loading `scipy.stats` and `pyplot` along with any part of their libraries.

    This changes Pyomo for the whole process, so it is only for the command line, which owns its.
    """
    with suppress(AttributeError):
        for name in ("scipy", "matplotlib"):
            dependencies.DeferredImportCallbackFinder._callbacks.pop(name, None)
