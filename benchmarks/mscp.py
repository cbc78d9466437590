"""MSCP against known values: python benchmarks/mscp.py [sjc] [cities]"""

import statistics
import sys

from common import HERE, data_file, print_header, print_row, reference, small_instance, warm_up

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


PARTS = {"sjc": by_each_method, "cities": cover_cities}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
