"""What the benchmark scripts share: the data folder, warming up and printing tables."""

import csv
import multiprocessing
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import pyomo_facloc as fl

# A warm-up must load machine code, and not run as plain Python. No kernel is imported yet.
os.environ.setdefault("FACLOC_COMPILE", "always")

HERE = Path(__file__).parent
DATA = Path(os.environ.get("FACLOC_DATA", HERE.parent.parent / "shared" / "data"))


def data_file(name: str) -> Path:
    if not (DATA / name).exists():
        raise SystemExit(f"{DATA / name} is missing. Point FACLOC_DATA at the benchmark data.")
    return DATA / name


def reference(name: str) -> list[dict[str, str]]:
    with data_file(name).open(newline="") as file:
        return list(csv.DictReader(file))


def pmed(name: str) -> fl.Instance:
    return fl.read_instance(data_file(f"orlib-pmed/{name}.txt"))


def small_instance() -> fl.Instance:
    """For a first solve that loads the compiled code and the solver, so that timings are warm."""
    return fl.Instance.from_points(np.random.default_rng(0).random((20, 2)) * 100)


def warm_up() -> None:
    """Load the compiled code of p-median and MSCP, bound and proof included."""
    instance = fl.Instance(np.random.default_rng(0).random((60, 40)) * 100)
    fl.solve(fl.PMedian(instance, 5))
    fl.solve(fl.MSCP(instance, 5, 15))


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result of a call in a process of its own, and that process's peak memory in MB."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_with_peak_memory, (function, *arguments))


def _with_peak_memory(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return function(*arguments), peak_memory()


def peak_memory() -> float:
    """Of this process, in MB. Linux only: `getrusage` would count the parent's too."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def print_header(*names: str) -> None:
    print()
    print_row(names)
    print_row(["---"] * len(names))


def print_row(cells: Iterable[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
