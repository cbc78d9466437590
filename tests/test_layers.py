"""The package has the shape that docs/architecture.md describes."""

import ast
import re
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter

import pytest
from conftest import ROOT
from helpers import MODELS

PACKAGE = ROOT / "pyomo_facloc"
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
LAYERS = re.findall(r"^\| `(\w+)/` \|", PAGE, re.M)


@cache
def imported(path):
    return list(names_imported_by(path))


def names_imported_by(path):
    """What a file imports when it runs, which leaves out what only its annotations need."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    tree.body = [
        node
        for node in tree.body
        if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING")
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_package_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", [*LAYERS, "shared modules"])
def test_imports_point_down(layer):
    shared = {path.stem: path for path in PACKAGE.glob("[a-z]*.py")}
    below = LAYERS[LAYERS.index(layer) :] if layer in LAYERS else []
    paths = (PACKAGE / layer).rglob("*.py") if below else shared.values()
    banned = {"pyomo", "pymoo"} if "modelling" not in below else set()
    for path in paths:
        for name in set(imported(path)) - {"pyomo_facloc.problems.built_in_problems"}:
            top, part, *_ = [*name.split("."), ""]
            assert top not in banned, f"{path} imports {name}"
            assert top != "pyomo_facloc" or part in [*below, *shared, "compiling"], (
                f"{path} imports {name}"
            )


def test_no_modules_import_each_other():
    """Imports inside functions count too. The sorter's error names the modules in a circle."""
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    needs = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imported(path)}
        for module, path in modules.items()
    }
    TopologicalSorter(needs).prepare()


@pytest.mark.parametrize("problem", MODELS)
def test_nothing_imports_from_a_problems_folder(problem):
    folder = PACKAGE / "problems" / problem.replace("-", "_")
    assert all((folder / f"{name}.py").exists() for name in ("model", "specification"))
    for path in PACKAGE.glob("*/**/*.py"):
        if "problems" not in path.relative_to(PACKAGE).parts:
            assert not any(f"problems.{folder.name}." in name for name in imported(path)), path


def test_no_folder_is_crowded():
    for folder in {path.parent for path in PACKAGE.rglob("__init__.py")}:
        assert len(list(folder.glob("[a-z]*.py"))) <= 15, folder


def test_a_short_solve_imports_only_what_it_uses():
    code = (
        "import sys, pyomo_facloc as fl, pyomo_facloc.cli.app as cli;"
        "cli.app = lambda prog_name: None; cli.main();"  # as the command line starts
        "fl.solve(fl.PCenter(fl.example('castilla-leon'), 2));"
        "print({'scipy.stats', 'pymoo', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_files_that_the_page_names_exist():
    for line in PAGE.splitlines():
        folder = "".join(re.findall(r"^\| `([\w/]+/)` \|", line))
        for name in re.findall(r"\b(\w[\w/]*\.py)\b", line):
            places = (PACKAGE / folder, PACKAGE, PACKAGE / "problems" / "p_median", ROOT)
            is_general = not folder and name == "engine.py"
            assert is_general or any((place / name).exists() for place in places), name
