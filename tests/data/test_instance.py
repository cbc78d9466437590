import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import pyomo_facloc as fl


def test_ids_come_from_the_data():
    assert fl.Instance(np.ones((2, 3))).site_ids == (0, 1, 2)
    frame = pd.DataFrame([[1, 2], [3, 4]], index=["b", "a"], columns=[10, 20])
    instance = fl.Instance(frame, weights=pd.Series({"a": 5, "b": 7}))
    assert (instance.demand_ids, instance.site_ids) == (("b", "a"), (10, 20))
    assert list(instance.weights) == [7, 5]
    assert list(fl.PCenter(instance, 1).open) == [10, 20]


@pytest.mark.parametrize(("metric", "scipy_name"), [("euclidean",) * 2, ("manhattan", "cityblock")])
def test_planar_metrics(metric, scipy_name):
    demand, sites = np.split(np.random.default_rng(0).normal(size=(30, 2)), [20])
    distances = fl.Instance.from_points(demand, sites, metric=metric).distances
    expected = cdist(demand, sites, scipy_name)
    assert distances.block() == pytest.approx(expected)
    near = distances.within(1.0)
    assert [list(near.row(k)) for k in range(20)] == [
        list(np.flatnonzero(r <= 1)) for r in expected
    ]


def test_latitude_and_longitude_give_great_circle_km():
    frame = pd.DataFrame({"Lat": [0, 90, 0], "Lon": [179.5, 0, -179.5], "population": [1, 2, 3]})
    instance = fl.Instance.from_points(frame)
    assert instance.distances.block()[0] == pytest.approx([0, 10007.557, 111.195], abs=1e-3)
    assert (instance.unit, list(instance.weights)) == ("km", [1, 2, 3])


def test_an_instance_does_not_follow_its_source_array():
    matrix = np.ones((2, 2), order="F")
    instance = fl.Instance(matrix)
    matrix[:] = 9
    assert instance.distances.block().max() == 1


def test_missing_cells_of_a_dataframe_mean_no_route():
    with pytest.warns(fl.FaclocWarning, match="1 distances are missing"):
        instance = fl.Instance(pd.DataFrame([[1, None], [2, 3]]))
    assert instance.distances.block()[0, 1] == np.inf


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fl.Instance([[1, -2]]), "from 0 to site 1 is -2"),
        (lambda: fl.Instance([[1, "far"]]), "site 1 is 'far', which is not a number"),
        (lambda: fl.Instance([[1, np.nan]]), "use inf"),
        (lambda: fl.Instance([[1, 2], [3]]), "differ in length"),
        (lambda: fl.Instance([1, 2]), "demand × site matrix"),
        (lambda: fl.Instance(np.ones((0, 2))), "at least one"),
        (lambda: fl.Instance([[1]], [-1]), "weight of demand point 0 is -1"),
        (lambda: fl.Instance([[1]], [None]), "weight of demand point 0"),
        (lambda: fl.Instance([[1]], [1, 2]), "one weight for each of 1"),
        (lambda: fl.Instance([[1]], {"x": 1}), "No weight is given"),
        (lambda: fl.Instance([[1, 2]], site_ids=["a", "a"]), "these repeat: 'a'"),
        (lambda: fl.Instance.from_points([(0, np.inf)]), "y coordinate of demand point 0"),
        (lambda: fl.Instance.from_points([(0, 1, 2)]), r"an \(x, y\) pair"),
        (lambda: fl.Instance.from_points([(0, 100)], metric="great-circle"), "latitude"),
        (lambda: fl.Instance.from_points([(0, 0)], metric="crow"), "Unknown metric"),
        (lambda: fl.example("atlantis"), "castilla-leon"),
    ],
)
def test_bad_data_is_named(make, message):
    with pytest.raises(fl.InputError, match=message):
        make()


def test_the_bundled_towns():
    towns = fl.example("castilla-leon")
    burgos, soria = (towns.site_ids.index(name) for name in ("Burgos", "Soria"))
    assert towns.distances.block([burgos], [soria])[0, 0] == pytest.approx(120, abs=2)
    assert towns.weights[burgos] > 150_000
    assert "GeoNames" in towns.notes[0]
