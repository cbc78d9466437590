"""However a model is spelt or spoilt, `auto` agrees with plain HiGHS and satisfies every row."""

from dataclasses import replace

import numpy as np
import plain_models
import pyomo.environ as pyo
import pytest
from helpers import assert_constraints_hold, crossed
from spellings import KINDS, Speller

import pyomo_facloc as fl
from pyomo_facloc.engines.general.engine import GeneralEngine


@pytest.fixture(autouse=True)
def small_models_are_searched_too(monkeypatch):
    monkeypatch.setattr(GeneralEngine, "tuning", replace(GeneralEngine.tuning, small_algebra=0))


def by_plain_highs(model):
    """The optimum, or the word for why there is none."""
    copy, options = model.clone(), {"mip_rel_gap": 0, "presolve": "off"}
    results = pyo.SolverFactory("highs").solve(copy, load_solutions=False, options=options)
    if (ending := str(results.solver.termination_condition)) != "optimal":
        return ending
    copy.solutions.load_from(results)
    return pyo.value(copy.goal)


def solve_and_check(speller):
    model, how = speller.model, " ".join(speller.choices)
    expected = by_plain_highs(model)
    try:
        found = fl.solve(model, time_limit=20)
    except fl.SolverError:
        assert "nbounded" in str(expected), how
        return None
    assert "general engine took over" not in " ".join(found.notes), how
    if isinstance(expected, str):
        assert found.status == "infeasible", how
    else:
        assert (found.status, found.objective) == (
            "optimal",
            pytest.approx(expected, 1e-5, 1e-5),
        ), how
        assert pyo.value(model.goal) == pytest.approx(found.objective, abs=1e-9), how
        assert_constraints_hold(model)
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_each_spelling_is_recognised(kind, seeds=range(8)):
    for seed in seeds:
        speller = Speller(seed, kind)
        note = solve_and_check(speller).notes[0]
        assert note.startswith("Recognised") or "nothing to decide" in note, speller.choices
        assert "changed by" not in note, (seed, speller.choices)


@pytest.mark.parametrize("kind", KINDS)
def test_a_spoilt_model_is_still_solved_right(kind, seeds=range(100, 108)):
    for seed in seeds:
        speller = Speller(seed, kind).spoil()
        fl.adopt(speller.model, speller.model.y)
        solve_and_check(speller)


@crossed(kind=KINDS, bounds=[(3, 1), (0.2, 0.8), (2, 5), (-2, -1)])
def test_bounds_and_domains_are_checked_as_well_as_rows(kind, bounds):
    for seed in range(4):
        speller = Speller(seed, kind)
        model = fl.adopt(speller.model, speller.model.y)
        rows = (row.body for row in model.rows.values() if row.active)
        used = [v for body in rows for v in pyo.expr.identify_variables(body, False)]
        variable = used[speller.rng.integers(len(used))]
        if variable.parent_component() is not model.y or bounds[1] < 2:
            variable.bounds = bounds
            solve_and_check(speller)


def test_a_model_with_no_answer_is_not_called_unbounded():
    model = plain_models.p_center(np.arange(6.0).reshape(2, 3), 1.5)
    model.longest.sense = pyo.maximize
    assert fl.solve(model).status == "infeasible"
    model.count.set_value(sum(model.y.values()) == 1)
    with pytest.raises(fl.SolverError, match="unbounded"):
        fl.solve(model)
