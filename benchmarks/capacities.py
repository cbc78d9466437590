"""With capacities: python benchmarks/capacities.py [PART ...]

The parts are towns, small, large, holmberg, split, growth and proofs.
"""

import statistics
import sys
import time
import tracemalloc
from itertools import product

import numpy as np
from common import HERE, data_file, print_header, print_row, reference

import pyomo_facloc as fl


def warm_up() -> None:
    rng = np.random.default_rng(0)
    instance = fl.Instance.from_points(rng.random((60, 2)), weights=rng.integers(1, 9, 60))
    fl.solve(fl.PMedian(instance, 5, capacity=60), time_limit=1)


def towns() -> None:
    region, room = fl.example("castilla-leon"), {"capacity": 320_000}
    print_header("problem", "first plan after", "objective", "bound", "gap", "status", "seconds")
    for model in (
        fl.PMedian(region, 10, **room),
        fl.PCenter(region, 10, **room),
        fl.MSCP(region, 10, 30, **room),
        fl.LSCP(region, 60, **room),
    ):
        history: list = []
        found = fl.solve(model, time_limit=30, progress=history.append)
        first = next(step.seconds for step in history if step.objective is not None)
        figures = [f"{found.objective:,.2f}", f"{found.bound:,.2f}", f"{found.gap:.2%}"]
        print_row([model.problem, f"{first:.2f} s", *figures, found.status, f"{found.seconds:.1f}"])


def cpmp(row: dict[str, str]) -> fl.PMedian:
    metric = "euclidean-floor" if row["distance"] == "floor" else "euclidean"
    instance = fl.read_instance(
        data_file(f"cpmp/{row['instance']}.csv"), load="load", metric=metric
    )
    return fl.PMedian(instance, int(row["p"]), capacity=float(row["capacity"]))


def is_small(row: dict[str, str]) -> bool:
    return row["instance"].startswith(("pmedcap", "sjc"))


def against_values(rows: list[dict[str, str]]) -> None:
    """A plan that beats the best known value is saved in cpmp-records/."""
    print_header("instance", "best known", "limit", "above it", "gap", "status", "seconds")
    excesses = []
    for row in rows:
        limit = 5 if row["instance"].startswith("pmedcap") else 30
        found = fl.solve(cpmp(row), time_limit=limit)
        excesses.append(round(found.objective, 2) / float(row["value"]) - 1)
        figures = [f"{excesses[-1]:.3%}", f"{found.gap:.2%}", found.status, f"{found.seconds:.1f}"]
        print_row([row["instance"], row["value"], limit, *figures])
        if found.objective < float(row["value"]) - 0.02:
            (HERE / "cpmp-records").mkdir(exist_ok=True)
            path = HERE / "cpmp-records" / f"{row['instance']}-{found.objective:.2f}.txt"
            path.write_text(" ".join(map(str, found.assignments["site"])) + "\n")
    print(f"\nMean {statistics.mean(excesses):.3%}, worst {max(excesses):.3%}")


def warehouses(folder: str, table: str, split: bool) -> None:
    print_header("not proven", "capacity", "above the optimum", "gap")
    runs, reached = [], 0
    for row in reference(f"{folder}/{table}"):
        instance = fl.read_instance(data_file(f"{folder}/{row['instance']}.txt"))
        capacity = float(row["capacity"]) if row.get("capacity") else None
        found = fl.solve(fl.FixedCharge(instance, capacity=capacity, split=split), time_limit=30)
        excess = found.objective / float(row["optimum"]) - 1
        runs.append(found)
        reached += abs(excess) < 1e-7
        if found.status != "optimal" or abs(excess) >= 1e-7:
            print_row(
                [row["instance"], row.get("capacity", ""), f"{excess:.4%}", f"{found.gap:.2%}"]
            )
    proven = [found.seconds for found in runs if found.status == "optimal"]
    print(
        f"\n{reached} of {len(runs)} reached; {len(proven)} proven, in {sum(proven):.0f} s in all"
    )


def first_plan(n_points: int) -> tuple[float, float]:
    """The seconds and the traced MB, with 20 points and a load of about 100 for each site."""
    rng = np.random.default_rng(0)
    instance = fl.Instance.from_points(
        rng.random((n_points, 2)), weights=rng.integers(1, 10, n_points)
    )
    tracemalloc.start()
    started = time.perf_counter()
    found = fl.solve(fl.PMedian(instance, n_points // 20, capacity=115), gap=1)
    seconds, peak = time.perf_counter() - started, tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    assert found.has_answer
    return seconds, peak


def growth() -> None:
    print_header("points", "seconds to a first plan", "MB")
    first_plan(2000)
    for n_points in (1000, 10_000):
        print_row([f"{n_points:,}", *(f"{figure:.2f}" for figure in first_plan(n_points))])


def proofs() -> None:
    """600 points and 40 sites at random, with p = 8 and a tenth of the capacity to spare."""
    print_header("problem", "seed", "auto", "seconds", "mip", "seconds")
    for kind, seed in product((fl.PMedian, fl.PCenter), range(4)):
        rng, cells = np.random.default_rng(seed), []
        points, sites = rng.random((600, 2)) * 100, rng.random((40, 2)) * 100
        instance = fl.Instance.from_points(points, sites, rng.integers(1, 100, 600))
        for method in ("auto", "mip"):
            model = kind(instance, 8, capacity=np.ceil(1.1 * instance.weights.sum() / 8))
            found = fl.solve(model, method, time_limit=30)
            cells += [f"{found.objective or np.nan:,.2f} {found.status}", f"{found.seconds:.1f}"]
        print_row([kind.problem, seed, *cells])


PARTS = {
    "towns": towns,
    "small": lambda: against_values([row for row in reference("cpmp/values.csv") if is_small(row)]),
    "large": lambda: against_values(
        [row for row in reference("cpmp/values.csv") if not is_small(row)]
    ),
    "holmberg": lambda: warehouses("holmberg", "optima.csv", split=False),
    "split": lambda: warehouses("orlib-cap", "split-optima.csv", split=True),
    "growth": growth,
    "proofs": proofs,
}

if __name__ == "__main__":
    warm_up()
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
