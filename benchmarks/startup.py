"""First runs, with an empty cache: python benchmarks/startup.py [small] [methods] [readme]

Each time is that of a whole process, with its imports. Any other argument picks the small studies
whose names contain it.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import HERE, print_header, print_row

TESTS = HERE.parent.resolve() / "tests"
sys.path.append(str(TESTS))
from small_studies import studies  # noqa: E402

README = "solve p-center example:castilla-leon -p 5 --within 50 --out plan"
STUDY = "import pyomo_facloc as fl, small_studies as s; fl.solve(s.studies({}, p={})[{!r}](), {!r})"
#: The seed of the towns, and the number of sites to open.
DRAWS = ((10, 4), (11, 8))
COLUMNS = ("first run", "second run", "ratio", "kernels compiled", "after `facloc compile`")


def seconds(arguments: list[str], cache: str) -> float:
    paths = os.pathsep.join([str(TESTS.parent), str(TESTS)])
    own = {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": cache, "FACLOC_COMPILE": "auto"}
    with tempfile.TemporaryDirectory() as folder:
        began, command = time.perf_counter(), [sys.executable, *arguments]
        subprocess.run(command, cwd=folder, env=os.environ | own, capture_output=True, check=True)
        return time.perf_counter() - began


def measure(arguments: list[str], full_cache: str) -> tuple[float, float, float, int, float]:
    """Return the figures of `COLUMNS`."""
    with tempfile.TemporaryDirectory() as cache:
        first = seconds(arguments, cache)
        n_compiled = len(list(Path(cache).rglob("*.nbi")))
        second = seconds(arguments, cache)
    return first, second, first / second, n_compiled, seconds(arguments, full_cache)


def print_figures(name: str, figures: tuple[float, ...]) -> None:
    first, second, ratio, n_compiled, ahead = figures
    times = [f"{each:.1f} s" for each in (first, second, ahead)]
    print_row([name, *times[:2], f"{ratio:.2f}", f"{n_compiled:g}", times[2]])


def small(full_cache: str, words: list[str]) -> None:
    """Show, for each model, the draw with the slower first run."""
    print_header("24 points", *COLUMNS)
    for name in studies():
        if name != "area coverage" and any(word in name for word in words or [""]):
            runs = [measure(["-c", STUDY.format(*d, name, "auto")], full_cache) for d in DRAWS]
            print_figures(name, max(runs))


def methods(full_cache: str, _: list[str]) -> None:
    print_header("study", *COLUMNS)
    cases = [("p-median", method) for method in ("mip", "vns", "tabu", "scatter", "brkga")]
    for name, method in (*cases, ("p-median, capacities", "vns"), ("area coverage", "auto")):
        arguments = ["-c", STUDY.format(*DRAWS[0], name, method)]
        print_figures(f"{name}, `{method}`", measure(arguments, full_cache))


def readme(full_cache: str, _: list[str]) -> None:
    print_header("command", *COLUMNS)
    runs = [measure(["-m", "pyomo_facloc", *README.split()], full_cache) for _ in range(3)]
    print_figures(
        "the README's, median of 3", tuple(map(statistics.median, zip(*runs, strict=True)))
    )


PARTS = {"small": small, "methods": methods, "readme": readme}

if __name__ == "__main__":
    words = [word for word in sys.argv[1:] if word not in PARTS]
    with tempfile.TemporaryDirectory() as folder:
        ahead = seconds(["-m", "pyomo_facloc", "compile"], folder)
        for part in [word for word in sys.argv[1:] if word in PARTS] or PARTS:
            PARTS[part](folder, words)
    print(f"\n`facloc compile` took {ahead:.0f} s.")
