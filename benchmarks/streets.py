"""Routing on streets: python benchmarks/streets.py [routers] [valhalla] [report] [grid]"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely
from common import data_file, isolated, print_header, print_row

import pyomo_facloc as fl

EXTRACT = "porto-alegre/poa_osm.pbf"


def routers() -> None:
    print_header("ours", "theirs", "median of ours ÷ theirs", "middle nine in ten")
    theirs = pd.read_csv(data_file("porto-alegre/routers.csv"))
    cells = pd.read_csv(data_file("porto-alegre/poa_hexgrid.csv"))[["id", "lon", "lat"]]
    ends = [cells[cells["id"].isin(theirs[k])] for k in ("from_id", "to_id")]
    rows = [
        pd.Index(each["id"]).get_indexer(theirs[k])
        for each, k in zip(ends, ("from_id", "to_id"), strict=True)
    ]
    for travel, names in ("drive", ["Valhalla", "OSRM"]), ("cycle", ["OSRM"]):
        ours = fl.read_instance(*ends, roads=data_file(EXTRACT), travel=travel).distances.block()
        for name in names:
            minutes = theirs[f"{name.lower()}_{travel}"]
            ratios = ours[*rows] / minutes.where(minutes > 0)
            low, median, high = ratios.quantile([0.05, 0.5, 0.95])
            print_row([travel, name, f"{median:.2f}", f"{low:.2f} to {high:.2f}"])


def valhalla() -> None:
    print_header("travel", "measure", "median difference", "nine in ten within", "ours ÷ theirs")
    theirs = pd.read_csv(data_file("porto-alegre/valhalla.csv"))
    places = data_file("porto-alegre/poa_points_of_interest.csv")
    for travel, trips in theirs.groupby("travel"):
        for measure, column in (("length", "shortest_km"), ("time", "minutes")):
            city = fl.read_instance(
                places, roads=data_file(EXTRACT), travel=travel, measure=measure
            )
            ends = [pd.Index(city.demand_ids).get_indexer(trips[k]) for k in ("from_id", "to_id")]
            ratios = city.distances.block()[*ends] / trips[column].to_numpy()
            median, most = np.quantile(np.abs(ratios - 1), [0.5, 0.9])
            print_row([travel, measure, f"{median:.1%}", f"{most:.1%}", f"{np.median(ratios):.2f}"])


def report() -> None:
    print_header("run", "status", "seconds")
    hexagons = data_file("porto-alegre/poa_hexgrid.csv")
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pyomo_facloc", "solve", "p-median", hexagons, "-p", "10"]
        command += ["--roads", data_file(EXTRACT), "--travel", "walk", "--out", folder]
        subprocess.run(command, capture_output=True, check=True)  # this one may compile
        for run in (1, 2, 3):
            started = time.perf_counter()
            subprocess.run(command, capture_output=True, check=True)
            seconds = time.perf_counter() - started
            print_row([run, fl.read_solution(folder).status, f"{seconds:.1f}"])


def write_grid(folder: Path, side: int = 708) -> int:
    """Write a jittered grid with a feature for each segment, some one-way, at several speeds."""
    rng = np.random.default_rng(0)
    nodes = np.stack(np.meshgrid(*[np.arange(side) * 100.0] * 2), axis=-1) + np.array([4e5, 45e5])
    nodes += rng.uniform(-30, 30, nodes.shape)
    pairs = [(nodes[:-1], nodes[1:]), (nodes[:, :-1], nodes[:, 1:])]
    ends = np.vstack([np.stack(pair, axis=2).reshape(-1, 2, 2) for pair in pairs])
    columns = [rng.choice([30, 50, 80], len(ends)), (rng.random(len(ends)) < 0.1).astype(int)]
    lines = shapely.to_wkb(shapely.linestrings(ends))
    form = {"geometry_type": "LineString", "crs": "EPSG:25830"}
    pyogrio.raw.write(str(folder / "grid.gpkg"), lines, columns, ["kmh", "oneway"], **form)
    for name, count in (("points", 20_000), ("sites", 500)):
        xy = nodes[0, 0] + rng.uniform(0, 100 * (side - 1), (count, 2))
        pd.DataFrame(xy, columns=["x", "y"]).to_csv(folder / f"{name}.csv", index_label="id")
    return len(ends)


def route_on_grid(folder: Path) -> float:
    started = time.perf_counter()
    fl.read_instance(
        folder / "points.csv", folder / "sites.csv", roads=folder / "grid.gpkg", speed="kmh"
    )
    return time.perf_counter() - started


def grid() -> None:
    print_header("segments", "points", "sites", "seconds", "peak memory (MB)")
    with tempfile.TemporaryDirectory() as folder:
        count = write_grid(Path(folder))
        seconds, memory = isolated(route_on_grid, Path(folder))
    print_row([f"{count:,}", "20,000", 500, f"{seconds:.0f}", f"{memory:,.0f}"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", fl.FaclocWarning)
    for part in (routers, valhalla, report, grid):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
