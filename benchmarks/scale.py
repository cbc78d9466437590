"""Large instances and time limits: python benchmarks/scale.py [p-center] [mscp] [limits]"""

import subprocess
import sys
import time
import tracemalloc

import numpy as np
from common import data_file, isolated, pmed, print_header, print_row

import pyomo_facloc as fl
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.solving.options import METHODS

LIMIT = 2.0


def solve_tsplib(name: str, p: int, seconds: float) -> fl.Solution:
    instance = fl.read_instance(data_file(f"tsplib/{name}.tsp"))
    return fl.solve(fl.PCenter(instance, p), time_limit=seconds)


def cells_of(found: fl.Solution, peak: float) -> list[str]:
    values = [f"{found.objective:,.2f}", f"{found.bound:,.2f}", f"{found.gap:.2%}"]
    return [*values, found.status, f"{found.seconds:.1f}", f"{peak:.0f}"]


def national_p_center() -> None:
    print_header("instance", "p", "objective", "bound", "gap", "status", "seconds", "peak MB")
    for name in ("usa13509", "d18512", "pla85900"):
        for p, seconds in ((5, 120), (10, 120), (100, 60)):
            print_row([name, p, *cells_of(*isolated(solve_tsplib, name, p, seconds))])


def random_mscp(n_points: int, radius: float) -> fl.MSCP:
    """Points and 1,000 sites spread evenly over the unit square, with weights from 1 to 100."""
    rng = np.random.default_rng(0)
    sites, points = rng.random((1000, 2)), rng.random((n_points, 2))
    return fl.MSCP(
        fl.Instance.from_points(points, sites, rng.integers(1, 101, n_points)), 20, radius
    )


def solve_mscp(radius: float) -> fl.Solution:
    return fl.solve(random_mscp(100_000, radius), time_limit=60)


def set_up(n_points: int) -> int:
    return len(random_mscp(n_points, 0.1).scorer.reach.points_of(np.arange(1000)).members)


def large_mscp() -> None:
    print_header("radius", "covered", "uncovered", "bound", "gap", "status", "seconds", "peak MB")
    for radius in (0.05, 0.1, 0.12):
        found, peak = isolated(solve_mscp, radius)
        covered = 1 - found.objective / found.assignments["weight"].sum()
        print_row([radius, f"{covered:.0%}", *cells_of(found, peak)])
    print_header("points", "set-up seconds", "set-up MB")
    set_up(10_000)
    for n_points in (10_000, 100_000):
        started = time.perf_counter()
        set_up(n_points)
        seconds = time.perf_counter() - started
        tracemalloc.start()
        set_up(n_points)
        print_row(
            [f"{n_points:,}", f"{seconds:.2f}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}"]
        )
        tracemalloc.stop()


def models_of(instance: fl.Instance, p: int, radius: float) -> dict[str, object]:
    return {
        "p-center": lambda: fl.PCenter(instance, p),
        "mscp": lambda: fl.MSCP(instance, p, radius),
        "p-median": lambda: fl.PMedian(instance, p),
        "lscp": lambda: fl.LSCP(instance, radius),
        "ltcflp": lambda: fl.LTCFLP(instance, p),
        "tclp": lambda: fl.TCLP(instance, p),
        "pncpcr": lambda: fl.PNCPCR(instance, p, int(instance.n_demand / p * 1.2), radius),
    }


def overrun(make: object, method: str) -> float | None:
    """Seconds past the limit, from making the model to the answer; `None` if it does not apply."""
    clock = Clock()  # which leaves out one-off compilation
    try:
        fl.solve(make(), method, time_limit=LIMIT)
    except fl.InputError:
        return None
    return clock.elapsed - LIMIT


def time_limits() -> None:
    print_header("instance", "runs", f"worst overrun of {LIMIT:g} s", "by")
    usa = fl.read_instance(data_file("tsplib/usa13509.tsp"))
    for instance, p, radius in ((pmed("pmed8"), 20, 50), (usa, 100, 15_000)):
        late = {
            f"{problem} {method}": overrun(make, method)
            for problem, make in models_of(instance, p, radius).items()
            for method in METHODS
        }
        late = {run: seconds for run, seconds in late.items() if seconds is not None}
        worst = sorted(late, key=late.get, reverse=True)[:3]
        print_row(
            [
                instance.name,
                len(late),
                f"{late[worst[0]]:.1f} s",
                ", ".join(f"{run} {late[run]:.1f}" for run in worst),
            ]
        )
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "pyomo_facloc", "--help"], capture_output=True, check=True
    )
    print(f"\n`facloc --help` takes {time.perf_counter() - started:.2f} s.")


PARTS = {"p-center": national_p_center, "mscp": large_mscp, "limits": time_limits}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
