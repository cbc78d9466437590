"""A large MIP runs in a process of its own, which is ended on time."""

import numpy as np
import pytest
from helpers import scattered

import pyomo_facloc as fl
from pyomo_facloc.backends import highs


@pytest.fixture
def always_apart(monkeypatch):
    monkeypatch.setattr(highs, "MANY_ENTRIES", 0)
    monkeypatch.setattr(highs, "run_here", lambda *_: pytest.fail("it ran in this process"))


def test_the_answer_and_the_log_come_back(always_apart, capsys):
    found = fl.solve(fl.PMedian(scattered(), 3), "mip", time_limit=60, tee=True)
    assert "Primal bound" in capsys.readouterr().out
    assert found.status == "optimal"
    assert found.objective == pytest.approx(fl.solve(fl.PMedian(scattered(), 3), "vns").objective)


def test_a_solver_that_ignores_its_limit_is_ended_with_what_it_had(monkeypatch):
    run_apart, results = highs.run_apart, []

    def without_a_limit(job, *rest):
        results.append(run_apart(job._replace(options={}), *rest))
        return results[-1]

    monkeypatch.setattr(highs, "MANY_ENTRIES", 0)
    monkeypatch.setattr(highs, "run_apart", without_a_limit)
    instance = fl.Instance(np.random.default_rng(0).random((100, 100)))
    found = fl.solve(fl.PCenter(instance, 8), "mip", time_limit=3, warm_start=range(8))
    assert [result["status"] for result in results] == ["stopped"]
    assert results[0]["x"] is not None
    assert found.status == "feasible"
