"""`evaluate` drops nothing that it is given, and scores a plan that breaks a rule."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import pyomo_facloc as fl

TWO_TOWNS = fl.Instance([[0, 9], [9, 0]], weights=[100, 1])


@pytest.mark.parametrize("is_changed", [False, True])
@pytest.mark.parametrize(
    ("units", "status", "objective", "words"),
    [
        ({0: 1, 1: 2}, "feasible", 50.75, ""),
        ({0: 2.0, 1: 1.0}, "feasible", 75.5, ""),
        ({0: 1, 1: 1}, "infeasible", 50.5, "places 2 units"),
        ({0: 3, 1: 0}, "infeasible", 87.5, "more units than per_site"),
    ],
)
def test_unit_counts_are_kept(units, status, objective, words, is_changed):
    model = fl.ExpectedCover(TWO_TOWNS, 3, 1, busy=0.5, per_site=2)
    if is_changed:
        model.most = pyo.Constraint(expr=model.units[0] <= 2)
    found = fl.evaluate(model, units)
    assert (found.status, found.objective) == (status, pytest.approx(objective))
    assert list(found.facilities["units"]) == [n for n in units.values() if n]
    assert words in found.message and not model.units[0].fixed
    assert fl.evaluate(model, [0, 1]).objective == 75.5


def test_a_dict_of_flags_closes_the_sites_at_0():
    assert fl.evaluate(fl.PMedian(TWO_TOWNS, 1), {0: 0, 1: 1}).open == [1]


@pytest.mark.parametrize(
    ("given", "words"),
    [({0: 2}, "several units"), ({0: 0.5}, "whole number"), ({0: 1, 7: 0}, "no site 7")],
)
def test_counts_that_a_model_cannot_take_are_refused(given, words):
    with pytest.raises(fl.InputError, match=words):
        fl.evaluate(fl.PMedian(TWO_TOWNS, 1), given)


def test_a_plan_over_capacity_is_still_scored():
    town = fl.Instance([[1, 9], [1, 9]], weights=[60, 60], capacities=[100, 100])
    found = fl.evaluate(fl.PMedian(town, 1), [0])
    assert (found.status, found.objective) == ("infeasible", 120)


def test_a_plan_that_breaks_a_row_on_trips_is_still_scored():
    model = fl.PMedian(TWO_TOWNS, 1)
    model.never = pyo.Constraint(expr=model.assign[1, 0] == 0)
    found = fl.evaluate(model, [0])
    assert (found.status, found.objective) == ("infeasible", 9)


def test_a_series_of_units_by_site_is_not_read_as_site_ids():
    model = fl.ExpectedCover(fl.generate_tclp(20, 6), 3, radius=400, busy=0.3, per_site=2)
    units = pd.Series({4: 2, 5: 1}, name="units")
    assert fl.evaluate(model, units).objective == fl.evaluate(model, {4: 2, 5: 1}).objective
    assert fl.evaluate(model, units).open == [4, 5]
    assert fl.evaluate(model, pd.Series([2, 1])).open == [1, 2]
