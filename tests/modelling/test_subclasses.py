"""What a user's subclass declares is honoured by every method."""

import math
import pickle
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import (
    HEURISTICS,
    MAKERS,
    all_plans,
    assert_constraints_hold,
    awkward,
    crossed,
    scattered,
    true_value,
    until,
)
from pymoo.optimize import minimize

import pyomo_facloc as fl
from pyomo_facloc.heuristics.algorithms import VariableNeighbourhoodSearch
from pyomo_facloc.modelling.remaking import arguments_of

LINE = fl.Instance(abs(np.arange(7.0)[:, None] - np.arange(7.0)))
PLACES = fl.Instance.from_points(np.random.default_rng(0).random((9, 2)))
METHODS = ["auto", "mip", "greedy", *HEURISTICS]


def run(model, method, best=None):
    limit = {} if method in ("auto", "mip") else {"iterations": 25}
    return fl.solve(model, method, **limit, **until(best, method))


def random_row(rng, n_sites):
    """A function that declares a row, and the same row as a test of a plan."""
    factors = rng.integers(-2, 4, n_sites).tolist()
    most, kind = int(rng.integers(1, 5)), rng.choice(["over open", "through a variable", "fixed"])

    def declare(m):
        total = sum(c * m.open[j] for j, c in enumerate(factors)) + 0 * m.open[0]
        if kind == "over open":
            m.add_component(m.free_name("row"), pyo.Constraint(expr=total <= most))
        elif kind == "fixed":
            m.open[most].fix(0)
        else:
            m.add_component(m.free_name("total"), variable := pyo.Var(bounds=(-99, most)))
            m.add_component(m.free_name("row"), pyo.Constraint(expr=variable == total))

    if kind == "fixed":
        return declare, lambda plan: most not in plan
    return declare, lambda plan: sum(factors[j] for j in plan) <= most


def subclass_with(base, in_outline, in_algebra):
    class Restricted(base):
        def declare_outline(self):
            super().declare_outline()
            in_outline(self)

        def declare_algebra(self):
            super().declare_algebra()
            in_algebra(self)

    return Restricted


class Spread(fl.Scorer):
    sign = -1

    def score(self, plan):
        spacings = self.distances.block(plan, plan)[np.triu_indices(len(plan), 1)]
        return self.sign * float(spacings.min()) if len(spacings) else 0.0


class Dispersion(fl.SiteModel):
    problem, measures, sense = "dispersion", "smallest spacing", pyo.maximize

    def make_scorer(self):
        return Spread(self.instance)

    def declare_outline(self):
        super().declare_outline()
        self.spread = pyo.Var(domain=pyo.NonNegativeReals)
        self.objective = pyo.Objective(expr=-int(self.sense) * self.spread, sense=self.sense)

    def declare_algebra(self):
        d = self.instance.distances.block()

        @self.Constraint(list(combinations(range(len(d)), 2)))
        def apart(m, j, k):
            return m.spread <= d[j, k] + d.max() * (2 - m.open[j] - m.open[k])


class LoadedDispersion(Dispersion):
    def load_outline(self, plan):
        self.spread.set_value(abs(self.scorer.score(plan)))


def widest(allows=lambda plan: True, p=3):
    plans = filter(allows, combinations(range(PLACES.n_sites), p))
    return max((-Spread(PLACES).score(np.array(plan)) for plan in plans), default=None)


def assert_finds(model, method, best, allows):
    """`best` is in the objective's own sense, or `None` if there is no plan."""
    found = run(model, method, best)
    if best is None:
        assert not found.has_answer
        assert found.status == "infeasible" or method not in ("auto", "mip")
        return found
    assert allows(found.open)
    assert_constraints_hold(model)
    assert found.objective == pytest.approx(pyo.value(model.objective))
    if method in ("auto", "mip"):
        assert found.status == "optimal"
    if method != "greedy":
        assert found.objective == pytest.approx(best)
    return found


@crossed(problem=MAKERS, seed=range(2))
def test_random_rows_in_a_subclass_of_a_built_in_model(problem, seed):
    rng, plain = np.random.default_rng([seed, len(problem)]), MAKERS[problem](awkward(seed))
    (first, allows_first), (second, allows_second) = (random_row(rng, 6) for _ in range(2))
    kind = subclass_with(type(plain), first, second)

    def allows(plan):
        return allows_first(plan) and allows_second(plan)

    best = min((true_value(plain, p) for p in all_plans(plain) if allows(p)), default=math.inf)
    for method in METHODS[: -1 if plain.p is None else None]:
        model = kind(**arguments_of(plain))
        found = assert_finds(model, method, None if math.isinf(best) else best, allows)
        if found.has_answer:
            assert found.objective == pytest.approx(true_value(plain, found.open))


@pytest.mark.parametrize("seed", range(6))
def test_random_rows_in_a_problem_of_ones_own(seed):
    rng = np.random.default_rng(seed)
    (first, allows_first), (second, allows_second) = (random_row(rng, 9) for _ in range(2))
    kind = subclass_with([Dispersion, LoadedDispersion][seed % 2], first, second)

    def allows(plan):
        return allows_first(plan) and allows_second(plan)

    for method in METHODS:
        assert_finds(kind(PLACES, 3), method, widest(allows), allows)


class NotCentral(fl.PMedian):
    def __init__(self, places, how_many, banned=(2, 3, 4)):
        self.banned, self.how_many = banned, how_many
        super().__init__(places, how_many)
        self.at_the_end = pyo.Constraint(expr=self.open[0] + self.open[6] >= how_many - 1)

    def declare_outline(self):
        super().declare_outline()
        self.avoid = pyo.Constraint(expr=sum(self.open[j] for j in self.banned) <= 0)


def test_a_row_of_a_subclass():
    model = NotCentral(LINE, 1)
    assert fl.solve(model).objective == 16
    assert fl.evaluate(model, [3]).status == "infeasible"
    assert fl.solve(pickle.loads(pickle.dumps(model.clone()))).objective == 16


def test_rows_over_open_in_declare_algebra_do_not_build_the_rest():
    def avoid(m):
        m.avoid = pyo.Constraint(expr=m.open[2] + m.open[3] + m.open[4] <= 0)

    model = subclass_with(fl.PMedian, lambda m: None, avoid)(LINE, 1)
    assert fl.solve(model).objective == 16 and not model.is_built


def test_rows_on_the_assignment_can_read_the_models_data():
    def short_trip(m):
        m.short = pyo.Constraint(expr=sum(m.distance[0, j] * m.assign[0, j] for j in m.sites) <= 1)

    for method in METHODS:
        model = subclass_with(fl.PMedian, lambda m: None, short_trip)(LINE, 1)
        assert run(model, method).objective == 16


def test_an_objective_that_a_subclass_edits():
    def charge(m):
        m.objective.expr += 10 * m.open[3]

    assert fl.solve(subclass_with(fl.PMedian, charge, lambda m: None)(LINE, 1)).objective == 13


@pytest.mark.parametrize("method", METHODS)
def test_an_algebra_that_a_subclass_replaces(method):
    class Squares(fl.PMedian):
        def declare_algebra(self):
            cost = (LINE.distances.block() ** 2).sum(axis=0) + 9 * (np.arange(7) == 3)
            total = sum(c * self.open[j] for j, c in enumerate(cost.tolist()))
            self.squares = pyo.Constraint(expr=self.total_distance == total)

    assert run(Squares(LINE, 1), method).objective == 35


def test_a_step_that_a_subclass_overrides():
    class Capped(fl.PMedian):
        def declare_capacities(self):
            self.no_centre = pyo.Constraint(expr=self.assign[0, 3] == 0)

    assert fl.solve(Capped(LINE, 1)).objective == 13


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("method", METHODS)
def test_a_maximised_objective_keeps_its_sign(method, sign, monkeypatch):
    best = widest()
    monkeypatch.setattr(Spread, "sign", sign)
    model = LoadedDispersion(PLACES, 3)
    found = run(model, method, best)
    assert found.measures == "smallest spacing" and "disagree" not in found.message
    assert fl.evaluate(model, found.open).objective == pytest.approx(found.objective)
    assert found.objective > 0
    assert method == "greedy" or found.objective == pytest.approx(best)


@pytest.mark.parametrize("method", ["auto", "mip", "vns"])
def test_a_scorer_that_disagrees_is_named_with_both_values(method, monkeypatch):
    monkeypatch.setattr(Spread, "sign", -2)
    with pytest.warns(fl.FaclocWarning, match="disagree"):
        found = run(Dispersion(PLACES, 3), method)
    assert found.status == "feasible"
    assert f"gives {2 * found.objective:.6g}"[:-1] in found.message
    assert f"algebra {found.objective:.6g}"[:-1] in found.message


def test_pymoo_sees_a_row_that_the_scorer_does_not():
    def cap(m):
        m.used = pyo.Var(bounds=(0, 0))
        m.counted = pyo.Constraint(expr=m.used == m.open[banned])

    banned = fl.solve(Dispersion(PLACES, 3)).open[0]
    problem = fl.as_pymoo(subclass_with(Dispersion, cap, lambda m: None)(PLACES, 3))
    result = minimize(problem, VariableNeighbourhoodSearch(patience=20), seed=0)
    assert -result.F[0] == pytest.approx(widest(lambda plan: banned not in plan))


def test_a_scorer_needs_no_algebra():
    class OnlyScored(fl.SiteModel):
        problem = "spread"

        def make_scorer(self):
            return Spread(self.instance)

    for method in ("vns", "auto"):
        assert run(OnlyScored(PLACES, 3), method).objective == pytest.approx(-widest())


def test_a_heuristic_needs_no_solver_for_a_curved_algebra():
    def curve(m):
        m.curved = pyo.Constraint(expr=m.spread**2 <= 9)

    model = subclass_with(LoadedDispersion, curve, lambda m: None)(PLACES, 3)
    assert run(model, "vns").objective == pytest.approx(widest())
    with pytest.warns(fl.FaclocWarning, match="Only the scorer"):
        found = run(subclass_with(Dispersion, curve, lambda m: None)(PLACES, 3), "vns")
    assert found.objective == pytest.approx(widest()) and "Only the scorer" in found.message


def test_a_sweep_makes_a_subclass_again_with_its_own_rows():
    model = NotCentral(LINE, 3)
    model.open[5].fix(0)
    model.later = pyo.Constraint(expr=model.open[1] + model.open[6] >= 1)
    assert [found.objective for found in fl.sweep(model, p=[1, 2, 3])] == [16, 7, 6]


@pytest.mark.parametrize("is_changed", [False, True])
def test_a_sweep_over_what_a_constructor_does_not_take(is_changed):
    class TwoClinics(fl.MSCP):
        def __init__(self, *data, **more):
            super().__init__(*data, p=2, radius=20, **more)

    towns, models = scattered(), []
    for model in (TwoClinics(towns), fl.MSCP(towns, 2, 20)):
        if is_changed:
            model.objective.expr += 7 * model.open[0]
        models.append(model)
    for values in ({"p": [1, 3]}, {"radius": [10, 30]}):
        ours, plain = ([found.objective for found in fl.sweep(m, **values)] for m in models)
        assert ours == plain
