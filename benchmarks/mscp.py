"""MSCP against known values: python benchmarks/mscp.py [sjc] [pmed] [cities]"""

import statistics
import sys

import numpy as np
from common import (
    HERE,
    data_file,
    pmed,
    print_header,
    print_row,
    reference,
    small_instance,
    warm_up,
)

import pyomo_facloc as fl

RUNS = [("auto", None), ("mip", "paper"), ("mip", "relaxed"), ("scatter", None)]


def by_each_method() -> None:
    for method, _ in RUNS:
        fl.solve(fl.MSCP(small_instance(), 3, 20), method)
    print_header("instance", "p", "radius", "optimum", *(" ".join(filter(None, r)) for r in RUNS))
    for row in reference("sjc/mscp-optima.csv"):
        instance = fl.read_instance(data_file(f"sjc/{row['instance']}.csv"))
        cells = [row["instance"], row["p"], row["radius"], row["uncovered"]]
        for method, formulation in RUNS:
            model = fl.MSCP(instance, int(row["p"]), float(row["radius"]), formulation)
            found = fl.solve(model, method)
            cells.append(f"{found.objective:g} {found.status}, {found.seconds:.2f} s")
        print_row(cells)


def follow_the_recipe() -> None:
    """As the paper's Table 3: weights up to 100, and the p-center optimum over 1.5 as radius."""
    warm_up()
    fl.solve(fl.MSCP(small_instance(), 3, 20), "scatter")
    print_header("instance", "p", "radius", "left out", "auto", "scatter", "above auto")
    excesses, rng = [], np.random.default_rng(0)
    for row in reference("orlib-pmed/p-center-optima.csv"):
        if (p := int(row["p"])) > 10:
            continue
        matrix, radius = pmed(row["instance"]).distances.block(), round(int(row["radius"]) / 1.5)
        weights = rng.integers(1, 101, len(matrix))
        model = fl.MSCP(fl.Instance(matrix, weights), p, radius)
        auto, scatter = (fl.solve(model, name, tie_break=False) for name in ("auto", "scatter"))
        excesses.append(scatter.objective / auto.objective - 1)
        cells = [f"{run.objective:g} {run.status}, {run.seconds:.1f} s" for run in (auto, scatter)]
        left_out = f"{auto.objective / weights.sum():.1%}"
        print_row([row["instance"], p, radius, left_out, *cells, f"{excesses[-1]:.2%}"])
    print(f"\nScatter search: mean {statistics.mean(excesses):.2%}, worst {max(excesses):.2%}")


def cover_cities() -> None:
    """A plan that beats the best known value is added to mscp-records.csv."""
    warm_up()
    print_header(
        "instance", "p", "best known", "less covered", "gap to the bound", "status", "seconds"
    )
    losses = []
    for row in reference("us-cities/mscp-values.csv"):
        instance = fl.read_instance(data_file(f"us-cities/{row['instance']}.csv"))
        found = fl.solve(fl.MSCP(instance, int(row["p"]), float(row["radius_km"])), time_limit=30)
        covered = float(row["covered"])
        losses.append((found.objective - float(row["uncovered"])) / covered)
        figures = [f"{losses[-1]:.3%}", f"{(found.objective - found.bound) / covered:.2%}"]
        print_row(
            [
                *list(row.values())[:2],
                row["covered"],
                *figures,
                found.status,
                f"{found.seconds:.1f}",
            ]
        )
        if losses[-1] < 0:
            save_record(row, found)
    print(f"\nMean {statistics.mean(losses):.3%}, worst {max(losses):.3%}")


def save_record(row: dict[str, str], found: fl.Solution) -> None:
    path, key = HERE / "mscp-records.csv", f"{row['instance']},{row['p']},{row['radius_km']},"
    lines = (
        path.read_text().splitlines() if path.exists() else ["instance,p,radius_km,uncovered,sites"]
    )
    if all(float(line.split(",")[3]) > found.objective for line in lines if line.startswith(key)):
        record = f"{key}{found.objective:.0f},{' '.join(map(str, found.open))}"
        path.write_text(
            "\n".join([*(line for line in lines if not line.startswith(key)), record, ""])
        )


PARTS = {"sjc": by_each_method, "pmed": follow_the_recipe, "cities": cover_cities}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
