"""Beside spopt, both on HiGHS: python benchmarks/versus_spopt.py [PART ...]

The parts are p-center, p-median, mscp, capacities, p-dispersion and backup. Needs Python 3.12
and `pip install "spopt>=0.8"`. Each solve runs in a process of its own, after a warm-up.
"""

import statistics
import sys
import time
from collections.abc import Callable
from functools import partial

import capacities
import highspy
import numpy as np
from common import data_file, isolated, pmed, print_header, print_row, reference

import pyomo_facloc as fl

SPOPT_SECONDS, CAPACITY_SECONDS = 180, 60
Library = Callable[[str, fl.Instance, int, float | None], tuple[float, ...]]


def load(case: tuple) -> tuple[fl.Instance, int, float | None]:
    name, p, radius = case
    if name.startswith("pmed"):
        instance, size = pmed(name.partition("[")[0]), name.partition("[:")[2].removesuffix("]")
        if size:  # only the first nodes
            instance = fl.Instance(instance.distances.block(*[range(int(size))] * 2))
    else:
        instance = fl.read_instance(data_file(f"sjc/{name}.csv"))
    return instance, p or instance.p, radius


def ours(
    problem: str, instance: fl.Instance, p: int, radius: float | None, tie_break: bool = True
) -> tuple[float, ...]:
    """The objective, and the seconds to build and to solve."""
    started = time.perf_counter()
    model = {
        "p-center": lambda: fl.PCenter(instance, p),
        "p-median": lambda: fl.PMedian(instance, p),
        "mscp": lambda: fl.MSCP(instance, p, radius),
        "p-dispersion": lambda: fl.PDispersion(instance, p),
        "backup": lambda: fl.LSCP(fl.Instance(instance.distances), radius, backup=True),
    }[problem]()
    built = time.perf_counter()
    found = fl.solve(model, time_limit=SPOPT_SECONDS, tie_break=tie_break)
    if found.status != "optimal":
        raise SystemExit(f"Not proven: {found}")
    if problem == "backup":
        return found.assignments["covered_twice"].sum(), 0.0, time.perf_counter() - started
    return found.objective, built - started, time.perf_counter() - built


def theirs(problem: str, instance: fl.Instance, p: int, radius: float | None) -> tuple[float, ...]:
    import pulp
    from spopt.locate import LSCPB, MCLP, PCenter, PDispersion, PMedian

    matrix, weights, started = (
        instance.distances.block(),
        np.array(instance.weights),
        time.perf_counter(),
    )
    if problem == "backup":
        solver = pulp.HiGHS(msg=False, gapRel=0, timeLimit=SPOPT_SECONDS)
        model = LSCPB.from_cost_matrix(matrix, radius, solver)
        model.solve(results=False)
        seconds, opened = time.perf_counter() - started, [y.value() > 0.5 for y in model.fac_vars]
        # spopt's objective also counts the points that only one candidate reaches.
        return ((matrix[:, opened] <= radius).sum(axis=1) >= 2).sum(), 0.0, seconds
    if problem == "p-dispersion":
        model = PDispersion.from_cost_matrix(matrix, p_facilities=p)
    elif problem == "p-center":
        model = PCenter.from_cost_matrix(matrix, p_facilities=p)
    elif problem == "p-median":
        model = PMedian.from_cost_matrix(matrix, weights, p_facilities=p)
    else:
        model = MCLP.from_cost_matrix(matrix, weights, service_radius=radius, p_facilities=p)
    built = time.perf_counter()
    no_tables = {} if problem == "p-dispersion" else {"results": False}
    model.solve(pulp.HiGHS(msg=False, gapRel=0), **no_tables)
    value = pulp.value(model.problem.objective)
    return (
        weights.sum() - value if problem == "mscp" else value,
        built - started,
        time.perf_counter() - built,
    )


def timed_warm(library: Library, problem: str, case: tuple) -> tuple[float, ...]:
    """Warm up on two instances that are too large to go straight to the solver."""
    rng = np.random.default_rng(0)
    library(problem, fl.Instance.from_points(rng.random((34, 2)) * 100), 3, 20)
    library(problem, fl.Instance(rng.random((34, 34)) * 100 * (1 - np.eye(34))), 3, 20)
    return library(problem, *load(case))


def race(problem: str, cases: list[tuple]) -> None:
    """Time building and solving, with our default tie-break and without it."""
    names = "ours", "spopt", "ratio", "ours, no tie-break", "spopt, solve alone", "our MB", "its MB"
    print_header(problem, "optimum", *names)
    ratios, bare_ratios = [], []
    for case in cases:
        (value, *times), peak = isolated(timed_warm, ours, problem, case)
        (_, *bare), _ = isolated(timed_warm, partial(ours, tie_break=False), problem, case)
        (their_value, *their_times), their_peak = isolated(timed_warm, theirs, problem, case)
        if abs(value - their_value) > 1e-3:
            raise SystemExit(f"{case}: we have {value}, and spopt has {their_value}.")
        ratios.append(sum(their_times) / sum(times))
        bare_ratios.append(their_times[1] / times[1])
        shown = [f"{t:.2f} s" for t in (sum(times), sum(their_times), sum(bare), their_times[1])]
        name = " ".join(f"{part}" for part in case if part is not None)
        memory = f"{peak:.0f}", f"{their_peak:.0f}"
        print_row([name, f"{value:g}", *shown[:2], f"{ratios[-1]:.1f}", *shown[2:], *memory])
    print(
        f"\nThe geometric mean of the ratios is {statistics.geometric_mean(ratios):.1f}. "
        f"For the solve calls alone it is {statistics.geometric_mean(bare_ratios):.1f}."
    )


def ours_with_capacities(row: dict[str, str]) -> tuple[float, float]:
    """The seconds to the optimum and to its proof, each `inf` if it did not come."""
    capacities.warm_up()
    history: list = []
    found = fl.solve(capacities.cpmp(row), time_limit=CAPACITY_SECONDS, progress=history.append)
    goal = float(row["value"]) + 0.01
    reached = min((s.seconds for s in history if (s.objective or np.inf) <= goal), default=np.inf)
    return reached, found.seconds if found.status == "optimal" else np.inf


def theirs_with_capacities(row: dict[str, str]) -> tuple[float, float]:
    """spopt has one weight for objective and capacity, so distances are divided by the loads."""
    import pulp
    from spopt.locate import PMedian

    instance, p = capacities.cpmp(row).instance, int(row["p"])
    loads, room = np.array(instance.loads), np.full(instance.n_sites, float(row["capacity"]))
    matrix = instance.distances.block() / loads[:, None]
    model = PMedian.from_cost_matrix(matrix, loads, p_facilities=p, facility_capacities=room)
    goal, reached, started = float(row["value"]) + 0.01, [np.inf], time.perf_counter()

    def note_a_better_plan(_kind: object, _message: str, state: object, *_: object) -> None:
        if state.objective_function_value <= goal:
            reached.append(time.perf_counter() - started)

    solver = pulp.HiGHS(
        msg=False,
        gapRel=0,
        timeLimit=CAPACITY_SECONDS,
        callbackTuple=(note_a_better_plan, None),
        callbacksToActivate=[highspy.cb.HighsCallbackType.kCallbackMipImprovingSolution],
    )
    model.solve(solver, results=False)
    is_proven = model.problem.solverModel.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return min(reached), time.perf_counter() - started if is_proven else np.inf


def race_with_capacities() -> None:
    names = "sjc1", "sjc2", "pmedcap01", "pmedcap05", "pmedcap10", "pmedcap13", "pmedcap17"
    rows = {row["instance"]: row for row in reference("cpmp/values.csv")}
    print_header("instance", "optimum", "we find it", "spopt finds it", "we prove it", "spopt does")
    for name in names:
        our_times, _ = isolated(ours_with_capacities, rows[name])
        their_times, _ = isolated(theirs_with_capacities, rows[name])
        times = [each for pair in zip(our_times, their_times, strict=True) for each in pair]
        print_row(
            [name, rows[name]["value"], *(f"{t:.2f} s" if t < np.inf else "no" for t in times)]
        )


def sjc_cases() -> list[tuple]:
    return [
        (row["instance"], int(row["p"]), int(row["radius"]))
        for row in reference("sjc/mscp-optima.csv")
    ]


PARTS = {
    "p-center": lambda: race("p-center", [(f"pmed{k}", None, None) for k in range(1, 6)]),
    "p-median": lambda: race("p-median", [(f"pmed{k}", None, None) for k in range(1, 11)]),
    "mscp": lambda: race("mscp", sjc_cases()),
    "p-dispersion": lambda: race(
        "p-dispersion", [(f"pmed1[:{n}]", p, None) for n in (30, 50) for p in (5, 10, 15)]
    ),
    "backup": lambda: race(
        "backup",
        [(name, None, r) for r in (800, 200, 400) for name in ("sjc324", "sjc818")],
    ),
    "capacities": race_with_capacities,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
