"""The general engine's plans, bounds and cuts, held against trying every plan."""

import math
from dataclasses import replace
from itertools import product

import network_models as models
import numpy as np
import pytest
from helpers import crossed
from scipy.optimize import LinearConstraint, milp

import pyomo_facloc as fl
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.engines.algebra.adopted_model import AdoptedModel
from pyomo_facloc.engines.completion.subproblems import Subproblems
from pyomo_facloc.engines.general import engine

SEEDS = range(2)
each_shape = pytest.mark.parametrize("shape", models.SHAPES, ids=lambda shape: shape.__name__)


def tiny(shape, seed):
    n_sites = {models.sizes: 2, models.years: 2, models.three_layers: 2}.get(shape, 4)
    return shape(models.Region(seed, n_sites, 9))


def by_scipy(program, opened=()):
    """Solve the program as it was written, with these values for its first columns."""
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[: len(opened)] = upper[: len(opened)] = opened
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    found = milp(
        program.costs,
        integrality=program.is_integer,
        bounds=(lower, upper),
        constraints=rows,
        options={"mip_rel_gap": 0},
    )
    return found.fun + program.offset if found.success else math.inf


@crossed(shape=models.SHAPES, seed=SEEDS)
def test_no_cut_exceeds_the_value_of_any_plan(shape, seed):
    algebra = AdoptedModel(tiny(shape, seed)).algebra
    plans = np.array(list(product([False, True], repeat=algebra.n_sites)))[1:]
    plans = plans[:: 1 + len(plans) // 64]
    values = [by_scipy(algebra.program, opened) for opened in plans]
    subproblems = Subproblems(algebra, Backend("highs", Clock()))
    floors = [subproblems.relax(opened).floor for opened in plans]
    assert any(math.isfinite(floor) for floor in floors)
    for opened, value in zip(plans, values, strict=True):
        plan = np.flatnonzero(opened)[None]
        highest = max(cut.of_plans(plan)[0] for cut in subproblems.cuts.since(0))
        assert highest <= value + 1e-6 * abs(value)


@crossed(shape=models.SHAPES, seed=SEEDS[::-1])
def test_the_search_and_its_proof_agree_with_the_written_model(shape, seed, monkeypatch):
    searching = replace(engine.GeneralEngine.tuning, small_algebra=0, patience=2)
    monkeypatch.setattr(engine.GeneralEngine, "tuning", searching)
    monkeypatch.setattr(engine, "can_list_plans", lambda _: False)
    model, history = shape(models.Region(seed, 7, 16)), []
    written = AdoptedModel(model, is_searched=False)
    sense = int(written.objective.sense)
    best = by_scipy(written.program)
    found = fl.solve(model, seed=seed, progress=history.append)
    assert found.status == "optimal"
    assert sense * found.objective == pytest.approx(best, rel=1e-6)
    bounds = [sense * step.bound for step in history if step.bound is not None]
    assert max(bounds) <= best + 1e-6 * abs(best)
    assert fl.solution(model).objective == pytest.approx(found.objective)


def test_the_links_that_were_not_written_raise_the_bound():
    model = models.big_m(models.Region(0, 12, 40))
    as_written = fl.compare(model).table.iloc[0]
    subproblems = Subproblems(AdoptedModel(model).algebra, Backend("highs", Clock()))
    switches, every = subproblems.switches, np.ones(12, bool)
    relaxed = subproblems.of_sites.solve(*switches.bounds_for(~every, every), Clock())
    assert as_written["lp_bound"] < 0.7 * as_written["objective"] and as_written["nodes"] >= 1
    assert 0.95 < relaxed.value * switches.unit / as_written["objective"] <= 1 + 1e-9


def test_a_dive_that_leaves_no_room_gets_further_sites(monkeypatch):
    monkeypatch.setattr(engine.Root, "dive", lambda *_: np.zeros(1, np.int64))
    used, dive = [], engine.GeneralEngine._dive

    def noting(self, root, screening):
        used.append(screening.value_of(better := dive(self, root, screening)))
        return better

    monkeypatch.setattr(engine.GeneralEngine, "_dive", noting)
    fl.solve(models.lanes(models.Region(1, 30, 120)), time_limit=2)
    assert used and math.isfinite(used[0])
