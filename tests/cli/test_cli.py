import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import TOWNS, facloc, require

FACLOC = [sys.executable, "-m", "pyomo_facloc"]


def test_summary_and_map(write, tmp_path):
    run = facloc("solve", "p-center", write("t.csv", TOWNS), "-p", 2, "--plot", tmp_path / "m.png")
    assert run.exit_code == 0
    assert all(text in run.stdout for text in ("optimal", "longest distance  5", "[b], d"))
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("solver", ["highs", "gurobi", "cplex", "xpress"])
def test_json_is_alone_on_stdout(write, solver):
    require(solver)
    arguments = ["solve", "mscp", write("t.csv", TOWNS), "-p", "2", "--radius", "1", "--json"]
    run = subprocess.run([*FACLOC, *arguments, "--solver", solver], capture_output=True, check=True)
    expected = {
        "format_version": 1,
        "problem": "mscp",
        "method": "auto",
        "solver": solver,
        "status": "optimal",
        "objective": 3,
        "bound": 3,
        "open": ["007", "d"],
    }
    printed = json.loads(run.stdout)
    assert printed.items() >= expected.items()
    assert printed["seconds"] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("p-center {} -p 9", "only 4 sites"),
        ("p-center {} -p -1", "at least 1"),
        ("p-center {} -p two", "Invalid value"),
        ("p-center {}", "Give p"),
        ("p-center {} -p 2 --radius 3", "--radius does not apply to p-center"),
        ("mscp {} -p 2 --radius -3", "must not be negative"),
        ("p-centre {} -p 2", "Choose from area, attendance, expected-cover"),
        ("p-center absent.csv -p 2", "Cannot read absent.csv"),
        ("p-center {} -p 2 --solver nope", "facloc solvers"),
        ("p-center {} -p 2 --method vns --option patience=0", "patience must be at least 1"),
        ("p-center {} -p 2 --solver-option oops", "NAME=VALUE"),
        ("p-center {} -p 2 --plot absent/m.png", "no folder absent"),
        ("p-center {} -p 2 --plot m.xyz", "Cannot save a picture"),
    ],
)
def test_bad_input_exits_with_2(write, arguments, message):
    path = write("t.csv", TOWNS)
    run = facloc("solve", *(word.format(path) for word in arguments.split()))
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr


def test_no_answer_exits_with_1(write):
    files = write("t.csv", "id\nport\nisland\n"), write("d.csv", "id,S\nport,1\nisland,\n")
    run = facloc("solve", "p-center", files[0], "--distances", files[1], "-p", 1, "--json")
    assert run.exit_code == 1
    assert json.loads(run.stdout)["status"] == "infeasible"
    assert "No site can reach demand point 'island'" in run.stderr


def test_solvers_lists_what_works():
    listed = {row["name"]: row for row in json.loads(facloc("solvers", "--json").stdout)["solvers"]}
    assert listed["highs"]["usable"]
    assert all(row["note"] for row in listed.values())


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_progress_shows_and_ctrl_c_prints_the_best_so_far(write):
    points = np.random.default_rng(0).random((4000, 2))
    path = write("t.csv", "x,y\n" + "\n".join(f"{x},{y}" for x, y in points))
    command = [*FACLOC, "solve", "p-center", path, "-p", "90", "--json", "--time-limit", "300"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any("best" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        printed = json.loads(process.communicate(timeout=120)[0])
    assert process.returncode == 0
    assert (printed["status"], len(printed["open"])) == ("feasible", 90)
    assert printed["message"] == "Stopped by Ctrl-C."


def test_help_does_not_import_the_numerical_libraries():
    code = (
        "import sys, pyomo_facloc.cli.app; print({'numba', 'pandas', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
