"""Algebra, scorer and brute force agree, for every problem and formulation."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import (
    HEURISTICS,
    MAKERS,
    MODELS,
    all_plans,
    assert_constraints_hold,
    awkward,
    brute_force,
    constrain,
    crossed,
    scattered,
    true_value,
    until,
)

import pyomo_facloc as fl

FORMULATIONS = [(name, form) for name in MAKERS for form in MODELS[name].formulations]
FORMULATIONS.remove(("pncpcr", "paper"))  # quadratic, so not for HiGHS; see test_pncpcr.py


def assert_reaches(found, best):
    if math.isinf(best):
        assert (found.status, found.objective, found.open) == ("infeasible", None, [])
        assert found.message
    else:
        assert found.status == "optimal"
        assert found.objective == found.bound == pytest.approx(best)


@pytest.mark.parametrize("problem", MAKERS)
@pytest.mark.parametrize("seed", range(6))
def test_scorer_matches_brute_force_on_every_plan(problem, seed):
    model = MAKERS[problem](awkward(seed, holes=0.2 * (seed % 2)))
    for plan in all_plans(model):
        assert model.scorer.score(np.array(plan)) == pytest.approx(true_value(model, plan))
        assert model.scorer.rank_plans(np.array([plan]))[0] == pytest.approx(
            model.scorer.rank(np.array(plan))
        )


@pytest.mark.parametrize(("problem", "formulation"), FORMULATIONS)
@pytest.mark.parametrize("seed", range(3))
def test_algebra_matches_brute_force_on_fixed_plans(problem, formulation, seed):
    model = MAKERS[problem](awkward(seed), formulation=formulation)
    plans = [plan for plan in all_plans(model) if math.isfinite(true_value(model, plan))]
    for plan in plans[seed :: len(plans) // 6 + 1]:
        for site in model.sites:
            model.open[site].fix(int(site in plan))
        pyo.SolverFactory("highs").solve(model)
        assert pyo.value(model.objective) == pytest.approx(true_value(model, plan), abs=1e-5)
        model.load(np.array(plan))
        assert pyo.value(model.objective) == pytest.approx(true_value(model, plan))
        assert_constraints_hold(model)


@pytest.mark.parametrize("problem", MAKERS)
@pytest.mark.parametrize("seed", range(4))
def test_fast_moves_match_scoring_from_scratch(problem, seed):
    scorer = MAKERS[problem](awkward(seed, 12, 9, holes=0.3 * (seed % 2))).scorer
    for size in (1, 2, 4):
        plan, closed = np.split(np.random.default_rng(seed).permutation(9), [size])
        plan.sort()
        swaps, openings = scorer.rank_swaps(plan, closed), scorer.rank_openings(plan, closed)
        promising, current = scorer.promising(plan), scorer.rank(plan)
        for row, site in enumerate(closed):
            assert openings[row] == pytest.approx(scorer.rank(np.union1d(plan, [site])))
            for slot in range(size):
                rank = scorer.rank(np.union1d(np.delete(plan, slot), [site]))
                assert swaps[row, slot] == pytest.approx(rank)
                assert promising[site] or rank >= current


@pytest.mark.parametrize("problem", MAKERS)
@pytest.mark.parametrize("method", ["auto", "mip"])
@pytest.mark.parametrize("seed", range(16))
def test_exact_methods_prove_the_brute_force_optimum(problem, method, seed):
    instance = awkward(seed, 9, 8, holes=0.2 * (seed % 4))
    model = MAKERS[problem](instance, p=2 + seed % 3)
    allows = constrain(model, seed) if seed >= 8 else lambda plan: True
    found = fl.solve(model, method)
    assert_reaches(found, brute_force(model, allows))
    if found.has_answer:
        assert allows(found.open)
        assert pyo.value(model.objective) == pytest.approx(found.objective)
        assert_constraints_hold(model)


@crossed(problem=MAKERS, method=HEURISTICS, constrained=[False, True])
def test_heuristics_reach_the_optimum_through_solver_factory(problem, method, constrained):
    model = MAKERS[problem](scattered(size=12), p=4, scale=8)
    allows = constrain(model, 1) if constrained else lambda plan: True
    if (problem, method) == ("lscp", "brkga"):
        with pytest.raises(fl.InputError, match="need a model with p"):
            fl.solve(model, method)
        return
    best = brute_force(model, allows)
    results = pyo.SolverFactory(f"facloc.{method}").solve(model, **until(best, method))
    assert pyo.value(model.objective) == pytest.approx(best)
    assert results.problem.upper_bound == pytest.approx(pyo.value(model.objective))
    assert_constraints_hold(model)


@pytest.mark.parametrize(
    "problem", [name for name in MAKERS if name not in ("ltcflp", "lscp")]
)  # may open fewer
@pytest.mark.parametrize("method", ["auto", "mip", "greedy", *HEURISTICS])
def test_p_may_be_every_site(problem, method):
    model = MAKERS[problem](awkward(5, 5, 5), p=5)
    limit = {"iterations": 5} if method in HEURISTICS else {}
    assert fl.solve(model, method, **limit).objective == pytest.approx(brute_force(model))


def test_a_tie_goes_to_the_first_site():
    instance = fl.Instance([[2, 1, 1], [1, 3, 1]], site_ids=["z", "y", "x"])
    found = fl.evaluate(fl.PCenter(instance, 3), ["x", "y", "z"])
    assert list(found.assignments["site"]) == ["y", "z"]
    assert list(found.facilities["points"]) == [1, 1, 0]


def test_a_distance_equal_to_the_radius_is_covered():
    instance = fl.Instance.from_points([(0, 0), (3, 4), (30, 40)], [(0, 0)], [1, 2, 4])
    assert fl.solve(fl.MSCP(instance, 1, radius=5)).objective == 4


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_auto_does_not_depend_on_the_unit(scale):
    plain = scattered(3, 16)
    scaled = fl.Instance(plain.distances.block() * scale, plain.weights * scale)
    for make in (lambda i, s: fl.PCenter(i, 3), lambda i, s: fl.MSCP(i, 3, 20 * s)):
        found = fl.solve(make(scaled, scale))
        assert found.status == "optimal"
        assert found.objective / scale == pytest.approx(brute_force(make(plain, 1)))
