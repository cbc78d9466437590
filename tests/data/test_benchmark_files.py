"""OR-Library and TSPLIB files, and the known optima of the public data."""

import numpy as np
import pytest

import pyomo_facloc as fl

MATRIX = np.array([[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]])


def tsp(kind, body, size=2):
    return f"NAME : t\nDIMENSION: {size}\nEDGE_WEIGHT_TYPE : {kind}\n{body}\nEOF\n"


def test_pmed_takes_shortest_paths_and_the_last_cost_of_a_repeated_edge(write):
    instance = fl.read_instance(write("g.txt", " 4 4 2\r\n1 2 1\r\n2 3 0\r\n3 4 5\r\n2 1 7\r\n"))
    assert list(instance.distances.block()[0]) == [0, 7, 7, 12]
    assert (instance.site_ids, fl.PCenter(instance).p) == ((1, 2, 3, 4), 2)


@pytest.mark.parametrize(
    ("kind", "points", "metric", "expected"),
    [
        ("EUC_2D", "1 0 0\n2 1 1e0", None, 2**0.5),
        ("EUC_2D", "1 0 0\n2 1 1", "tsplib-euc-2d", 1),
        ("CEIL_2D", "1 0 0\n2 1 1", None, 2),
        ("ATT", "1 6734 1453\n2 2233 10", None, 1495),
        ("GEO", "1 38.24 20.42\n2 39.57 26.15", None, 509),
    ],
)
def test_tsplib_metrics(write, kind, points, metric, expected):
    path = write("t.tsp", tsp(kind, f"NODE_COORD_SECTION\n{points}"))
    block = fl.read_instance(path, metric=metric).distances.block()
    assert block.tolist() == [[0, expected], [expected, 0]]


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", " ".join(map(str, MATRIX.flat))),
        ("UPPER_ROW", "1 2 3\n4 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_tsplib_explicit(write, layout, numbers):
    body = f"EDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{numbers}"
    instance = fl.read_instance(write("t.tsp", tsp("EXPLICIT", body, 4)))
    assert (instance.distances.block() == MATRIX).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3 2 1\n1 2 5\n", "promises 2 edges"),
        ("2 1 1\n1 3 5\n", "line 2: nodes must lie in 1..2"),
        ("2 1 1\n1 2 -5\n", "line 2: the cost"),
        ("2 1 1\n1 2 x\n", "line 2: expected"),
        ("999999999 1 1\n1 2 5\n", "cannot join"),
        (tsp("EUC_2D", "NODE_COORD_SECTION\n1 0 0", 10**12), "has 1 lines"),
        (tsp("EUC_2D", "NODE_COORD_SECTION\n1 0 0\n1 1 1"), "line 6: node 1 repeats"),
        (tsp("EUC_2D", "NODE_COORD_SECTION\n1 0 0\n2 1 a"), "line 6: 'a' is not a number"),
        (tsp("XRAY1", ""), "XRAY1 is not supported"),
        (tsp("EXPLICIT", "EDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n0 1"), "found 2"),
    ],
)
def test_broken_files(write, text, message):
    with pytest.raises(fl.InputError, match=message):
        fl.read_instance(write("f.txt", text))


@pytest.mark.parametrize(
    ("name", "p", "optimum"),
    [
        ("orlib-pmed/pmed1.txt", None, 127),
        ("orlib-pmed/pmed6.txt", None, 84),
        ("orlib-pmed/pmed25.txt", None, 11),
        ("tsplib/pr439.tsp", 10, 1971.83),
        ("tsplib/u1060.tsp", 10, 2273.08),
    ],
)
def test_known_p_center_optima(data, name, p, optimum):
    found = fl.solve(fl.PCenter(fl.read_instance(data / name), p))
    assert (found.status, found.objective) == ("optimal", pytest.approx(optimum, abs=0.01))


def test_scatter_matches_the_paper_on_pmed1(data):
    model = fl.PCenter(fl.read_instance(data / "orlib-pmed/pmed1.txt"))
    assert fl.solve(model, "scatter").objective == 127


def test_a_known_mscp_optimum(data):
    found = fl.solve(fl.MSCP(fl.read_instance(data / "sjc/sjc324.csv"), 10, 400))
    assert (found.status, found.objective) == ("optimal", 303)
