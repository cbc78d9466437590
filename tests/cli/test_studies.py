"""The planners' questions from the command line, on towns few enough to work out by hand."""

import hashlib
import json
import re

import pytest
from helpers import facloc

import pyomo_facloc as fl

TOWNS = """id,x,y,demand,standard
a,0,0,10,5
b,10,0,20,5
c,20,0,40,12
d,30,0,80,5
far,500,0,1,5
"""
SITES = """id,x,y,today,rival,area,cost
A,0,0,yes,no,1,1
B,10,0,yes,no,1,1
C,20,0,no,no,2,2
D,30,0,no,no,1,4
R,25,0,no,yes,4,1
"""


@pytest.fixture
def run(write, tmp_path):
    """Run a command on the towns, and give its JSON and the text of its report."""
    files = [write("towns.csv", TOWNS), "--sites", write("sites.csv", SITES)]

    def run_command(line):
        command, problem, *flags = line.split()
        flags += ["--competitor", "rival", "--json", "--out", tmp_path / "out"]
        done = facloc(command, problem, *files, *flags)
        assert done.exit_code == 0, done.output
        page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
        return json.loads(done.stdout), re.sub(
            r"<script.*?</script>|<[^>]*>", " ", page, flags=re.S
        )

    return run_command


def test_a_fire_study_moves_a_station_with_busy_engines(run):
    line = "evaluate expected-cover --existing today --may-close 1 --radius standard --busy 0.5"
    found, page = run(line)
    assert (found["open"], found["objective"]) == (["B", "D"], 20 / 2 + 40 * 0.75 + 80 / 2)
    assert found["today"]["objective"] == (10 + 20 + 40) / 2
    assert "Open D. Close A. Keep B." in page
    assert "at most 1 of the 2 existing sites may close" in page
    assert "The share in reach of two units is 26.5% (0% today)" in page


def test_a_retail_study_says_whom_each_store_takes_from(run, tmp_path):
    found, page = run("solve market-share --attraction area --existing today -p 3 --beta 1")
    far = (1 / 500 + 1 / 490 + 1 / 470) / (1 / 500 + 1 / 490 + 1 / 470 + 4 / 475)
    assert found["open"] == ["A", "B", "D"]
    at_c = (1 / 20 + 1 / 10 + 1 / 10) / (1 / 20 + 1 / 10 + 1 / 10 + 4 / 5)
    assert found["objective"] == pytest.approx(10 + 20 + 40 * at_c + 80 + far)
    assert "Of the 4 candidate sites, and against 1 competitor" in page
    saved = fl.read_solution(tmp_path / "out")
    taken = saved.takings.groupby("site")["customers"].sum()
    assert taken.to_numpy() == pytest.approx(saved.facilities["customers"].to_numpy())


def test_points_out_of_reach_are_left_out_and_named(run):
    found, page = run("solve lscp --radius 10 --leave-out --backup")
    assert (found["objective"], found["open"]) == (2, ["B", "C"])
    assert "leaves out 1 place that no site can serve: far." in page


@pytest.mark.parametrize(
    ("line", "label", "opened"),
    [
        ("p-median --budget 1,2", "a budget of 2", [["B"], ["C"]]),
        ("p-median --existing today --may-close 0-2", "up to 1 move", ["AB", "BD", "CD"]),
        ("attendance -p 1 --radius 25 --decay power --beta 0.1,4", "4", ["D", "C"]),
        ("p-median -p 1 --max-trip 10,20 --leave-out", "20", ["", "C"]),
    ],
)
def test_any_numeric_flag_is_swept_under_its_own_name(run, line, label, opened):
    found, page = run(f"sweep {line}")
    assert [plan["open"] for plan in found["results"]] == list(map(list, opened))
    assert label in page
    assert not re.search(r"[124] sites", page)


def test_a_saved_solution_says_how_it_was_made(run, tmp_path):
    run("solve p-dispersion -p 2 --seed 7")
    made = fl.read_solution(tmp_path / "out").provenance
    digests = [hashlib.sha256(text.encode()).hexdigest() for text in (TOWNS, SITES)]
    assert [(each["name"], each["sha256"]) for each in made["inputs"]] == [
        ("towns.csv", digests[0]),
        ("sites.csv", digests[1]),
    ]
    assert (made["seed"], made["version"]) == (7, facloc("--version").stdout.strip())
    assert made["command"].startswith("facloc solve p-dispersion")


def test_a_target_share_adds_to_todays_stores(run):
    found, _ = run("evaluate market-share --attraction area --existing today --share 0.7")
    assert found["open"] == ["A", "B", "D"]
