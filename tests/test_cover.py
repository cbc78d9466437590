"""The set-cover parts of p-center's `auto`."""

import numpy as np
import pytest
from helpers import brute_force, scattered

import pyomo_facloc as fl
from pyomo_facloc.models.additions import read_additions
from pyomo_facloc.scoring.cover import reduced_cover
from pyomo_facloc.scoring.incidence import Incidence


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
    monkeypatch.setattr("pyomo_facloc.scoring.shrinking.ShrinkingRadius.run", lambda *_: None)
    model = fl.PCenter(scattered(seed, 16), 3)
    found = fl.solve(model)
    assert (found.status, found.objective) == ("optimal", pytest.approx(brute_force(model)))
