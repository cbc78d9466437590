"""What a fire service adds to travel times, and the vehicles that it has today."""

import json

import numpy as np
import pytest
from helpers import facloc

import pyomo_facloc as fl

TOWNS = "id,x,y,weight,engines\nAsh,0,0,100,3\nElm,3,4,10,\nOak,30,40,20,1\nYew,33,44,1,0\n"
FLAGS = ("--radius", 6, "--busy", 0.5, "--json")


@pytest.fixture
def towns(write):
    return write("towns.csv", TOWNS)


def test_trips_are_multiplied_and_then_lengthened(towns, write):
    longer = fl.read_instance(towns, factor=1.5, delay=2, unit="min")
    assert longer.distances.block()[0].tolist() == [2, 9.5, 77, 84.5]
    assert "multiplied by 1.5, and then lengthened by 2 min" in longer.notes[-1]
    table = write("times.csv", "from,to,seconds\nA,S,60\nA,T,120\nB,T,0\n")
    with pytest.warns(fl.FaclocWarning):
        found = fl.read_instance(table, delay=1).distances.block()
    assert found.tolist() == [[61, 121], [np.inf, 1]]
    plain, doubled = (fl.read_instance("example:castilla-leon", factor=k) for k in (1, 2))
    assert np.array_equal(doubled.distances.block(), 2 * plain.distances.block())


@pytest.mark.parametrize(
    "options", [{"factor": 0}, {"factor": "fast"}, {"delay": -1}, {"delay": float("nan")}]
)
def test_a_lengthening_that_is_no_number_is_refused(towns, options):
    with pytest.raises(fl.InputError, match=f"{next(iter(options))} must be"):
        fl.read_instance(towns, **options)


def test_todays_vehicles_all_count(towns):
    instance = fl.read_instance(towns, units="engines")
    assert instance.units == {"Ash": 3, "Oak": 1}
    model = fl.ExpectedCover(instance, 4, 6, busy=0.5, per_site=3)
    assert fl.evaluate(model, instance.units).objective == 110 * 0.875 + 21 * 0.5
    both = json.loads(
        facloc("evaluate", "expected-cover", towns, "--units", "engines", *FLAGS).stdout
    )
    assert both["today"]["objective"] == 110 * 0.875 + 21 * 0.5
    assert both["today"]["parameters"]["p"] == both["parameters"]["p"] == 4


def test_more_units_than_todays_sites_draw_a_warning(towns):
    flags = ("--plan", "Ash,Oak", "-p", 4, "--per-site", 3, *FLAGS)
    assert "--units" in facloc("evaluate", "expected-cover", towns, *flags).stderr


@pytest.mark.parametrize(
    ("command", "cell", "message"),
    [
        (("solve", "expected-cover", "-p", 2), "3", "for `facloc evaluate expected-cover`"),
        (("evaluate", "mscp"), "3", "for `facloc evaluate expected-cover`"),
        (("evaluate", "expected-cover", "--plan", "Ash"), "3", "Leave one out"),
        (("evaluate", "expected-cover"), "2.5", "row 2, column 'engines'"),
    ],
)
def test_units_that_cannot_count_are_refused(write, command, cell, message):
    towns = write("towns.csv", TOWNS.replace("100,3", f"100,{cell}"))
    result = facloc(*command[:2], towns, *command[2:], "--units", "engines", "--radius", 6)
    assert message in " ".join(result.stderr.split())


def test_today_may_hold_more_at_a_site_than_the_plan_may(towns):
    run = facloc("evaluate", "expected-cover", towns, "--units", "engines", "--per-site", 1, *FLAGS)
    both = json.loads(run.stdout)
    assert (both["today"]["objective"], both["objective"]) == (110 * 0.875 + 21 * 0.5, 131 * 0.75)
