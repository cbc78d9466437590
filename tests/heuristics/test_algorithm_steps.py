"""Each step of each paper's algorithm, seen through what it does to a seeded run."""

from collections import Counter
from itertools import combinations, pairwise

import numpy as np
import pytest
import shapely
from helpers import scattered
from pymoo.core.population import Population
from pymoo.core.repair import NoRepair

import pyomo_facloc as fl
from pyomo_facloc.heuristics import algorithms

NEVER = 10**6


def median(size=60, p=8):
    return fl.as_pymoo(fl.PMedian(scattered(size=size), p))


def step(algorithm):
    """One generation. Returns what it put forward."""
    algorithm.next()
    return algorithm.off


def started(algorithm, problem=None, seed=1):
    algorithm.setup(problem or median(), termination=("n_gen", NEVER), seed=seed)
    step(algorithm)
    return algorithm


def rows(X):
    return {row.tobytes() for row in X}


def swaps_between(one, other):
    return np.count_nonzero(one & ~other)


def values(problem, X):
    return problem.evaluate(np.array(X))[0].ravel()


def is_local_optimum(problem, x):
    flips = np.eye(len(x), dtype=bool)
    neighbours = [x ^ out ^ into for out in flips[x] for into in flips[~x]]
    return values(problem, neighbours).min() >= values(problem, x)[0] - 1e-9


# BRKGA-MP-IPR


def brkga(problem=None, **settings):
    """With the steps switched off that a test does not ask for."""
    plain = {"n_islands": 1, "local_search": "none", "relink_after": NEVER, "shake_after": NEVER}
    return started(algorithms.MultiParentBRKGA(**{"pop_size": 20} | plain | settings), problem)


def flat():
    """All plans are equal, so a search stalls at once and each elite stays as it is."""
    return fl.as_pymoo(fl.PMedian(fl.Instance(np.ones((2, 36))), 8))


def inherited(keys, earlier):
    """For each chromosome, the share of its keys that some earlier one had in the same place."""
    return (keys[:, None] == earlier).any(axis=1).mean(axis=1)


def test_brkga_starts_from_the_sites_nearest_the_first_node():
    algorithm = brkga()
    nearest = np.argsort(scattered(size=60).distances.block()[0])[:8]
    assert sorted(nearest) in algorithm.decoder.sites(algorithm.islands[0].keys)


def test_brkga_starts_from_a_given_plan():
    problem, algorithm = median(), algorithms.MultiParentBRKGA(pop_size=10)
    algorithm.start = started(algorithms.Greedy(), problem).opt.get("X")
    assert (algorithm.start[0] == started(algorithm, problem).opt[0].X).all()


def test_brkga_keeps_its_elite():
    algorithm = brkga(elite_share=0.25)
    for _ in range(5):
        elite = rows(algorithm.islands[0].keys[:5])
        step(algorithm)
        assert elite <= rows(algorithm.islands[0].keys)


def test_brkga_breeds_children_and_adds_mutants():
    algorithm = brkga(elite_share=0.25, mutant_share=0.3)
    before = algorithm.islands[0].keys
    step(algorithm)
    after = algorithm.islands[0].keys
    assert Counter(inherited(after, before)) == {0: 6, 1: 14}
    assert len(rows(after) - rows(before)) == 15


def test_brkga_children_take_most_keys_from_the_elite():
    algorithm = brkga(flat(), pop_size=100, elite_share=0.1, mutant_share=0)
    elite = algorithm.islands[0].keys[:10]
    step(algorithm)
    assert inherited(algorithm.islands[0].keys[10:], elite).mean() > 0.9


@pytest.mark.parametrize("local_search", ["none", "first", "best"])
def test_brkga_searches_around_a_new_best(local_search):
    algorithm = brkga(local_search=local_search)
    assert is_local_optimum(algorithm.problem, step(algorithm)[0].X) == (local_search != "none")


def shares_from_the_other_island(problem, **settings):
    """For each chromosome of one island, just after the first generation without a gain."""
    algorithm = brkga(problem, n_islands=2, relink_after=1, **settings)
    while not algorithm.fruitless:
        step(algorithm)
    others = algorithm.islands[1].keys
    assert not inherited(algorithm.islands[0].keys, others).any()
    step(algorithm)
    return inherited(algorithm.islands[0].keys, others)


def test_brkga_migrates_between_stalled_islands():
    assert np.count_nonzero(shares_from_the_other_island(flat()) == 1) == 2


@pytest.mark.parametrize(("min_distance", "blends"), [(0.05, 1), (0.99, 0)])
def test_brkga_relinks_elites_that_are_far_enough_apart(min_distance, blends):
    shares = shares_from_the_other_island(median(), min_distance=min_distance)
    assert np.count_nonzero((shares > 0) & (shares < 1)) == blends


def elites_while_stalled(generations, **settings):
    algorithm = brkga(flat(), elite_share=0.25, **settings)
    step(algorithm)
    elites = [algorithm.islands[0].keys[:5]]
    for _ in range(generations):
        step(algorithm)
        elites.append(algorithm.islands[0].keys[:5])
    return elites


def test_brkga_shakes_a_stalled_elite():
    first, _, before, shaken = elites_while_stalled(3, shake_after=3, reset_factor=9)
    assert (first == before).all() and not rows(before) & rows(shaken)
    assert (np.sort(shaken) == np.sort(before)).all()


def test_brkga_resets_when_shaking_has_not_helped():
    first, *_, before, after = elites_while_stalled(5, shake_after=2, reset_factor=2.5)
    assert np.isin(before, first).all() and not np.isin(after, first).any()


# Scatter search


def bare_scatter(**settings):
    return started(algorithms.ScatterSearch(improvement=NoRepair(), **settings))


def run_to_a_stable_set(algorithm):
    for _ in range(50):
        if algorithm.is_stable:
            return
        step(algorithm)
    pytest.fail("the reference set never settled")


def test_scatter_builds_varied_greedy_plans():
    grasp, random = (bare_scatter(alpha=alpha).off for alpha in (0.8, 0))
    assert len(rows(grasp.get("X"))) > 6
    assert grasp.get("F").mean() < 0.85 * random.get("F").mean()


def test_scatter_restarts_away_from_frequent_sites():
    def share_of_used_sites(beta):
        algorithm = bare_scatter(beta=beta)
        used = algorithm.pop.get("X").sum(axis=0)
        run_to_a_stable_set(algorithm)
        return (step(algorithm).get("X") @ used).mean()

    assert share_of_used_sites(beta=2) < 0.6 * share_of_used_sites(beta=0)


def test_scatter_improves_every_plan():
    algorithm = started(algorithms.ScatterSearch(alpha=0))
    for trials in (algorithm.off, *(step(algorithm) for _ in range(3))):
        assert all(is_local_optimum(algorithm.problem, x) for x in trials.get("X"))


def test_scatter_refers_to_the_best_and_the_most_different():
    algorithm = bare_scatter(pop_size=30, n_best=3, n_diverse=1, alpha=0.5)
    built = algorithm.off.get("X")[np.argsort(algorithm.off.get("F")[:, 0])]
    gaps = [min(swaps_between(x, best) for best in built[:3]) for x in built]
    assert np.argmax(gaps) > 3
    assert rows(algorithm.pop.get("X")) == rows(built[[0, 1, 2, np.argmax(gaps)]])


def test_scatter_combines_each_pair_more_often_among_the_best():
    algorithm = bare_scatter(n_best=2, n_diverse=2, alpha=0)
    reference, trials = algorithm.pop.get("X"), step(algorithm).get("X")
    between = [
        sum(((a & b) <= x).all() and (x <= (a | b)).all() for x in trials)
        for a, b in combinations(reference, 2)
    ]
    assert between == [3, 2, 2, 2, 2, 1] and not rows(trials) & rows(reference)


def test_scatter_takes_better_combinations_into_its_reference_set():
    algorithm = bare_scatter(alpha=0)
    pool = np.vstack([algorithm.pop.get("X"), step(algorithm).get("X")])
    best = np.sort(values(algorithm.problem, np.unique(pool, axis=0)))[:6]
    assert algorithm.pop.get("F")[:, 0].tolist() == best.tolist()


def test_scatter_starts_afresh_once_the_set_is_stable():
    algorithm = bare_scatter(alpha=0)
    run_to_a_stable_set(algorithm)
    old = algorithm.pop.get("X")
    assert (step(algorithm).get("X") & ~old.any(axis=0)).any()
    assert not rows(algorithm.pop.get("X")) & rows(old)


# Multistart


def circles(width, count=6):
    return fl.as_pymoo(fl.AreaCoverage(shapely.box(0, 0, width, 4), [fl.Circle(1.0)] * count))


def test_multistart_first_removes_overlap():
    algorithm = started(algorithms.Multistart(), circles(width=12))
    covered = [-step(algorithm)[0].F[0] for _ in range(5)]
    assert np.median(covered) == pytest.approx(6 * np.pi, rel=1e-3)


def test_multistart_then_maximises_the_true_area_from_the_best_start():
    # So crowded that three circles meet, where the pairwise overlap misjudges the area.
    algorithm = started(algorithms.Multistart(), circles(width=4, count=8))
    rough, fine = -algorithm.off.get("F")[:, 0]
    assert fine > 1.001 * rough and -algorithm.opt[0].F[0] == fine


# The frozen-bit algorithm


def frozen_bit(**settings):
    plain = {"pop_size": 60, "n_elite": 20, "crossover_rate": 0, "mutation_rate": 0}
    return started(algorithms.FrozenBitEA(**plain | settings))


def test_frozen_bit_selects_good_parents():
    algorithm = frozen_bit()
    lower_third = np.quantile(algorithm.pop.get("F"), 1 / 3)
    assert np.median(step(algorithm).get("F")) < lower_third


@pytest.mark.parametrize("crossover_rate", [0, 1])
def test_frozen_bit_joins_heads_and_tails(crossover_rate):
    algorithm = frozen_bit(crossover_rate=crossover_rate, repair=NoRepair())
    parents, children = algorithm.pop.get("X"), step(algorithm).get("X")
    agrees = children[:, None] == parents
    heads, tails = (
        np.cumprod(a, axis=2).sum(axis=2).max(axis=1) for a in (agrees, agrees[..., ::-1])
    )
    assert (heads + tails >= 60).all()
    assert bool(rows(children) - rows(parents)) == bool(crossover_rate)


def test_frozen_bit_mutates_frozen_bits_more():
    algorithm = algorithms.FrozenBitEA(
        pop_size=402, n_elite=2, crossover_rate=0, mutation_rate=1, repair=NoRepair()
    )
    # Two plans, which differ in the first 16 bits. Only the better one, with 8 sites, breeds.
    plans = np.zeros((2, 60), bool)
    plans[0, :8] = plans[1, 8:16] = True
    algorithm.start = np.resize(plans, (402, 60))
    children = step(started(algorithm)).get("X")
    parents = plans[np.argmin((children[:, None] != plans).sum(axis=2), axis=1)]
    flips = 60 * (children != parents)
    assert flips[:, :16].mean() == pytest.approx(1, rel=0.3)
    assert flips[:, 16:].mean() == pytest.approx(4, rel=0.15)


def test_frozen_bit_repairs_every_plan():
    algorithm = frozen_bit(crossover_rate=1, mutation_rate=3)
    for plans in (algorithm.off, step(algorithm)):
        assert (plans.get("X").sum(axis=1) == 8).all()


def test_frozen_bit_keeps_the_elite_and_replaces_the_rest():
    algorithm = frozen_bit(mutation_rate=20)
    before = algorithm.pop.get("X")[np.argsort(algorithm.pop.get("F")[:, 0])]
    step(algorithm)
    assert rows(algorithm.pop.get("X")) & rows(before) == rows(before[:20])


def test_frozen_bit_drops_duplicates():
    algorithm = frozen_bit()
    step(algorithm)
    assert len(rows(algorithm.pop.get("X"))) == len(algorithm.pop) < 60


def test_frozen_bit_limits_plans_of_equal_value():
    assert len(started(algorithms.FrozenBitEA(max_equal=7), flat()).pop) == 7


# TCLA


def tcla(pop_size):
    return started(algorithms.TCLA(pop_size), fl.as_pymoo(fl.TCLP(scattered(size=40), 5)))


def test_tcla_moves_each_site_to_a_voronoi_neighbour():
    xy = scattered(size=40).demand_xy
    edges = shapely.delaunay_triangles(shapely.multipoints(xy), only_edges=True)
    neighbours = {frozenset(edge.coords) for edge in edges.geoms}
    algorithm = tcla(pop_size=2)
    parents, children = algorithm.pop.get("X"), step(algorithm).get("X")
    for parent in parents:
        family = [child for child in children if swaps_between(parent, child) == 1]
        assert sum(parent & ~child for child in family).tolist() == parent.tolist()
        assert {frozenset(map(tuple, xy[parent ^ child])) for child in family} <= neighbours


def front_of(F):
    kept = [f for f in F if not ((f >= F).all(axis=1) & (f > F).any(axis=1)).any()]
    return sorted(map(tuple, kept))


def test_tcla_keeps_the_front_of_parents_and_children():
    algorithm = tcla(pop_size=20)
    for _ in range(3):
        pool = np.vstack([algorithm.pop.get("F"), step(algorithm).get("F")])
        assert len(algorithm.pop) == 20 and front_of(algorithm.pop.get("F")) == front_of(pool)


def test_tcla_thins_a_long_front_by_bounding_boxes():
    # The inner boxes are 2 × 61, 11 × 21 and 98 × 39. NSGA-II would add the sides instead.
    front = np.array([(0, 100), (1, 59), (2, 39), (12, 38), (100, 0)], float)
    algorithm = tcla(pop_size=4)
    kept = algorithm.survival.do(
        algorithm.problem, Population.new(F=front), n_survive=4, random_state=algorithm.random_state
    )
    assert front_of(kept.get("F")) == front_of(front[[0, 2, 3, 4]])


# Variable neighbourhood search


def test_vns_shakes_harder_while_it_fails_and_then_starts_over():
    algorithm = algorithms.VariableNeighbourhoodSearch(max_swaps=3, improvement=NoRepair())
    algorithm = started(algorithm, flat())
    best = algorithm.opt[0].X
    swaps = np.array([swaps_between(best, step(algorithm)[0].X) for _ in range(30)])
    assert swaps.reshape(-1, 3).max(axis=0).tolist() == [1, 2, 3]


def test_vns_shakes_gently_again_after_a_gain():
    algorithm, after_gains = (
        started(algorithms.VariableNeighbourhoodSearch(improvement=NoRepair())),
        [],
    )
    for _ in range(60):
        before = algorithm.opt[0]
        if step(algorithm)[0].F[0] < before.F[0]:
            after_gains.append(swaps_between(algorithm.opt[0].X, step(algorithm)[0].X))
    assert len(after_gains) > 2 and max(after_gains) == 1


def test_vns_descends_from_its_start_and_after_each_shake():
    algorithm = started(algorithms.VariableNeighbourhoodSearch())
    plans = [algorithm.off[0].X, *(step(algorithm)[0].X for _ in range(4))]
    assert all(is_local_optimum(algorithm.problem, x) for x in plans)


# Tabu search


def tabu_walk(problem=None):
    algorithm = started(algorithms.TabuSearch(), problem or median(size=30, p=6))
    return algorithm.problem, [algorithm.off[0].X, *(step(algorithm)[0].X for _ in range(150))]


def test_tabu_makes_the_best_swap_even_for_the_worse():
    problem, walk = tabu_walk()
    assert {swaps_between(*pair) for pair in pairwise(walk)} == {1}
    assert is_local_optimum(problem, walk[np.argmin(values(problem, walk))])
    assert (np.diff(values(problem, walk)) > 0).any()


@pytest.mark.parametrize("was_open", [True, False], ids=["left", "entered"])
def test_tabu_does_not_undo_a_move_at_once(was_open):
    history = np.array(tabu_walk(flat())[1]) == was_open
    assert not (history[:-2] & ~history[1:-1] & history[2:]).any()


def test_tabu_lets_a_site_return_in_the_end():
    history = np.array(tabu_walk()[1])
    assert (history[1:] & ~history[:-1]).sum(axis=0).max() > 2
