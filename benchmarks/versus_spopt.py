"""Beside spopt, both on HiGHS: python benchmarks/versus_spopt.py [PART ...]

The parts are p-center, p-median, mscp, capacities, p-dispersion and backup. Needs
`pip install spopt`. Each solve runs in a process of its own, after a small one to warm it up.
"""

import statistics
import sys
import time

import capacities
import numpy as np
from common import data_file, isolated, pmed, print_header, print_row, reference, small_instance

import pyomo_facloc as fl

SPOPT_SECONDS = 180


def load(case: tuple) -> tuple[fl.Instance, int, float | None]:
    name, p, radius = case
    if name.startswith("pmed"):
        instance, size = pmed(name.partition("[")[0]), name.partition("[:")[2].removesuffix("]")
        if size:  # only the first nodes
            instance = fl.Instance(instance.distances.block(*[range(int(size))] * 2))
    else:
        instance = fl.read_instance(data_file(f"sjc/{name}.csv"))
    return instance, p or instance.p, radius


def ours(problem: str, instance: fl.Instance, p: int, radius: float | None) -> tuple[float, ...]:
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
    # spopt does not break ties either.
    found = fl.solve(model, time_limit=SPOPT_SECONDS, tie_break=False)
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


def timed_warm(library: object, problem: str, case: tuple) -> tuple[float, ...]:
    """Two small solves first, which between them load every kernel and the solver."""
    library(problem, small_instance(), 3, 20)
    random = np.random.default_rng(0).random((25, 25)) * 100 * (1 - np.eye(25))
    library(problem, fl.Instance(random), 3, 20)
    return library(problem, *load(case))


def race(problem: str, cases: list[tuple]) -> None:
    print_header(
        problem,
        "optimum",
        "ours",
        "spopt",
        "ratio",
        "ours, with building",
        "spopt, with building",
        "our MB",
        "spopt MB",
    )
    ratios = []
    for case in cases:
        (value, build, solve), peak = isolated(timed_warm, ours, problem, case)
        (their_value, their_build, their_solve), their_peak = isolated(
            timed_warm, theirs, problem, case
        )
        if abs(value - their_value) > 1e-3:
            raise SystemExit(f"{case}: we have {value}, and spopt has {their_value}.")
        ratios.append(their_solve / solve)
        times = [
            f"{t:.2f} s" for t in (solve, their_solve, build + solve, their_build + their_solve)
        ]
        name = " ".join(f"{part}" for part in case if part is not None)
        print_row(
            [
                name,
                f"{value:g}",
                *times[:2],
                f"{ratios[-1]:.1f}",
                *times[2:],
                f"{peak:.0f}",
                f"{their_peak:.0f}",
            ]
        )
    print(f"\nGeometric mean of the ratios: {statistics.geometric_mean(ratios):.1f}")


def ours_with_capacities(row: dict[str, str]) -> tuple[float, str]:
    """The seconds to the optimum, and how the solve ended."""
    capacities.warm_up()
    history: list = []
    found = fl.solve(capacities.cpmp(row), time_limit=30, progress=history.append)
    goal = float(row["value"]) + 0.01
    reached = min((s.seconds for s in history if (s.objective or np.inf) <= goal), default=np.inf)
    return reached, f"{found.status}, {found.seconds:.1f} s"


def theirs_with_capacities(row: dict[str, str]) -> tuple[float, float]:
    """spopt has one weight for objective and capacity, so distances are divided by the loads."""
    import pulp
    from spopt.locate import PMedian

    instance, p = capacities.cpmp(row).instance, int(row["p"])
    loads, room = np.array(instance.loads), np.full(instance.n_sites, float(row["capacity"]))
    matrix = instance.distances.block() / loads[:, None]
    model = PMedian.from_cost_matrix(matrix, loads, p_facilities=p, facility_capacities=room)
    started = time.perf_counter()
    model.solve(pulp.HiGHS(msg=False, gapRel=0, timeLimit=SPOPT_SECONDS), results=False)
    return time.perf_counter() - started, pulp.value(model.problem.objective)


def race_with_capacities() -> None:
    names = "sjc1", "sjc2", "pmedcap01", "pmedcap05", "pmedcap10", "pmedcap13", "pmedcap17"
    rows = {row["instance"]: row for row in reference("cpmp/values.csv")}
    print_header(
        "instance", "optimum", "ours has it at", "ours ends", "spopt ends", "with", "ratio"
    )
    for name in names:
        (reached, ending), _ = isolated(ours_with_capacities, rows[name])
        (seconds, value), _ = isolated(theirs_with_capacities, rows[name])
        figures = [f"{reached:.2f} s", ending, f"{seconds:.1f} s", f"{round(value, 2):.8g}"]
        print_row([name, rows[name]["value"], *figures, f"{seconds / reached:.0f}"])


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
