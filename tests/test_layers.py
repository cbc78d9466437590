"""Imports point down the architecture's list of packages."""

import ast

import pytest
from conftest import ROOT

LAYERS = ["cli", "plotting", "solving", "exact", "heuristics", "models", "scoring", "data"]
PACKAGE = ROOT / "pyomo_facloc"


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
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
    banned = {"pyomo", "pymoo"} if "models" not in below else set()
    for path in paths:
        for name in imported(path):
            top, part, *_ = [*name.split("."), ""]
            assert top not in banned, f"{path} imports {name}"
            assert top != "pyomo_facloc" or part in [*below, *shared], f"{path} imports {name}"
