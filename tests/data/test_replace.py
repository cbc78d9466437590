"""`Instance.replace`, and assigning to an instance."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import pyomo_facloc as fl

RNG = np.random.default_rng(0)
ARGUMENTS = {
    "distances": RNG.integers(1, 50, (4, 3)),
    "weights": [5, 6, 7, 8],
    "demand_ids": list("abcd"),
    "site_ids": list("xyz"),
    "costs": [1, 2, 3],
    "competitors": ["z"],
    "existing": ["x"],
}
CHANGES = {
    "distances": RNG.integers(1, 50, (4, 3)),
    "weights": {"d": 1, "c": 2, "b": 3, "a": 4},
    "loads": [1, 1, 2, 2],
    "groups": ["n", "n", "s", "s"],
    "demand_ids": list("efgh"),
    "demand_xy": RNG.random((4, 2)),
    "capacities": [9, 9, 9],
    "costs": None,
    "attractions": pd.Series({"z": 1, "y": 2, "x": 3}),
    "competitors": ["y"],
    "existing": [],
    "forbidden": ["y"],
    "p": 2,
    "unit": "min",
}


def contents(instance):
    names = [*CHANGES, "site_ids", "n_demand", "n_sites"]
    values = {name: getattr(instance, name) for name in names}
    values["distances"] = instance.distances.block()
    return {name: np.asarray(value).tolist() for name, value in values.items()}


@pytest.mark.parametrize("name", CHANGES)
def test_both_ways_give_what_a_new_instance_has(name):
    town, change = fl.Instance(**ARGUMENTS), {name: CHANGES[name]}
    expected, before = contents(fl.Instance(**ARGUMENTS | change)), contents(town)
    assert contents(town.replace(**change)) == expected != before == contents(town)
    setattr(town, name, CHANGES[name])
    assert contents(town) == expected


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("weights", [1, -1, 1, 1], "weight of demand point 'b'"),
        ("weights", [1, 1], "each of 4 demand points"),
        ("competitors", ["x"], "both existing and a competitor"),
        ("existing", ["w"], "no site 'w'"),
        ("distances", np.ones((2, 3)), "2 demand points but 4"),
        ("distances", pd.DataFrame(np.ones((4, 3)), list("abce"), list("xyz")), "point 'd'"),
        ("n_sites", 7, "n_sites follows"),
    ],
)
def test_a_wrong_value_changes_nothing(name, value, words):
    town = fl.Instance(**ARGUMENTS)
    with pytest.raises(fl.InputError, match=words):
        setattr(town, name, value)
    assert contents(town) == contents(fl.Instance(**ARGUMENTS))


def test_an_unknown_name_is_refused():
    with pytest.raises(fl.InputError, match="no wieghts to replace"):
        fl.Instance(**ARGUMENTS).replace(wieghts=[1, 1, 1, 1])


def test_new_weights_bring_new_loads():
    town = fl.Instance([[1, 9], [1, 9]], weights=[50, 50], capacities=[100, 100])
    town.weights = town.weights * 1.1
    assert fl.solve(fl.PMedian(town, 1)).status == "infeasible"
    assert list(town.replace(loads=[1, 2]).replace(weights=[3, 4]).loads) == [1, 2]


def test_renamed_sites_keep_their_roles():
    town = fl.Instance(**ARGUMENTS)
    town.site_ids = [1, 0, 7]
    assert (town.existing, town.competitors, list(town.plan_of([0]))) == ((1,), (7,), [1])


def test_new_coordinates_bring_new_distances():
    town = fl.Instance.from_points([(0, 0), (3, 4)], [(0, 0)], metric="manhattan")
    town.site_xy = [(3, 0)]
    assert town.distances.block().tolist() == [[3], [4]]


def test_a_table_of_distances_is_matched_by_id():
    table = pd.DataFrame(ARGUMENTS["distances"], list("abcd"), list("xyz"))
    town = fl.Instance(**ARGUMENTS).replace(distances=2 * table.iloc[::-1, ::-1])
    assert (town.distances.block() == 2 * ARGUMENTS["distances"]).all()


def test_a_deep_copy_is_changed_alone():
    twin = copy.deepcopy(town := fl.Instance(**ARGUMENTS))
    twin.weights = [0, 0, 0, 1]
    assert list(town.weights) == [5, 6, 7, 8]


@pytest.mark.parametrize("method", ["auto", "mip", "vns"])
@pytest.mark.parametrize("carried", [lambda m: m, lambda m: pickle.loads(pickle.dumps(m))])
def test_a_model_keeps_its_data_and_says_so(method, carried):
    town = fl.Instance([[1, 9], [9, 1]], weights=[2, 1])
    model = fl.PMedian(town, 1)
    town.name = "A label is no data"
    assert model.instance is town
    town.weights = [1, 3]
    with pytest.warns(fl.FaclocWarning, match="keeps the earlier data"):
        found = fl.solve(carried(model), method)
    assert (found.objective, found.open) == (11, [0])
    assert fl.solve(fl.PMedian(town, 1), method).open == [1]


@pytest.mark.parametrize("name", ["weight", "capacity", "cost", "competitor", "distance"])
def test_a_misspelt_attribute_gives_a_warning(name):
    instance = fl.Instance(**ARGUMENTS)
    instance.author = "Ada"
    with pytest.warns(fl.FaclocWarning, match="Did you mean"):
        setattr(instance, name, [1, 2, 3])


def test_great_circle_distances_stay_in_km():
    instance = fl.Instance.from_points([(-3, 42), (-3.1, 42)], metric="great-circle")
    with pytest.raises(fl.InputError, match="in km"):
        instance.replace(unit="mi")
    with pytest.raises(fl.InputError, match="in km"):
        instance.unit = "min"
    assert instance.replace(unit="kilometres").unit == "kilometres"
