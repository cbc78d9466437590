"""What is known about a problem stands in its specification, and nowhere else."""

import ast
import json
import re
import sys
from functools import cache

import pytest
from conftest import ROOT
from helpers import MODELS, facloc

import pyomo_facloc as fl
from pyomo_facloc import problems
from pyomo_facloc.solving import specification

PACKAGE = ROOT / "pyomo_facloc"
LINE = "id,x,y\na,0,0\nb,1,0\nc,4,0\nd,9,0\ne,10,0\n"

MODEL = '''
import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import Given


class SpreadScorer(Scorer):
    def __init__(self, instance, spacing):
        super().__init__(instance)
        self.spacing = spacing

    def score(self, plan):
        gaps = self.distances.block(plan, plan)[np.triu_indices(len(plan), 1)]
        return -float(gaps.min(initial=self.spacing))


class Spacing(SiteModel):
    """Open p sites so that the closest two are far apart, up to `spacing`."""

    problem = "spacing"
    measures = "smallest spacing"
    spacing = Given()

    def __init__(self, instance, p=None, formulation=None, *, spacing: float = 100):
        self.spacing = spacing
        super().__init__(instance, p, formulation)

    def make_scorer(self):
        return SpreadScorer(self.instance, self.spacing)

    def declare_outline(self):
        super().declare_outline()
        self.spread = pyo.Var(bounds=(0, self.spacing))
        self.objective = pyo.Objective(expr=self.spread, sense=pyo.maximize)

    def declare_algebra(self):
        ids, lengths = self.instance.site_ids, self.instance.distances.block()
        apart = {(j, k): lengths[a, b] for a, j in enumerate(ids) for b, k in enumerate(ids[:a])}
        self.site_pairs = pyo.Set(initialize=list(apart), dimen=2)

        @self.Constraint(self.site_pairs)
        def far_enough(m, j, k):
            return m.spread <= apart[j, k] + m.spacing * (2 - m.open[j] - m.open[k])

    def load_outline(self, plan):
        self.spread.set_value(-self.scorer.score(plan))
'''

SPECIFICATION = r"""
import numpy as np

from pyomo_facloc.core.engine import Engine
from pyomo_facloc.problems.spacing.model import Spacing
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register


class EndsFirst(Engine):
    def start(self):
        self.incumbent.offer(np.linspace(0, self.rules.n_sites - 1, self.rules.most).astype(int))
        self.incumbent.raise_bound(-self.scorer.spacing)
        self.incumbent.notes.append("Only the ends were tried.")


register(
    Specification(
        model=Spacing,
        engines=(EndsFirst,),
        flags={"spacing": "Sites this far apart are far enough."},
        wording={Spacing.measures: Wording(aim="stand farthest apart", has_unit=True)},
        symbols={"spread": r"\sigma"},
        meanings={"apart": "The distance between two sites."},
    )
)
"""


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    """What a test registers is forgotten after it. `MODELS` has imported the built-in ones."""
    monkeypatch.setattr(specification, "_BY_MODEL", dict(specification._BY_MODEL))


@pytest.fixture
def new_folder(tmp_path, monkeypatch):
    folder = tmp_path / "problems" / "spacing"
    folder.mkdir(parents=True)
    for name, text in {"__init__": "", "model": MODEL, "specification": SPECIFICATION}.items():
        (folder / f"{name}.py").write_text(text, encoding="utf-8")
    monkeypatch.setattr(problems, "__path__", [*problems.__path__, str(folder.parent)])
    yield
    for name in [name for name in sys.modules if ".problems.spacing" in name]:
        del sys.modules[name]


def heading(folder):
    return re.search("<h1>(.*?)</h1>", (folder / "report.html").read_text(encoding="utf-8"))[1]


def test_one_folder_adds_a_problem_with_its_flag_and_its_words(new_folder, write, tmp_path):
    given = "spacing", write("t.csv", LINE), "-p", 3, "--unit", "km"
    run = facloc("solve", *given, "--spacing", 2.5, "--out", tmp_path / "out")
    assert run.exit_code == 0, run.stderr
    assert re.search("smallest spacing +2.5 km", run.stdout)
    assert heading(tmp_path / "out") == "Which 3 sites stand farthest apart?"


def test_the_new_problem_is_solved_by_its_engine_in_its_own_sense(new_folder, write):
    run = facloc("solve", "spacing", write("t.csv", LINE), "-p", 3, "--json")
    found = json.loads(run.stdout)
    assert (found["objective"], found["bound"], found["status"]) == (4, 100, "feasible")
    assert found["message"] == "Only the ends were tried."


@pytest.mark.parametrize(
    "command", ["sweep -p 2-3", "evaluate --plan a,b", "compare -p 2 --methods mip"]
)
def test_every_command_takes_the_new_flag(new_folder, write, command):
    name, *flags = command.split()
    run = facloc(name, "--spacing=2.5", "spacing", write("t.csv", LINE), *flags, "--json")
    printed = json.loads(run.stdout)
    assert {found["objective"] for found in printed.get("results", [printed])} == {2.5}


def test_the_new_flag_belongs_to_its_problem_alone(new_folder, write):
    assert "far enough" in (shown := facloc("solve", "spacing", "--help").stdout)
    assert "--radius" not in shown and "--radius" in facloc("solve", "--help").stdout
    for problem, value, message in ("p-median", 2, "No such"), ("spacing", "far", "Invalid"):
        run = facloc("solve", problem, write("t.csv", LINE), "-p", 2, "--spacing", value)
        assert run.exit_code == 2 and message in run.stderr


def test_the_new_problem_has_its_symbols(new_folder, write):
    model = specification.model_class("spacing")(fl.read_instance(write("t.csv", LINE)), 2)
    text = repr(fl.formulation(model))
    assert r"\max\; \sigma" in text and "The distance between two sites." in text


class Clinics(fl.PMedian):
    problem = "clinics"

    def __init__(self, instance, p, *, first: str, skip_last: bool = False):
        super().__init__(instance, p)
        self.open[first].fix(1)
        if skip_last:
            self.open[instance.site_ids[-1]].fix(0)


def test_a_user_registers_a_problem(write, tmp_path):
    flags = {"first": "A site that opens.", "skip_last": "Close the last site."}
    words = {Clinics.measures: fl.Wording(question="Where should the clinics go?")}
    fl.register(fl.Specification(model=Clinics, flags=flags, wording=words, symbols={"open": "c"}))
    path = write("t.csv", LINE)
    model = Clinics(fl.read_instance(path), 2, first="c")
    fl.write_solution(fl.solve(model, "mip"), tmp_path / "out")
    assert heading(tmp_path / "out") == "Where should the clinics go?"
    assert "c_{j}" in repr(fl.formulation(model))

    given = "solve", "clinics", path, "-p", 2, "--method", "mip", "--json"
    assert json.loads(facloc(*given, "--first", "c", "--skip-last").stdout)["open"] == ["c", "d"]
    assert (run := facloc(*given)).exit_code == 2 and "'first'" in run.stderr


@pytest.mark.parametrize(
    ("measures", "aim"),
    [(Clinics.measures, "give the shortest average trip"), ("wait", "give the best value of wait")],
)
def test_a_saved_solution_of_an_unregistered_problem_gets_a_report(write, tmp_path, measures, aim):
    model = Clinics(fl.read_instance(write("t.csv", LINE)), 2, first="c")
    fl.write_solution(fl.solve(model, "mip"), tmp_path / "old")
    saved = tmp_path / "old" / "solution.json"
    saved.write_text(json.dumps(json.loads(saved.read_bytes()) | {"measures": measures}))
    fl.write_solution(fl.read_solution(saved), tmp_path / "new")
    assert heading(tmp_path / "new") == f"Which 2 sites {aim}?"


def test_a_specification_is_checked(write):
    with pytest.raises(fl.InputError, match="flags names last, which Clinics does not take"):
        fl.register(fl.Specification(model=Clinics, flags={"last": ""}))
    with pytest.raises(fl.InputError, match="aim"):
        fl.Wording(aim="serve {everybody}")

    class Seeded(fl.PMedian):
        problem = "seeded"

        def __init__(self, instance, p, seed=0):
            super().__init__(instance, p)

    fl.register(fl.Specification(model=Seeded, flags={"seed": ""}))
    run = facloc("solve", "seeded", write("t.csv", LINE), "-p", 2)
    assert run.exit_code == 2 and "cannot have the flag seed" in run.stderr


def test_a_registered_subclass_does_not_take_over_an_inherited_name():
    fl.register(fl.Specification(model=type("Mine", (fl.PMedian,), {})))
    assert specification.model_class("p-median") is fl.PMedian


def operands_of_tests(tree):
    """Yield what the code compares, matches, looks up or tells apart by type, test by test."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare):
            yield [node.left, *node.comparators]
        elif isinstance(node, ast.Dict):
            yield list(filter(None, node.keys))
        elif isinstance(node, ast.Match):
            yield [node.subject, *(case.pattern for case in node.cases)]
        elif isinstance(node, ast.Call):
            called = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
            if called in ("isinstance", "issubclass", "startswith", "endswith"):
                yield [node.func, *node.args]


@cache
def parts_of_tests(source):
    """List each test in the source as its operands, and the names and constants in them."""
    found = []
    for operands in operands_of_tests(ast.parse(source)):
        parts = [part for operand in operands for part in ast.walk(operand)]
        names = {getattr(part, "id", None) or getattr(part, "attr", None) for part in parts}
        found.append((operands, names, {p.value for p in parts if isinstance(p, ast.Constant)}))
    return found


def lines_that_test_for(problem, source):
    texts = {problem, *specification.specification_named(problem).wording}
    # These are also a plot's highlight and a column, so they count only beside `measures`.
    texts, kind = texts - {"longest trip"}, MODELS[problem].__name__
    for operands, names, strings in parts_of_tests(source):
        is_of_label = any(
            getattr(getattr(operand, "value", None), "attr", None) == "measures"
            or getattr(operand, "attr", None) in ("measures", "problem")
            for operand in operands
        )
        has_text = any(isinstance(value, str) for value in strings)
        if kind in names | strings or texts & strings or (is_of_label and has_text):
            yield operands[0].lineno


@pytest.mark.parametrize(
    "source",
    [
        'solution.problem == "tclp"',
        'name in ("ltcflp", "tclp")',
        'text == "load imbalance"',
        'solution.measures.startswith("load")',
        '"load" in solution.measures',
        'SYMBOLS = {"tclp": 1}',
        "isinstance(model, fl.TCLP)",
        "type(model) is TCLP",
    ],
)
def test_the_search_finds_each_kind_of_test(source):
    assert list(lines_that_test_for("tclp", source)) == [1]


@pytest.mark.parametrize("problem", MODELS)
def test_nothing_outside_its_folder_tests_for_a_problem(problem):
    folder = PACKAGE / "problems" / problem.replace("-", "_")
    found = [
        f"{path.relative_to(PACKAGE)}:{line}"
        for path in PACKAGE.rglob("*.py")
        if folder not in path.parents
        for line in lines_that_test_for(problem, path.read_text(encoding="utf-8"))
    ]
    assert found == []
