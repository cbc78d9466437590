"""`progress` takes a function of three arguments, or of one named tuple."""

import pytest
from helpers import scattered

import pyomo_facloc as fl


@pytest.mark.parametrize("method", ["auto", "mip", "vns"])
@pytest.mark.parametrize(
    "noting",
    [
        lambda seen: lambda t, value, bound: seen.append(value),
        lambda seen: lambda seconds, objective=None, bound=None: seen.append(objective),
        lambda seen: lambda step: seen.append(step.objective),
        lambda seen: lambda step, log=seen, loud=False: log.append(step.objective),
        lambda seen: lambda *steps: seen.append(steps[0].objective),
    ],
)
def test_each_form_hears_of_the_best_plan(method, noting):
    limits = {"patience": 5} if method == "vns" else {}
    found = fl.solve(fl.PMedian(scattered(), 3), method, progress=noting(seen := []), **limits)
    assert seen[-1] == found.objective


@pytest.mark.parametrize("progress", [True, lambda: None, lambda seconds, objective: None])
def test_another_form_is_refused_before_the_solve(progress):
    with pytest.raises(fl.InputError, match=r"function of \(seconds, objective, bound\)"):
        fl.solve(fl.PMedian(scattered(), 3), progress=progress)
