"""Reading a long table of 5 million rows: python benchmarks/reading.py"""

import tempfile
import time
from pathlib import Path

import numpy as np
from common import isolated, print_header, print_row

import pyomo_facloc as fl

N_POINTS, N_SITES = 10_000, 500


def write(folder: Path) -> None:
    rng, towns = np.random.default_rng(0), [f"E{k:08}" for k in range(N_POINTS)]
    (folder / "towns.csv").write_text("id,population\n" + "".join(f"{t},100\n" for t in towns))
    with (folder / "travel.csv").open("w") as file:
        file.write("from_id,to_id,travel_time\n")
        for town in towns:
            minutes = rng.uniform(1, 120, N_SITES).tolist()
            file.writelines(f"{town},Clinic {site},{m}\n" for site, m in enumerate(minutes))


def read(folder: Path) -> float:
    started = time.perf_counter()
    instance = fl.read_instance(folder / "towns.csv", distances=folder / "travel.csv")
    assert instance.distances.shape == (N_POINTS, N_SITES)
    return time.perf_counter() - started


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        write(Path(name))
        seconds, peak = isolated(read, Path(name))
        size = (Path(name) / "travel.csv").stat().st_size / 1e6
    print_header("rows", "file MB", "seconds", "peak MB")
    print_row([f"{N_POINTS * N_SITES:,}", f"{size:.0f}", f"{seconds:.1f}", f"{peak:.0f}"])
