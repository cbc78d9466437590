"""Everything prints, and stays readable, on a stream that is not UTF-8."""

import io
import runpy
import sys

import pytest

import pyomo_facloc as fl

TOWNS = "id,x,y,demand\nŁódź,0,0,5\nLeón,3,4,1\nc,6,8,2\nd,50,0,9\n"


@pytest.fixture(params=["cp1252", "ascii"])
def printed(request, monkeypatch):
    """Call a function with both streams in that encoding, and return what it printed."""

    def call(function):
        stream = io.TextIOWrapper(io.BytesIO(), request.param, write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            function()
        return stream.buffer.getvalue().decode(request.param)

    return call


def command(*words, code=0):
    def run():
        with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ending:
            patch.setattr(sys, "argv", ["facloc", *map(str, words)])
            runpy.run_module("pyomo_facloc", run_name="__main__")
        assert ending.value.code == code

    return run


def test_a_table_keeps_its_rule_and_its_columns(printed, write):
    text = printed(command("solve", "p-median", write("towns.csv", TOWNS), "-p", 4))
    table = text[text.index("\nsite ") + 1 :].splitlines()
    assert set(table[1]) == {"-"}
    assert len({len(line) for line in table}) == 1
    assert table[2].startswith("\\u0141")


@pytest.mark.parametrize("name", ["solve", "sweep", "evaluate", "compare"])
def test_help(printed, name):
    assert "--rate" in printed(command(name, "--help"))


def test_an_error(printed, write):
    words = "solve", "p-median", write("towns.csv", TOWNS), "-p", 1, "--open", "Łuck"
    assert "\\u0141uck" in printed(command(*words, code=2))


def test_results_in_python(printed, write):
    towns = fl.read_instance(write("Łódź.csv", TOWNS))
    model = fl.PNCPCR(towns, 4, capacity=9, radius=9)
    model.objective.doc = "Excess ≤ radius"
    found = fl.solve(model, "greedy")
    shown = [towns, found, [found], fl.formulation(model), fl.pareto_front(fl.TCLP(towns, 3))]
    text = printed(lambda: print(*shown, found.summary()))
    assert "excess² + unmet²" in text or "excess^2 + unmet^2" in text
    assert found.measures == "excess² + unmet²"
