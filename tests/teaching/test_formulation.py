"""`formulation` says what the algebra is."""

import ast
import inspect
import re
import runpy
import shutil
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pyomo.environ as pyo
import pytest
import shapely
from conftest import ROOT
from helpers import MAKERS, scattered
from pyomo.gdp import Disjunction
from textbook import assignment, p_median

import pyomo_facloc as fl

SMALL = fl.Instance.from_points(
    np.random.default_rng(0).random((4, 2)) * 20, weights=[3, 1, 4, 2], costs=[5, 9, 2, 6]
)
ZONE, AREAS = shapely.box(0, 0, 9, 9), [fl.Circle(2), fl.Ellipse(3, 1)]
ROOMY, COSTED = {"p": 2, "capacity": 7}, {"budget": 11}
#: Between them, these take every branch of every rule.
VARIANTS = {
    fl.PCenter: [ROOMY, COSTED],
    fl.PMedian: [{"p": 2}, COSTED | {"capacity": 7, "split": True}],
    fl.FixedCharge: [{}, ROOMY],
    fl.MSCP: [{"p": 2, "radius": 9}, COSTED | {"radius": 9, "capacity": 7}],
    fl.LSCP: [
        {"radius": 9},
        {"radius": 9, "share": 0.8, "capacity": 7},
        {"radius": 9, "share": 0.8, "backup": True},
    ],
    fl.Attendance: [{"p": 2, "radius": 9}],
    fl.ExpectedCover: [{"p": 2, "radius": 9, "per_site": most} for most in (1, 2)],
    fl.MarketShare: [{"p": 2}, {"share": 0.5}, COSTED],
    fl.PDispersion: [{"p": 2}],
    fl.LTCFLP: [{"p": 2, "formulation": name} for name in fl.LTCFLP.formulations],
    fl.TCLP: [{"p": 2, "formulation": name} for name in fl.TCLP.formulations],
    fl.PNCPCR: [ROOMY | {"radius": 9, "formulation": name} for name in ("paper", "linear")],
    fl.AreaCoverage: [
        {"min_distance": 2, "max_distance": 5},
        {"formulation": "grid", "resolution": 3},
    ],
}
each_model = pytest.mark.parametrize("kind", VARIANTS, ids=lambda kind: kind.__name__)


def made(kind, arguments):
    if kind.problem == "market-share":
        market = fl.Instance(SMALL.distances.block() + 1, costs=SMALL.costs, competitors=[3])
        return kind(market, **arguments)
    return kind(*((ZONE, AREAS) if kind.problem == "area" else (SMALL,)), **arguments)


def lines_of(model, **symbols):
    return {line.name: line for line in fl.formulation(model, symbols).lines}


@each_model
def test_every_component_has_its_mathematics_and_its_purpose(kind):
    for arguments in VARIANTS[kind]:
        lines = lines_of(model := made(kind, arguments))
        kinds = (pyo.Var, pyo.Expression, pyo.Objective, pyo.Constraint)
        assert {part.local_name for part in model.component_objects(kinds)} <= lines.keys()
        named = [line for name, line in lines.items() if name and name != "spacing"]
        assert [line for line in named if line.code or not (line.math and line.meaning)] == []
        assert [line for line in named if "textit" in line.math] == []


def slips_in(node):
    """An attribute of the node, and another value for it."""
    other_sets = {
        "reachable": "reached_by",
        "reached_by": "reachable",
        "sites": "demand",
        "demand": "sites",
    }
    if isinstance(node, ast.Compare) and "'" not in ast.unparse(node):
        yield "ops", [ast.GtE() if isinstance(node.ops[0], ast.LtE) else ast.LtE()]
    if isinstance(node, ast.BinOp):
        yield "op", ast.Sub() if isinstance(node.op, ast.Add) else ast.Add()
    if isinstance(node, ast.Constant) and type(node.value) is int:
        yield "value", node.value + 1
    if isinstance(node, ast.Attribute) and node.attr in other_sets:
        yield "attr", other_sets[node.attr]


def mutants(kind):
    """The class with each slip in turn, in a rule or in the sets that it runs over."""
    module = sys.modules[kind.__module__]
    tree = ast.parse(inspect.getsource(module))
    functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    for rule in [each for each in functions if each.args.args[0].arg == "m"]:
        for node in list(ast.walk(rule)):
            for attribute, wrong in slips_in(node):
                right = getattr(node, attribute)
                setattr(node, attribute, wrong)
                exec(compile(tree, "mutant", "exec"), names := {"__name__": "mutant"})
                yield f"{rule.name}: {ast.unparse(node)}", names[kind.__name__]
                setattr(node, attribute, right)


@each_model
def test_a_change_of_any_sign_coefficient_or_index_set_shows(kind):
    def mathematics(some_kind, arguments):
        return [line.math for line in fl.formulation(made(some_kind, arguments)).lines]

    right = [(arguments, mathematics(kind, arguments)) for arguments in VARIANTS[kind]]
    buildable = {}
    for name, mutant in mutants(kind):
        with suppress(AttributeError, KeyError, TypeError):  # such a model cannot even be built
            for arguments in VARIANTS[kind]:
                made(mutant, arguments).build()
            buildable[name] = mutant
    assert len(buildable) >= 4
    for name, mutant in buildable.items():
        assert any(mathematics(mutant, arguments) != text for arguments, text in right), name


def changed():
    model = fl.PMedian(
        fl.Instance(SMALL.distances.block(), site_ids=["a_1", "50%", "Ávila", "#"]), 2
    )
    model.keep_both = pyo.Constraint(
        expr=model.open["a_1"] + model.open["50%"] >= 1, doc="Half & half,\n\nλ ≥ 1."
    )
    model.longest = pyo.Var(bounds=(0, 9))
    model.either = Disjunction(expr=[[model.longest <= 2], [model.open["Ávila"] == 1]])
    model.open["#"].fix(0)
    model.only_to_open.deactivate()
    model.assigned_once[1].set_value(model.assign[1, "#"] == 0)
    return model


def test_the_latex_compiles(tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    models = [made(kind, arguments) for kind in VARIANTS for arguments in VARIANTS[kind]]
    body = "".join(fl.formulation(m).to_latex() for m in [*models, changed(), p_median(SMALL, 2)])
    opening = r"\documentclass{article}\usepackage{amsmath,amssymb}\begin{document}"
    (tmp_path / "all.tex").write_text(opening + body + r"\end{document}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert run.returncode == 0, run.stdout[-800:]


def test_edits_and_additions_show_as_they_are():
    lines = lines_of(changed())
    assert lines["keep_both"].math == r"y_{\text{a\_1}} + y_{\text{50\%}} \ge 1"
    assert lines["keep_both"].section == "Added to the model"
    assert lines["longest"].math == r"\textit{longest} \in [0, 9]"
    assert lines["either_disjuncts[0].constraint"].math == r"\textit{longest} \le 2"
    assert "(Deactivated.)" in lines["only_to_open"].meaning
    assert "Edited since: assigned_once[1]." in lines["assigned_once"].meaning
    assert "open[#] = 0" in fl.formulation(changed()).to_markdown()


def test_a_replaced_objective_shows():
    model = fl.PCenter(SMALL, 2)
    model.objective.expr = 3 * model.longest - model.open[1]
    model.objective.sense = pyo.maximize
    assert lines_of(model)["objective"].math == r"\max\; 3\, z - y_{1}"


def test_the_papers_symbols_and_directions():
    stock = lines_of(made(fl.PNCPCR, VARIANTS[fl.PNCPCR][0]))["within_stock"].math
    assert stock.startswith(r"u_{k} + \sum_{j \in Q_{k}} t_{kj} \le")
    assert r"F_2 \le \varepsilon" in fl.formulation(fl.TCLP(SMALL, 2)).to_latex()
    assert lines_of(fl.LTCFLP(SMALL, 2))["number_open"].math == r"\sum_{j \in J} y_{j} \le K"


def test_a_textbook_p_median():
    lines = lines_of(p_median(SMALL, 2), open="y", assign="x")
    assert {name: lines[name].math for name in ("assign", "travel", "count", "once", "link")} == {
        "assign": r"x_{ij} \in \{0, 1\} \quad \forall i \in I,\, j \in J",
        "travel": r"\min\; \sum_{i \in I,\, j \in J} d_{ij}\, w_{i}\, x_{ij}",
        "count": r"\sum_{j \in J} y_{j} = 2",
        "once": r"\sum_{j \in J} x_{ij} = 1 \quad \forall i \in I",
        "link": r"x_{ij} \le y_{j} \quad \forall i \in I,\, j \in J",
    }
    assert lines["once"].meaning == "One site each."


def test_a_problem_of_the_users_own():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)\nplaces =", page, re.S)[1], names := {})
    assert lines_of(names["Spread"](SMALL, 2), spread="s", big_m="M")["apart"].math == (
        r"s \le d_{jk} + M\, \left(2 - y_{j} - y_{k}\right) "
        r"\quad \forall j \in J,\, k \in J : j < k"
    )


a = np.array([2.0, 7, 1, 8])


def load(m, j):
    return sum(a[i] * m.assign[i, j] for i in m.I)


@pytest.mark.parametrize(
    ("rule", "math"),
    [
        (
            lambda m, j: pyo.quicksum(m.assign[i, j] for i in m.I) <= len(m.I),
            r"\sum_{i \in I} x_{ij} \le \lvert I \rvert",
        ),
        (
            lambda m, j: pyo.inequality(1, load(m, j), a.sum()),
            r"1 \le \sum_{i \in I} a_{i}\, x_{ij} \le \operatorname{sum}(a)",
        ),
        (
            lambda m, j: sum([m.assign[i, j] for i in range(3)]) >= 1,
            r"\sum_{i \in \{0, \dots, 2\}} x_{ij} \ge 1",
        ),
        (
            lambda m, j: sum(m.assign[i, j] for i in m.I if m.d[i, j] < 9) <= 2,
            r"\sum_{i \in I : d_{ij} < 9} x_{ij} \le 2",
        ),
        (lambda m, j: 3 - (m.open[j] - m.open[0]) / 2 >= 0, r"3 - \frac{y_{j} - y_{0}}{2} \ge 0"),
        (lambda m, j: m.open[j] - (m.open[0] - 1) >= 0, r"y_{j} - \left(y_{0} - 1\right) \ge 0"),
    ],
)
def test_the_usual_ways_to_write_a_rule(rule, math):
    model = assignment(SMALL)
    model.rows = pyo.Constraint(model.J, rule=rule)
    assert lines_of(model, open="y", assign="x")["rows"].math == math + r" \quad \forall j \in J"


def test_data_that_changed_since_the_rows_were_made_is_not_believed():
    model, limit = assignment(SMALL), {"sites": [0, 1]}
    model.rows = pyo.Constraint(
        model.I, rule=lambda m, i: sum(m.assign[i, j] for j in limit["sites"]) <= 1
    )
    assert lines_of(model)["rows"].math
    limit["sites"] = [0]
    assert not lines_of(model)["rows"].math


def test_a_rule_that_cannot_be_followed_gives_sample_rows_and_says_so():
    model = assignment(SMALL)
    model.rows = pyo.Constraint(model.J, rule=lambda m, j: sum(m.assign[:, j]) <= 3)
    line = lines_of(model)["rows"]
    assert "No formula could be derived, so here are the first two of 4 rows" in line.meaning
    assert line.code.startswith("assign[0,0] + assign[1,0]")


def test_numbers_without_a_name_get_one():
    model = assignment(SMALL)
    model.row = pyo.Constraint(expr=sum(a[j] * model.open[j] for j in model.J) <= 9)
    lines = lines_of(model, open="y")
    assert lines["row"].math == r"\sum_{i \in J} c^{\text{row,open}}_{i}\, y_{i} \le 9"
    assert "from 1 to 8" in lines["c^row,open"].meaning


def test_no_two_things_look_the_same():
    model = fl.PMedian(SMALL, 2)
    model.y, model.part = pyo.Var(model.sites), pyo.Block()
    model.part.y = pyo.Var()

    def served(m, j):
        return sum(m.assign[i, j] for i in m.demand)

    def limited(D):
        return pyo.Constraint(model.sites, rule=lambda m, j: m.open[j] <= D[j])

    model.both = pyo.Constraint(model.sites, rule=lambda m, j: m.y[j] + m.part.y <= m.open[j])
    model.nested = pyo.Constraint(model.sites, rule=lambda m, i: served(m, i) <= 3)
    model.one, model.other = limited([1, 1, 0, 1]), limited([1, 0, 1, 1])
    lines = lines_of(model)
    assert lines["both"].math.startswith(r"\tilde{y}_{j} + \textit{part.y} \le y_{j}")
    assert lines["nested"].math.startswith(r"\sum_{j \in I} x_{ji} \le 3")
    assert ("D_{j}" in lines["one"].math, "D'_{j}" in lines["other"].math) == (True, True)
    with pytest.raises(fl.InputError, match="opened"):
        fl.formulation(model, {"opened": "y"})


def test_gaps_are_not_hidden():
    m = pyo.ConcreteModel()
    m.T, m.part = pyo.RangeSet(12), pyo.Block()
    m.x, m.size = pyo.Var(m.T), pyo.Var(domain=pyo.Set(initialize=[1, 5, 9]))
    m.some = pyo.Constraint(expr=sum(m.x[t] for t in m.T if t != 4) <= 1)
    m.part.off = pyo.Constraint(expr=m.size <= 5)
    m.part.deactivate()

    @m.Constraint(m.T)
    def rising(m, t):
        return pyo.Constraint.Feasible if t == m.T.first() else m.x[m.T.prev(t)] <= m.x[t]

    del m.rising[7]
    lines = lines_of(m)
    assert lines["size"].math == r"\textit{size} \in \{1, 5, 9\}"
    assert r"\{1, 2, 3, \text{and 8 more}\}" in lines["some"].math
    assert lines["part.off"].meaning == "(Deactivated.)"
    assert lines["rising"].math.startswith(r"x_{\operatorname{prev}(T, t)} \le x_{t}")
    assert lines["rising"].meaning == "There is no row for 7."


@pytest.mark.parametrize("problem", MAKERS)
def test_a_large_model_is_shown_without_being_built(problem):
    large = MAKERS[problem](scattered(size=200))
    assert lines_of(large).keys() == lines_of(MAKERS[problem](scattered(size=6))).keys()
    assert not large.is_built


def test_each_page_shows_its_formulation():
    tool = runpy.run_path(str(ROOT / "tools" / "typeset_docs.py"))
    for page in tool["PAGES"]:
        text = (ROOT / "docs" / page).read_text(encoding="utf-8")
        assert tool["tables"](page) in text, "Run tools/typeset_docs.py"
