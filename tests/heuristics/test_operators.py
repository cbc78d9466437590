"""The pymoo operators, alone and inside stock algorithms."""

import numpy as np
import pytest
from helpers import MAKERS, brute_force, constrain, population, rng, scattered, true_value
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.termination import TerminateIfAny
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling
from pymoo.optimize import minimize
from pymoo.termination import get_termination

import pyomo_facloc as fl
from pyomo_facloc.heuristics import algorithms
from pyomo_facloc.heuristics import operators as op


def stock_operators():
    return GA(
        30,
        BinaryRandomSampling(),
        crossover=TwoPointCrossover(),
        mutation=BitflipMutation(),
        repair=op.PlanRepair(),
    )


def our_operators():
    repair = op.Chain(op.PlanRepair(), op.Alternate(), op.Interchange())
    return GA(
        4,
        op.GraspSampling(),
        op.AllPairs(),
        op.PathRelinking(2),
        op.Shake(2),
        op.ReferenceSetSurvival(1),
        repair=repair,
    )


@pytest.mark.parametrize("problem_name", [name for name in MAKERS if name != "tclp"])
@pytest.mark.parametrize("make", [stock_operators, our_operators, algorithms.ScatterSearch])
def test_minimize_finds_the_constrained_optimum(problem_name, make):
    model = MAKERS[problem_name](scattered(size=10), p=4, scale=8)
    allows = constrain(model, 1)
    problem = fl.as_pymoo(model)
    best = brute_force(model, allows)
    until = TerminateIfAny(get_termination("n_gen", 8), get_termination("fmin", best + 1e-9))
    result = minimize(problem, make(), until, seed=1)
    assert result.F[0] == pytest.approx(best)
    assert allows(problem.sites(np.atleast_2d(result.X)[0]))


def test_the_problem_marks_wrong_counts_infeasible():
    problem = fl.as_pymoo(fl.PCenter(scattered(), 2))
    assert list(population(problem, [0], [0, 1], [0, 1, 2]).get("feas")) == [False, True, False]


def test_greedy_is_the_textbook_greedy():
    model = fl.MSCP(scattered(size=30), 4, 18)
    plan = []
    for _ in range(4):
        closed = [site for site in range(30) if site not in plan]
        plan.append(min(closed, key=lambda site: true_value(model, [*plan, site])))
    assert fl.solve(model, "greedy").open == sorted(plan)


def test_grasp_avoids_frequent_sites():
    problem = fl.as_pymoo(fl.PCenter(scattered(size=30), 1))
    sample = op.GraspSampling(alpha=1)
    favourite = sample(problem, 1, random_state=rng()).get("X")[0]
    again = sample(problem, 5, random_state=rng(), frequency=favourite * 3.0).get("X")
    assert not (again & favourite).any()


def test_path_relinking_spaces_offspring_evenly():
    problem = fl.as_pymoo(fl.PCenter(scattered(), 4))
    parents = population(problem, [0, 1, 2, 3], [4, 5, 6, 7])
    offspring = op.PathRelinking(3)(problem, [parents], random_state=rng()).get("X")
    assert list(offspring[:, :4].sum(axis=1)) == [3, 2, 1]
    assert list(offspring[:, 4:8].sum(axis=1)) == [1, 2, 3]


def test_interchange_ends_where_no_swap_improves():
    model = fl.PCenter(scattered(size=25), 4)
    problem = fl.as_pymoo(model)
    plan = problem.sites(op.Interchange()(problem, population(problem, [0, 1, 2, 3]))[0].X)
    swaps = [set(plan) - {out} | {new} for out in plan for new in range(25)]
    assert true_value(model, plan) == min(true_value(model, swap) for swap in swaps)


@pytest.mark.parametrize("make", [lambda i: fl.PCenter(i, 2), lambda i: fl.MSCP(i, 2, 1)])
def test_alternate_centres_each_cluster(make):
    line = fl.Instance.from_points([(x, 0) for x in (0, 1, 2, 10, 11, 12)])
    problem = fl.as_pymoo(make(line))
    assert problem.sites(op.Alternate()(problem, population(problem, [0, 5]))[0].X) == [1, 4]


def test_the_reference_set_takes_the_best_then_the_most_different():
    problem = fl.as_pymoo(fl.MSCP(fl.Instance(1 - np.eye(5), [9, 8, 7, 2, 1]), 2, 0))
    pop = population(problem, [0, 2], [0, 1], [0, 1], [1, 2], [3, 4])
    kept = op.ReferenceSetSurvival(n_diverse=1).do(problem, pop, n_survive=3)
    assert [problem.sites(member.X) for member in kept] == [[0, 1], [0, 2], [3, 4]]


def test_best_swap_leaves_tabu_sites_alone():
    problem = fl.as_pymoo(fl.PCenter(scattered(), 2))
    tabu = ~problem.encode([np.array([1, 9])])[0]
    moved = op.BestSwap()(problem, population(problem, [0, 1]), random_state=rng(), tabu=tabu)
    assert problem.sites(moved[0].X) == [0, 9]
