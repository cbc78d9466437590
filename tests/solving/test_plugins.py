"""What a Pyomo user expects of `SolverFactory("facloc.<method>")`."""

import json
import os
import pickle
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
import shapely
from conftest import ROOT
from helpers import MAKERS, assert_constraints_hold, scattered
from pyomo.opt import SolverManagerFactory

import pyomo_facloc as fl

TABLE = np.random.default_rng(1).integers(1, 100, (30, 20)).astype(float)


def small(problem="p-center"):
    return MAKERS[problem](scattered(size=8), scale=8)


def solve(model, method="greedy", **options):
    return pyo.SolverFactory(f"facloc.{method}").solve(model, **options)


def all_values(model):
    return {variable.name: variable.value for variable in model.component_data_objects(pyo.Var)}


def test_not_loading_builds_nothing_and_leaves_no_values():
    model = fl.PCenter(fl.Instance(TABLE), p=3)
    solve(model, load_solutions=False)
    assert not model.is_built and len(model.solutions) == 0
    assert set(all_values(model).values()) == {None}


@pytest.mark.parametrize("problem", MAKERS)
@pytest.mark.parametrize("built", ["before solving", "before loading", "after loading"])
def test_loading_later_gives_every_variable_its_value(problem, built):
    model, loaded = small(problem), small(problem)
    solve(loaded, "tabu", iterations=5)
    if built == "before solving":
        model.build()
    results = solve(model, "tabu", iterations=5, load_solutions=False)
    if built == "before loading":
        model.build()
    model.solutions.load_from(results)
    assert model.is_built == (built != "after loading")
    assert all_values(model) == all_values(loaded)
    assert_constraints_hold(model)


@pytest.mark.parametrize("method", ["greedy", "mip"])
def test_not_loading_keeps_the_earlier_answer(method):
    model, untouched = small("p-median"), small("p-median")
    for each in (model, untouched):
        for site in range(3):
            each.open[site].fix(1)
        solve(each)
        each.open.unfix()
    results = solve(model, method, load_solutions=False)
    assert all_values(model) == all_values(untouched)
    model.solutions.load_from(results)
    assert pyo.value(model.objective) == pytest.approx(results.problem.upper_bound)
    assert pyo.value(model.objective) < pyo.value(untouched.objective)


def test_a_changed_model_loads_the_solvers_own_values():
    model = fl.PMedian(fl.Instance([[1, 5], [1, 3]]), p=2, capacity=1)
    model.extra = pyo.Block([1])
    model.extra[1].twice = pyo.Var()
    model.extra[1].link = pyo.Constraint(expr=model.extra[1].twice == 2 * model.open[0])
    results = solve(model, "auto", load_solutions=False)
    assert set(all_values(model).values()) == {None}
    model.solutions.load_from(results)
    assert (pyo.value(model.objective), model.extra[1].twice.value) == (4, 2)


@pytest.mark.parametrize("problem", MAKERS)
def test_store_to_names_every_variable(problem):
    model, other = small(problem), small(problem)
    results = solve(model, "tabu", iterations=5)
    assert not model.is_built
    model.solutions.store_to(results)
    stored = results.solution(0)
    assert {name: entry["Value"] for name, entry in stored.variable.items()} == all_values(model)
    assert stored.objective["objective"]["Value"] == pytest.approx(results.problem.upper_bound)
    other.solutions.load_from(results)
    assert all_values(other) == all_values(model)


def test_no_answer_leaves_nothing_to_store():
    model = small()
    solve(model)
    model.none = pyo.Constraint(expr=sum(model.open.values()) <= 1)
    results = solve(model, "auto")
    model.solutions.store_to(results)
    assert results.solver.termination_condition == "infeasible" and len(results.solution) == 0


@pytest.mark.parametrize("how", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_solved_model_is_copied_and_solved_by_others(how):
    model = small()
    solve(model)
    twin = how(model)
    twin.open.set_values(dict.fromkeys(twin.sites, 0))
    twin.solutions.select(0)
    assert not twin.is_built and all_values(twin) == all_values(model)
    twin.solutions.load_from(pyo.SolverFactory("highs").solve(twin, load_solutions=False))
    assert pyo.value(twin.objective) == pytest.approx(fl.solve(small(), "mip").objective)


def test_areas_are_loaded_later_and_stored_under_a_solver_manager():
    model = fl.AreaCoverage(shapely.box(0, 0, 4, 3), [fl.Circle(1.2)] * 2)
    results = SolverManagerFactory("serial").solve(
        model, opt="facloc.multistart", starts=2, load_solutions=False
    )
    assert all(variable.value is None for variable in model.x.values())
    model.solutions.load_from(results)
    model.solutions.store_to(results)
    value = results.solution(0).objective["objective"]["Value"]
    assert value == pytest.approx(results.problem.lower_bound)


@pytest.mark.parametrize("uses_names", [False, True])
def test_keepfiles_writes_the_algebra_that_was_solved(uses_names, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    solve(small(), "mip", keepfiles=True, symbolic_solver_labels=uses_names)
    path = Path(capsys.readouterr().out.split("file: ")[1].strip())
    assert path.is_relative_to(tmp_path) and ("open(0)" in path.read_text()) == uses_names


def test_keepfiles_says_when_there_are_none(capsys):
    model = small()
    solve(model, keepfiles=True)
    assert "no files" in capsys.readouterr().out and not model.is_built


def test_symbolic_labels_name_the_stored_values():
    results = solve(small(), load_solutions=False, symbolic_solver_labels=True)
    assert "open[0]" in results.solution(0).variable


@pytest.mark.parametrize("wanted", [False, True])
def test_timing_is_printed_on_request(wanted, capsys):
    solve(small(), report_timing=wanted, keepfiles=False)
    assert ("seconds required for facloc.greedy" in capsys.readouterr().out) == wanted


def test_options_come_as_text_too():
    plugin = pyo.SolverFactory("facloc.tabu", solver="highs")
    plugin.set_options("seed=3 time_limit=0.5")
    assert dict(plugin.options) == {"solver": "highs", "seed": 3, "time_limit": 0.5}
    with pytest.raises(fl.InputError, match="no option tenor"):
        plugin.solve(small(), options_string="tenor=3")
    with pytest.raises(fl.InputError, match="name=value"):
        plugin.set_options("seed")


def test_an_unset_timelimit_does_not_replace_the_time_limit():
    plugin = pyo.SolverFactory("facloc.tabu", options={"time_limit": 0})
    assert "time limit" in plugin.solve(small(), timelimit=None).solver.termination_message


def test_the_pyomo_command_finds_the_plugins(tmp_path):
    # The entry points as pyproject.toml has them now, whenever the package was installed.
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = [f"{name} = {to}" for name, to in project["entry-points"]["pyomo.command"].items()]
    (info := tmp_path / "pyomo_facloc-0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: pyomo-facloc\nVersion: 0.0.0\n")
    (info / "entry_points.txt").write_text("\n".join(["[pyomo.command]", *lines]))
    (tmp_path / "model.py").write_text(
        "import pyomo_facloc as fl\nmodel = fl.PMedian(fl.Instance([[1, 5], [4, 2], [3, 9]]), p=1)"
    )
    arguments = "--solver=facloc.auto model.py --save-results=out.json --results-format=json -k"
    done = subprocess.run(
        [
            *(sys.executable, "-m", "pyomo.scripting.pyomo_main", "solve", *arguments.split()),
            *("--solver-options=seed=2 timelimit=30", "--symbolic-solver-labels"),
        ],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "ERROR" not in done.stdout + done.stderr, done
    stored = json.loads((tmp_path / "out.json").read_text())["Solution"][1]
    assert (stored["Status"], stored["Objective"]["objective"]["Value"]) == ("optimal", 8)
    assert stored["Variable"]["open[0]"]["Value"] == 1
