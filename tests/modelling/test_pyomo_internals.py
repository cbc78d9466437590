"""Pyomo's private names stand in one module, and each still means what that module takes it to."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib.appsi.solvers import Highs as AppsiHighs
from pyomo.core.expr import SymbolMap
from pyomo.core.expr.template_expr import templatize_constraint
from pyomo.gdp import Disjunction
from pyomo.opt import SolutionStatus, SolverResults

from pyomo_facloc.backends.matrix.logic import Linearised
from pyomo_facloc.modelling import pyomo_internals as internals

MODULE = Path(internals.__file__)


def small_model():
    model = pyo.ConcreteModel()
    model.points = pyo.Set(initialize=[1, 2])
    model.x = pyo.Var(model.points, domain=pyo.Binary)
    model.rows = pyo.Constraint(model.points, rule=at_most_one)
    model.objective = pyo.Objective(expr=model.x[1])
    return model


def at_most_one(m, i):
    return m.x[i] <= 1


def private_names(path):
    """List the private names that a file uses, but for those that it defines itself."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    on_self = [node for node in attributes if getattr(node.value, "id", "") == "self"]
    own = {node.attr for node in on_self if isinstance(node.ctx, ast.Store)}
    own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    names = {node.attr for node in attributes if node not in on_self or node.attr not in own}
    names |= {node.value for node in nodes if isinstance(node, ast.Constant)} - own
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "pyomo":
            names |= {f"_imported{alias.name}" for alias in node.names if alias.name[0] == "_"}
    return {n for n in names if isinstance(n, str) and n[:1] == "_" and n[1:2].isalpha()}


def test_no_other_module_uses_a_private_name_of_pyomos():
    model = small_model()
    objects = model, model.points, model.x, model.x[1], model.rows, model.rows[1], model.solutions
    theirs = private_names(MODULE).union(*map(dir, objects))
    used = {
        f"{path.name}: {name}"
        for path in MODULE.parents[1].rglob("*.py")
        for name in private_names(path)
        if path != MODULE and (name in theirs or name.startswith("_imported"))
    }
    assert not used, f"Reach these through {MODULE.name}."


def has_entries(model):
    return internals.entries_of(model.x) == {1: model.x[1], 2: model.x[2]}


def adds_an_entry(model):
    model.y = pyo.Var(pyo.Any, dense=False)
    return internals.add_entry(model.y, (1, 2)) is model.y[1, 2]


def has_own_bounds(model):
    model.x[1].setub(5)
    return internals.own_bounds(model.x[1]) == (None, 5)


def has_a_parent(model):
    setattr(model.x, internals.PARENT, None)
    return model.x.parent_block() is None


def calls_the_replaced_rule(model):
    rows = pyo.Constraint(model.points, rule=at_most_one)
    is_found = internals.rule_of(rows) is at_most_one
    internals.replace_rule(rows, lambda m, i: m.x[i] <= 7)
    model.more = rows
    return is_found and rows[1].ub == 7


def pauses_templates(model):
    seen = []

    def rule(m, i):
        with internals.templates_paused():
            seen[:] = list(m.points)
        return m.x[i] <= 1

    model.more = pyo.Constraint(model.points, rule=rule)
    templatize_constraint(model.more)
    return seen == [1, 2]


def loaded(model):
    results, symbols = SolverResults(), SymbolMap()
    stored = results.solution.add()
    stored.status, stored.variable["v"] = SolutionStatus.optimal, {"Value": 1}
    symbols.addSymbol(model.x[1], "v")
    internals.label_results(results, stored, symbols)
    model.solutions.load_from(results)
    return model.x[1].value == 1


def holds_values(model):
    return loaded(model) and id(model.x[1]) in internals.variable_values(model.solutions[0])


def knows_its_model(model):
    return internals.model_of(model.solutions) is model


def has_a_native_model(model):
    (solver := AppsiHighs()).set_instance(model)
    return hasattr(internals.native_model(solver), "cancelSolve")


def names_logic_rows(model):
    model.either = Disjunction(expr=[[model.x[1] == 1], [model.x[2] == 1]])
    model.a = pyo.BooleanVar([1, 2])
    model.implied = pyo.LogicalConstraint(expr=model.a[1].implies(model.a[2]))
    names = " ".join(row.name for row in Linearised(model).program().constraints)
    return all(part in names for part in internals.LOGIC_ROWS)


def skips_imports(model):
    code = (
        f"import sys; from {internals.__name__} import skip_eager_imports; skip_eager_imports();"
        "import scipy; sys.exit('scipy.stats' in sys.modules)"
    )
    return subprocess.call([sys.executable, "-c", code]) == 0


def in_some_interface(name):
    def check(model):
        folders = Path(inspect.getfile(pyo)).parents[1].glob("**/solvers")
        files = (path for folder in folders for path in folder.rglob("*.py"))
        return any(f"self.{name}" in path.read_text(encoding="utf-8") for path in files)

    return check


CHECKS = {
    "_data": has_entries,
    "_getitem_when_not_present": adds_an_entry,
    "_lb _ub": has_own_bounds,
    "_parent": has_a_parent,
    "_rule _fcn": calls_the_replaced_rule,
    "_imported_TemplateIterManager": pauses_templates,
    "_smap _cuid": loaded,
    "_entry": holds_values,
    "_instance": knows_its_model,
    "_pyomo_gdp _logical_to": names_logic_rows,
    "_callbacks": skips_imports,
    **{name: in_some_interface(name) for name in (*internals.LAST_SOLVE, *internals.XPRESS_HOOKS)},
    "_solver_model": has_a_native_model,
}


def test_every_private_name_has_a_check():
    assert private_names(MODULE) == set(" ".join(CHECKS).split())


@pytest.mark.parametrize("names", CHECKS)
def test_pyomo_still_has(names):
    cause = f"This Pyomo has changed its private {names}. Mend the use in {MODULE.name}."
    try:
        holds = CHECKS[names](small_model())
    except Exception as error:
        raise AssertionError(cause) from error
    assert holds, cause


def test_importing_the_package_leaves_pyomos_import_hooks_alone():
    code = "import sys, pyomo_facloc, scipy; sys.exit('scipy.stats' not in sys.modules)"
    assert subprocess.call([sys.executable, "-c", code]) == 0
