"""The example scripts run, from any folder, and print their results."""

import runpy

import pytest
from conftest import ROOT

SCRIPTS = sorted([*ROOT.glob("models/*.py"), *ROOT.glob("heuristics/*.py")])


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_script(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert any(character.isdigit() for character in printed)
    assert "infeasible" not in printed
