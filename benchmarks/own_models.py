"""Users' own Pyomo models: python benchmarks/own_models.py [recognised] [general] [headline]

The models are those of tests/plain_models.py. A model's name as an argument runs only that one.
"""

import gc
import math
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from common import HERE, data_file, pmed, print_header, print_row
from set_covers import cover_instance

import pyomo_facloc as fl

sys.path.append(str(HERE.parent / "tests"))
import plain_models as plain

MANHATTAN_RADIUS = 0.399555278218


class Case(NamedTuple):
    data: str
    best_known: float
    build: Callable[[], pyo.ConcreteModel]
    #: The same question put to a built-in model.
    built_in: Callable[[], pyo.ConcreteModel] | None = None


def table_of(instance: fl.Instance) -> tuple[np.ndarray, np.ndarray]:
    return instance.distances.block(), instance.weights


def p_median() -> Case:
    graph = pmed("pmed16")
    build = partial(plain.p_median, *table_of(graph), graph.p)
    return Case("pmed16", 8162, build, partial(fl.PMedian, graph))


def p_center() -> Case:
    graph = pmed("pmed7")
    build = partial(plain.p_center, graph.distances.block(), graph.p)
    return Case("pmed7", 64, build, partial(fl.PCenter, graph))


def warehouses() -> Case:
    depots = fl.read_instance(data_file("orlib-cap/mp1.txt"))
    build = partial(plain.warehouses, *table_of(depots), depots.costs)
    return Case("mp1", 2686.479, build, partial(fl.FixedCharge, depots, capacity=math.inf))


def capacities() -> Case:
    depots = fl.read_instance(data_file("holmberg/p58.txt"))
    build = partial(plain.warehouses, *table_of(depots), depots.costs, depots.capacities)
    return Case("Holmberg p58", 37239, build, partial(fl.FixedCharge, depots))


def max_cover() -> Case:
    city = fl.read_instance(data_file("us-cities/manhattan.csv"))
    build = partial(plain.max_cover, *table_of(city), 50, MANHATTAN_RADIUS)
    return Case("Manhattan, p = 50", 1153640, build, partial(fl.MSCP, city, 50, MANHATTAN_RADIUS))


def set_cover() -> Case:
    cover = cover_instance("scpa1")
    build = partial(plain.set_cover, cover.distances.block(), cover.costs, 0.5)
    return Case("scpa1", 253, build, partial(fl.FixedCharge, cover, max_trip=0.5))


def expected_cover() -> Case:
    blocks = fl.read_instance(data_file("sjc/sjc818.csv"))
    build = partial(plain.expected_cover, *table_of(blocks), 20, 500, 0.3)
    return Case("sjc818, p = 20", 22734.978, build)


def scenarios() -> Case:
    tables = [pmed(f"pmed{number}").distances.block() for number in (6, 7, 8)]
    build = partial(plain.scenarios, tables, [np.ones(200)] * 3, 10)
    return Case("pmed6, 7 and 8", 6542.333, build)


def devon() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    minutes = pd.read_csv(data_file("devon/devon_miu_travel_matrix.csv"), index_col=0)
    fifths = pd.read_csv(data_file("devon/areas.csv"), index_col=0)["deprivation_fifth"]
    return minutes.to_numpy(), np.ones(len(minutes)), fifths[minutes.index].to_numpy()


def phases() -> Case:
    return Case("Devon", 46859, partial(plain.phases, *devon()[:2], [2, 5, 8]))


def worst_group() -> Case:
    return Case("Devon, p = 5", 21.02525, partial(plain.worst_group, *devon(), 5))


def k_longest() -> Case:
    build = partial(plain.k_longest, pmed("pmed7").distances.block(), 10, 20)
    return Case("pmed7, k = 20", 1146, build)


def hubs() -> Case:
    numbers = np.array(data_file("hub/ap40.txt").read_text().split()[1:], dtype=float)
    xy, flows = numbers[:80].reshape(40, 2), numbers[80:1680].reshape(40, 40)
    lengths = np.linalg.norm(xy[:, None] - xy, axis=2) / 1000
    return Case("ap40, p = 4", 140682.74, partial(plain.hubs, lengths, flows, 4))


RECOGNISED = (p_median, p_center, warehouses, capacities, max_cover, set_cover)
GENERAL = (expected_cover, scenarios, phases, worst_group, k_longest, hubs)


def timed(action: Callable[[], object]) -> tuple[object, float]:
    gc.collect()
    began = time.perf_counter()
    return action(), time.perf_counter() - began


def outcome(model: pyo.ConcreteModel, method: str, limit: float) -> tuple[str, float]:
    """The seconds are those of the whole call, with reading the model and loading its values."""
    found, seconds = timed(lambda: fl.solve(model, method, time_limit=limit, threads=1))
    value = f"{found.objective:,.7g}" if found.has_answer else "no plan"
    return f"{value} {found.status}, {seconds:.2f} s", seconds


def warm_up() -> None:
    rng = np.random.default_rng(0)
    d, w = rng.integers(1, 99, (60, 40)).astype(float), rng.integers(1, 9, 60)
    for model in (
        *(plain.p_median(d, w, 5), plain.p_center(d, 5), plain.max_cover(d, w, 5, 15)),
        *(plain.warehouses(d, w, w[:40] * 40, np.full(40, 50)), plain.k_longest(d, 5, 9)),
        *(plain.phases(d, w, [2, 4]), plain.set_cover(d, w[:40], 20)),
        plain.expected_cover(d, w, 5, 15, 0.3),
    ):
        fl.solve(model, time_limit=2)
    fl.solve(fl.MSCP(fl.Instance.from_points(rng.random((60, 2))), 5, 0.1))


def beside_built_in(makers: list[Callable[[], Case]]) -> None:
    print_header("model", "data", "best known", "built-in", "Pyomo builds", "auto")
    for make in makers:
        case = make()
        ours = outcome(case.built_in(), "auto", 30)[0]
        model, building = timed(case.build)
        known = make.__name__, case.data, f"{case.best_known:,}"
        print_row([*known, ours, f"{building:.2f} s", outcome(model, "auto", 30)[0]])


def beside_highs(makers: list[Callable[[], Case]], limit: float = 20) -> None:
    print_header("model", "data", "best known", f"auto, {limit:g} s", f"HiGHS, {limit:g} s")
    for make in makers:
        case = make()
        cells = [outcome(case.build(), method, limit)[0] for method in ("auto", "mip")]
        print_row([make.__name__, case.data, f"{case.best_known:,}", *cells])


def headline() -> None:
    """The README's model, to a proof by each solver as users call it."""
    d, w = table_of(fl.generate_tclp(200, 200, seed=0))
    print_header("p-median, 200 × 200, p = 10", "objective", "ending", "seconds")
    for name in ("facloc.auto", "highs"):
        model, solver = plain.p_median(d, w, 10), pyo.SolverFactory(name)
        highspy.Highs.resetGlobalScheduler(True)  # or HiGHS refuses another number of threads
        results, seconds = timed(partial(solver.solve, model, options={"threads": 1}))
        ending = results.solver.termination_condition
        print_row([name, f"{pyo.value(model.total):,.7g}", ending, f"{seconds:.2f}"])


if __name__ == "__main__":
    parts = sys.argv[1:] or ["recognised", "general", "headline"]
    warm_up()
    if chosen := [make for make in RECOGNISED if {"recognised", make.__name__} & set(parts)]:
        beside_built_in(chosen)
    if chosen := [make for make in GENERAL if {"general", make.__name__} & set(parts)]:
        beside_highs(chosen)
    if "headline" in parts:
        headline()
