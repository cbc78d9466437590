"""Fixed charge where opening costs rule, and LSCP on covers that are unlike a map's."""

import numpy as np
import plain_models as plain
import pyomo.environ as pyo
import pytest

import pyomo_facloc as fl
from pyomo_facloc.engines.covering.set_cover.engine import SetCoverEngine, SetCoverTuning
from pyomo_facloc.engines.covering.set_cover.priced_covers import PricedCovers


def random_cover(seed, n_points=50, n_sites=120):
    """A point is within 2 of about a tenth of the sites."""
    random = np.random.default_rng(seed)
    lengths = random.integers(1, 20, (n_points, n_sites))
    lengths[np.arange(n_points), random.integers(n_sites, size=n_points)] = 1
    return fl.Instance(lengths, costs=random.integers(100, 900, n_sites))


def by_highs(instance, costs):
    model = plain.set_cover(instance.distances.block(), costs, 2)
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    return pyo.value(model.cost)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("rate", [0, 1.5])
def test_auto_proves_what_the_mip_does(seed, rate, monkeypatch):
    turns, improve = [], PricedCovers.improve
    monkeypatch.setattr(PricedCovers, "improve", lambda *given: turns.append(improve(*given)))
    model = fl.FixedCharge(random_cover(seed), rate=rate, max_trip=2)
    if seed % 2:
        model.open[3].fix(1)
        model.open[4].fix(0)
        model.either = pyo.Constraint(expr=sum(model.open[j] for j in range(10, 60)) <= 2)
    found, exact = fl.solve(model), fl.solve(model, "mip")
    assert (found.status, found.objective) == ("optimal", pytest.approx(exact.objective))
    assert turns


def test_a_weighted_cover_in_plain_pyomo_is_recognised():
    instance = random_cover(0)
    found = fl.solve(plain.set_cover(instance.distances.block(), instance.costs, 2))
    assert found.notes[0].startswith("Recognised")
    assert (found.status, found.objective) == (
        "optimal",
        pytest.approx(by_highs(instance, instance.costs)),
    )


@pytest.mark.parametrize("seed", range(3))
def test_lscp_has_a_bound_and_the_best_cover_without_a_solver(seed, monkeypatch):
    instance = random_cover(seed)
    best = round(by_highs(instance, np.ones(instance.n_sites)))
    monkeypatch.setattr(
        SetCoverEngine, "tuning", SetCoverTuning(slow_relaxation=0, wide_gap=(0, 0))
    )
    monkeypatch.setattr(SetCoverEngine, "_shrink", lambda *given: None)
    found = fl.solve(fl.LSCP(instance, 2), time_limit=20, target=best, tie_break=False)
    assert found.objective == best
    assert 0.7 * best <= found.bound <= best


def test_fixed_sites_are_not_taken_for_a_weak_bound():
    model = fl.LSCP(random_cover(1, 50, 60), 2)
    model.open[1].fix(1)
    model.open[2].fix(1)
    found = fl.solve(model, time_limit=30)
    assert (found.status, found.objective) == ("optimal", fl.solve(model, "mip").objective)


def test_a_cover_by_few_sites_is_proven_before_the_long_search(monkeypatch):
    shrink, patiences = SetCoverEngine._shrink, []

    def noting(engine, rng, patience, share):
        patiences.extend([patience / engine._size] * (not engine.incumbent.finished))
        shrink(engine, rng, patience, share)

    monkeypatch.setattr(SetCoverEngine, "_shrink", noting)
    found = fl.solve(fl.LSCP(fl.example("castilla-leon"), 100), tie_break=False)
    assert (found.status, found.objective) == ("optimal", 5)
    assert patiences == [SetCoverTuning.hasty_patience]


def test_a_gap_to_the_lp_bound_sends_the_time_to_the_search(monkeypatch):
    searches = []
    monkeypatch.setattr(SetCoverEngine, "tuning", SetCoverTuning(narrow_gap=(0, 0)))
    monkeypatch.setattr(SetCoverEngine, "_solve_mip", lambda self, _: setattr(self, "is_spent", 1))
    monkeypatch.setattr(SetCoverEngine, "_search_at_length", lambda *given: searches.append(1))
    found = fl.solve(fl.LSCP(random_cover(0), 2), time_limit=20, tie_break=False)
    assert found.bound < found.objective
    assert searches == [1]
