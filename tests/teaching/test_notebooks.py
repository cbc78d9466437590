"""The notebooks run, and are stored ready to read."""

import json
import os
import runpy

import pytest
from conftest import ROOT

NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@each_notebook
def test_stored_with_outputs_and_exercises(path):
    cells = json.loads(path.read_bytes())["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell["outputs"]]
    assert outputs
    assert [o for o in outputs if o["output_type"] == "error" or o.get("name") == "stderr"] == []
    assert "## Exercises" in "".join(cells[-1]["source"])


@each_notebook
def test_runs(path, tmp_path, monkeypatch):
    if not os.environ.get("FACLOC_REQUIRE_EXTRAS"):
        pytest.importorskip("nbclient")
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    stored = figures_in(notebook)
    nbclient.execute(notebook, cwd=str(tmp_path))
    assert figures_in(notebook) == stored


@each_notebook
def test_the_worked_answers_hold(path, capsys):
    answers = f"answers/{path.stem.replace('-', '_')}.py"
    assert answers in "".join(json.loads(path.read_bytes())["cells"][-1]["source"])
    runpy.run_path(str(path.parent / answers))
    assert capsys.readouterr().out


def figures_in(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return sum("image/png" in output.get("data", {}) for output in outputs)
