"""Scenarios, phases and reasons agree with brute force, for every kind of model."""

from itertools import pairwise

import pyomo.environ as pyo
import pytest
from composites import KINDS, SEEDS, best_of, composite_of, parts_of
from helpers import assert_constraints_hold, crossed, until

import pyomo_facloc as fl

AIMS = ["mean", "worst", "regret", "phases"]
pytestmark = pytest.mark.filterwarnings("ignore::pyomo_facloc.FaclocWarning")


def close(value):
    return pytest.approx(value, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@crossed(kind=KINDS, aim=AIMS)
def test_every_method_finds_the_best_plan(kind, aim, seed):
    model, parts, values, sense = composite_of(kind, seed + AIMS.index(aim), aim)
    best = best_of(values, sense)
    for method in ("auto", "vns", "mip"):
        found = fl.solve(model, method, time_limit=20, **until(best, method))
        if best is None:
            assert not found.has_answer
            assert found.status == "infeasible" or method == "vns"
            continue
        assert found.objective == close(best), method
        assert found.status == "optimal" or method == "vns"
        assert list(found.parts) == list(parts)
        for name, part in found.parts.items():
            assert part.objective == close(parts[name].values[tuple(part.open)]), method
        sites = [set(part.open) for part in found.parts.values()]
        assert all(a <= b if aim == "phases" else a == b for a, b in pairwise(sites))
        assert sites[-1] == set(found.open) == {j for j in model.sites if model.open[j].value > 0.5}
        assert pyo.value(model.objective) == close(best), method
        if method != "vns":
            assert_constraints_hold(model.clone() if method == "auto" else model)
        if aim != "phases":
            alone = [best_of(part.values, part.sense) for part in parts.values()]
            assert list(found.overview["best_alone"]) == close(alone)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("aim", AIMS)
@pytest.mark.parametrize("kind", ["p-median", "budget", "p-center", "lscp", "expected-cover"])
def test_the_stacked_problem_is_right_too(kind, aim, seed, monkeypatch, always_searching):
    monkeypatch.setattr("pyomo_facloc.engines.general.enumeration.MOST_WORK", 0)
    model, _, values, sense = composite_of(kind, seed + 7, aim)
    found = fl.solve(model, time_limit=20)
    if (best := best_of(values, sense)) is None:
        assert found.status == "infeasible"
    else:
        assert (found.status, found.objective) == ("optimal", close(best))


def assert_explains(model, values, sense):
    if (best := best_of(values, sense)) is None:
        with pytest.raises(fl.ModelError, match="no plan to explain"):
            fl.explain(model)
        return
    table = (found := fl.explain(model)).table
    plan = {site for site in table.index if table.at[site, "open"]}
    assert [values[tuple(sorted(plan))], found.solution.objective] == close([best, best])
    for site, row in table.iterrows():
        other = best_of(values, sense, lambda s, site=site: (site in s) != (site in plan))
        assert row["status"] == ("infeasible" if other is None else "optimal")
        if other is not None:
            assert site in [*row["opens"], *row["closes"]]
            moved = tuple(sorted(plan - set(row["closes"]) | set(row["opens"])))
            assert row["objective"] == close(other)
            assert values[moved] == close(other)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_explain_gives_the_best_plan_with_each_choice_reversed(kind, seed):
    (part,) = parts_of(kind, seed, [3]).values()
    assert_explains(*part)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("kind", "aim"),
    [("p-median", "regret"), ("capacities", "mean"), ("mscp", "phases"), ("attendance", "worst")],
)
def test_explain_takes_scenarios_and_phases(kind, aim, seed):
    model, _, values, sense = composite_of(kind, seed, aim)
    assert_explains(model, values, sense)
