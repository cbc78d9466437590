"""The answer does not depend on the units, with or without capacities.

FACLOC_SEEDS=40 tries more instances than the usual few.
"""

import math
import os

import numpy as np
import pytest
from helpers import MAKERS, MODELS, all_plans, brute_force, require

import pyomo_facloc as fl
from pyomo_facloc.modelling.remaking import arguments_of

CAPACITATED = ("p-center", "p-median", "mscp", "lscp", "pncpcr", "fixed-charge")
VARIANTS = [
    (problem, formulation, has_capacities)
    for problem in MAKERS
    for formulation in MODELS[problem].formulations
    for has_capacities in (False, True)[: 1 + (problem in CAPACITATED)]
]
MORE_SEEDS = int(os.environ.get("FACLOC_SEEDS", 0))
#: Powers of ten for distances and weights: the corners, then at random.
CORNERS = [(-4, -8), (6, 4), (-4, 4), (6, -8)]
PLAIN_NAMES = {"cplex": "cplex_direct", "scip": "scip_direct"}


def random_model(problem, formulation, has_capacities, seed, powers=None):
    rng = np.random.default_rng([seed, len(problem)])
    drawn = CORNERS[seed] if seed < 4 else (rng.uniform(-4, 6), rng.uniform(-8, 4))
    length, mass = 10.0 ** np.array(powers or drawn)
    n_sites = 6 if problem == "pncpcr" else 5
    points = rng.random((6 if problem == "pncpcr" else 7, 2)) * 100
    matrix = np.linalg.norm(points[:, None] - points[:n_sites], axis=2) * length
    weights = np.ceil(10 ** rng.uniform(0, 3, len(points))) * mass
    weights = np.ceil(weights) if problem == "pncpcr" else weights
    radius, options = rng.uniform(25, 60) * length, {"formulation": formulation}
    if has_capacities:
        room = np.maximum(weights.sum() * rng.uniform(0.3, 0.6, n_sites), 0.95 * weights.max())
        room[0] = weights[:3].sum()  # full to the last bit
        options["capacity"] = np.floor(room * 0.7) if problem == "pncpcr" else room
    if problem in ("mscp", "lscp", "pncpcr"):
        options["radius"] = radius
    if problem == "tclp":
        options["max_mean_distance"] = radius / 3
    if problem != "lscp":
        options["p"] = 2 + seed % 2
    costs = rng.uniform(0.5, 5, n_sites) * weights.sum() * length
    options["p"] = None if problem == "fixed-charge" and seed % 3 else options.get("p")
    given = {name: value for name, value in options.items() if value is not None}
    return MODELS[problem](fl.Instance(matrix, weights, costs=costs), **given)


def optimum(model):
    if model.problem == "pncpcr":  # its oracle tries every transfer, which these are too many for
        return min(model.scorer.score(np.array(plan)) for plan in all_plans(model))
    return brute_force(model)


def assert_proven(found, best):
    if math.isinf(best):
        assert found.status == "infeasible"
    else:
        assert (found.status, found.objective) == ("optimal", pytest.approx(best, 1e-6, 0))


def with_stand_ins(problem, formulation, has_capacities, seed, heavy=1e6):
    """Some distances are 999,999,999 for no route, and one weight dwarfs the others."""
    plain = random_model(problem, formulation, has_capacities, seed, powers=(0, 0))
    rng, matrix = np.random.default_rng(seed), plain.instance.distances.block()
    matrix[(rng.random(matrix.shape) < 0.3) & (matrix > 0)] = 999_999_999
    weights = plain.instance.weights * np.where(np.arange(len(matrix)) == seed % 12, heavy, 1)
    options = arguments_of(plain) | {
        "instance": fl.Instance(matrix, weights, costs=plain.instance.costs)
    }
    if has_capacities:
        options["capacity"] = options["capacity"] + (weights - plain.instance.weights).sum()
    return type(plain)(**options)


@pytest.mark.parametrize(("problem", "formulation", "has_capacities"), VARIANTS)
def test_numbers_of_very_different_sizes_in_one_model(problem, formulation, has_capacities):
    for seed in range(MORE_SEEDS or 2):
        best = optimum(with_stand_ins(problem, formulation, has_capacities, seed))
        for method in ("auto", "mip")[: 2 - ((problem, formulation) == ("pncpcr", "paper"))]:
            model = with_stand_ins(problem, formulation, has_capacities, seed)
            assert_proven(fl.solve(model, method), best)


@pytest.mark.parametrize(("seed", "best"), [(4, 1625.347953), (16, 1649.664739)])
def test_an_optimum_that_presolve_cuts_off_is_found(seed, best):
    assert_proven(fl.solve(with_stand_ins("pncpcr", "linear", True, seed), "mip"), best)


def test_a_model_that_crashes_highs_does_not_end_the_process():
    found = fl.solve(with_stand_ins("pncpcr", "linear", True, 376, heavy=1e7), "mip", time_limit=3)
    assert found.status in ("unknown", "feasible") or found.objective == pytest.approx(2215.2911)


@pytest.mark.parametrize(("problem", "formulation", "has_capacities"), VARIANTS)
@pytest.mark.parametrize("solver", ["highs", "gurobi", "cplex", "scip", "xpress"])
def test_auto_and_mip_agree_with_brute_force(solver, problem, formulation, has_capacities):
    require(solver)
    # HiGHS takes no squares, and the free Xpress too few.
    is_quadratic = (problem, formulation) == ("pncpcr", "paper") and solver in ("highs", "xpress")
    for seed in range(MORE_SEEDS or (5 if solver == "highs" else 2)):
        best = optimum(random_model(problem, formulation, has_capacities, seed))
        for method in ("auto", "mip")[: 2 - is_quadratic]:
            model = random_model(problem, formulation, has_capacities, seed)
            assert_proven(fl.solve(model, method, solver), best)
