"""The report on 100,000 points: python benchmarks/report.py

Panning needs `pip install playwright`, and Chromium on the PATH.
"""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from common import print_header, print_row
from playwright.sync_api import sync_playwright

import pyomo_facloc as fl

STEPS = 20


def plans() -> tuple[fl.Solution, fl.Solution]:
    rng, names = np.random.default_rng(0), [f"E{k:08}" for k in range(100_000)]
    points, sites = (rng.random((count, 2)) * (4, 3) + (-5, 50) for count in (len(names), 200))
    details = {"demand_ids": names, "groups": rng.integers(1, 6, len(names))}
    instance = fl.Instance.from_points(
        points, sites, rng.integers(1, 999, len(names)), "great-circle", **details
    )
    model = fl.MSCP(instance, 20, 35)
    return fl.evaluate(model, range(20)), fl.solve(model, time_limit=2)


def seconds_per_step_of_a_drag(report: Path) -> float:
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page(
            offline=True
        )
        page.goto(report.as_uri())
        page.wait_for_function("window.planView")
        page.locator("#frame").hover()
        before, started = page.evaluate("planView.getBounds().getWest()"), time.perf_counter()
        page.mouse.down()
        page.mouse.move(300, 300, steps=STEPS)
        page.mouse.up()
        assert page.evaluate("planView.getBounds().getWest()") != before
        return (time.perf_counter() - started) / STEPS


if __name__ == "__main__":
    today, plan = plans()
    print_header(
        "report", "seconds for the whole folder", "MB of report.html", "seconds per step of a drag"
    )
    for name, options in (("one plan", {}), ("beside today's", {"today": today})):
        with tempfile.TemporaryDirectory() as folder:
            started, report = time.perf_counter(), Path(folder) / "report.html"
            fl.write_solution(plan, folder, **options)
            seconds, size = time.perf_counter() - started, report.stat().st_size / 1e6
            print_row(
                [name, f"{seconds:.1f}", f"{size:.1f}", f"{seconds_per_step_of_a_drag(report):.2f}"]
            )
