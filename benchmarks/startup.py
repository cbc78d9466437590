"""A short command, warm: python benchmarks/startup.py [CHECKOUT ...]

Other checkouts, such as an earlier release, are timed in turn with this one.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from common import HERE, print_header, print_row

COMMAND = ["solve", "p-center", "example:castilla-leon", "-p", "5", "--plot", "map.png"]
RUNS = 7


def seconds(checkout: str, folder: str) -> float:
    started, environment = time.perf_counter(), os.environ | {"PYTHONPATH": checkout}
    command = [sys.executable, "-m", "pyomo_facloc", *COMMAND]
    subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
    return time.perf_counter() - started


if __name__ == "__main__":
    checkouts = [str(HERE.parent.resolve()), *sys.argv[1:]]
    with tempfile.TemporaryDirectory() as folder:
        rounds = [[seconds(checkout, folder) for checkout in checkouts] for _ in range(RUNS + 1)]
    print_header("checkout", f"median of {RUNS} runs")
    for name, times in zip(["this one", *sys.argv[1:]], zip(*rounds[1:], strict=True), strict=True):
        print_row([name, f"{statistics.median(times):.2f} s"])
