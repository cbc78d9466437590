"""A whole country: python benchmarks/countries.py [kenya | uganda | tenfold | command | merged]

Each solve runs on one thread, in a process of its own. Further words pick questions or models.
"""

import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import time_limits
from common import data_file, isolated, print_header, print_row

import pyomo_facloc as fl

KENYA, UGANDA = "worldpop/kenya-women-20-24.tif", "worldpop/uganda-girls-0-4.tif"
#: Each question's model, its arguments, and the best value known from merging cells by hand.
KENYAS = {
    "p-median": (fl.PMedian, {"p": 100}, 37_122_832),
    "mscp": (fl.MSCP, {"p": 300, "radius": 10}, 380_899),
    "p-center": (fl.PCenter, {"p": 100}, 52.71),
    "lscp": (fl.LSCP, {"radius": 50}, 114),
}
UGANDAS = {
    "p-median": (fl.PMedian, {"p": 400}),
    "mscp": (fl.MSCP, {"p": 40, "radius": 25}),
    "p-center": (fl.PCenter, {"p": 20}),
    "lscp": (fl.LSCP, {"radius": 20}),
}


def figure(value: float | None) -> str:
    return "none" if value is None else f"{value:,.{2 if value < 1000 and value % 1 else 0}f}"


def label(problem: str, arguments: dict) -> str:
    return ", ".join([problem, *(f"{name} = {value}" for name, value in arguments.items())])


def solved(path: Path, kind: type, arguments: dict, limit: float) -> tuple[float, str, float]:
    """Give the objective, the bound as a share of it, and the seconds of `solve`."""
    instance = fl.read_instance(path)
    model, began = kind(instance, **arguments), time.perf_counter()
    found = fl.solve(model, time_limit=limit)
    share, total = found.bound / found.objective, instance.weights.sum()
    share = (total - found.objective) / (total - found.bound) if kind is fl.MSCP else share
    return found.objective, f"{share:.1%}", time.perf_counter() - began


def against_the_best(path: Path, limits: list[float], words: list[str]) -> None:
    print_header("question", "limit", "value", "above by hand", "bound", "seconds", "peak MB")
    for problem, (kind, arguments, best) in KENYAS.items():
        for limit in limits if problem in (words or KENYAS) else ():
            (value, share, seconds), peak = isolated(solved, path, kind, arguments, limit)
            cells = [f"{limit} s", figure(value), f"{value / best - 1:+.1%}", share]
            print_row([label(problem, arguments), *cells, f"{seconds:.1f}", f"{peak:,.0f}"])


def kenya(words: list[str]) -> None:
    against_the_best(data_file(KENYA), [10, 30], words)


def tenfold(words: list[str]) -> None:
    """Split each of Kenya's cells into nine."""
    with rasterio.open(data_file(KENYA)) as file, tempfile.TemporaryDirectory() as folder:
        values = file.read(1, masked=True).filled(0).repeat(3, axis=0).repeat(3, axis=1) / 9
        grid = {"transform": file.transform * rasterio.Affine.scale(1 / 3), "crs": file.crs}
        path, (height, width) = Path(folder) / "tenfold.tif", values.shape
        with rasterio.open(path, "w", "GTiff", width, height, 1, dtype="float32", **grid) as finer:
            finer.write(values, 1)
        against_the_best(path, [120], words)


def uganda(words: list[str]) -> None:
    """Another country, with other parameters, beside a copy that is merged by hand."""
    print_header("question", "value in 30 s", "bound", "merged copy in 30 s", "above it")
    for problem, (kind, arguments) in UGANDAS.items():
        if problem in (words or UGANDAS):
            value, share, _ = isolated(solved, data_file(UGANDA), kind, arguments, 30)[0]
            whole = fl.read_instance(data_file(UGANDA))
            rival = on_a_merged_copy(whole, lambda data, r: kind(data, **r), arguments, 8000, 30)  # noqa: B023
            cells = [figure(value), share, figure(rival), f"{value / rival - 1:+.1%}"]
            print_row([label(problem, arguments), *cells])


def command(words: list[str]) -> None:
    print_header("command", "seconds", "peak MB", "report MB", "access.tif MB")
    flags = "--radius 10 -p 300 --out plan"
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "pyomo_facloc", "solve", "mscp", data_file(KENYA).absolute()]
        quiet, began = subprocess.DEVNULL, time.perf_counter()
        child = subprocess.Popen([*line, *flags.split()], cwd=folder, stdout=quiet, stderr=quiet)
        peak = os.wait4(child.pid, 0)[2].ru_maxrss / 1024
        cells = [f"{time.perf_counter() - began:.0f}", f"{peak:,.0f}"]
        files = (Path(folder, "plan", name) for name in ("report.html", "access.tif"))
        cells += [f"{file.stat().st_size / 1e6:.1f}" for file in files]
    print_row([f"`facloc solve mscp kenya.tif {flags}`", *cells])


def on_a_merged_copy(whole, make, arguments: dict, count: int, limit: float) -> float:
    """Merge points in squares, solve that copy, and score its plan on all the points.

    A square's points move to the one nearest their centre of gravity, which is also its site. A
    cover must reach whole squares, so its radius is less by the longest move.
    """
    low, span = whole.demand_xy.min(axis=0), np.ptp(whole.demand_xy, axis=0)
    squares = (whole.demand_xy - low) // math.sqrt(span.prod() / count)
    cell = np.unique(squares, axis=0, return_inverse=True)[1].ravel()
    weights = np.bincount(cell, whole.weights)
    centres = [np.bincount(cell, whole.weights * axis) / weights for axis in whole.demand_xy.T]
    offsets = np.linalg.norm(whole.demand_xy - np.transpose(centres)[cell], axis=1)
    kept = pd.Series(offsets).groupby(cell).idxmin().to_numpy()
    details = {"costs": None if whole.costs is None else whole.costs[kept]}
    copy = fl.Instance.from_points(
        whole.demand_xy[kept], None, weights, whole.distances.metric, **details
    )
    model, changes = make(whole, arguments), {}
    if isinstance(model, fl.LSCP):
        moves = (whole.distances.block(np.flatnonzero(cell == k), [j]) for k, j in enumerate(kept))
        changes = {"radius": arguments["radius"] - max(each.max() for each in moves)}
    plan = fl.solve(make(copy, arguments | changes), time_limit=limit).open
    found = fl.evaluate(model, [whole.site_ids[site] for site in kept[plan]])
    return found.objective if found.has_answer else math.inf


def beside_a_merged_copy(problem: str, kind: str) -> tuple[float, float]:
    model = time_limits.variant(problem, kind, 100_000)
    arguments = {name: model.parameters.get(name) for name in ("p", "radius", "split")}
    arguments["capacity"] = None if kind == "plain" else time_limits.room(100_000)
    arguments = {name: value for name, value in arguments.items() if value}
    ours = fl.solve(model, time_limit=10).objective
    return ours, on_a_merged_copy(
        model.instance, lambda data, r: type(model)(data, **r), arguments, 2000, 10
    )


def merged(words: list[str]) -> None:
    """The grid of time limits at 100,000 points, beside the plan from 2,000 merged points."""
    print_header("model", "auto", "merged copy", "above it")
    kinds = {"plain": time_limits.MODELS, "capacitated": time_limits.CAPACITATED}
    for kind, problems in (kinds | {"split": time_limits.SPLIT}).items():
        for problem in problems:
            if problem not in ("pncpcr", "area") and set(words) <= {problem, kind}:
                ours, rival = isolated(beside_a_merged_copy, problem, kind)[0]
                cells = [figure(ours), figure(rival), f"{ours / rival - 1:+.1%}"]
                print_row([f"{problem}, {kind}", *cells])


PARTS = {part.__name__: part for part in (kenya, uganda, tenfold, command, merged)}

if __name__ == "__main__":
    for name in sys.argv[1:2] or PARTS:
        PARTS[name](sys.argv[2:])
