"""The recipes of docs/recipes.md, for any model with `assign` on an instance in a square of 100."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import pyomo_facloc as fl


def region(n_points: int, n_sites: int, seed: int = 0) -> fl.Instance:
    """Half the points lie in four clusters, so that the plain optimum has uneven loads."""
    rng = np.random.default_rng(seed)
    points = rng.random((n_points, 2)) * 100
    clusters = rng.uniform(15, 85, (4, 2))[rng.integers(0, 4, n_points // 2)]
    points[::2] = np.clip(clusters + rng.normal(0, 7, clusters.shape), 0, 100)
    sites = rng.random((n_sites, 2)) * 100
    return fl.Instance.from_points(points, sites, rng.integers(1, 100, n_points))


def trip(model: Any, i: int) -> Any:
    lengths = model.instance.distances.block([i])[0].tolist()
    return sum(lengths[j] * model.assign[i, j] for j in model.sites)


def least_load(model: Any) -> None:
    weights = model.instance.weights.tolist()
    least = 0.9 * sum(weights) / model.p

    @model.Constraint(model.sites)
    def busy_enough(m: Any, j: int) -> Any:
        return sum(weights[i] * m.assign[i, j] for i in m.demand) >= least * m.open[j]


def together(model: Any) -> None:
    """The westernmost point, and the one nearest the middle."""
    xy = model.instance.demand_xy
    a, b = int(xy[:, 0].argmin()), int(np.abs(xy - 50).sum(axis=1).argmin())
    model.together = pyo.Constraint(model.sites, rule=lambda m, j: m.assign[a, j] == m.assign[b, j])


def referral(model: Any) -> None:
    """The heaviest point goes to its fourth nearest site."""
    point = int(model.instance.weights.argmax())
    site = int(np.argsort(model.instance.distances.block([point])[0])[3])
    model.referral = pyo.Constraint(expr=model.assign[point, site] == 1)


def group_mean(model: Any) -> None:
    """The northern quarter travels a fifth less than in the plain p-median's optimum."""
    instance = model.instance
    group = np.flatnonzero(instance.demand_xy[:, 1] > 75)
    table = fl.solve(fl.PMedian(instance, model.p)).assignments.iloc[group]
    most = 0.8 * float(table["weight"] @ table["distance"])
    travel = sum(float(instance.weights[i]) * trip(model, i) for i in group.tolist())
    model.group_mean = pyo.Constraint(expr=travel <= most)


def two_in_reach(model: Any) -> None:
    near = model.instance.distances.within(45)
    model.two_in_reach = pyo.Constraint(
        model.demand, rule=lambda m, i: sum(m.open[j] for j in near.row(i).tolist()) >= 2
    )


def blend(model: Any) -> None:
    weights = model.instance.weights
    if isinstance(model, fl.PCenter):
        mean = sum(float(weights[i] / weights.sum()) * trip(model, i) for i in model.demand)
    else:
        mean = model.total_distance / float(weights.sum())
        model.longest = pyo.Var(domain=pyo.NonNegativeReals)
        model.no_longer = pyo.Constraint(model.demand, rule=lambda m, i: trip(m, i) <= m.longest)
    model.objective.expr = 0.7 * mean + 0.3 * model.longest


def either_or(model: Any) -> None:
    x = model.instance.site_xy[:, 0]
    west, east = (
        sum(model.open[j] for j in np.flatnonzero(side).tolist()) for side in (x < 33, x > 67)
    )
    model.focus = Disjunction(expr=[[west >= model.p // 2 + 1], [east >= model.p // 2 + 1]])


RECIPES = [least_load, together, referral, group_mean, two_in_reach, blend, either_or]
