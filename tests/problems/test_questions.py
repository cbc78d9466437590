"""The planners' questions, held to brute force by every kind of method."""

import os
from itertools import combinations

import numpy as np
import plain_models
import pyomo.environ as pyo
import pytest
from helpers import HEURISTICS, assert_constraints_hold, retune, scattered, until
from questions import KINDS, attendance, backup, dispersion, expected_cover, market_share

import pyomo_facloc as fl
from pyomo_facloc.core.plans import swapped, with_site
from pyomo_facloc.engines.gains.annealing import Annealer
from pyomo_facloc.engines.gains.engine import GainEngine
from pyomo_facloc.engines.gains.tree import Tree
from pyomo_facloc.problems.p_dispersion.engine import DispersionEngine

SEEDS = range(int(os.environ.get("FACLOC_SEEDS", "15")))


def seeds_for(method):
    """A heuristic proves nothing, so it runs until it loses patience, and takes far longer."""
    return SEEDS[::4] if method == "vns" else SEEDS


def close(value):
    return pytest.approx(value, rel=1e-7, abs=0)


def check(case, found, best, is_proof=True):
    if best is None:
        assert found.status == "infeasible" or (found.status == "unknown" and not is_proof)
        return
    assert found.objective == close(case.value(found.open))
    assert found.objective == close(best)
    assert found.status == "optimal" or not is_proof
    assert pyo.value(case.model.objective) == close(best)
    assert_constraints_hold(case.model)


@pytest.mark.parametrize("method", ["auto", "mip", "vns"])
@pytest.mark.parametrize("kind", KINDS)
def test_each_method_finds_the_best_plan(kind, method):
    for seed in seeds_for(method):
        best = (case := kind(seed)).best()
        check(case, fl.solve(case.model, method, **until(best, method)), best, method != "vns")


@pytest.mark.parametrize("method", ["auto", "mip", "vns"])
def test_backup_is_the_best_among_the_smallest_covers(method):
    for seed in seeds_for(method):
        case = backup(seed)
        limits = {"patience": 30} if method == "vns" else {}
        found, best = fl.solve(case.model, method, **limits), case.best()
        assert found.has_answer == (best is not None)
        if best is not None:
            rows = found.assignments
            assert (found.objective, -(rows["weight"] @ rows["covered_twice"])) == close(best)
            assert case.value(found.open) == close(best)
            assert method == "vns" or (found.status, found.bound) == ("optimal", best[0])
            assert_constraints_hold(case.model)


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_every_heuristic_gives_a_valid_plan(kind):
    case = next(case for case in map(kind, range(0, 99, 4)) if case.best())
    for method in {*HEURISTICS, "greedy"} - (set() if case.model.p else {"brkga"}):
        found = fl.solve(case.model, method, iterations=3)
        assert found.objective == close(case.value(found.open))


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_evaluate_and_ranked_moves_agree_with_the_definition(kind):
    for seed in SEEDS[:6]:
        case, plan, entering = kind(seed), np.array([0, 2, 4]), np.array([1, 5])
        for sites in combinations([0, 1, 2, 4, 5], case.model.site_count[1] % 4):
            found, value = fl.evaluate(case.model, sites), case.value(sites)
            assert found.has_answer == (value is not None)
            assert value is None or found.objective == close(value)
        scorer = case.model.scorer
        swaps = [[scorer.rank(swapped(plan, k, site)) for k in range(3)] for site in entering]
        openings = [scorer.rank(with_site(plan, site)) for site in entering]
        assert scorer.rank_swaps(plan, entering) == pytest.approx(np.array(swaps))
        assert scorer.rank_openings(plan, entering) == pytest.approx(np.array(openings))


@pytest.mark.parametrize("method", ["auto", "mip", "vns"])
@pytest.mark.parametrize("kind", KINDS[:-1])
def test_a_users_own_variable_and_rows_are_honoured(kind, method):
    for seed in SEEDS[: len(SEEDS) // 6]:
        case = kind(seed)
        model = case.model
        model.north = pyo.Var(domain=pyo.Binary)
        model.either = pyo.Constraint(expr=model.open[0] + model.open[2] <= 2 * model.north)
        model.other = pyo.Constraint(expr=model.open[1] + model.open[4] <= 2 - 2 * model.north)
        best = case.best(lambda plan: not ({0, 2} & set(plan) and {1, 4} & set(plan)))
        limits = until(best, method) | ({"patience": 30} if method == "vns" else {})
        check(case, fl.solve(model, method, **limits), best, method != "vns")


@pytest.mark.parametrize("kind", [attendance, market_share, expected_cover, dispersion])
def test_a_plain_pyomo_solver_takes_the_model(kind):
    case = next(case for case in map(kind, range(0, 99, 4)) if case.best())
    results = pyo.SolverFactory("appsi_highs").solve(case.model)
    assert fl.solution(case.model, results).objective == close(case.best())


def town_with_competitors(seed, size=24):
    rng = np.random.default_rng(seed)
    points, sites = rng.random((60, 2)) * 100, rng.random((size, 2)) * 100
    given = {"costs": rng.integers(1, 9, size), "attractions": rng.uniform(0.2, 3, size)}
    return fl.Instance.from_points(
        points, sites, rng.integers(1, 50, 60), competitors=[0, 1], existing=[2, 3], **given
    )


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_tree_alone_finds_and_proves_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(Annealer, "run", lambda self, start, *_: start)
    retune(monkeypatch, GainEngine, mip_after=np.inf)
    retune(monkeypatch, Tree, memory=[0, 3e8][seed % 2], steps=3, root_steps=3)
    instance = town_with_competitors(seed, 13)
    more = [{"may_close": 2}, {"may_close": 1, "budget": 18}, {}][seed % 3]
    for model in (
        fl.MarketShare(instance, 5, beta=1 + seed % 4, **more),
        fl.ExpectedCover(instance, 5, 30, busy=0.4, **more),
        fl.ExpectedCover(instance, 6, 30, busy=0.7, per_site=3, **more),
    ):
        found, truth = fl.solve(model.clone()), fl.solve(model, "mip")
        assert found.status == truth.status
        assert found.objective == pytest.approx(truth.objective, rel=1e-9)


def test_the_mip_on_levels_finds_and_proves_the_optimum(monkeypatch):
    monkeypatch.setattr(Annealer, "run", lambda self, start, *_: start)
    monkeypatch.setattr(Tree, "explore", lambda self, work: setattr(self, "is_past_root", True))
    retune(monkeypatch, GainEngine, mip_after=0)
    for per_site in (1, 2):
        model = fl.ExpectedCover(town_with_competitors(1), 6, 30, busy=0.7, per_site=per_site)
        found = fl.solve(model.clone())
        assert (found.status, found.objective) == (
            "optimal",
            close(fl.solve(model, "mip").objective),
        )


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "tsplib-euc-2d", "great-circle"])
@pytest.mark.parametrize("existing", [(), (7,)])
def test_clusters_alone_find_and_prove_the_widest_plan(metric, existing, monkeypatch):
    monkeypatch.setattr(DispersionEngine, "improve", lambda self, turn: None)
    monkeypatch.setattr(DispersionEngine, "_ask_solver", lambda self, seconds: None)
    monkeypatch.setattr("pyomo_facloc.data.distances.KEPT_ENTRIES", 0)
    monkeypatch.setattr("pyomo_facloc.problems.p_dispersion.clusters.SMALL_CLUSTER", 4)
    for seed in range(3):
        places = np.random.default_rng(seed).random((26, 2)) * 40
        instance = fl.Instance.from_points(places, metric=metric, existing=existing)
        plans = np.array([s for s in combinations(range(26), 5) if set(existing) <= set(s)])
        d = instance.distances.block()
        best = np.min([d[plans[:, a], plans[:, b]] for a, b in combinations(range(5), 2)], 0).max()
        found = fl.solve(fl.PDispersion(instance, 5))
        assert (found.status, found.objective) == ("optimal", close(best))


@pytest.mark.parametrize("shift", [0, 2000, 1e6])
def test_exponentials_neither_overflow_nor_vanish(shift):
    """Adding one length to all of a point's trips leaves a logit choice as it was."""
    d = np.random.default_rng(0).integers(0, 9, (12, 8))
    near, far = (fl.Instance(d + each, competitors=[0]) for each in (0, shift))
    first, second = (fl.solve(fl.MarketShare(x, 3, decay="exponential")) for x in (near, far))
    assert (second.status, second.objective) == ("optimal", close(first.objective))


@pytest.mark.parametrize("method", ["auto", "vns"])
def test_tiny_attendance_and_shares_are_still_told_apart(method):
    d = np.random.default_rng(0).integers(0, 9, (12, 8)).astype(float)
    best = max(np.exp(-d[:, s].min(axis=1)).sum() for s in combinations(range(8), 2))
    found = fl.solve(fl.Attendance(fl.Instance(d + 200), 2, 500, decay="exponential"), method)
    assert found.objective == close(best * np.exp(-200))
    market = fl.Instance(np.column_stack([d + 200, np.zeros(12)]), competitors=[8])
    found = fl.solve(fl.MarketShare(market, 2, decay="exponential", beta=1), method)
    assert found.objective == close(np.sort(np.exp(-d - 200).sum(axis=0))[-2:].sum())


def test_takings_are_where_customers_would_go_if_a_store_closed():
    instance = town_with_competitors(0)
    found = fl.solve(fl.MarketShare(instance, 4))
    stores = found.facilities.set_index("site")
    assert stores["customers"].sum() == close(found.objective)
    assert found.candidates["customers"].sum() == close(instance.weights.sum())
    for site in found.open:
        rest = fl.evaluate(fl.MarketShare(instance, 3), set(found.open) - {site})
        change = rest.candidates["customers"] - found.candidates["customers"]
        taken = found.takings[found.takings["site"] == site]
        assert taken["customers"].to_numpy() == close(change[taken["from"]].to_numpy())
        assert stores["from_competitors"][site] == close(found.objective - rest.objective)


def test_a_point_at_a_store_goes_to_its_next_choice_if_that_closes():
    found = fl.evaluate(fl.MarketShare(fl.Instance([[0, 1, 2]], competitors=[2]), 2), [0, 1])
    assert found.takings["customers"].tolist() == close([0.8, 0.2])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: fl.MarketShare(x, 2), "needs competitors"),
        (lambda x: fl.MarketShare(town_with_competitors(0), 2, share=0.3), "p or share"),
        (lambda x: fl.MarketShare(town_with_competitors(0), 2, decay="linear"), "power or expo"),
        (lambda x: fl.Attendance(x, 2, 30, decay=lambda d: d), "must not rise"),
        (lambda x: fl.Attendance(x, 2, 30, decay=lambda d: 1 - d), "at least 0"),
        (lambda x: fl.Attendance(x, 2, 30, beta=2), "beta is for"),
        (lambda x: fl.ExpectedCover(x, 2, 30, busy=1), "below 1"),
        (lambda x: fl.ExpectedCover(x, 29, 30, per_site=2), "only 28 units"),
        (lambda x: fl.PDispersion(x, 1), "at least 2"),
        (lambda x: fl.PDispersion(fl.Instance(np.ones((5, 3))), 2), "between the sites"),
        (lambda x: fl.LSCP(x, 30, backup=True, capacity=9), "no capacities"),
        (lambda x: fl.PMedian(x, 2, may_close=1), "there are none"),
        (lambda x: fl.MSCP(x, 2, [1, 2]), "radius"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(fl.InputError, match=message):
        make(scattered())


def test_progress_counts_whole_sites_under_backup():
    seen, points = [], scattered(size=30)
    found = fl.solve(fl.LSCP(points, 30, backup=True), progress=seen.append)
    assert seen[-1].objective == found.objective
    assert all(step.objective is None or step.objective.is_integer() for step in seen)


@pytest.mark.parametrize("busy", [0.1, 0.3, 0.7])
def test_a_plain_expected_cover_model_is_recognised(busy):
    points = scattered(size=25)
    model = plain_models.expected_cover(points.distances.block(), points.weights, 4, 30, busy)
    found = fl.solve(model)
    assert found.notes[0].startswith("Recognised") and "expected" in found.notes[0]
    right = fl.solve(fl.ExpectedCover(points, 4, 30, busy=busy), "mip").objective
    assert (found.status, found.objective) == ("optimal", pytest.approx(right))
    assert pyo.value(model.covered) == pytest.approx(right)


@pytest.mark.parametrize(("beta", "agrees"), [(2, True), (1, False)])
def test_a_formulation_is_checked_against_market_share(beta, agrees):
    def build(instance, p):
        return fl.MarketShare(instance, p, beta=beta)

    assert fl.check_formulation(build, fl.MarketShare, p=1).passed == agrees


#: With its presolve, HiGHS proves a worse plan optimal on these distances.
MISLEADING = [[17, 19, 16, 11, 18], [16, 5, 13, 6, 13], [8, 6, 15, 3, 14]]
MISLEADING += [[9, 14, 1, 0, 3], [18, 3, 13, 7, 18], [6, 12, 13, 3, 19]]


@pytest.mark.parametrize(
    ("lengths", "weights", "sizes", "p", "beta"),
    [
        ([[4, 6, 7, 3], [7, 5, 6, 6], [1, 7, 7, 5]], [2, 3, 3], None, 2, 6),
        ([[12, 12, 17, 14, 19], [13, 3, 3, 16, 14]], [3, 4], None, 2, 2),
        ([[13, 4, 12, 3], [13, 17, 18, 6]], [3, 3], None, 1, 2),
        (MISLEADING, [3, 3, 2, 4, 3, 1], [2, 1, 1, 3, 2], 2, 0.5),
    ],
)
def test_the_solver_is_not_misled_by_steep_decays(lengths, weights, sizes, p, beta):
    market = fl.Instance(lengths, weights, attractions=sizes, competitors=[len(lengths[0]) - 1])
    auto, mip = (
        fl.solve(fl.MarketShare(market, p, decay="exponential", beta=beta), method, time_limit=9)
        for method in ("auto", "mip")
    )
    assert (mip.status, mip.objective) == ("optimal", pytest.approx(auto.objective))


@pytest.mark.parametrize("seed", range(3))
def test_a_bound_from_a_shortlist_is_never_taken_for_a_proof(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    market = fl.Instance.from_points(rng.random((60, 2)), rng.random((42, 2)), competitors=[40, 41])
    pulls = market.distances.block() ** -2.0
    ours = pulls[:, list(combinations(range(40), 3))].sum(axis=2)
    right = (ours / (ours + pulls[:, 40:].sum(axis=1, keepdims=True))).sum(axis=0).max()
    monkeypatch.setattr(GainEngine, "_anneal", lambda *_: None)  # so the tree must find it
    found = fl.solve(fl.MarketShare(market, 3))
    assert (found.status, found.objective) == ("optimal", pytest.approx(right))
