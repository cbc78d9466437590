"""What a pymoo user expects: copies, wrappers, `result.X`, and ask-and-tell."""

import copy
import pickle

import numpy as np
import pytest
import shapely
from helpers import scattered
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.brkga import BRKGA
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.evaluator import Evaluator
from pymoo.optimize import minimize
from pymoo.problems.static import StaticProblem

import pyomo_facloc as fl
from pyomo_facloc.heuristics import algorithms
from pyomo_facloc.heuristics import operators as op

TABLE = np.random.default_rng(1).integers(1, 100, (30, 20)).astype(float)
MODELS = {
    "sites": lambda: fl.PCenter(fl.Instance(TABLE), p=4),
    "keys": lambda: fl.PCenter(fl.Instance(TABLE), p=4),
    "front": lambda: fl.TCLP(scattered(), p=4),
    "placements": lambda: fl.AreaCoverage(shapely.box(0, 0, 4, 3), [fl.Circle(1.2)] * 3),
}
OURS = [
    ("sites", "ScatterSearch"),
    ("sites", "VariableNeighbourhoodSearch"),
    ("sites", "TabuSearch"),
    ("sites", "Greedy"),
    ("sites", "FrozenBitEA"),
    ("sites", "MultiParentBRKGA"),
    ("keys", "MultiParentBRKGA"),
    ("front", "TCLA"),
    ("placements", "Multistart"),
]


def make(kind):
    return (fl.RandomKeyDecoder if kind == "keys" else fl.as_pymoo)(MODELS[kind]())


def run(problem, algorithm, generations=4, **more):
    algorithm = getattr(algorithms, algorithm)() if isinstance(algorithm, str) else algorithm
    return minimize(problem, algorithm, ("n_gen", generations), seed=1, **more)


def with_our_operators(stock, **more):
    return stock(
        pop_size=8,
        sampling=op.RandomPlanSampling(),
        crossover=op.PathRelinking(),
        mutation=op.Shake(),
        repair=op.PlanRepair(),
        **more,
    )


def some_rows(problem):
    return np.random.default_rng(0).uniform(problem.xl, problem.xu, (5, problem.n_var))


def test_every_algorithm_is_tried_here():
    assert {name for _, name in OURS} == set(algorithms.__all__)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("how", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_is_another_problem_with_the_same_values(kind, how):
    problem = make(kind)
    expected = problem.evaluate(some_rows(problem))
    twin = how(problem)
    np.testing.assert_equal(twin.evaluate(some_rows(problem)), expected)
    twin.n_ieq_constr = 0
    assert problem.n_ieq_constr == 1


@pytest.mark.parametrize("kind", MODELS)
def test_a_deep_copy_has_its_own_bounds_and_the_same_data(kind):
    problem = make(kind)
    twin = copy.deepcopy(problem)
    assert twin.incumbent.scorer is problem.incumbent.scorer
    assert not np.shares_memory(twin.xu, problem.xu)


@pytest.mark.parametrize("kind", ["sites", "keys", "placements"])
def test_a_penalty_leaves_the_original_alone(kind):
    problem = make(kind)
    before = dict(vars(problem))
    result = run(ConstraintsAsPenalty(problem, penalty=100.0), DE(pop_size=10), save_history=True)
    assert vars(problem).keys() == before.keys() and problem.n_ieq_constr == 1
    F, G = problem.evaluate(result.X)
    np.testing.assert_allclose(result.F, F + 100 * G)


@pytest.mark.parametrize("kind", MODELS)
def test_constraints_as_an_objective_leave_the_original_alone(kind):
    problem = make(kind)
    n_obj = problem.n_obj
    result = run(ConstraintsAsObjective(problem), NSGA2(pop_size=10))
    assert (problem.n_obj, problem.n_ieq_constr) == (n_obj, 1)
    F, G = problem.evaluate(result.X)
    np.testing.assert_allclose(result.F, np.hstack([G, F]))


@pytest.mark.parametrize(("kind", "name"), OURS)
@pytest.mark.parametrize("wrap", [ConstraintsAsPenalty, ConstraintsAsObjective])
def test_our_algorithms_find_the_same_through_a_wrapper(kind, name, wrap):
    if kind == "front":
        # pymoo's penalty takes one objective only, and a third changes the crowding.
        found = run(ConstraintsAsObjective(make(kind)), name).F[:, 1:]
        assert set(map(tuple, found)) == set(map(tuple, run(make(kind), name).F))
    else:
        assert run(wrap(make(kind)), name).F.ravel()[-1] == run(make(kind), name).F[0]


@pytest.mark.parametrize(
    ("wrap", "stock"), [(ConstraintsAsPenalty, GA), (ConstraintsAsObjective, NSGA2)]
)
def test_our_operators_work_through_a_wrapper(wrap, stock):
    wrapped = wrap(make("sites"))
    result = run(wrapped, with_our_operators(stock))
    sites = wrapped.sites(np.atleast_2d(result.X))[0]
    assert fl.evaluate(MODELS["sites"](), sites).objective == result.F.ravel()[-1]


@pytest.mark.parametrize(
    ("kind", "algorithm"),
    [*OURS[:7], ("sites", with_our_operators(GA)), ("keys", BRKGA(5, 10, 5)), ("keys", DE(10))],
)
def test_the_sites_of_a_result_have_its_objective(kind, algorithm):
    problem = make(kind)
    result = run(problem, algorithm)
    sites = problem.sites(result.X)
    assert len(sites) == 4 and result.problem is problem
    assert fl.evaluate(MODELS[kind](), sites).objective == result.F[0]
    assert make("keys").sites(result.X) == sites


@pytest.mark.parametrize("algorithm", ["TCLA", "MultiParentBRKGA", with_our_operators(NSGA2)])
def test_the_sites_of_a_front_are_a_list_for_each_point(algorithm):
    problem = make("front")
    result = run(problem, algorithm)
    plans = [fl.evaluate(MODELS["front"](), sites) for sites in problem.sites(result.X)]
    np.testing.assert_allclose([(plan.objective, plan.mean_distance) for plan in plans], result.F)


@pytest.mark.parametrize("kind", ["sites", "keys"])
@pytest.mark.parametrize(("X", "words"), [(None, "no feasible plan"), ([1, 0], "the 20 sites")])
def test_what_is_no_plan_has_no_sites(kind, X, words):
    with pytest.raises(fl.InputError, match=words):
        make(kind).sites(X)


def evaluate_here(problem, pop):
    Evaluator().eval(problem, pop)


def evaluate_elsewhere(problem, pop):
    """As a worker would: on a pickled problem, and with only F and G sent back."""
    F, G = pickle.loads(pickle.dumps(problem)).evaluate(pop.get("X"))
    Evaluator().eval(StaticProblem(problem, F=F, G=G), pop)


def ask_and_tell(problem, algorithm, evaluate, **settings):
    algorithm.setup(problem, seed=1, **settings)
    while algorithm.has_next():
        pop = algorithm.ask()
        evaluate(problem, pop)
        algorithm.tell(infills=pop)
    return algorithm.result()


@pytest.mark.parametrize(("kind", "name"), OURS)
@pytest.mark.parametrize("evaluate", [evaluate_here, evaluate_elsewhere])
def test_ask_and_tell_finds_what_minimize_does(kind, name, evaluate):
    problem = make(kind)
    result = ask_and_tell(problem, getattr(algorithms, name)(), evaluate, termination=("n_gen", 4))
    np.testing.assert_equal(result.F, run(make(kind), name).F)
    np.testing.assert_equal(problem.evaluate(result.X)[0], result.F)


def test_tcla_can_be_asked_when_it_has_seen_every_plan():
    problem = fl.as_pymoo(fl.TCLP(scattered(size=4), p=3))
    result = ask_and_tell(problem, algorithms.TCLA(pop_size=50), evaluate_elsewhere)
    assert len(result.pop) == len(np.unique(result.pop.get("X"), axis=0)) == 4


def test_tcla_runs_as_long_on_a_problem_that_was_used_before():
    problem, tcla = make("front"), algorithms.TCLA(pop_size=4, patience=3)
    first, second = (minimize(problem, tcla, seed=1).algorithm.n_gen for _ in range(2))
    assert first == second > 5


@pytest.mark.parametrize(("kind", "name"), OURS)
def test_a_run_resumes_from_a_checkpoint(kind, name):
    algorithm = getattr(algorithms, name)().setup(make(kind), termination=("n_gen", 4), seed=1)
    algorithm.next()
    resumed = pickle.loads(pickle.dumps(algorithm))
    np.testing.assert_equal(resumed.run().X, algorithm.run().X)
