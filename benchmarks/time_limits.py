"""Time limits at scale: python benchmarks/time_limits.py [grid | awkward] [WORD ...]

Each row is one solve with a limit of 10 s, in a process of its own. Further words pick the rows
whose label has them all, as in `time_limits.py grid lscp 100,000`.
"""

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
import shapely
from common import isolated, print_header, print_row
from scipy.spatial.distance import cdist

import pyomo_facloc as fl
from pyomo_facloc.core.clock import Clock

LIMIT = 10.0
SIZES = (2_000, 20_000, 100_000)
P, RADIUS = 40, 10
Maker = Callable[[int], pyo.ConcreteModel]


def region(points: int, sites: int | None = None, as_matrix: bool = False) -> fl.Instance:
    """Even over a square of side 100, with weights from 1 to 99. By default all are sites."""
    rng = np.random.default_rng(0)
    here = rng.random((points, 2)) * 100
    there = None if sites is None else rng.random((sites, 2)) * 100
    weights, costs = rng.integers(1, 100, points), rng.uniform(5, 15, sites or points) * points
    if as_matrix:
        return fl.Instance(cdist(here, there), weights, costs=costs)
    return fl.Instance.from_points(here, there, weights, costs=costs)


def room(points: int, sites: int = P) -> int:
    """A capacity with which so many sites have 6% to spare."""
    return 53 * points // sites + 99


def area(points: int) -> fl.AreaCoverage:
    """The points are those of the zone's wavy outline."""
    angles = np.linspace(0, 2 * math.pi, points, endpoint=False)
    lengths = 50 + 5 * np.sin(9 * angles) + np.sin(70 * angles)
    outline = shapely.Polygon(np.column_stack([np.cos(angles), np.sin(angles)]) * lengths[:, None])
    return fl.AreaCoverage(outline, [fl.Circle(8)] * P)


MODELS = {
    "p-center": lambda n, **more: fl.PCenter(region(n), P, **more),
    "mscp": lambda n, **more: fl.MSCP(region(n), P, 0.8 * RADIUS, **more),
    "p-median": lambda n, **more: fl.PMedian(region(n), P, **more),
    "lscp": lambda n, **more: fl.LSCP(region(n), RADIUS, **more),
    "fixed-charge": lambda n, **more: fl.FixedCharge(region(n), **more),
    "ltcflp": lambda n: fl.LTCFLP(region(n), P),
    "tclp": lambda n: fl.TCLP(region(n), P),
    "pncpcr": lambda n, capacity=None: fl.PNCPCR(region(n), P, capacity, RADIUS),
    "area": area,
}
SPLIT = ("mscp", "p-median", "lscp", "fixed-charge")
CAPACITATED = ("p-center", *SPLIT, "pncpcr")


def changed(model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """One of the first 50 sites opens, or else a fee is added to the objective."""
    model.pays = pyo.Var(domain=pyo.Binary)
    model.or_a_fee = pyo.Constraint(expr=sum(model.open[j] for j in range(50)) + model.pays >= 1)
    model.objective.expr += 0.5 * model.pays
    return model


def together(model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    model.together = pyo.Constraint(model.sites, rule=lambda m, j: m.assign[3, j] == m.assign[4, j])
    return model


def dearer(model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    model.objective.expr += 1000 * model.open[0]
    return model


def variant(problem: str, kind: str, n: int) -> pyo.ConcreteModel:
    more = {"capacity": room(n)} if "capacitated" in kind or "split" in kind else {}
    model = MODELS[problem](n, **more | ({"split": True} if "split" in kind else {}))
    return changed(model) if "changed" in kind else model


def grid() -> dict[str, tuple[Maker, int]]:
    kinds = {
        "plain": MODELS,
        "capacitated": CAPACITATED,
        "split": SPLIT,
        "changed": [problem for problem in MODELS if problem != "area"],
        "changed and capacitated": CAPACITATED,
    }
    return {
        f"{problem}, {kind}, {n:,}": (partial(variant, problem, kind), n)
        for kind, problems in kinds.items()
        for problem in problems
        for n in SIZES
    }


def awkward() -> dict[str, tuple[Maker, int]]:
    return {
        "p-center, capacitated, a matrix of 20,000 × 2,000": (
            lambda n: fl.PCenter(region(n, 2000, True), 50, capacity=room(n, 50)),
            20_000,
        ),
        "p-median, capacitated, 100,000 × 2,000, p = 100": (
            lambda n: fl.PMedian(region(n, 2000), 100, capacity=room(n, 100)),
            100_000,
        ),
        "mscp, split, 50,000, too little capacity": (
            lambda n: fl.MSCP(region(n), 30, 10, capacity=1.4 * n, split=True),
            50_000,
        ),
        "p-median, max_trip, 50,000": (lambda n: fl.PMedian(region(n), 50, max_trip=11.5), 50_000),
        "lscp, share, 50,000": (lambda n: fl.LSCP(region(n), 10, share=0.9), 50_000),
        "mscp, another objective, 50,000 × 2,000": (
            lambda n: dearer(fl.MSCP(region(n, 2000), 20, 10)),
            50_000,
        ),
        "p-median, capacitated, two points together, a matrix of 20,000 × 2,000": (
            lambda n: together(fl.PMedian(region(n, 2000, True), 20, capacity=room(n, 20))),
            20_000,
        ),
    }


def run(table: str, label: str) -> tuple[fl.Solution | str, float]:
    """The solution or the refusal, and its seconds. A small solve loads the compiled code first."""
    make, n = TABLES[table]()[label]
    fl.solve(make(300), time_limit=0.5)
    clock = Clock()  # which leaves out one-off compilation
    try:
        model = make(n)
        clock = Clock()
        found = fl.solve(model, time_limit=LIMIT)
    except fl.InputError as refusal:
        return str(refusal), clock.elapsed
    return found, clock.elapsed


class Run(NamedTuple):
    label: str
    status: str
    objective: float | None
    bound: float | None
    seconds: float
    megabytes: float


def gap_of(one: Run, runs: list[Run]) -> str:
    """Capacities and the change only make a plan dearer, so the plain model's bound holds too."""
    if one.objective is None:
        return one.status
    problem, *_, size = one.label.split(", ")
    plain = [each.bound for each in runs if each.label == f"{problem}, plain, {size}"]
    if not (bound := max(filter(None, [one.bound, *plain]), default=0)):
        return "no bound"
    gap = abs(one.objective - bound) / max(one.objective, bound)
    return "proven" if one.status == "optimal" else f"{gap:.1%}"


def print_runs(runs: list[Run]) -> None:
    print_header("model", "objective", "bound", "gap", "seconds", "peak MB")
    for one in runs:
        figures = ("" if x is None else f"{x:,.7g}" for x in (one.objective, one.bound))
        effort = f"{one.seconds:.1f}", f"{one.megabytes:,.0f}"
        print_row([one.label, *figures, gap_of(one, runs), *effort])


def print_gaps_by_size(runs: list[Run]) -> None:
    """Sum up the grid with each problem's plain gap, and the widest of its variants'."""
    gaps = {tuple(one.label.split(", ")): gap_of(one, runs) for one in runs}

    def cell(problem: str, size: str) -> str:
        own = [gap for (p, kind, n), gap in gaps.items() if (p, n) == (problem, size)]
        others = [float(gap[:-1]) for gap in own[1:] if gap.endswith("%")]
        return "".join(own[:1]) + (f" ({max(others)}%)" if others else "")

    print_header("problem", *(f"{n:,} points" for n in SIZES))
    for problem in dict.fromkeys(key[0] for key in gaps):
        print_row([problem, *(cell(problem, f"{n:,}") for n in SIZES)])
    slowest, largest = max(one.seconds for one in runs), max(one.megabytes for one in runs)
    print(f"\nThe slowest run took {slowest:.1f} s, and the largest {largest:,.0f} MB.")


def show(table: str, words: list[str]) -> None:
    runs = []
    for label in TABLES[table]():
        if all(word in label.replace(", ", " ").split() for word in words):
            (found, seconds), peak = isolated(run, table, label)
            is_refused = isinstance(found, str)
            ending = (
                ("refused", None, None)
                if is_refused
                else (found.status, found.objective, found.bound)
            )
            runs.append(Run(label, *ending, seconds, peak))
    print_runs(runs)
    if table == "grid" and not words:
        print_gaps_by_size(runs)


TABLES = {"grid": grid, "awkward": awkward}

if __name__ == "__main__":
    for name in sys.argv[1:2] or TABLES:
        show(name, sys.argv[2:])
