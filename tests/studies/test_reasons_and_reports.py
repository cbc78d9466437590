"""What `explain` does beyond its values, and the commands and reports of whole studies."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import plain_models
import pyomo.environ as pyo
import pytest
from helpers import facloc, make_pncpcr, scattered

import pyomo_facloc as fl

TOWNS = """name,x,y,day,night,cost
Centre,0,0,90,20,6
<Harbour>,4,-1,40,10,4
Works,7,2,60,5,3
Hillside,-4,3,10,45,3
Meadows,-7,-2,10,60,2
"""


@pytest.fixture
def towns(tmp_path):
    (tmp_path / "towns.csv").write_text(TOWNS)
    return tmp_path / "towns.csv"


def text_of(folder):
    page = re.sub(
        r"<script.*?</script>", "", (folder / "report.html").read_text("utf-8"), flags=re.S
    )
    return " ".join(re.sub(r"<[^>]*>", " ", page).split())


def test_the_model_is_left_as_it_is_and_workers_give_the_same():
    model, seen = fl.PMedian(scattered(), 3), []
    here = fl.explain(model, noise=0.5, draws=6, progress=lambda *step: seen.append(step))
    assert seen == [(k + 1, 20) for k in range(20)]
    assert all(v.value is None and v.bounds == (0, 1) for v in model.open.values())
    with ThreadPoolExecutor(1) as pool:
        there = fl.explain(model, noise=0.5, draws=6, executor=pool)
    pd.testing.assert_frame_equal(here.table, there.table)
    assert here.table["chosen"].sum() == pytest.approx(3)
    assert here.table["chosen"].between(0.01, 0.99).sum() > 0 and here.worst_loss > 0


def test_noise_keeps_the_users_rows_and_little_of_it_changes_nothing():
    model = fl.PMedian(scattered(), 3)
    busiest = fl.solve(model).facilities.nlargest(1, "points")["site"].item()
    model.few = pyo.Constraint(expr=sum(model.assign[i, busiest] for i in model.demand) <= 1)
    found = fl.explain(model, noise=1e-6, draws=2)
    assert list(found.table["chosen"]) == list(found.table["open"])
    assert list(found.draws["best"]) == pytest.approx([found.solution.objective] * 2, rel=1e-4)


def test_noise_keeps_demand_whole_where_it_must_be():
    found = fl.explain(make_pncpcr(scattered(size=6), 2, scale=20), noise=0.3, draws=2)
    assert found.table["chosen"].sum() == 2


def test_noise_in_phases():
    model = fl.Phased({p: fl.PMedian(scattered(size=7), p) for p in (1, 3)})
    model.open[0].fix(1)
    found = fl.explain(model, noise=0.3, draws=2)
    assert found.table.at[0, "chosen"] == 1 and found.table.at[0, "status"] == "infeasible"
    assert (found.draws["plan"] >= found.draws["best"] - 1e-9).all()


def test_a_model_in_plain_pyomo_is_explained_but_takes_no_noise():
    data = scattered(size=8)
    model = plain_models.p_median(data.distances.block(), data.weights, 3)
    ours = fl.explain(fl.PMedian(data, 3)).table["objective"]
    assert list(fl.explain(model).table["objective"]) == pytest.approx(list(ours))
    with pytest.raises(fl.InputError, match="takes no noise"):
        fl.explain(model, noise=0.1)


def test_of_many_sites_the_nearest_rivals_are_explained_in_the_time():
    model = fl.PMedian(scattered(size=130), 3)
    found = fl.explain(model)
    tried = found.table[found.table["status"] == "optimal"]
    assert len(tried) == 33 and "30 nearest rivals" in found.notes[0]
    assert tried["objective"].min() == pytest.approx(fl.alternatives(model, 2)[1].objective)
    began = time.perf_counter()
    hurried = fl.explain(model, solution=found.solution, time_limit=0, noise=0.1)
    assert set(hurried.table["status"]) == {"unknown"} and "only 0 of the 30" in hurried.notes[-1]
    assert time.perf_counter() - began < 30


def test_an_explanation_of_another_plan_is_refused(tmp_path):
    model = fl.PMedian(scattered(), 3)
    with pytest.raises(fl.InputError, match="other sites"):
        fl.write_solution(fl.evaluate(model, [0, 1, 2]), tmp_path, explanation=fl.explain(model))


def test_scenarios_in_one_command(towns, tmp_path):
    weights = "--weight", "day", "--weight", "late/night=night"
    run = facloc(
        *("solve", "expected-cover", towns, "-p", 2, "--radius", 5, *weights, "--busy", "0.4,0.2"),
        *("--chances", "0.75,0.25", "--json", "--out", tmp_path / "out", "--explain"),
    )
    printed, saved = json.loads(run.stdout), fl.read_solution(tmp_path / "out")
    models = {
        name: fl.ExpectedCover(fl.read_instance(towns, weight=name), 2, 5, busy=busy)
        for name, busy in (("day", 0.4), ("night", 0.2))
    }
    best = fl.solve(fl.Scenarios(models, chances=[0.75, 0.25]))
    assert printed["objective"] == saved.objective == pytest.approx(best.objective)
    alone = fl.solve(models["night"]).objective
    assert printed["parts"]["late/night"]["best_alone"] == pytest.approx(alone)
    assert len(printed["explanation"]["sites"]) == 5
    assert saved.parts["late/night"].mean_distance == best.parts["night"].mean_distance
    assert fl.read_solution(tmp_path / "out" / "scenario-late_night").open == best.open
    text = text_of(tmp_path / "out")
    assert f"the best that it could have alone is {alone:.0f}" in text
    assert "busy 20% of the time" in text and "&lt;Harbour&gt;" in text
    facloc("solve", "p-median", towns, "-p", 2, "--weight", "day", "--out", tmp_path / "out")
    assert not any(path.is_dir() for path in (tmp_path / "out").iterdir())
    assert not (tmp_path / "out" / "explanation.csv").exists()


def test_a_table_of_distances_for_each_scenario(tmp_path):
    for name, far in ("dry", 9), ("flood", 1):
        (tmp_path / f"{name}.csv").write_text(f"id,A,B\nx,2,{far}\ny,{10 - far},3\n")
    tables = ("--distances", tmp_path / "dry.csv", "--distances", tmp_path / "flood.csv")
    (tmp_path / "points.csv").write_text("id\nx\ny\n")
    run = facloc(
        "solve", "p-median", tmp_path / "points.csv", *tables, "-p", 1, "--aim", "worst", "--json"
    )
    found = json.loads(run.stdout)
    assert (found["open"], found["objective"], list(found["parts"])) == (
        ["A"],
        11,
        ["dry", "flood"],
    )


@pytest.mark.parametrize("names", [["--phases"], ["--phases", "2027,2028"], ["--phases=a,b"]])
def test_phases_in_one_command(towns, tmp_path, names):
    flags = "--weight", "day", "--budget", "3,9", "--out", tmp_path / "out"
    run = facloc("solve", "p-median", towns, *names, *flags)
    saved, data = (
        fl.read_solution(tmp_path / "out"),
        fl.read_instance(towns, weight="day", cost="cost"),
    )
    best = fl.solve(fl.Phased({b: fl.PMedian(data, budget=b) for b in (3, 9)}))
    assert saved.objective == pytest.approx(best.objective)
    assert list(saved.overview["opens"]) == list(best.overview["opens"]) == [["Works"], ["Centre"]]
    assert list(saved.overview["spending"]) == [3, 6] and "spends 6; opens Centre" in run.stdout
    assert "open Centre, at a cost of 6" in text_of(tmp_path / "out")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-p 2 --aim worst", "is for several scenarios"),
        ("-p 2 --phases", "needs a value for each phase"),
        ("-p 2,3 --phases a,b,c", "-p has 2, --phases has 3"),
        ("-p 3,2 --phases", "Phase '2' opens at most 2"),
        ("-p 2,3 --phases --aim worst", "are for scenarios"),
        ("-p 2 --weight day --weight day", "names that differ"),
        ("-p 2 --weight day --weight dusk", "Scenario 'dusk'"),
        ("-p 2 --weight day --weight night --chances 1,1", "add up to 2"),
        ("-p 2 --weight day --weight night --capacity 1,500", "one number or several"),
        ("-p 2 --noise 10", "0.1 for 10%"),
    ],
)
def test_bad_flags(towns, flags, words):
    run = facloc("solve", "p-median", towns, *flags.split())
    assert run.exit_code == 2 and words in " ".join(run.output.replace("│", " ").split())


def test_devons_reasons_and_closures(data, tmp_path):
    given = data / "devon/areas.csv", "--distances", data / "devon/devon_miu_travel_matrix.csv"
    facloc("solve", "p-median", *given, "-p", 5, "--explain", "--out", tmp_path)
    assert (
        "The nearest rivals Opening Honiton Hospital makes the total weighted distance 0.7% worse, "
        "at 13,524. It replaces Victoria Hospital (Sidmouth)."
    ) in text_of(tmp_path)
    facloc("solve", "p-median", *given, "-p", 5, "--capacity", 170, "--out", tmp_path)
    closures = fl.read_solution(tmp_path).closures
    assert (
        list(closures[np.isinf(closures["distance_if_closed"])].groupby("site").size()) == [27] * 5
    )


def test_a_closure_is_judged_within_the_capacities(tmp_path):
    data = fl.Instance([[1, 2, 9], [2, 1, 5], [9, 9, 1]], [4, 3, 1], site_ids="abc")
    found = fl.solve(fl.PMedian(data, 3, capacity=[4, 3, 5]))
    changed = found.closures.set_index(["site", "demand"])["distance_if_closed"]
    assert changed["a"].to_dict() == {0: 9} and changed["c"].to_dict() == {2: np.inf}
    fl.write_solution(found, tmp_path)
    assert "newly with no site that has room" in text_of(tmp_path)
    fl.write_solution(fl.solve(fl.PMedian(data, 3, max_trip=5)), tmp_path)
    assert "newly with no site" in text_of(tmp_path)
