"""p-center against known values: python benchmarks/p_center.py [PART ...]

The parts are pmed, tsplib, records and table1.
"""

import sys
import time

from common import data_file, pmed, print_header, print_row, reference, small_instance

import pyomo_facloc as fl

SEEDS = range(5)


def prove_pmed() -> None:
    print_header("instance", "p", "optimum", "auto", "status", "seconds")
    proven, total = 0, 0.0
    for row in reference("orlib-pmed/p-center-optima.csv"):
        started = time.perf_counter()
        found = fl.solve(fl.PCenter(pmed(row["instance"])))
        seconds = time.perf_counter() - started
        total += seconds
        proven += found.status == "optimal" and found.objective == float(row["radius"])
        cells = [row["instance"], row["p"], row["radius"], f"{found.objective:g}", found.status]
        print_row([*cells, f"{seconds:.2f}"])
    print(f"\n{proven} of 40 proven in {total:.1f} s, reading and model building included")


def reach_tsplib() -> None:
    print_header("instance", "p", "reference", "auto", "reached at", "bound", "status", "seconds")
    rows, reached = reference("tsplib/p-center-values.csv"), 0
    records = reference("tsplib/p-center-best-known.csv")
    best = {(record["instance"], record["p"]): record["best_known"] for record in records}
    for row in rows:
        radius = best.get((row["instance"], row["p"]), row["radius"])
        instance = fl.read_instance(data_file(f"tsplib/{row['instance']}.tsp"))
        steps, target = [], float(radius) + 0.01
        found = fl.solve(fl.PCenter(instance, int(row["p"])), time_limit=60, progress=steps.append)
        when = next((f"{at:.1f}" for at, value, _ in steps if value and value <= target), "missed")
        reached += found.objective <= target
        cells = [row["instance"], row["p"], radius, f"{found.objective:.2f}", when]
        print_row([*cells, f"{found.bound:.2f}", found.status, f"{found.seconds:.1f}"])
    print(f"\n{reached} of {len(rows)} reached")


def reach_records() -> None:
    """Each run stops at the best known value. Only those that take over 10 s are listed."""
    print_header("instance", "p", "best known", "auto, 120 s", "seconds to it")
    rows, reached = reference("tsplib/p-center-best-known.csv"), 0
    for row in rows:
        instance = fl.read_instance(data_file(f"tsplib/{row['instance']}.tsp"))
        target = float(row["best_known"]) + 0.0099  # the values have two decimals
        model = fl.PCenter(instance, int(row["p"]))
        found = fl.solve(model, time_limit=120, target=target, tie_break=False)
        reached += found.objective <= target
        if found.seconds > 10:
            cells = f"{found.objective:.2f}", f"{found.seconds_to_best:.1f}"
            print_row([row["instance"], row["p"], row["best_known"], *cells])
    print(f"\n{reached} of {len(rows)} reached")


def match_table_1() -> None:
    """The paper's Table 1 is the pmed instances with p <= 10, and its values are the optima."""
    rows = [row for row in reference("orlib-pmed/p-center-optima.csv") if int(row["p"]) <= 10]
    print_header("method", *(f"seed {seed}" for seed in SEEDS), "mean seconds")
    instances = [(pmed(row["instance"]), float(row["radius"])) for row in rows]
    for method in ("scatter", "vns", "tabu", "greedy"):
        matches, seconds = [], []
        for seed in SEEDS:
            runs = [(fl.solve(fl.PCenter(i), method, seed=seed), best) for i, best in instances]
            matches.append(f"{sum(run.objective == best for run, best in runs)} of {len(runs)}")
            seconds += [run.seconds for run, _ in runs]
        print_row([method, *matches, f"{sum(seconds) / len(seconds):.2f}"])


PARTS = {
    "pmed": prove_pmed,
    "tsplib": reach_tsplib,
    "records": reach_records,
    "table1": match_table_1,
}

if __name__ == "__main__":
    for method in ("auto", "scatter"):
        fl.solve(fl.PCenter(small_instance(), 3), method)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
