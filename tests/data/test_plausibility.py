"""Data that is valid but unlikely to be meant gives one warning, and ordinary data gives none."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pyomo_facloc as fl

RANDOM = np.random.default_rng(0)
TOWN, PLOTS = RANDOM.random((40, 2)) / 4 + (36.6, -1.1), RANDOM.random((6, 2)) / 4 + (36.6, -1.1)
KM = fl.Instance.from_points(TOWN, PLOTS, metric="great-circle").distances.block()


def warned(make, *arguments, **keywords):
    with warnings.catch_warnings(record=True, action="always") as seen:
        make(*arguments, **keywords)
    return [str(each.message) for each in seen if each.category is fl.FaclocWarning]


def only_warning(make, *arguments, **keywords):
    (message,) = warned(make, *arguments, **keywords)
    return message


def changed(array, where, value):
    array = array.copy()
    array[where] = value
    return array


def on_the_globe(demand, sites=None):
    return fl.Instance.from_points(demand, sites, metric="great-circle")


@pytest.mark.parametrize(
    ("demand", "sites", "words"),
    [
        (changed(TOWN, 3, 0), PLOTS, "point 3, at (0, 0)"),
        (changed(TOWN, 3, 0), None, "point 3, at (0, 0)"),
        (changed(TOWN, slice(12), (20, 20)), PLOTS, "and 4 more, at (20, 20)"),
        (changed((TOWN - TOWN.mean(0)) * 20 + (1, 5), 3, 0), None, "failed geocode"),
        (changed(TOWN, 5, TOWN[5, ::-1]), PLOTS, "Swapping"),
        (TOWN, changed(PLOTS, 2, (-36.7, -1)), "site 2"),
        (TOWN, PLOTS[:, ::-1], "Swapping"),
        (TOWN, PLOTS * (1, -1), "far from all the demand"),
        (TOWN, np.vstack([PLOTS[:2], PLOTS[2:, ::-1]]), "sites 2, 3, 4, 5"),
    ],
)
def test_far_places_are_named(demand, sites, words):
    assert words in only_warning(on_the_globe, demand, sites)


def test_ordinary_shapes_give_no_warning():
    across_180 = np.column_stack([(TOWN[:, 0] + 323.3) % 360 - 180, TOWN[:, 1]])
    for demand in (TOWN, np.vstack([TOWN, TOWN[:15] + 9]), across_180, [(0, 0), (0, 1), (1, 1)]):
        assert not warned(on_the_globe, demand)
    assert not warned(fl.Instance, (KM / 5).round())
    assert not warned(fl.Instance, KM > 10)


def test_a_far_point_is_found_among_very_many():
    many = changed(RANDOM.random((300_000, 2)) * 1e4 + 5e6, 7, 0)
    assert "point 7" in only_warning(fl.Instance.from_points, many)


def test_a_table_alone_shows_far_places_and_false_zeros():
    assert "point 4" in only_warning(fl.Instance, changed(KM, 4, KM[4] + 4000))
    assert "site 1" in only_warning(fl.Instance, changed(KM, np.s_[:, 1], KM[:, 1] + 4000))
    assert "0 from the site 2" in only_warning(fl.Instance, changed(KM, np.s_[:3, 2], 0))
    assert "point 9 is 0" in only_warning(fl.Instance, changed(KM, 9, 0))


@pytest.mark.parametrize(("unit", "right", "wrong"), [("km", 1.3, 1300), ("min", 2, 120)])
def test_trips_are_held_against_their_unit(unit, right, wrong):
    places = {"demand_xy": TOWN, "site_xy": PLOTS, "geographic": True, "unit": unit}
    assert not warned(fl.Instance, KM * right, **places)
    assert "--unit" in only_warning(fl.Instance, KM * wrong, **places)


def test_the_check_comes_once_for_each_change_of_places():
    table = pd.DataFrame(changed(TOWN, 3, 0), columns=["lon", "lat"])
    with pytest.warns(fl.FaclocWarning, match="point 3") as seen:
        instance = fl.read_instance(table)
    assert len(seen) == 1
    assert not warned(instance.replace, weights=np.arange(40))
    assert not warned(fl.solve, fl.PMedian(instance, 2))
    assert "point 3" in only_warning(on_the_globe(TOWN, PLOTS).replace, demand_xy=table.to_numpy())


@pytest.mark.parametrize("sites", [PLOTS, None])
def test_a_radius_reaches_some_but_not_all(sites):
    town = on_the_globe(TOWN, sites)
    assert "nobody" in only_warning(fl.MSCP, town, 2, 0.005)
    assert "every point" in only_warning(fl.LSCP, town, 5000)
    shortest = np.min(block := town.distances.block(), where=block > 0, initial=np.inf)
    for radius in (shortest, 5, block.max() * 0.999):
        assert not warned(fl.MSCP, town, 2, radius)
    assert not warned(fl.Attendance, town, 2, 5000)


def test_a_decay_leaves_something():
    metres = fl.Instance(KM * 1000, competitors=[5])
    for model, radius in ((fl.MarketShare, ()), (fl.Attendance, (20_000,))):
        assert "--beta" in only_warning(model, metres, 2, *radius, decay="exponential")
        assert not warned(model, metres, 2, *radius, decay="exponential", beta=0.0002)
    assert "nothing" in only_warning(fl.Attendance, metres, 2, 20_000, decay=lambda d: 0.5**d)
