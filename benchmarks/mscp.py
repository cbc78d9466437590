"""MSCP against proven optima, by each method and formulation: python benchmarks/mscp.py"""

from common import data_file, print_header, print_row, reference, small_instance

import pyomo_facloc as fl

RUNS = [("auto", None), ("mip", "paper"), ("mip", "relaxed"), ("scatter", None)]


def main() -> None:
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


if __name__ == "__main__":
    main()
