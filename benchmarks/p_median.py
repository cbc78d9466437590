"""p-median by `auto` and by `mip`: python benchmarks/p_median.py"""

from common import pmed, print_header, print_row, small_instance

import pyomo_facloc as fl

METHODS = ("auto", "mip")


def main() -> None:
    for method in METHODS:
        fl.solve(fl.PMedian(small_instance(), 3), method)
    print_header("instance", *METHODS)
    for name in (f"pmed{number}" for number in range(1, 11)):
        runs = [fl.solve(fl.PMedian(pmed(name)), method) for method in METHODS]
        print_row([name, *(f"{r.objective:g} {r.status}, {r.seconds:.2f} s" for r in runs)])


if __name__ == "__main__":
    main()
