"""Market share, attendance, expected cover and dispersion: python benchmarks/questions.py PART

The parts are capture, city, dispersion and moves.
"""

import gzip
import sys
from functools import cache
from itertools import groupby

import numpy as np
import pandas as pd
from common import data_file, pmed, print_header, print_row, reference, small_instance

import pyomo_facloc as fl

#: The published values have six decimals.
PUBLISHED_ROUNDING = 1e-6


@cache
def capture_data(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights, and the distances with the competitor's in the first column."""
    lines = gzip.decompress(data_file(f"max-capture/{name}.gz").read_bytes()).decode().splitlines()
    rows = [np.array(line.split(), float) for line in lines if line.strip()]
    return rows[1], -np.array(rows[2 : 3 + int(rows[0][1])]).T


def capture_model(row: dict[str, str]) -> fl.MarketShare:
    weights, distances = capture_data(row["file"])
    distances = np.column_stack([float(row["alpha"]) * distances[:, 0], distances[:, 1:]])
    instance = fl.Instance(distances, weights, competitors=[0])
    return fl.MarketShare(instance, int(row["p"]), decay="exponential", beta=float(row["beta"]))


def capture() -> None:
    rows = reference("max-capture/values.csv")
    fl.solve(capture_model(rows[5]))
    print_header(
        *("instance", "β", "runs", "reached in 2 s", "beaten", "proven in 10 s"),
        *("median (s)", "slowest (s)", "their median (s)"),
    )
    for (name, beta), group in groupby(rows, lambda row: (row["file"], row["beta"])):
        some = list(group)
        found = [fl.solve(capture_model(row), time_limit=10) for row in some]
        excess = [
            s.objective - float(row["best_known"]) for s, row in zip(found, some, strict=True)
        ]
        is_quick = np.array([solution.seconds_to_best <= 2 for solution in found])
        seconds = [solution.seconds for solution in found]
        print_row(
            [
                *(name.removesuffix(".data"), beta, len(some)),
                (is_quick & (np.array(excess) >= -PUBLISHED_ROUNDING)).sum(),
                sum(each > 100 * PUBLISHED_ROUNDING for each in excess),
                sum(solution.status == "optimal" for solution in found),
                *(f"{np.median(seconds):.2f}", f"{max(seconds):.2f}"),
                f"{np.median([float(row['their_seconds']) for row in some]):.0f}",
            ]
        )


def dispersion_model(row: dict[str, str]) -> fl.PDispersion:
    name, p = row["instance"], int(row["p"])
    if name.startswith("pmed"):
        return fl.PDispersion(pmed(name), p)
    path = data_file(f"tsplib/{name}.tsp")
    metric = "tsplib-ceil-2d" if "CEIL_2D" in path.read_text() else "tsplib-euc-2d"
    return fl.PDispersion(fl.read_instance(path, metric=metric), p)


def dispersion() -> None:
    for instance in (small_instance(), fl.Instance(small_instance().distances.block())):
        fl.solve(fl.PDispersion(instance, 5))
    print_header(
        "instance", "p", "published", "ours", "bound", "found (s)", "proven (s)", "theirs (s)"
    )
    for row in reference("tsplib/p-dispersion-values.csv"):
        found = fl.solve(dispersion_model(row), time_limit=60)
        published = " to ".join(dict.fromkeys([row["lower"], row["upper"]]))
        print_row(
            [
                *(row["instance"], row["p"], published, f"{found.objective:.0f}"),
                *(f"{found.bound:.0f}", f"{found.seconds_to_best:.1f}"),
                f"{found.seconds:.1f}" if found.status == "optimal" else "–",
                row["their_seconds"].replace("TL", "over a day"),
            ]
        )


def san_francisco(n_competitors: int = 0, n_existing: int = 0, seed: int = 0) -> fl.Instance:
    """The city's blocks, with 200 random ones as sites and some more as competitors."""
    blocks, rng = pd.read_csv(data_file("us-cities/san-francisco.csv")), np.random.default_rng(seed)
    sites = blocks.iloc[rng.choice(len(blocks), 200 + n_competitors, replace=False)]
    return fl.Instance.from_points(
        blocks, sites, competitors=sites.index[200:].tolist(), existing=sites.index[:n_existing]
    )


def city_models(instance: fl.Instance, p: int, **more: int) -> dict[str, fl.SiteModel]:
    return {
        "`MarketShare`": fl.MarketShare(instance, p, **more),
        "`MarketShare`, exponential, β = 1": fl.MarketShare(
            instance, p, decay="exponential", beta=1, **more
        ),
        "`Attendance`, 2 km": fl.Attendance(instance, p, 2, **more),
        "`Attendance`, exponential, 5 km": fl.Attendance(
            instance, p, 5, decay="exponential", **more
        ),
        "`ExpectedCover`, 1 km": fl.ExpectedCover(instance, p, 1, **more),
        "`ExpectedCover`, 2 km": fl.ExpectedCover(instance, p, 2, **more),
        "`ExpectedCover`, 2 km, 3 to a site": fl.ExpectedCover(instance, p, 2, per_site=3, **more),
    }


def print_solves(models: dict[str, fl.SiteModel]) -> None:
    print_header("model", "objective", "gap", "found (s)", "seconds")
    for name, model in models.items():
        fl.solve(model, time_limit=0.5)
        found = fl.solve(model, time_limit=30, tie_break=False)
        gap = "proven" if found.status == "optimal" else f"{found.gap:.2%}"
        seconds = f"{found.seconds_to_best:.1f}", f"{found.seconds:.1f}"
        print_row([name, f"{found.objective:,.6g}", gap, *seconds])


def city() -> None:
    others = {
        f"`MarketShare`, draw {seed + 1}": fl.MarketShare(san_francisco(20, seed=seed), 20)
        for seed in (1, 2)
    }
    print_solves(city_models(san_francisco(20), 20) | others)


def moves() -> None:
    instance = san_francisco(20, n_existing=20)
    classics = {
        "`PMedian`": fl.PMedian(instance, may_close=3),
        "`PCenter`": fl.PCenter(instance, may_close=3),
        "`MSCP`, 1 km": fl.MSCP(instance, radius=1, may_close=3),
        "`PDispersion`": fl.PDispersion(instance, may_close=3),
    }
    print_solves(classics | city_models(instance, 20, may_close=3))


if __name__ == "__main__":
    globals()[sys.argv[1]]()
