"""A large MIP runs in a process of its own, which is ended on time."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import scattered

import pyomo_facloc as fl
from pyomo_facloc.backends import highs, highs_process
from pyomo_facloc.solving.workers import executor_for


@pytest.fixture
def always_apart(monkeypatch):
    monkeypatch.setattr(highs, "MANY_ENTRIES", 0)
    monkeypatch.setattr(highs, "run_here", lambda *_: pytest.fail("it ran in this process"))


def test_the_answer_and_the_log_come_back(always_apart, capsys):
    found = fl.solve(fl.PMedian(scattered(), 3), "mip", time_limit=60, tee=True)
    assert "Primal bound" in capsys.readouterr().out
    assert found.status == "optimal"
    assert found.objective == pytest.approx(fl.solve(fl.PMedian(scattered(), 3), "vns").objective)


def test_a_solver_that_ignores_its_limit_is_ended_with_what_it_had(monkeypatch):
    run_apart, results = highs.run_apart, []

    def without_a_limit(job, *rest):
        results.append(run_apart(job._replace(options={}), *rest))
        return results[-1]

    monkeypatch.setattr(highs, "MANY_ENTRIES", 0)
    monkeypatch.setattr(highs, "run_apart", without_a_limit)
    instance = fl.Instance(np.random.default_rng(0).random((100, 100)))
    found = fl.solve(fl.PCenter(instance, 8), "mip", time_limit=3, warm_start=range(8))
    assert [result["status"] for result in results] == ["stopped"]
    assert results[0]["x"] is not None
    assert found.status == "feasible"


def status_of_a_solve():
    return fl.solve(fl.PMedian(scattered(), 3), "mip", time_limit=20).status


def test_a_path_object_on_sys_path(always_apart, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, Path("..")])
    assert status_of_a_solve() == "optimal"


@pytest.fixture
def run_under(monkeypatch, tmp_path):
    """Make a shell script `sys.executable`. The result tells how often it has been launched."""
    if os.name != "posix":
        pytest.skip("it needs a shell")

    def install(name, script):
        (launches := tmp_path / "launches").touch()
        (program := tmp_path / name).write_text(f"#!/bin/sh\necho >> '{launches}'\n{script}\n")
        program.chmod(0o755)
        monkeypatch.setattr(sys, "executable", str(program))
        monkeypatch.setattr(highs, "MANY_ENTRIES", 0)
        return lambda: len(launches.read_text())

    return install


PASSES_THE_TRIAL = f'[ "$2" = -c ] && exec "{sys.executable}" "$@"'


@pytest.mark.parametrize(
    ("name", "script", "n_launches"),
    [
        ("qgis", "exec sleep 60", 0),
        ("python", "exec sleep 60", 1),
        ("python", "exit 0", 1),
        ("python", f"{PASSES_THE_TRIAL}; exit 1", 2),
        ("python", f"{PASSES_THE_TRIAL}; exec sleep 60", 2),
    ],
    ids=["an application", "silent", "not Python", "no HiGHS", "hangs on import"],
)
def test_a_child_that_does_not_start_is_tried_once(
    run_under, monkeypatch, name, script, n_launches
):
    monkeypatch.setattr(highs_process, "MOST_STARTING_SECONDS", 0.5, raising=False)
    launches = run_under(name, script)
    assert [status_of_a_solve(), status_of_a_solve()] == ["optimal", "optimal"]
    assert launches() == n_launches


@pytest.mark.parametrize("executable", [None, "", "/absent/python"])
def test_no_executable_at_all(monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    monkeypatch.setattr(highs, "MANY_ENTRIES", 0)
    assert status_of_a_solve() == "optimal"


def test_a_banner_before_the_answer_is_skipped(always_apart, run_under):
    run_under("python", f'printf Welcome; exec "{sys.executable}" "$@"')
    assert status_of_a_solve() == "optimal"


def test_jobs_stay_in_this_process_inside_an_application(run_under):
    launches = run_under("qgis", "exit 0")
    with pytest.warns(fl.FaclocWarning, match="one after another"), executor_for(2, None) as pool:
        assert (pool, launches()) == (None, 0)
