"""p-median against known optima: python benchmarks/p_median.py [pmed] [tsplib] [huge] [fasterpam]

`fasterpam` needs `pip install kmedoids`.
"""

import statistics
import sys
import time

import numpy as np
from common import data_file, isolated, pmed, print_header, print_row, reference, warm_up

import pyomo_facloc as fl

SECONDS = 30
RACES = [("pcb3038", 300), ("rl5934", 500), ("usa13509", 100), ("usa13509", 1000)]


def tsplib(name: str) -> fl.Instance:
    return fl.read_instance(data_file(f"tsplib/{name}.tsp"), metric="euclidean-floor")


def prove_pmed() -> None:
    warm_up()
    started, runs = time.perf_counter(), {}
    for row in reference("orlib-pmed/p-median-optima.csv"):
        found = runs[row["instance"]] = fl.solve(fl.PMedian(pmed(row["instance"])))
        if found.objective != float(list(row.values())[-1]):
            raise SystemExit(f"Not the known optimum: {found}")
    seconds = time.perf_counter() - started
    print_header("the slowest five", "optimum", "status", "seconds")
    for name in sorted(runs, key=lambda name: -runs[name].seconds)[:5]:
        print_row(
            [name, f"{runs[name].objective:g}", runs[name].status, f"{runs[name].seconds:.1f}"]
        )
    proven = sum(found.status == "optimal" for found in runs.values())
    print(f"\n{proven} of {len(runs)} proven in {seconds:.1f} s, reading included")


def solve_tsplib(name: str, p: int) -> fl.Solution:
    return fl.solve(fl.PMedian(tsplib(name), p), time_limit=SECONDS)


def reach_tsplib() -> None:
    print_header("instance", "p", "optimum", "above it", "gap", "status", "seconds", "peak MB")
    excesses = []
    for row in reference("tsplib/p-median-values.csv"):
        found, peak = isolated(solve_tsplib, row["instance"], int(row["p"]))
        excesses.append(found.objective / float(row["value"]) - 1)
        figures = [f"{excesses[-1]:.3%}", f"{found.gap:.3%}", found.status, f"{found.seconds:.1f}"]
        print_row([row["instance"], row["p"], row["value"], *figures, f"{peak:.0f}"])
    print(f"\nMean {statistics.mean(excesses):.4%}, worst {max(excesses):.4%}")


def solve_huge() -> fl.Solution:
    points = np.random.default_rng(0).random((100_000, 2))
    return fl.solve(fl.PMedian(fl.Instance.from_points(points), 100), time_limit=120)


def huge() -> None:
    print_header("points", "p", "objective", "bound", "gap", "seconds", "peak MB")
    found, peak = isolated(solve_huge)
    figures = [f"{found.objective:,.2f}", f"{found.bound:,.2f}", f"{found.gap:.2%}"]
    print_row(["100,000", 100, *figures, f"{found.seconds:.0f}", f"{peak:.0f}"])


def race_fasterpam() -> None:
    """Its time is its own call's, with the matrix already built. Ours includes the model's."""
    import kmedoids

    warm_up()
    optima = {
        (r["instance"], int(r["p"])): r["value"] for r in reference("tsplib/p-median-values.csv")
    }
    print_header("instance", "p", "FasterPAM", "its seconds", "ours", "our seconds")
    for name, p in RACES:
        matrix, best = tsplib(name).distances.block(), float(optima[name, p])
        started = time.perf_counter()
        theirs = kmedoids.fasterpam(matrix, p, random_state=0, n_cpu=1).loss
        seconds, instance, started = (
            time.perf_counter() - started,
            tsplib(name),
            time.perf_counter(),
        )
        model = fl.PMedian(instance, p)
        ours = fl.solve(model, time_limit=0.9 * seconds - (time.perf_counter() - started)).objective
        times = [f"{seconds:.2f}", f"{time.perf_counter() - started:.2f}"]
        print_row(
            [name, p, f"{theirs / best - 1:.2%}", times[0], f"{ours / best - 1:.2%}", times[1]]
        )


PARTS = {"pmed": prove_pmed, "tsplib": reach_tsplib, "huge": huge, "fasterpam": race_fasterpam}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
