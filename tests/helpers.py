"""Small random instances, and objectives worked out by brute force without the package."""

import importlib.util
import math
import os
import shutil
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
import pytest
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from scipy.optimize import linprog
from typer.testing import CliRunner

import pyomo_facloc as fl
from pyomo_facloc.cli.app import app
from pyomo_facloc.solving.specification import model_class, problem_names

MODELS = {problem: model_class(problem) for problem in problem_names()}
MODULES = {"gurobi": "gurobipy", "cplex": "cplex", "scip": "pyscipopt", "xpress": "xpress"}
PROGRAMS = {"cbc": "cbc", "glpk": "glpsol"}
SOLVERS = ["highs", *MODULES, *PROGRAMS]
HEURISTICS = ["scatter", "vns", "tabu", "frozen-bit", "brkga"]


TOWNS = "id,x,y,demand\n007,0,0,5\n[b],3,4,1\n$c$,6,8,2\nd,50,0,9\n"


def facloc(*arguments):
    return CliRunner().invoke(
        app, [str(argument) for argument in arguments], catch_exceptions=False
    )


def crossed(**factors):
    """Parametrise a test by every other combination of the factors, as on a chessboard.

    Each value of each factor is still tried. With FACLOC_SEEDS set, every combination is.
    """
    step = 1 if "FACLOC_SEEDS" in os.environ else 2
    numbered = product(*map(enumerate, factors.values()))
    cases = [
        [value for _, value in case] for case in numbered if sum(k for k, _ in case) % step == 0
    ]
    return pytest.mark.parametrize(list(factors), cases)


def until(best, method):
    """Options that stop a heuristic at the optimum, past which it would only wait for more."""
    is_known = best is not None and math.isfinite(best)
    return {"target": float(best)} if is_known and method not in ("auto", "mip") else {}


def rng():
    return np.random.default_rng(0)


def population(problem, *plans):
    pop = Population.new(X=problem.encode([np.array(plan) for plan in plans]))
    return Evaluator().eval(problem, pop)


def require(solver):
    if solver in PROGRAMS and not shutil.which(PROGRAMS[solver]):
        pytest.skip(f"{PROGRAMS[solver]} is not on the PATH")
    if solver in MODULES:
        optional(MODULES[solver])


def optional(module):
    """Import an extra, or skip. CI has them all, so there a missing one is a failure."""
    if not importlib.util.find_spec(module) and not os.environ.get("FACLOC_REQUIRE_EXTRAS"):
        pytest.skip(f"{module} is not installed", allow_module_level=True)
    return importlib.import_module(module)


def awkward(seed, n_demand=7, n_sites=6, holes=0.0):
    """Few distinct distances, so many ties; a repeated point and site; zero weights."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(0, 7, (n_demand, n_sites)).astype(float)
    matrix[rng.random(matrix.shape) < holes] = np.inf
    matrix[-1], matrix[:, -1] = matrix[0], matrix[:, 1]
    weights = rng.integers(0, 6, n_demand)
    weights[:2] = 0, 3
    return fl.Instance(matrix, weights)


def scattered(seed=0, size=14):
    rng = np.random.default_rng(seed)
    return fl.Instance.from_points(rng.random((size, 2)) * 100, weights=rng.integers(1, 50, size))


def nearest(instance, plan):
    """Each point's (distance, site); ties go to the first site."""
    return [
        min(((row[site], site) for site in plan), default=(math.inf, None))
        for row in instance.distances.block().tolist()
    ]


def p_center_value(model, plan):
    return max(distance for distance, _ in nearest(model.instance, plan))


def mscp_value(model, plan):
    trips = zip(nearest(model.instance, plan), model.instance.weights, strict=True)
    return sum(weight for (distance, _), weight in trips if distance > model.radius)


def loads_of(instance, plan):
    """The load of each open site, or `None` if some point has no route."""
    loads = dict.fromkeys(plan, 0.0)
    for (distance, site), weight in zip(nearest(instance, plan), instance.weights, strict=True):
        if math.isinf(distance):
            return None
        loads[site] += weight
    return loads


def ltcflp_value(model, plan):
    loads = loads_of(model.instance, plan)
    return math.inf if loads is None else max(loads.values())


def tclp_objectives(instance, plan):
    loads = loads_of(instance, plan)
    if loads is None:
        return math.inf, math.inf
    travel = sum(d * w for (d, _), w in zip(nearest(instance, plan), instance.weights, strict=True))
    return max(loads.values()) - min(loads.values()), travel / instance.weights.sum()


def tclp_value(model, plan):
    imbalance, mean = tclp_objectives(model.instance, plan)
    is_too_far = model.max_mean_distance is not None and mean > model.max_mean_distance + 1e-12
    return math.inf if is_too_far else imbalance


def least_unmet_squares(loads, stock, backup):
    """Try every whole transfer from each centre's backup."""
    best = math.inf
    for amounts in product(*(range(int(min(loads[j], stock[backup[j]])) + 1) for j in loads)):
        received, left = dict(zip(loads, amounts, strict=True)), {j: stock[j] for j in loads}
        for j in loads:
            left[backup[j]] -= received[j]
        if min(left.values()) >= 0:
            best = min(best, sum(max(0, loads[j] - received[j] - left[j]) ** 2 for j in loads))
    return best


def pncpcr_value(model, plan):
    d, nodes = model.instance.distances.block().tolist(), range(model.instance.n_sites)
    other = {i: min((d[i][j], j) for j in plan if j != i)[1] for i in nodes}
    centre = {i: i if i in plan else other[i] for i in nodes}
    if model.capacity is None:  # ties go to the nearer backup
        centre |= {
            i: min((d[i][j], d[j][other[j]], j) for j in plan)[2] for i in nodes if i not in plan
        }
    trip = max((d[i][c] if i != c else 0) + d[c][other[c]] for i, c in centre.items())
    if model.radius is None or math.isinf(trip):
        return trip
    unmet = 0
    if model.capacity is not None:
        loads = {j: sum(model.instance.weights[i] for i in nodes if centre[i] == j) for j in plan}
        unmet = least_unmet_squares(loads, model.capacity, other)
    return math.inf if model.strict and unmet else max(0, trip - model.radius) ** 2 + unmet


def make_pncpcr(instance, p=3, scale=1, **more):
    """On the instance's first sites as nodes, with small demands and a capacity per site."""
    nodes = range(instance.n_sites)
    square = fl.Instance(instance.distances.block(nodes, nodes), instance.weights[nodes] % 4)
    return fl.PNCPCR(square, p, [2 + j % 3 for j in nodes], 2 * scale, **more)


def p_median_value(model, plan):
    trips = zip(nearest(model.instance, plan), model.instance.weights, strict=True)
    limit = 1e300 if model.max_trip is None else model.max_trip
    return sum(math.inf if d > limit else d * weight for (d, _), weight in trips)


def fixed_charge_value(model, plan):
    travel = p_median_value(model, plan)
    return (
        travel
        if math.isinf(travel)
        else model.rate * travel + sum(model.instance.costs[list(plan)])
    )


def make_fixed_charge(instance, p=3, scale=1, **more):
    """With costs of its own if the instance has none. Any number of sites open, if `p` is 3."""
    if instance.costs is None:
        costs = scale**2.5 * (2 + np.arange(instance.n_sites) * 5 % 7)
        places = {"demand_xy": instance.demand_xy, "site_xy": instance.site_xy}
        instance = fl.Instance(instance.distances.block(), instance.weights, costs=costs, **places)
    return fl.FixedCharge(instance, None if p == 3 else p, rate=0.5, **more)


def lscp_value(model, plan):
    if model.share is not None:
        most = (1 - model.share + 1e-12) * model.instance.weights.sum()
        return len(plan) if mscp_value(model, plan) <= most else math.inf
    return len(plan) if p_center_value(model, plan) <= model.radius else math.inf


ORACLES = {
    "p-median": p_median_value,
    "lscp": lscp_value,
    "fixed-charge": fixed_charge_value,
    "pncpcr": pncpcr_value,
    "tclp": tclp_value,
    "p-center": p_center_value,
    "mscp": mscp_value,
    "ltcflp": ltcflp_value,
}
#: For instances from `awkward`, or with `scale=8` from `scattered`.
MAKERS = {
    "p-center": lambda instance, p=3, scale=1, **more: fl.PCenter(instance, p, **more),
    "mscp": lambda instance, p=3, scale=1, **more: fl.MSCP(instance, p, 2 * scale, **more),
    "ltcflp": lambda instance, p=3, scale=1, **more: fl.LTCFLP(instance, p, **more),
    "pncpcr": make_pncpcr,
    "fixed-charge": make_fixed_charge,
    "p-median": lambda instance, p=3, scale=1, **more: fl.PMedian(instance, p, **more),
    "lscp": lambda instance, p=3, scale=1, **more: fl.LSCP(instance, 3 + 5 * (scale - 1), **more),
    "tclp": lambda instance, p=3, scale=1, **more: fl.TCLP(instance, p, 3.5 * scale, **more),
}


def limit_of(model):
    limit = model.parameters.get("radius", model.parameters.get("max_trip"))
    return np.inf if limit is None else limit


def capacitated_value(model, plan):
    """Try every way of sending each point to one site of the plan; for MSCP, also to none."""
    instance, size = model.instance, len(plan)
    distances = instance.distances.block(sites=plan)
    distances[distances > limit_of(model)] = np.inf
    ways = np.array(list(product(range(size + (not model.serves_everyone)), repeat=len(distances))))
    trips = np.column_stack([distances, np.zeros(len(distances))])[range(len(distances)), ways]
    loads = np.stack([(ways == slot) @ instance.loads for slot in range(size)], axis=1)
    left_out = (ways == size) @ instance.weights
    fits = (loads <= model.site_capacity[list(plan)] * (1 + 1e-12)).all(axis=1)
    fits &= np.isfinite(trips).all(axis=1)
    values = {
        "p-center": lambda: trips[fits].max(axis=1),
        "p-median": lambda: trips[fits] @ instance.weights,
        "fixed-charge": lambda: (
            model.rate * trips[fits] @ instance.weights + instance.costs[list(plan)].sum()
        ),
        "mscp": lambda: left_out[fits],
        "lscp": lambda: np.full((left_out[fits] <= model.scorer.may_leave_out).sum(), float(size)),
    }
    return values[model.problem]().min(initial=np.inf)


def split_value(model, plan):
    """A linear program for these sites, with one more column for what is left out."""
    instance, size, n = model.instance, len(plan), model.instance.n_demand
    distances = instance.distances.block(sites=plan)
    is_route = np.isfinite(distances) & (distances <= limit_of(model))
    travel = np.where(is_route, distances, 0) * instance.weights[:, None]
    is_travel = model.problem in ("p-median", "fixed-charge")
    result = linprog(
        np.column_stack([travel * is_travel, instance.weights]).ravel(),
        A_ub=np.kron(instance.loads, np.eye(size + 1)[:size]),
        b_ub=model.site_capacity[list(plan)],
        A_eq=np.kron(np.eye(n), np.ones(size + 1)),
        b_eq=np.ones(n),
        bounds=[
            (0, int(most))
            for most in np.column_stack([is_route, [not model.serves_everyone] * n]).ravel()
        ],
    )
    if not result.success or (
        model.problem == "lscp" and result.fun > model.scorer.may_leave_out + 1e-9
    ):
        return math.inf
    if model.problem == "fixed-charge":
        return model.rate * result.fun + instance.costs[list(plan)].sum()
    return size if model.problem == "lscp" else result.fun


def true_value(model, plan):
    if model.is_capacitated and model.parameters.get("split"):
        return split_value(model, plan)
    return (capacitated_value if model.is_capacitated else ORACLES[model.problem])(model, plan)


def all_plans(model):
    fewest, most = model.site_count
    for size in range(fewest, most + 1):
        yield from combinations(range(model.instance.n_sites), size)


def brute_force(model, allows=lambda plan: True):
    values = (true_value(model, plan) for plan in all_plans(model) if allows(plan))
    return min(values, default=math.inf)


def constrain(model, seed):
    """Add fixed sites, a budget and a quota. Returns the same rules as a plain test of a plan."""
    rng = np.random.default_rng(seed)
    size = model.instance.n_sites
    kept, banned, *group = rng.permutation(size)[:5].tolist()
    cost = rng.integers(1, 9, size).tolist()
    budget = cost[kept] + int(np.mean(cost) * (model.site_count[1] - 1))
    model.open[kept].fix(1)
    model.open[banned].fix(0)
    model.spending = pyo.Constraint(
        expr=sum(cost[j] * model.open[j] for j in range(size)) <= budget
    )
    model.quota = pyo.Constraint(expr=sum(model.open[j] for j in group) == 1)
    return lambda plan: (
        kept in plan
        and banned not in plan
        and sum(cost[j] for j in plan) <= budget
        and len(set(group) & set(plan)) == 1
    )


def assert_constraints_hold(model):
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        value = pyo.value(constraint.body)
        assert constraint.lb is None or value >= constraint.lb - 1e-6, constraint.name
        assert constraint.ub is None or value <= constraint.ub + 1e-6, constraint.name
    for variable in model.component_data_objects(pyo.Var):
        assert variable.lb is None or variable.value >= variable.lb - 1e-6, variable.name
        assert variable.ub is None or variable.value <= variable.ub + 1e-6, variable.name


def retune(monkeypatch, engine, **changes):
    monkeypatch.setattr(engine, "tuning", replace(engine.tuning, **changes))
