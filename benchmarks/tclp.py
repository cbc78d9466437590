"""TCLP against exact fronts, and at scale: python benchmarks/tclp.py [PART ...]

The parts are proofs, exact, metrics and large.
"""

import math
import sys
from collections import defaultdict

import numpy as np
from common import data_file, peak_memory, print_header, print_row, reference
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.hv import HV
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.optimize import minimize

import pyomo_facloc as fl
from pyomo_facloc.engines.general.enumeration import plan_batches
from pyomo_facloc.heuristics import operators as op
from pyomo_facloc.modelling.additions import read_additions
from pyomo_facloc.solving.fronts.dominance import non_dominated

PAPER_SIZES = [
    *((n, 20, p) for n in (40, 200) for p in (5, 8, 10, 12)),
    *((n, 40, p) for n in (100, 500) for p in (10, 15, 20, 25)),
    *((n, 100, 50) for n in (500, 1000)),
]
METRIC_SIZES = [(40, 20, 5), (40, 20, 8), (40, 20, 12), (100, 25, 5), (100, 25, 12)]


def model_for(name: str, p: int, formulation: str | None = None) -> fl.TCLP:
    files = (data_file(f"tclp/{name}-{part}.csv") for part in ("demand", "sites"))
    return fl.TCLP(fl.read_instance(*files), p, formulation=formulation)


def describe(front: fl.Front, exact: list[tuple[float, float]]) -> str:
    hits = sum(
        any(np.allclose(point[:2], known, rtol=0, atol=1e-5) for known in exact) for point in front
    )
    others = f" and {len(front) - hits} others" if len(front) > hits else ""
    return f"{hits}{others} in {front.seconds:.1f} s"


def compare_with_exact() -> None:
    fronts = defaultdict(list)
    for row in reference("tclp/exact-fronts.csv"):
        point = float(row["imbalance"]), float(row["mean_distance"])
        fronts[row["instance"], int(row["p"])].append(point)
    print_header("instance", "p", "points", "auto", "tcla", "epsilon, tight", "epsilon, paper")
    for (name, p), exact in fronts.items():
        runs = [fl.pareto_front(model_for(name, p), method) for method in ("auto", "tcla")]
        for formulation in ("tight", "paper") if name == "40x20" else ():
            runs.append(fl.pareto_front(model_for(name, p, formulation), "epsilon", time_limit=60))
        cells = [describe(front, exact) for front in runs]
        print_row([name, p, len(exact), *cells, *[""] * (4 - len(cells))])


def compare_by_metrics() -> None:
    """As the paper's Table 1: TCLA (T), a grid of ten limits (G), and the whole front (E)."""
    pairs = ("T, G", "G, T", "E, T", "E, G")
    names = [f"{metric}({pair})" for metric in ("scm", "αβ") for pair in pairs]
    print_header("points, sites, p", "T", "G", "E", *names)
    for n_points, n_sites, p in METRIC_SIZES:
        model = fl.TCLP(fl.generate_tclp(n_points, n_sites), p)
        fronts = {
            "T": fl.pareto_front(model, "tcla"),
            "G": fl.pareto_front(model, "epsilon", points=10, time_limit=120),
            "E": fl.pareto_front(model),
        }
        assert fronts["E"].status == "optimal"
        sides = [(fronts[pair[0]], fronts[pair[-1]]) for pair in pairs]
        print_row(
            [
                f"{n_points}, {n_sites}, {p}",
                *(f"{len(front)} in {front.seconds:.1f} s" for front in fronts.values()),
                *(f"{one.set_coverage(other):.2f}" for one, other in sides),
                *("{:.1%}, {:.1%}".format(*one.alpha_beta(other)) for one, other in sides),
            ]
        )


def enumerated_front(model: fl.TCLP) -> np.ndarray:
    front = np.zeros((0, 2))
    for plans in plan_batches(read_additions(model).rules):
        opened = np.zeros((len(plans), model.instance.n_sites), bool)
        np.put_along_axis(opened, plans, True, axis=1)
        front = np.vstack([front, model.scorer.objectives_of(model.scorer.figures(opened))])
        front = front[non_dominated(front, 1e-6)]
    return front


def prove_the_papers_sizes() -> None:
    print_header("points, sites, p", "front", "proven", "status", "seconds", "enumeration")
    for n_points, n_sites, p in PAPER_SIZES:
        model = fl.TCLP(fl.generate_tclp(n_points, n_sites), p)
        front, check = fl.pareto_front(model, time_limit=60), ""
        if math.comb(n_sites, p) < 1e6:
            exact, found = enumerated_front(model), np.array([point.values for point in front])
            check = (
                "agrees" if exact.shape == found.shape and np.allclose(exact, found) else "DIFFERS"
            )
        cells = len(front), len(front.proven), front.status, f"{front.seconds:.1f}", check
        print_row([f"{n_points}, {n_sites}, {p}", *cells])


def nsga2_front(model: fl.TCLP, **operators: object) -> np.ndarray:
    algorithm = NSGA2(sampling=op.RandomPlanSampling(), repair=op.PlanRepair(), **operators)
    return minimize(fl.as_pymoo(model), algorithm, ("time", 120), seed=0).F


def compare_at_scale() -> None:
    model = model_for("1000x100", 50)
    fronts = {
        "auto, 30 s": np.array([point[:2] for point in fl.pareto_front(model, time_limit=30)])
    }
    peak = peak_memory()
    tcla = fl.pareto_front(model, "tcla", time_limit=120, patience=10**6)
    fronts["tcla, 120 s"] = np.array([point[:2] for point in tcla])
    for name, mutation in (
        ("bit flips", BitflipMutation()),
        ("VoronoiExchange", op.VoronoiExchange()),
    ):
        fronts[f"NSGA-II with {name}, 120 s"] = nsga2_front(
            model, crossover=TwoPointCrossover(), mutation=mutation
        )
    together = np.vstack(list(fronts.values()))
    low, span = together.min(axis=0), np.ptp(together, axis=0)
    print_header("method", "points", "least imbalance", "least mean distance", "hypervolume")
    for name, front in fronts.items():
        volume = HV(ref_point=np.array([1.1, 1.1]))((front - low) / span)
        print_row(
            [
                name,
                len(front),
                f"{front[:, 0].min():g}",
                f"{front[:, 1].min():.3f}",
                f"{volume:.4f}",
            ]
        )
    print(f"\nPeak memory up to the end of auto: {peak:.0f} MB")


PARTS = {
    "proofs": prove_the_papers_sizes,
    "exact": compare_with_exact,
    "metrics": compare_by_metrics,
    "large": compare_at_scale,
}

if __name__ == "__main__":
    for size in (8, 60):
        fl.pareto_front(fl.TCLP(fl.generate_tclp(20, size), size // 2), time_limit=0.5)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
