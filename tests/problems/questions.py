"""Random small cases of the planners' questions, each with its value by brute force."""

import math
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

import pyomo_facloc as fl

N_POINTS, N_SITES = 8, 7
#: The unit of length and the unit of weight.
UNITS = [(1, 1), (1e-6, 1e7), (1e6, 1e-6), (1 / 3, 1)]


class Case(NamedTuple):
    model: fl.SiteModel
    #: The true value of a plan, or `None` if it is not allowed.
    value: object
    sense: int

    def best(self, allows=lambda plan: True):
        sites = range(self.model.instance.n_sites)
        plans = (plan for size in range(len(sites) + 1) for plan in combinations(sites, size))
        values = [v for plan in plans if allows(plan) and (v := self.value(plan)) is not None]
        return min(values, key=lambda value: np.multiply(self.sense, value).tolist(), default=None)


class Draw:
    """Data with many ties, zero distances and weights, missing routes, and random side rules."""

    def __init__(self, seed, holes=0.1, competitors=(), is_square=False):
        self.rng = rng = np.random.default_rng(seed)
        self.length, weight = UNITS[seed % len(UNITS)]
        n_points = N_SITES if is_square else N_POINTS
        self.d = rng.integers(0, 8, (n_points, N_SITES)) * float(self.length)
        self.d[rng.random(self.d.shape) < holes] = np.inf
        self.d[:, 1] = self.d[:, 0]
        self.w = rng.integers(0, 6, n_points) * float(weight)
        self.w[:2] = 0, 3 * weight
        self.costs, self.attractions = rng.integers(0, 6, (2, N_SITES))
        self.competitors, self.p = list(competitors), int(rng.integers(2, 5))
        ours = rng.permutation([j for j in range(N_SITES) if j not in competitors]).tolist()
        self.existing, self.more = ours[: rng.integers(0, 3)], {}
        if self.existing and rng.random() < 0.6:
            self.more["may_close"] = int(rng.integers(0, 3))
        if rng.random() < 0.3:
            self.more["budget"] = int(rng.integers(4, 12))
        self.instance = fl.Instance(
            self.d,
            self.w,
            costs=self.costs,
            attractions=self.attractions,
            existing=self.existing,
            competitors=self.competitors,
        )
        self.radii = rng.integers(2, 7, n_points if rng.random() < 0.5 else 1) * self.length
        self.radius = self.radii if len(self.radii) > 1 else float(self.radii[0])

    def allows(self, plan):
        closed = len(set(self.existing) - set(plan))
        is_affordable = self.costs[list(plan)].sum() <= self.more.get("budget", math.inf)
        is_ours = not set(plan) & set(self.competitors)
        return closed <= self.more.get("may_close", 0) and is_affordable and is_ours

    def nearest(self, plan):
        return self.d[:, list(plan)].min(axis=1, initial=np.inf)

    def in_reach(self, units):
        return (self.d[:, list(units)] <= self.radii[:, None]).sum(axis=1)

    def count(self):
        """Let a budget stand in for p at times."""
        self.p = None if "budget" in self.more and self.rng.random() < 0.5 else self.p
        return self.p

    def case(self, model, value, sense, sizes=None):
        sizes = sizes or ([self.p] if self.p else range(N_SITES + 1))

        def value_if_allowed(plan, sizes=sizes):
            return value(plan) if len(plan) in sizes and self.allows(plan) else None

        return Case(model, value_if_allowed, sense)


def attendance(seed):
    draw = Draw(seed)
    scale, radii = draw.length, draw.radii
    decay, beta, curve = [
        ("linear", 1, lambda d: 1 - d / radii),
        ("power", 2.5, lambda d: 1 - (d / radii) ** 2.5),
        ("exponential", 0.7 / scale, lambda d: np.exp(-0.7 * d / scale)),
        (lambda d: 0.8 if d < 2 * scale else 0.1, 1, lambda d: np.where(d < 2 * scale, 0.8, 0.1)),
        ("linear", 1, lambda d: 1 - d / radii),
    ][seed % 5]
    model = fl.Attendance(
        draw.instance, draw.count(), draw.radius, decay=decay, beta=beta, **draw.more
    )

    def value(plan):
        d = draw.nearest(plan)
        return draw.w @ np.where(d <= radii, curve(d), 0)

    return draw.case(model, value, -1)


def won(draw, plan, decay, beta):
    total = 0.0
    for weight, row in zip(draw.w, draw.d / draw.length, strict=True):
        stores = [
            j for j in [*plan, *draw.competitors] if draw.attractions[j] and row[j] < math.inf
        ]
        if decay == "exponential":
            pulls = {j: draw.attractions[j] * math.exp(-beta * row[j]) for j in stores}
        else:
            pulls = {j: draw.attractions[j] for j in stores if row[j] == 0}
            pulls = pulls or {j: draw.attractions[j] * row[j] ** -beta for j in stores}
        total += weight * sum(pulls.get(j, 0) for j in plan) / (sum(pulls.values()) or 1)
    return total


def _market(seed):
    draw, (decay, beta) = (
        Draw(seed, competitors=(3, 6)),
        [("power", 2), ("exponential", 0.6), ("power", 0.5)][seed % 3],
    )
    given = {"decay": decay, "beta": beta / draw.length if decay == "exponential" else beta}
    return draw, given | draw.more, lambda plan: won(draw, plan, decay, beta)


def market_share(seed):
    draw, given, value = _market(seed)
    return draw.case(fl.MarketShare(draw.instance, draw.count(), **given), value, -1)


def target_share(seed):
    draw, given, value = _market(seed)
    share = draw.rng.uniform(0.2, 0.7)
    model, needed = fl.MarketShare(draw.instance, share=share, **given), share * draw.w.sum()
    return draw.case(model, lambda s: len(s) if value(s) >= needed else None, 1, range(N_SITES))


def expected_cover(seed, per_site=1):
    draw, busy = Draw(seed), [0.3, 0, 0.9][seed % 3]
    p = draw.p + per_site - 1
    model = fl.ExpectedCover(
        draw.instance, p, draw.radius, busy=busy, per_site=per_site, **draw.more
    )

    def value(plan):
        spreads = product(range(1, per_site + 1), repeat=len(plan))
        spreads = [c for c in spreads if sum(c) == p or per_site == 1]
        counts = [draw.in_reach(np.repeat(plan, spread)) for spread in spreads]
        return max((draw.w @ (1 - float(busy) ** k) for k in counts), default=None)

    return draw.case(model, value, -1, range(1 if per_site > 1 else p, p + 1))


def shared_sites(seed):
    return expected_cover(seed, 2 + seed % 2)


def dispersion(seed):
    draw = Draw(seed, holes=0, is_square=True)

    def value(plan):
        return min(min(draw.d[j, k], draw.d[k, j]) for j, k in combinations(plan, 2))

    return draw.case(fl.PDispersion(draw.instance, draw.p, **draw.more), value, -1)


def _left_in(draw, leave_out):
    return draw.in_reach(range(N_SITES)) > 0 if leave_out else np.ones(N_POINTS, bool)


def backup(seed):
    """Its value is a pair: the number of sites, and the negative of the weight covered twice."""
    draw, share = Draw(seed), 0.8 if seed % 3 == 0 else None
    model = fl.LSCP(draw.instance, draw.radius, backup=True, share=share, **draw.more)

    def value(plan):
        counts = draw.in_reach(plan)
        covers = draw.w @ (counts > 0) >= (share - 1e-12) * draw.w.sum() if share else counts.all()
        return (len(plan), -(draw.w @ (counts > 1))) if covers else None

    return draw.case(model, value, 1, range(1, N_SITES + 1))


def classics(seed):
    """The older problems under the new arguments."""
    draw = Draw(seed, holes=0.3)
    leave_out, kind = bool(draw.rng.integers(2)), seed % 5
    more, kept = draw.more | {"leave_out": leave_out}, _left_in(draw, leave_out)

    def travel(plan):
        return draw.w[kept] @ draw.nearest(plan)[kept] if draw.in_reach(plan)[kept].all() else None

    def cost(plan):
        return None if travel(plan) is None else travel(plan) + draw.costs[list(plan)].sum()

    def longest(plan):
        trip = draw.nearest(plan)[np.isfinite(draw.d).any(axis=1) | (not leave_out)].max()
        return trip if trip < math.inf else None

    instance, p, radius, any_size = draw.instance, draw.p, draw.radius, range(1, N_SITES + 1)
    if kind == 0:
        return draw.case(fl.PMedian(instance, p, max_trip=radius, **more), travel, 1)
    if kind == 1:
        return draw.case(fl.FixedCharge(instance, max_trip=radius, **more), cost, 1, any_size)
    if kind == 2:
        return draw.case(fl.PCenter(instance, p, **more), longest, 1)
    if kind == 3:
        model = fl.MSCP(instance, p, radius, **more)
        return draw.case(model, lambda s: draw.w[kept] @ (draw.in_reach(s)[kept] == 0), 1)
    model = fl.LSCP(instance, radius, **more)
    return draw.case(model, lambda s: None if travel(s) is None else len(s), 1, any_size)


KINDS = [attendance, market_share, target_share, expected_cover, shared_sites, dispersion, classics]
