"""A reused folder holds nothing of ours from an earlier run, and all of the user's own files."""

import json
from itertools import pairwise
from pathlib import Path

import pytest
import shapely
from helpers import TOWNS, facloc, scattered

import pyomo_facloc as fl

MODEL = fl.PMedian(scattered(size=5), 2)


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    """Drawing takes nearly all the time, and makes no difference to which files there are."""
    monkeypatch.setattr("pyomo_facloc.reports.page.explorer.explorer", lambda *given: "")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *given, **options: None)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


def write_plan(folder):
    fl.write_solution(fl.evaluate(MODEL, [0, 1]), folder)


def write_alternatives(folder, sites=(0, 1, 2)):
    best, *others = (fl.evaluate(MODEL, [site, 4]) for site in sites)
    fl.write_solution(best, folder, alternatives=others)


def write_today(folder):
    fl.write_solution(fl.evaluate(MODEL, [0, 1]), folder, today=fl.evaluate(MODEL, [2, 3]))


def write_sweep(folder):
    fl.write_solution(fl.sweep(MODEL, p=[1, 2], method="greedy"), folder)


def write_radii(folder):
    model = fl.MSCP(MODEL.instance, 1, 1)
    fl.write_solution(fl.sweep(model, radius=[0.5, 2e6], method="greedy"), folder)


def write_front(folder):
    fl.write_solution(fl.pareto_front(fl.TCLP(MODEL.instance, 2)).to_solution(), folder)


def write_area(folder):
    model = fl.AreaCoverage(shapely.box(0, 0, 4, 3), [fl.Circle(1)])
    fl.write_solution(fl.evaluate(model, [(1, 1, 0)]), folder)


def write_comparison(folder):
    (towns := folder.parent / "towns.csv").write_text(TOWNS)
    run = facloc("compare", "p-median", towns, "-p", 2, "--methods", "greedy", "--out", folder)
    assert run.exit_code == 0


RUNS = [write_alternatives, write_sweep, write_radii, write_today, write_comparison, write_front]
RUNS += [write_area, write_plan, write_comparison, write_alternatives]


@pytest.mark.parametrize(("first", "second"), list(pairwise(RUNS)))
def test_nothing_is_left_of_the_earlier_run(tmp_path, first, second):
    first(tmp_path / "reused")
    second(tmp_path / "reused")
    second(tmp_path / "fresh")
    assert contents(tmp_path / "reused").keys() == contents(tmp_path / "fresh").keys()


def test_the_users_own_files_stay(tmp_path):
    write_alternatives(tmp_path)
    write_plan(tmp_path / "today")
    (tmp_path / "plan-3").rename(tmp_path / "chosen")
    (tmp_path / "p-7").mkdir()
    own = ["plan-2/notes.txt", "plan-2/front.csv", "p-7/solution.json", "comparison.csv", "map.png"]
    for name in own:
        (tmp_path / name).write_text('{"files": ["report.html"]}')
    kept = {
        name: content
        for name, content in contents(tmp_path).items()
        if name in [*own, "plan-2", "p-7"] or name.startswith(("today", "chosen"))
    }
    write_sweep(tmp_path)
    after = contents(tmp_path)
    assert {name: after.get(name) for name in kept} == kept
    assert "plan-2/solution.json" not in after


def test_a_file_of_the_users_that_is_in_the_way_is_kept(tmp_path, write):
    write("facilities.csv", "my sites")
    write("facilities-kept.csv", "my older sites")
    with pytest.warns(fl.FaclocWarning, match="kept as facilities-kept-2.csv"):
        write_plan(tmp_path)
    write_plan(tmp_path)
    kept = {path.read_text() for path in tmp_path.glob("facilities-*")}
    assert kept == {"my sites", "my older sites"}


@pytest.mark.parametrize("saved", ["p-median-v1.json", "p-median-cd56969-v1.json"])
def test_a_folder_that_a_release_wrote(tmp_path, saved):
    text = (Path(__file__).parents[1] / "saved" / saved).read_text(encoding="utf-8")
    for name in ("", "plan-2", "today", "p-3", "radius-2.5"):
        (folder := tmp_path / "reused" / name).mkdir()
        (folder / "solution.json").write_text(text, encoding="utf-8")
        for listed in json.loads(text)["files"]:
            (folder / listed).touch()
    write_sweep(tmp_path / "reused")
    write_sweep(tmp_path / "fresh")
    assert contents(tmp_path / "reused").keys() == contents(tmp_path / "fresh").keys()


@pytest.mark.parametrize("step", ["write_bytes", "replace"])
@pytest.mark.parametrize("failing", ["report.html", "p-2/solution.json"])
def test_a_failure_leaves_the_folder_as_it_was(tmp_path, monkeypatch, step, failing):
    write_alternatives(tmp_path)
    (tmp_path / "sweep.csv").write_text("the user's own")
    before, usual, target = contents(tmp_path), getattr(Path, step), tmp_path / failing

    def fail(path, *arguments, **keywords):
        if path.parent == target.parent and path.match(f".{target.name}.*.part"):
            raise OSError(28, "No space left on device")
        return usual(path, *arguments, **keywords)

    monkeypatch.setattr(Path, step, fail)
    with pytest.raises(fl.InputError, match="No space left"):
        write_sweep(tmp_path)
    assert contents(tmp_path) == before
