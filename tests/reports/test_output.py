"""The output folder, and models exported for other solvers."""

import csv
import json
from dataclasses import fields
from pathlib import Path

import highspy
import pandas as pd
import pytest
import shapely
from conftest import ROOT
from helpers import MAKERS, TOWNS, awkward, facloc, scattered

import pyomo_facloc as fl

NAMES = ["<script>alert(1)</script>", "=1+1", "007", "León", "Leon", "Київ", "a b", "a_b"]
SAVED = ROOT / "tests" / "saved"

SOLUTIONS = {
    name: lambda make=make: fl.solve(make(scattered(size=9), scale=11))
    for name, make in MAKERS.items()
} | {
    "no route": lambda: fl.solve(fl.MSCP(awkward(1, holes=0.7), 2, 3)),
    "no plan": lambda: fl.solve(fl.LSCP(awkward(1, holes=0.7), 0)),
    "front": lambda: fl.pareto_front(fl.TCLP(scattered(), 3)).to_solution(),
    "area": lambda: fl.solve(
        fl.AreaCoverage(shapely.box(0, 0, 1, 1), [fl.Circle(9)], geographic=True)
    ),
}


def named_instance():
    return fl.Instance.from_points(scattered(size=8).demand_xy, demand_ids=NAMES, name="<b>")


@pytest.mark.parametrize("name", SOLUTIONS)
def test_a_solution_reads_back_whole(name, tmp_path):
    saved = SOLUTIONS[name]()
    assert {"solution.json", "report.html"} <= {
        path.name for path in fl.write_solution(saved, tmp_path)
    }
    read = fl.read_solution(tmp_path / "solution.json")
    for item in fields(saved):
        before, after = getattr(saved, item.name), getattr(read, item.name)
        if isinstance(before, pd.DataFrame):
            pd.testing.assert_frame_equal(
                before, after, check_index_type=False, check_column_type=False
            )
        elif item.name == "layers":
            assert before.keys() == after.keys()
            assert all(before[k].assignments.equals(after[k].assignments) for k in before)
        elif item.name == "layout" and before is not None:
            assert shapely.equals_exact(
                [before.zone, *before.shapes], [after.zone, *after.shapes], 1e-14
            ).all()
        else:
            assert before == after
    assert read.summary() == saved.summary()


@pytest.mark.parametrize("name", ["pncpcr", "front", "area"])
def test_files_of_format_1_still_open(name, tmp_path):
    solution = fl.read_solution(SAVED / f"{name}-v1.json")
    assert solution.objective == pytest.approx(SOLUTIONS[name]().objective)
    assert solution.plot(tmp_path / "plan.png").axes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format_version": 99}', "Upgrade"),
        ('{"format_version": 1}', "not a solution"),
        ("{", "not valid JSON"),
        ("[]", "not a solution"),
    ],
)
def test_other_files_are_refused(write, text, message):
    with pytest.raises(fl.InputError, match=message):
        fl.read_solution(write("solution.json", text))


def test_names_stay_text_everywhere(tmp_path):
    fl.write_solution(fl.solve(fl.PCenter(named_instance(), 8)), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "alert(1)</script>" not in page
    assert "Data: &lt;b&gt;" in page
    assert "&lt;script&gt;" in page
    rows = csv.DictReader(
        (tmp_path / "facilities.csv").read_text(encoding="utf-8-sig").splitlines()
    )
    assert [row["site"] for row in rows] == [NAMES[0], "'=1+1", *NAMES[2:]]
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert [f["properties"]["site"] for f in features if f["properties"]["role"] == "site"] == NAMES
    assert fl.read_solution(tmp_path).open == NAMES


def test_a_failure_leaves_the_old_files_whole(tmp_path, monkeypatch):
    fl.write_solution(SOLUTIONS["mscp"](), tmp_path)
    before, write = {path: path.read_bytes() for path in tmp_path.iterdir()}, Path.write_bytes

    def fill_the_disk(path, *args, **kwargs):
        if "solution.json" in path.name:
            raise OSError(28, "No space left on device")
        return write(path, *args, **kwargs)

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(fl.InputError, match="No space left"):
        fl.write_solution(SOLUTIONS["p-center"](), tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_only_our_own_outdated_files_are_removed(tmp_path, write):
    write("front.csv", "the user's own")
    fl.write_solution(SOLUTIONS["mscp"](), tmp_path)
    fl.write_solution(SOLUTIONS["no plan"](), tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {
        "front.csv",
        "report.html",
        "solution.json",
    }


def test_a_bad_folder_is_reported_before_the_data_is_read(write):
    run = facloc("solve", "p-center", "absent.csv", "-p", 1, "--out", write("file", "") / "out")
    assert (run.exit_code, "is a file, not a folder" in run.stderr) == (2, True)


def test_the_out_flag(write, tmp_path):
    facloc(
        "solve",
        "p-center",
        write("t.csv", TOWNS),
        "-p",
        2,
        "--out",
        tmp_path / "a/b",
        "--export",
        tmp_path / "m.lp",
    )
    expected = {"assignments.csv", "facilities.csv", "plan.geojson", "report.html", "solution.json"}
    assert {path.name for path in (tmp_path / "a/b").iterdir()} == {"access.csv", *expected}
    assert "open(007)" in (tmp_path / "m.lp").read_text()


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_exported_models_have_readable_names_and_the_same_optimum(tmp_path, suffix):
    model, path = fl.PMedian(named_instance(), 3), tmp_path / f"model.{suffix}"
    fl.export(model, path)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(fl.solve(model).objective)
    assert highs.getNumCol() == model.nvariables()
    assert "assign(007,Leon)" in highs.getLp().col_names_
