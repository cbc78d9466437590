"""Point and distance tables, as people really save them."""

import re

import numpy as np
import pytest

import pyomo_facloc as fl

IDS = ("007", "060750479.01", "NA", "León")
POINTS = [
    ["id", "x", "y", "demand"],
    ["007", 0.5, 1200.25, 12345],
    ["060750479.01", -3.0, 4.0, 0],
    ["NA", 6.0, 8.5, 7],
    ["León", 1.0, 1.0, 1000],
]
LENGTHS = np.array([[1234.5, 2], [3, 4.25], [5, 6], [7, 8000]])
WIDE = [["town", "north", "Peña"], *([IDS[k], *LENGTHS[k].tolist()] for k in (2, 0, 3, 1))]
LONG = [["origin", "destination", "minutes"]]
LONG += [
    [IDS[k], site, float(LENGTHS[k, j])] for j, site in enumerate(WIDE[0][1:]) for k in (3, 1, 0, 2)
]


def saved(rows, sep=",", number=str, text=str, end="\n", above="", encoding="utf-8"):
    lines = [sep.join(text(c) if isinstance(c, str) else number(c) for c in row) for row in rows]
    return (above + end.join(lines) + end).encode(encoding)


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "clean": saved,
    "bom": lambda rows: saved(rows, encoding="utf-8-sig"),
    "utf-16": lambda rows: saved(rows, "\t", end="\r\n", encoding="utf-16"),
    "utf-16 with no bom": lambda rows: saved(rows, encoding="utf-16-be"),
    "windows code page": lambda rows: saved(rows, end="\r\n", encoding="cp1252"),
    "old mac line ends": lambda rows: saved(rows, end="\r"),
    "decimal commas": lambda rows: saved(rows, ";", lambda v: str(v).replace(".", ",")),
    "thousands with commas": lambda rows: saved(rows, number=lambda v: f'"{v:,}"'),
    "thousands with points": lambda rows: saved(rows, ";", german),
    "thousands with spaces": lambda rows: saved(
        rows, ";", lambda v: german(v).replace(".", "\xa0")
    ),
    "stray spaces": lambda rows: saved(rows, " , ", end="  \n"),
    "empty rows": lambda rows: saved(rows, end="\n,,\n\n"),
    "empty columns": lambda rows: saved([["", *row, ""] for row in rows]),
    "title": lambda rows: saved(rows, above="Towns of the region\n\n"),
    "padded title": lambda rows: saved(rows, above="Towns,,,\nExported 2024,,,\n"),
    "title with a comma": lambda rows: saved(rows, above="Towns, all\n"),
    "excel's sep line": lambda rows: saved(rows, ";", above="sep=;\n"),
    "r index": lambda rows: saved(
        [[str(k or ""), *row] for k, row in enumerate(rows)], text=lambda c: f'"{c}"'
    ),
    "upper-case header": lambda rows: saved([[rows[0][0].upper(), *rows[0][1:]], *rows[1:]]),
}


@pytest.fixture(params=FORMS)
def form(request):
    return FORMS[request.param]


@pytest.mark.filterwarnings("ignore:.*read as cp1252")
class TestSavedForms:
    def test_points(self, write, form):
        instance = fl.read_instance(write("t.csv", form(POINTS)))
        assert instance.demand_ids == IDS
        assert instance.demand_xy.tolist() == [row[1:3] for row in POINTS[1:]]
        assert list(instance.weights) == [row[3] for row in POINTS[1:]]

    @pytest.mark.parametrize("rows", [WIDE, LONG], ids=["wide", "long"])
    def test_distances(self, write, form, rows):
        instance = fl.read_instance(
            write("t.csv", saved(POINTS)), distances=write("d.csv", form(rows))
        )
        assert instance.site_ids == ("north", "Peña")
        assert (instance.distances.block() == LENGTHS).all()


def test_a_guessed_code_page_is_announced_and_can_be_overridden(write):
    path = write("t.csv", "id,x,y\nŁódź,0,0\n".encode("cp1250"))
    with pytest.warns(fl.FaclocWarning, match="--encoding"):
        fl.read_instance(path)
    assert fl.read_instance(path, encoding="cp1250").demand_ids == ("Łódź",)


def test_an_ambiguous_number_asks_for_the_decimal_mark(write):
    path = write("t.csv", "id;x;y;demand\na;0;0;1.234\n")
    with pytest.raises(fl.InputError, match=r"row 2, column 'demand': '1.234' could be"):
        fl.read_instance(path)
    assert fl.read_instance(path, decimal=",").weights[0] == 1234


def test_columns_by_usual_name_or_by_choice(write):
    path = write("t.csv", "Town,LATITUDE,Longitude,Population (2020),beds\nA,0,0,5,1\nB,0,1,6,2\n")
    instance = fl.read_instance(path)
    assert (instance.distances.metric, list(instance.weights)) == ("great-circle", [5, 6])
    assert "weight 'Population (2020)'" in instance.notes[0]
    assert list(fl.read_instance(path, weight="BEDS").weights) == [1, 2]


def test_numeric_columns_that_are_not_the_weight_are_listed(write):
    with pytest.warns(fl.FaclocWarning, match="'beds', 'staff'"):
        fl.read_instance(write("t.csv", "id,x,y,beds,staff\na,0,0,1,2\n"))


def test_sites_set_the_order_and_a_transposed_matrix_is_recognised(write):
    demand, sites = write("t.csv", "id\na\nb\nc\n"), write("s.csv", "site\nT\nS\n")
    instance = fl.read_instance(demand, sites, write("d.csv", ",c,a,b\nS,3,1,2\nT,6,4,5\n"))
    assert instance.site_ids == ("T", "S")
    assert instance.distances.block().tolist() == [[4, 1], [5, 2], [6, 3]]


def test_numbered_ids_are_matched_by_id_not_position(write):
    demand = write("t.csv", "id,demand\n2,1\n1,1\n")
    wide = fl.read_instance(demand, distances=write("w.csv", ",1,2\n1,0,5\n2,7,0\n"))
    assert wide.distances.block().tolist() == [[7, 0], [0, 5]]
    long = fl.read_instance(demand, distances=write("l.csv", "to,from,km\n2,1,5\n1,2,7\n"))
    assert (long.site_ids, long.distances.block().tolist()) == (("2", "1"), [[0, 7], [5, 0]])


@pytest.mark.parametrize("text", ["id,S,T\na,1,\nb,NA,4\n", "from,to,time\na,S,1\nb,T,4\nb,S,\n"])
def test_blank_or_missing_distances_mean_no_route(write, text):
    with pytest.warns(fl.FaclocWarning, match="2 of 4 distances"):
        instance = fl.read_instance(write("t.csv", "id\na\nb\n"), distances=write("d.csv", text))
    assert instance.distances.block().tolist() == [[1, np.inf], [np.inf, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("id,x,y\n", "at least one row"),
        ("1,2,3\n4,5,6\n", "no header row"),
        ("id,x,y\na,0,0\n\na,1,1\n", "row 4, column 'id': the id 'a' is already used in row 2"),
        ("id,x,y\n,0,0\n", "row 2, column 'id': the id is blank"),
        ("id,x,y\na,0,north\n", "row 2, column 'y': 'north' is not a number"),
        ("id,x,y,demand\na,0,0,\n", "row 2, column 'demand': the weight must be a number"),
        ("id,x,y,demand\na,0,0,-4\n", "row 2, column 'demand': the weight must not be negative"),
        ("id,lat,lon\na,95,0\n", "row 2, column 'lat': a latitude must lie"),
        ("id,x,y\na,0,0\nb,1,1\nc,d,2,2\n", "row 4: 4 cells"),
        ("id,x,y\na,0,5,0,5\nb,1,5,1,5\n", "row 2: 5 cells"),
        ('id,x,y\n"a,0,0\nb,1,1\nc,2,2\n', "row 2: a quotation mark"),
        ("id,x,y,demand,weight\na,0,0,1,1\n", "'demand', 'weight'. Choose one with --weight"),
        ("id,x,y,lon,lat\na,0,0,1,1\n", "Choose with --x and --y"),
        ("id,demand\na,1\n", "no x and y"),
        ("id,x,y\na,1,1\nTotal,1,1\n", "row 3, column 'id': 'Total' looks like a row of totals"),
        ("\x89PNG\0\0\0\1", "not a text file"),
    ],
)
def test_bad_point_tables_name_the_place(write, text, message):
    with pytest.raises(fl.InputError, match=f"t.csv.*{re.escape(message)}"):
        fl.read_instance(write("t.csv", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,S\na,1\nb,-2\n", "d.csv, row 3, column 'S': a distance must not be negative"),
        ("id,S\na,1\nb,far\n", "d.csv, row 3, column 'S': 'far' is not a number"),
        ("id,S\nx,1\ny,2\n", "d.csv, column 'id': none of its ids are in"),
        ("id,S\na,1\nB,2\n", "t.csv, row 3, column 'id': the id 'b' differs from 'B'"),
        ("id,S,S\na,1,1\nb,2,2\n", "d.csv, header, column 3: the id 'S' is used twice"),
        ("from,to,km\na,S,1\nb,S,2\na,S,3\n", "row 4, column 'km': this pair already has"),
        ("from,to,km,minutes\na,S,1,1\nb,S,2,2\n", "Choose one with --distance"),
    ],
)
def test_bad_distance_tables_name_the_place(write, text, message):
    with pytest.raises(fl.InputError, match=re.escape(message)):
        fl.read_instance(write("t.csv", "id\na\nb\n"), distances=write("d.csv", text))


def test_an_option_that_cannot_apply_is_an_error(write):
    with pytest.raises(fl.InputError, match="weight does not apply"):
        fl.read_instance(write("g.txt", "2 1 1\n1 2 5\n"), weight="w")
