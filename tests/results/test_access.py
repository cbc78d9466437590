"""The figures of access, whole and by group."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import MAKERS, facloc, optional, scattered

import pyomo_facloc as fl

INF = np.inf
TIMES = [[10, 50], [20, 60], [40, 45], [INF, INF], [90, 95]]


def made(**more):
    instance = fl.Instance(
        TIMES, [50, 40, 10, 25, 0], groups=["b9", "b10", "b9", "b10", None], **more
    )
    return fl.evaluate(fl.MSCP(instance, 2, 30), [0, 1])


def test_each_figure_by_hand():
    assert made().access(within=[30, 12.5]) == {
        "mean": 17,
        "p90": 20,
        "longest": 90,
        "unserved": 25,
        "within": {"30": 90 / 125, "12.5": 50 / 125},
    }
    groups = made().by_group([30])
    assert [(g["group"], g["weight"], g["mean"], g["within"]["30"]) for g in groups] == [
        ("(blank)", 0, None, None),
        ("b9", 60, 15, 50 / 60),
        ("b10", 65, 20, 40 / 65),
    ]
    assert made().assignments["next_distance"].tolist() == [50, 60, 45, INF, 95]


@pytest.mark.parametrize("problem", MAKERS)
def test_every_site_model_has_them(problem):
    found = fl.solve(MAKERS[problem](scattered(size=9), scale=11))
    assert found.to_dict()["access"]["mean"] == pytest.approx(found.mean_distance)
    assert "<table>" in found._repr_html_()


def test_what_cannot_be_answered_says_why():
    with pytest.raises(fl.InputError, match="no groups"):
        fl.solve(fl.PMedian(scattered(), 2)).by_group()
    with pytest.raises(fl.InputError, match="must not be negative"):
        made().access([-1])
    with pytest.raises(fl.ModelError, match="no trips"):
        fl.solve(fl.PMedian(fl.Instance(TIMES), 2)).access()


def test_another_travel_table_is_matched_by_id_and_saved(tmp_path):
    by_bus = fl.Instance(
        pd.DataFrame([[7, 1]] * 4 + [[2, 3]], index=[4, 3, 2, 1, 0], columns=[1, 0])
    )
    found = made().with_travel("bus", by_bus)
    assert found.assignments["distance by bus"].tolist() == [2, 1, 1, 1, 1]
    fl.write_solution(found, tmp_path, within=[1])
    read = fl.read_solution(tmp_path)
    assert read.to_dict()["also"]["bus"]["access"]["within"] == {"1": 75 / 125}
    assert pd.read_csv(tmp_path / "access.csv")["travel"].tolist() == ["main"] * 4 + ["bus"] * 4


def test_geodataframes():
    optional("geopandas")
    towns = fl.Instance.from_points(pd.DataFrame({"lon": [1, 2, 3], "lat": 50}))
    sites = fl.solve(fl.PMedian(towns, 1)).to_geodataframe("facilities")
    assert (sites.crs.is_geographic, sites.geometry.x.tolist()) == (True, [2])


def test_devon(data):
    files = (
        data / "devon" / "areas.csv",
        "--distances",
        data / "devon" / "devon_miu_travel_matrix.csv",
    )
    flags = "-p", 5, "--within", 30, "--group", "deprivation_fifth", "--json"
    found = json.loads(facloc("solve", "p-median", *files, *flags).stdout)
    assert (found["objective"], found["access"]["p90"]) == (13_424, 31)
    assert found["access"]["within"]["30"] == pytest.approx(0.88826, abs=1e-5)
    assert found["groups"][0]["mean"] == pytest.approx(14.9789, abs=1e-4)
