"""Area coverage against the paper: python benchmarks/area.py [kharkiv] [records] [scaling]

`kharkiv` also saves any placement that beats the saved one.
"""

import statistics
import sys
import timeit

import numpy as np
import pandas as pd
import shapely
from common import HERE, print_header, print_row

import pyomo_facloc as fl

#: The paper's result, and our time limit. That for circles is its placement's true area; that for
#: ellipses is as printed, since its placement does not give it.
CASES = {"kharkiv": (60_851.1, 30), "kharkiv-ellipses": (60_957.0, 60)}


def saved(name: str) -> fl.Solution | None:
    path = HERE / f"{name}-best.csv"
    return (
        fl.evaluate(fl.AreaCoverage(*fl.example(name)), pd.read_csv(path))
        if path.exists()
        else None
    )


def compare_with_paper() -> None:
    print_header("instance", "paper", "multistart", "auto, five seeds", "median")
    for name, (paper, seconds) in CASES.items():
        model = fl.AreaCoverage(*fl.example(name))
        runs = [fl.solve(model, time_limit=seconds, seed=seed) for seed in range(5)]
        best = max(filter(None, [saved(name), *runs]), key=lambda run: run.objective)
        best.placements.to_csv(HERE / f"{name}-best.csv", index=False, float_format="%.6f")
        baseline, values = fl.solve(model, "multistart"), [run.objective for run in runs]
        cells = [f"{paper:.0f}", f"{baseline.objective:.0f} in {baseline.seconds:.0f} s"]
        cells.append(", ".join(f"{value:.0f}" for value in values) + f" in {seconds} s each")
        print_row([name, *cells, f"{statistics.median(values):.0f}"])


def rescore_records() -> None:
    print_header("instance", "paper", "saved placement", "by shapely, with 256-gons")
    for name, (paper, _) in CASES.items():
        record = saved(name)
        polygons = shapely.union_all(record.layout.shapes).intersection(record.layout.zone)
        print_row([name, paper, f"{record.objective:.1f}", f"{polygons.area:.1f}"])


def evaluation_seconds(n_shapes: int, n_vertices: int, are_round: bool) -> float:
    """Shapes whose areas add up to the zone's, at random places in it."""
    rng, angle = np.random.default_rng(0), np.linspace(0, 2 * np.pi, n_vertices, endpoint=False)
    radius = 100 + 10 * np.sin(7 * angle) + rng.random(n_vertices)
    zone = shapely.Polygon(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]))
    sizes = rng.uniform(0.6, 1.4, (n_shapes, 2)) * 100 / n_shapes**0.5
    model = fl.AreaCoverage(
        zone, [fl.Circle(a) if are_round else fl.Ellipse(a, b) for a, b in sizes]
    )
    placements = model.placements_from(fl.solve(model, time_limit=1))
    return min(timeit.repeat(lambda: model.scorer.value_and_gradient(placements), number=100)) / 100


def time_evaluations() -> None:
    print_header("shapes", "30 on 500 vertices", "300 on 5,000", "ratio")
    for kind in ("circles", "ellipses"):
        small, large = (evaluation_seconds(30 * k, 500 * k, kind == "circles") for k in (1, 10))
        print_row([kind, f"{small * 1e3:.2f} ms", f"{large * 1e3:.2f} ms", f"{large / small:.1f}"])


PARTS = {"kharkiv": compare_with_paper, "records": rescore_records, "scaling": time_evaluations}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
