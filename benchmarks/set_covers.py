"""Where opening costs rule: python benchmarks/set_covers.py [weighted] [unicost] [warehouses]

An instance's name as a further argument runs only that one.
"""

import gzip
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
from common import data_file, print_header, print_row, reference

import pyomo_facloc as fl

LIMIT = 10


def words_of(name: str) -> list[bytes]:
    return gzip.decompress(data_file(f"{name}.txt.gz").read_bytes()).split()


def cover_instance(name: str) -> fl.Instance:
    """An OR-Library cover, in which a column is at distance 0 from its rows and 1 from others."""
    numbers = np.array(words_of(f"orlib-scp/{name}"), dtype=int)
    (n_rows, n_columns), distances = numbers[:2], np.ones(numbers[:2])
    place = 2 + n_columns
    for row in range(n_rows):
        distances[row, numbers[place + 1 : place + 1 + numbers[place]] - 1] = 0
        place += 1 + numbers[place]
    return fl.Instance(distances, costs=numbers[2 : 2 + n_columns])


def warehouse_instance(name: str) -> fl.Instance:
    numbers = np.array(words_of(f"hard-warehouses/{name}")[2:], dtype=float)
    rows = numbers[3:].reshape(int(numbers[0]), -1)
    return fl.Instance(rows[:, 2:].T, costs=rows[:, 1])


Case = tuple[str, str, float, Callable[[], fl.SiteModel]]


def covers(kind: str) -> Iterator[Case]:
    for row in reference("orlib-scp/values.csv"):
        name = row["instance"]

        def make(name: str = name) -> fl.SiteModel:
            instance = cover_instance(name)
            return (
                fl.LSCP(instance, 0.5)
                if kind == "unicost"
                else fl.FixedCharge(instance, max_trip=0.5)
            )

        if row["costs"] == kind:
            family = name[:4] if name[3].isdigit() else name.rstrip("0123456789")
            yield name, family, float(row["best_known"]), make


def warehouses() -> Iterator[Case]:
    for row in reference("hard-warehouses/values.csv"):
        name = row["instance"]
        yield (
            name,
            row["class"],
            float(row["value"]),
            lambda n=name: fl.FixedCharge(warehouse_instance(n)),
        )


def run(part: str, names: list[str]) -> None:
    families = defaultdict(list)
    for name, family, best, make in warehouses() if part == "warehouses" else covers(part):
        if not names or name in names:
            found = fl.solve(make(), time_limit=LIMIT, tie_break=False)
            families[name if names else family].append((best, found))
    print_header(
        part, "instances", "reached", "proven", "mean excess", "worst", "mean gap", "mean seconds"
    )
    for family, runs in (*families.items(), ("all", list(chain(*families.values())))):
        excess = np.array([found.objective / best - 1 for best, found in runs])
        worst = max(found.objective - best for best, found in runs)
        print_row(
            [
                family,
                len(runs),
                np.count_nonzero(excess < 1e-9),
                sum(found.status == "optimal" for _, found in runs),
                f"{excess.mean():.2%}",
                f"{worst:+g} sites" if part == "unicost" else f"{excess.max():.2%}",
                f"{np.mean([found.gap for _, found in runs]):.1%}",
                f"{np.mean([found.seconds for _, found in runs]):.1f}",
            ]
        )


if __name__ == "__main__":
    parts = [word for word in sys.argv[1:] if word in ("weighted", "unicost", "warehouses")]
    for model in (
        fl.FixedCharge(small := cover_instance("scp61"), max_trip=0.5),
        fl.LSCP(small, 0.5),
    ):
        fl.solve(model, time_limit=1)
    for part in parts or ("weighted", "unicost", "warehouses"):
        run(part, [word for word in sys.argv[1:] if word not in parts])
