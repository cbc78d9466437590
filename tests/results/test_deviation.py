"""A higher value deviates upwards, whatever the signs."""

import math

import pytest

import pyomo_facloc as fl


@pytest.mark.parametrize(
    ("value", "best", "offset", "percentage"),
    [
        (-90, -100, 0, 10),
        (-110, -100, 0, -10),
        (-89, -99, 1, 10),
        (0, -1, 1, 50),
        (0, 0, 0, 0),
        (1, 0, 0, math.inf),
    ],
)
def test_relative_deviation(value, best, offset, percentage):
    assert fl.relative_deviation(value, best, offset) == percentage
