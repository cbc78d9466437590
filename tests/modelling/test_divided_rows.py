"""A row that is divided to suit solvers shows its divisor, by which its dual is converted."""

import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_facloc as fl


def typeset(model, name):
    return next(line for line in fl.formulation(model).lines if line.name == name)


def test_duals_over_their_divisors_are_in_the_users_units():
    region = fl.Instance([[0, 5], [1, 4]], weights=[3e7, 3e7], capacities=[4e7, 9e7])
    model = fl.PMedian(region, 2, split=True)
    model.open.fix(1)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("highs").solve(model)
    capacity, total = model.within_capacity, model.sum_of_trips
    assert model.dual[capacity[0]] / capacity.divisor == pytest.approx(-3)
    assert abs(model.dual[total]) / total.divisor == pytest.approx(1)


ROWS = [
    ("within_capacity", lambda region: fl.PCenter(region, 2, capacity=region.weights.sum())),
    ("sum_of_trips", lambda region: fl.PMedian(region, 2)),
    ("sum_of_trips", lambda region: fl.FixedCharge(region, max_trip=3)),
    ("within_share", lambda region: fl.LSCP(region, 3, share=0.5)),
]


def region_of(size, weight):
    points = 10 * np.random.default_rng(0).random((size, 2))
    return fl.Instance.from_points(points, weights=np.full(size, weight), costs=np.ones(size))


@pytest.mark.parametrize(("name", "make"), ROWS)
@pytest.mark.parametrize("weight", [3e7, 1e-5])
@pytest.mark.parametrize("size", [4, 70], ids=["as built", "from a miniature"])
def test_the_typeset_row_shows_the_divisor(name, make, weight, size):
    model = make(region_of(size, weight))
    line = typeset(model, name)
    divisor = getattr(model, name).divisor
    assert rf"}}{{{{2}}^{{{math.log2(divisor):.0f}}}}}" in line.math
    assert "dual" in line.meaning and "Edited" not in line.meaning
    for copy in (model.clone(), pickle.loads(pickle.dumps(model))):
        assert getattr(copy, name).divisor == divisor


@pytest.mark.parametrize(("name", "make"), ROWS)
def test_handy_numbers_are_not_divided(name, make):
    model = make(region_of(4, 5.0))
    assert (getattr(model, name).divisor, "frac" in typeset(model, name).math) == (1, False)
