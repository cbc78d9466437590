"""Ids and values as their owners keep them: units, formulas, row numbers and other formats."""

import datetime
import json
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from helpers import optional

import pyomo_facloc as fl

TOWNS = "id,population\na,1\nb,2\n"


def one_column(write, cells, **options):
    rows = "".join(f'{town},S,"{cell}"\n' for town, cell in zip("ab", cells, strict=True))
    table = write("d.csv", f"from,to,time\n{rows}")
    found = fl.read_instance(write("t.csv", TOWNS), distances=table, **options)
    return found.distances.block()[:, 0].tolist(), found.unit


@pytest.mark.parametrize(
    ("cells", "options", "values", "unit"),
    [
        (["0:54:00", "1 day, 1:00:30"], {}, [54, 1500.5], "min"),
        (["1h 28 min", "45m"], {}, [88, 45], "min"),
        (["1 hour 5 mins", "90 s"], {}, [65, 1.5], "min"),
        (["PT1H2M", "1h30"], {}, [62, 90], "min"),
        (["1:30", "30 min"], {"unit": "h"}, [1.5, 0.5], "h"),
        (["1:30", "7"], {"unit": "min"}, [1.5, 7], "min"),
        (["800 m", "1,5 km"], {}, [0.8, 1.5], "km"),
        (["2 mi", "0"], {}, [2, 0], "mi"),
    ],
)
def test_units_in_cells(write, cells, options, values, unit):
    assert one_column(write, cells, **options) == (pytest.approx(values), unit)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1:30", "2:00"], "row 2, column 'time': '1:30' can be read in two ways. Pass --unit h"),
        (["22 min", "7"], "row 3, column 'time': other cells have a unit"),
        (["22 min", "7 km"], "row 3, column 'time': other cells hold times"),
    ],
)
def test_units_in_doubt(write, cells, message):
    with pytest.raises(fl.InputError, match=message):
        one_column(write, cells)


def test_a_currency_is_dropped_but_a_multiplier_is_not(write):
    text = 'id,x,y,cost,pop\na,0,0,"£1,200.5",{}\nb,9,9,£7,{}\n'
    found = fl.read_instance(write("t.csv", text.format("3 people", "4 people")), cost="cost")
    assert (found.costs.tolist(), found.weights.tolist()) == ([1200.5, 7], [3, 4])
    with pytest.raises(fl.InputError, match="'3 million' is not a number"):
        fl.read_instance(write("t.csv", text.format("3 million", "4 million")))


def workbook(path, *rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def test_formulas_count_only_with_a_saved_result(tmp_path):
    rows = ["id", "S", "T"], ["a", 1, "=B2*2"], ["b", datetime.timedelta(hours=26), "#N/A"]
    path = workbook(tmp_path / "d.xlsx", *rows[:2])
    with pytest.raises(fl.InputError, match=r"row 2, column 'T': '=B2\*2' .* no result"):
        fl.read_instance(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(saved := tmp_path / "e.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>2</v>", old.read(name)))
    assert fl.read_instance(saved).distances.block().tolist() == [[1, 2]]
    with pytest.warns(fl.FaclocWarning):
        assert fl.read_instance(workbook(path, rows[0], rows[2])).distances.block().tolist() == [
            [1560, np.inf]
        ]


def test_a_range_keeps_the_sheets_row_numbers(tmp_path):
    rows = [["notes"], [], [None, "id", "x", "y"], [None, "a", 0, 0], [None, "b", 3, "?"]]
    path = workbook(tmp_path / "t.xlsx", *rows)
    assert fl.read_instance(f"{path}#B3:D4").demand_ids == ("a",)
    with pytest.raises(fl.InputError, match="row 5, column 'y'"):
        fl.read_instance(f"{path}#'Sheet'!$B$3:$D$5")


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("where", ["POINT (-4.5 41.5)", "POINT (-3.5 42.5)"]),
        ("lat_lon", ["(41.5, -4.5)", "(42.5, -3.5)"]),
        ("LonLat", ["-4.5 41.5", "-3.5 42.5"]),
    ],
)
def test_coordinates_in_one_column(name, cells):
    table = pd.DataFrame({name: cells, "town": ["a", "b"]})
    found = fl.read_instance(table, metric="great-circle")
    assert (found.demand_ids, found.demand_xy.tolist()) == (
        ("a", "b"),
        [[-4.5, 41.5], [-3.5, 42.5]],
    )
    with pytest.raises(fl.InputError, match=f"row 1, column '{name}': expected coordinates"):
        fl.read_instance(table.replace(cells[1], "unknown"))


def test_the_order_of_a_pair_is_said_where_it_is_in_doubt():
    with pytest.warns(fl.FaclocWarning, match="latitude, then longitude"):
        assert fl.read_instance(pd.DataFrame({"at": ["(41.5, -4.5)"]})).demand_xy.tolist() == [
            [-4.5, 41.5]
        ]
    assert fl.read_instance(pd.DataFrame({"at": ["(121.5, 14.5)"]})).demand_xy.tolist() == [
        [121.5, 14.5]
    ]


def test_repeats_are_counted_or_summed_and_must_be_one_place(write):
    calls = "id,x,y\na,0,0\nb,5,5\na,0,{}\n"
    assert fl.read_instance(write("c.csv", calls.format(0)), sum_repeats=True).weights.tolist() == [
        2,
        1,
    ]
    with pytest.raises(fl.InputError, match="row 4, column 'y': this differs from row 2"):
        fl.read_instance(write("c.csv", calls.format(1)), sum_repeats=True)


def test_a_textbook_table_has_its_demand_as_a_row(write):
    text = ",a,b,c,Capacity\nS,1,2,3,50\nT,4,5,{},60\nDemand,7,8,9,\n"
    found = fl.read_instance(write("c.csv", text.format(6)), sites_as_rows=True)
    assert (found.site_ids, found.weights.tolist()) == (("S", "T"), [7, 8, 9])
    assert found.distances.block().tolist() == [[1, 4], [2, 5], [3, 6]]
    with pytest.raises(fl.InputError, match="row 3, column 'c': 'x' is not a number"):
        fl.read_instance(write("c.csv", text.format("x")), sites_as_rows=True)


def test_a_join_by_row_is_always_said(write):
    matrix = write("m.csv", "North,East\n9,2\n3,4\n")
    with pytest.warns(fl.FaclocWarning, match=r"joined to those of .*t.csv in order"):
        found = fl.read_instance(write("t.csv", TOWNS), distances=matrix)
    assert (found.site_ids, found.distances.block().tolist()) == (
        ("North", "East"),
        [[9, 2], [3, 4]],
    )
    table = write("d.csv", "from,to,km\n1,S,5\n2,S,6\n")
    with pytest.warns(
        fl.FaclocWarning, match=r"u.csv has no column of ids, so its rows are numbered"
    ):
        fl.read_instance(write("u.csv", "x,y\n0,0\n9,9\n"), distances=table)


def test_a_table_that_counts_from_1_against_points_from_0(write):
    table = write("d.csv", "from,to,km\n1,S,5\n2,S,6\n3,S,7\n")
    with pytest.raises(fl.InputError, match=r"numbered from 1, but .*t.csv from 0"):
        fl.read_instance(write("t.csv", "id\n0\n1\n2\n"), distances=table)


def test_trips_from_the_sites_in_a_table_of_the_same_places(write):
    towns, rows = write("t.csv", TOWNS), "a,a,0\na,b,1\nb,a,9\nb,b,0\n"
    for table in (write("l.csv", f"from,to,km\n{rows}"), write("w.csv", "id,a,b\na,0,1\nb,9,0\n")):
        outward = fl.read_instance(towns, distances=table, direction="from-site")
        assert outward.distances.block().tolist() == [[0, 9], [1, 0]]
        assert fl.read_instance(towns, distances=table).distances.block().tolist() == [
            [0, 1],
            [9, 0],
        ]


def test_arcgis_names_may_have_dashes_and_start_at_the_sites(write):
    lines = "Name,OriginID,DestinationID,Total_Minutes\nS - 1 - b,1,1,5\nS - 1 - a,1,2,6\n"
    found = fl.read_instance(
        write("t.csv", TOWNS), write("s.csv", "id\nS - 1\n"), write("l.csv", lines)
    )
    assert (found.distances.block().tolist(), found.route.direction) == ([[6], [5]], "from-site")


def test_osrm(write):
    spots = [{"location": xy} for xy in ([1, 50], [2, 50], [3, 50])]
    response = {"code": "Ok", "durations": [[60], [90]], "distances": [[500], [None]]}
    path = write("o.json", json.dumps(response | {"sources": spots[:2], "destinations": spots[2:]}))
    alone = fl.read_instance(path)
    assert (alone.distances.block().tolist(), alone.unit) == ([[1], [1.5]], "min")
    towns, site = (
        write("t.csv", "id,lon,lat\na,1,50\nb,2.5,50\n"),
        write("s.csv", "id,lon,lat\nS,3,50\n"),
    )
    with pytest.warns(fl.FaclocWarning) as caught:
        found = fl.read_instance(towns, site, path, measure="length")
    assert "for 'b' are over 2 km" in str(caught[0].message)
    assert found.distances.block().tolist() == [[0.5], [np.inf]]
    with pytest.raises(fl.InputError, match="2 sources and 1 destinations, but there are 1 demand"):
        fl.read_instance(site, towns, path)


def test_parquet_and_geoparquet(tmp_path):
    optional("pyarrow")
    pd.DataFrame({"S": [1.5, 2]}, pd.Index([7, 8], name="from_id")).to_parquet(
        table := tmp_path / "d.parquet"
    )
    towns = optional("geopandas").GeoDataFrame(
        {"id": [8, 7]}, geometry=shapely.points([[0, 0], [5, 5]]), crs=25830
    )
    towns.to_parquet(points := tmp_path / "t.parquet")
    found = fl.read_instance(points, distances=table)
    assert (found.demand_ids, found.crs) == (("8", "7"), "EPSG:25830")
    assert found.distances.block().tolist() == [[2], [1.5]]


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_service_areas_stand_in_for_a_radius(write, method):
    def area(name, west, east):
        shape = shapely.box(west, 49, east, 51).__geo_interface__
        return {"type": "Feature", "geometry": shape, "properties": {"Name": f"{name} : 0 - 10"}}

    areas = {"type": "FeatureCollection", "features": [area("T", 1.5, 3), area("S", 0, 1.2)]}
    towns = write("t.csv", "id,lon,lat,pop\na,1,50,5\nb,2,50,2\nc,3,50,4\nd,9,50,1\n")
    sites = write("s.csv", "id,lon,lat\nS,2,50\nT,0,50\n")
    study = fl.read_instance(towns, sites, service_areas=write("a.json", json.dumps(areas)))
    plans = fl.sweep(fl.MSCP(study, 1), p=[1, 2], method=method)
    assert [(plan.open, plan.objective) for plan in plans] == [(["T"], 6), (["S", "T"], 1)]
    assert plans[0].parameters["radius"] == "service areas"
    assert fl.solve(fl.LSCP(study, leave_out=True), method).left_out == ["d"]
    assert fl.solve(fl.MSCP(study, 1, radius=100), method).open == ["S"]


@pytest.mark.parametrize(
    "text",
    [
        "5,7\n4,2\n",
        "0,1\n5,7\n4,2\n",
        "IN_FID,NEAR_FID,NEAR_DIST\n0,0,5\n0,1,7\n1,0,4\n1,1,2\n",
    ],
)
def test_tables_with_only_positions(write, text):
    with pytest.warns(fl.FaclocWarning, match="in order|row number|does not name"):
        found = fl.read_instance(
            write("t.csv", TOWNS), write("s.csv", "id\nN\nS\n"), write("d.csv", text)
        )
    assert found.distances.block().tolist() == [[5, 7], [4, 2]]


def test_figures_beside_a_wide_table_are_no_distances(write):
    turned = write("c.csv", "Plant,a,b,Fixed cost\nN,5,4,500\nS,7,2,600\n")
    assert fl.read_instance(turned, sites_as_rows=True).distances.block().tolist() == [
        [5, 7],
        [4, 2],
    ]
    wide = write("w.csv", "id,N,S,Min\na,5,7,5\nb,4,2,2\n")
    assert fl.read_instance(write("t.csv", TOWNS), distances=wide).site_ids == ("N", "S")
    with pytest.raises(fl.InputError, match="'Average' looks like a row of totals"):
        fl.read_instance(write("m.csv", "from_id,N,S\na,5,7\nb,3,1\nAverage,4,4\n"))


@pytest.mark.parametrize("site", ["north clinic", "North\u00a0Clinic", "North Clinic."])
def test_a_site_that_is_written_in_two_ways(write, site):
    table = write("d.csv", f"from,to,km\na,North Clinic,1\nb,{site},2\n")
    with pytest.raises(fl.InputError, match=r"row 3, column 'to': .* differs from 'North Clinic'"):
        fl.read_instance(write("t.csv", TOWNS), distances=table)
