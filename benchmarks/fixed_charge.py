"""Uncapacitated fixed charge against known optima: python benchmarks/fixed_charge.py"""

import math

from common import data_file, print_header, print_row, reference, warm_up

import pyomo_facloc as fl


def main() -> None:
    warm_up()
    print_header("instance", "optimum", "limit", "above it", "status", "seconds")
    for row in reference("orlib-cap/uncapacitated-optima.csv"):
        instance = fl.read_instance(data_file(f"orlib-cap/{row['instance']}.txt"))
        limit = 30 if row["instance"].startswith("cap") else 5
        found = fl.solve(fl.FixedCharge(instance, capacity=math.inf), time_limit=limit)
        excess = f"{abs(found.objective / float(row['optimum']) - 1):.4%}"
        print_row([*row.values(), limit, excess, found.status, f"{found.seconds:.2f}"])


if __name__ == "__main__":
    main()
