"""Random small scenarios and phases, each with its best value by brute force."""

import math
import os
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from helpers import make_pncpcr, true_value

import pyomo_facloc as fl

N_POINTS, N_SITES = 5, 6
PLANS = [plan for size in range(N_SITES + 1) for plan in combinations(range(N_SITES), size)]
#: FACLOC_SEEDS asks for more random cases than the suite has time for.
SEEDS = range(int(os.environ.get("FACLOC_SEEDS", "1")))


class Part(NamedTuple):
    model: fl.SiteModel
    #: The objective of each plan that the model allows.
    values: dict
    sense: int


def _reaching(d, plan, radius):
    return (d[:, list(plan)] <= radius).sum(axis=1)


def _won(d, weights, plan):
    pulls = np.exp(-0.5 * d)
    ours = pulls[:, list(plan)].sum(axis=1)
    return weights @ (ours / (ours + pulls[:, -1]))


def _loaded(model, d, weights, most):
    """Add a row over `assign` that holds site 0 to a load, as a capacity on it alone would."""
    row = sum(weights[i] * model.assign[i, 0] for i in range(N_POINTS))
    model.small_site = pyo.Constraint(expr=row <= most)
    capacities = [most] + [1e6] * (N_SITES - 1)
    twin = fl.PMedian(model.instance, model.p, capacity=capacities)
    return lambda plan: true_value(twin, plan)


def _model(kind, rng, data, p, more):
    """Make a model, with a plan's objective if `true_value` does not know it, and its sense."""
    d, weights = data.distances.block(), data.weights
    radius, room = int(rng.integers(2, 5)), int(weights.sum() * 0.7) + 2
    busy = float(rng.choice([0.2, 0.5]))
    match kind:
        case "p-median":
            return fl.PMedian(data, p, max_trip=rng.choice([None, 5]), **more), None, 1
        case "budget":
            return fl.MSCP(data, None, radius, budget=3 * p, **more), None, 1
        case "fixed-charge":
            return fl.FixedCharge(data, rate=0.5, **more), None, 1
        case "p-center":
            return fl.PCenter(data, p, **more), None, 1
        case "mscp":
            return fl.MSCP(data, p, radius, **more), None, 1
        case "lscp":
            return fl.LSCP(data, radius + 1, **more), None, 1
        case "ltcflp":
            return fl.LTCFLP(data, p, **more), None, 1
        case "tclp":
            return fl.TCLP(data, p, **more), None, 1
        case "capacities":
            return fl.PMedian(data, p, capacity=room, **more), None, 1
        case "split":
            return fl.MSCP(data, p, radius, capacity=room / 2, split=True, **more), None, 1
        case "own-row":
            model = fl.PMedian(data, p, **more)
            return model, _loaded(model, d, weights, 2), 1
        case "expected-cover":
            model = fl.ExpectedCover(data, p, radius, busy=busy, **more)
            return model, lambda plan: weights @ (1 - busy ** _reaching(d, plan, radius)), -1
        case "attendance":
            model = fl.Attendance(data, p, radius, **more)
            return model, lambda s: weights @ (1 - d[:, list(s)].min(axis=1) / radius).clip(0), -1
        case "market-share":
            model = fl.MarketShare(data, p, decay="exponential", beta=0.5, **more)
            return model, lambda plan: _won(d, weights, plan), -1
    return make_pncpcr(data, p), None, 1


KINDS = [
    *("p-median", "budget", "fixed-charge", "p-center", "mscp", "lscp", "ltcflp", "tclp"),
    *("capacities", "split", "own-row", "expected-cover", "attendance", "market-share", "pncpcr"),
]


def parts_of(kind, seed, counts):
    """Make a part for each count. Some have moves, rows over open, or shared distances."""
    rng = np.random.default_rng([seed, KINDS.index(kind), *counts])
    n_points = N_SITES if kind == "pncpcr" else N_POINTS
    has_moves, shares_distances = rng.random(2) < (0.3, 0.4)
    has_moves &= kind != "pncpcr"
    sites = {"costs": rng.integers(1, 6, N_SITES), "existing": [1, 2] if has_moves else []}
    sites["competitors"] = [N_SITES - 1] if kind == "market-share" else None
    d, parts = None, {}
    for name, p in zip(["day", 2027, "at night"], counts, strict=False):
        if d is None or not shares_distances:
            d = rng.integers(0, 8, (n_points, N_SITES)).astype(float)
        data = fl.Instance(d, rng.integers(0, 6, n_points) + np.eye(n_points)[0], **sites)
        model, value, sense = _model(kind, rng, data, p, {"may_close": 1} if has_moves else {})
        pair = rng.permutation(N_SITES)[:2].tolist() if rng.random() < 0.4 else []
        if pair:
            model.apart = pyo.Constraint(expr=sum(model.open[j] for j in pair) <= 1)
        fewest, most = model.site_count

        def allows(plan, pair=pair, p=p):
            is_kept = not has_moves or {1, 2} & set(plan)
            is_cheap = kind != "budget" or sites["costs"][list(plan)].sum() <= 3 * p
            is_ours = kind != "market-share" or N_SITES - 1 not in plan
            return is_kept and is_cheap and is_ours and not (pair and set(pair) <= set(plan))

        plans = [plan for plan in PLANS if fewest <= len(plan) <= most and allows(plan)]
        values = {s: value(s) if value else true_value(model, s) for s in plans}
        parts[name] = Part(model, {s: v for s, v in values.items() if math.isfinite(v)}, sense)
    return parts


def scenario_values(parts, aim, chances):
    """Give each plan's objective under an aim, and the sense of that."""
    every = list(parts.values())
    sense = every[0].sense
    alone = [min((sense * v for v in part.values.values()), default=0) for part in every]
    values = {}
    for plan in (plan for plan in PLANS if all(plan in part.values for part in every)):
        scores = np.array([sense * part.values[plan] for part in every])
        if aim == "mean":
            values[plan] = sense * (scores @ chances)
        else:
            values[plan] = sense * scores.max() if aim == "worst" else (scores - alone).max()
    return values, 1 if aim == "regret" else sense


def phase_values(parts):
    """Give, for each last plan, the best sum over the phases that end in it, and the sense."""
    sense, totals = next(iter(parts.values())).sense, {(): 0.0}
    for part in parts.values():
        totals = {
            plan: min(before) + sense * value
            for plan, value in part.values.items()
            if (before := [total for kept, total in totals.items() if set(kept) <= set(plan)])
        }
    return {plan: sense * total for plan, total in totals.items()}, sense


def best_of(values, sense, allows=lambda plan: True):
    found = [value for plan, value in values.items() if allows(plan)]
    return min(found, key=lambda value: sense * value, default=None)


def composite_of(kind, seed, aim):
    """Make a composite with its parts, each plan's value, and the sense."""
    parts = parts_of(kind, seed, (2, 3, 4) if aim == "phases" else (3, 3, 3)[: 2 + seed % 2])
    models = {name: part.model for name, part in parts.items()}
    if aim == "phases":
        return fl.Phased(models), parts, *phase_values(parts)
    chances = [0.25, 0.75, 0][: len(parts)] if aim == "mean" else None
    model = fl.Scenarios(models, aim=aim, chances=chances)
    return model, parts, *scenario_values(parts, aim, chances)
