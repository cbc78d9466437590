"""The set-cover parts of p-center's `auto`."""

from itertools import combinations

import numpy as np
import pytest
from helpers import brute_force, scattered

import pyomo_facloc as fl
from pyomo_facloc.core.incidence import Incidence
from pyomo_facloc.engines.covering.cover import reduced_cover
from pyomo_facloc.engines.covering.cover_branching import explore
from pyomo_facloc.modelling.additions import read_additions


@pytest.mark.parametrize("seed", range(5))
def test_reduction_keeps_exactly_the_maximal_sites(seed):
    instance = scattered(seed, 150)
    rules = read_additions(fl.PCenter(instance, 3)).rules
    cover = reduced_cover(Incidence(*instance.distances.within(20)[:2]), rules)
    covers = [frozenset(np.flatnonzero(column <= 20)) for column in instance.distances.block().T]
    maximal = {rows for rows in covers if not any(rows < other for other in covers)}
    kept = [frozenset(cover.rows_of_column.group(k)) for k in range(len(cover.sites))]
    assert kept == [covers[site] for site in cover.sites]
    assert len(kept) == len(maximal)
    assert set(kept) == maximal


@pytest.mark.parametrize("seed", range(3))
def test_the_proof_alone_finds_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(
        "pyomo_facloc.engines.covering.center.radius_search.ShrinkingRadius.run", lambda *_: None
    )
    model = fl.PCenter(scattered(seed, 16), 3)
    found = fl.solve(model)
    assert (found.status, found.objective) == ("optimal", pytest.approx(brute_force(model)))


@pytest.mark.parametrize("seed", range(3))
def test_a_bound_from_few_witnesses_is_valid(seed, monkeypatch):
    model, steps = fl.PCenter(scattered(seed, 200), 20), []
    optimum = fl.solve(model).objective
    monkeypatch.setattr("pyomo_facloc.engines.covering.center.radius_proof.HUGE_PAIRS", 0)
    monkeypatch.setattr("pyomo_facloc.engines.covering.center.radius_proof.ROUGH_POINTS", 2)
    assert fl.solve(model, progress=steps.append).objective == optimum
    assert 0 < next(step.bound for step in steps if step.bound) < optimum
    assert max(step.bound or 0 for step in steps) == optimum


@pytest.mark.parametrize("seed", range(40))
def test_the_tree_finds_a_cover_exactly_when_there_is_one(seed):
    rng = np.random.default_rng(seed)
    instance = fl.Instance(rng.random((rng.integers(5, 140), 13)))
    radius, rules = rng.uniform(0.3, 0.7), read_additions(fl.PCenter(instance, 1)).rules
    cover = reduced_cover(Incidence(*instance.distances.within(radius)[:2]), rules)
    near = instance.distances.block() <= radius
    for size in range(1, 9):
        exists = any(near[:, plan].any(axis=1).all() for plan in combinations(range(13), size))
        sites = next((sites for sites in explore(cover, size) if sites is not None), None)
        assert (sites is not None) == exists
        assert sites is None or (len(sites) <= size and near[:, sites].any(axis=1).all())


@pytest.mark.parametrize("seed", range(6))
def test_the_tree_and_a_sample_of_sites_give_the_solvers_optimum(seed, monkeypatch):
    model = fl.PCenter(scattered(seed, 900), 3 + seed % 2)
    for site in fl.solve(model).open:
        model.open[site].fix(0)
    monkeypatch.setattr("pyomo_facloc.engines.covering.center.radius_proof.MANY_PAIRS", np.inf)
    by_solver = fl.solve(model)
    monkeypatch.setattr("pyomo_facloc.engines.covering.center.radius_proof.MANY_PAIRS", 0)
    monkeypatch.setattr("pyomo_facloc.engines.covering.center.radius_search.SAMPLED_SITES", 420)
    if seed < 2:  # the tree must then find the plans too
        monkeypatch.setattr(
            "pyomo_facloc.engines.covering.center.radius_search.ShrinkingRadius._shrink",
            lambda *_: 0,
        )
    by_tree = fl.solve(model)
    assert (by_tree.status, by_tree.objective) == ("optimal", by_solver.objective)
