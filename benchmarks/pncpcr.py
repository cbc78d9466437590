"""pNCPCR against optima, and at scale: python benchmarks/pncpcr.py [PART ...]

The parts are known, small, hundred, next-center, presets and large. A plan that beats a published
p-next center value is saved in p-next-center-records.csv.
"""

import sys
from collections import Counter
from functools import cache, partial
from itertools import combinations, islice, product

import numpy as np
from common import HERE, pmed, print_header, print_row, reference

import pyomo_facloc as fl

CATEGORIES = list(product(("high", "low"), repeat=2))
SMALL = [(20, 5), (20, 10), (25, 5), (25, 8), (30, 5), (30, 7), (35, 6), (40, 5), (45, 4), (50, 5)]
LARGE = [("pmed8", 200, 20), ("pmed40", 900, 10), ("pmed40", 900, 90)]
MEDIUM = [("pmed1", 50, 10), ("pmed2", 100, 10), ("pmed7", 150, 30), ("pmed8", 200, 20)]
PRESETS = ("bi", "fi", "nls", "interactive")


def known_model(row: dict[str, str], formulation: str | None = None) -> fl.PNCPCR:
    first = range(int(row["nodes"]))
    demand = [int(node["demand"]) for node in reference("pncpcr/pmed1-demand.csv")]
    instance = fl.Instance(pmed("pmed1").distances.block(first, first), demand[: len(first)])
    settings = (int(row[name]) for name in ("p", "capacity", "radius"))
    return fl.PNCPCR(instance, *settings, formulation=formulation)


def describe(found: fl.Solution) -> str:
    return (
        f"{found.objective:g} {found.status}, {found.seconds:.1f} s" if found.has_answer else "none"
    )


def match_known() -> None:
    print_header(
        "nodes", "p", "capacity", "radius", "optimum", "HiGHS", "SCIP, quadratic", "brkga", "auto"
    )
    for row in reference("pncpcr/optima.csv"):
        linear = describe(fl.solve(known_model(row), "mip"))
        is_small = row["nodes"] == "10"
        quadratic = describe(fl.solve(known_model(row, "paper"), "mip", "scip")) if is_small else ""
        searches = (describe(fl.solve(known_model(row), method)) for method in ("brkga", "auto"))
        print_row([*row.values(), linear, quadratic, *searches])


def enumerated_optimum(model: fl.PNCPCR) -> float:
    plans, best = combinations(range(model.instance.n_sites), model.p), np.inf
    while batch := list(islice(plans, 100_000)):
        best = min(best, model.scorer.rank_plans(np.array(batch))[:, 0].min())
    return best


def hit_small_optima() -> None:
    print_header("instance", "optimum", "auto", "brkga")
    deviations = {"auto": [], "brkga": []}
    for seed, ((nodes, p), category) in enumerate(product(SMALL, CATEGORIES)):
        case = fl.generate_pncpcr(pmed(f"pmed{1 + seed % 5}"), nodes, p, *category, seed=seed)
        best = enumerated_optimum(fl.PNCPCR(*case))
        runs = {method: fl.solve(fl.PNCPCR(*case), method, time_limit=5) for method in deviations}
        for method, run in runs.items():
            deviations[method].append(fl.relative_deviation(run.objective, best))
        print_row([case.instance.name, f"{best:g}", *map(describe, runs.values())])
    for method, values in deviations.items():
        print(
            f"\n{method}: {values.count(0)} of {len(values)}, mean deviation {np.mean(values):.2f}%"
        )


def prove_a_hundred_nodes() -> None:
    print_header("instance", "auto, 30 s", "bound")
    for seed, (p, category) in enumerate(product((5, 8, 10), CATEGORIES)):
        case = fl.generate_pncpcr(pmed(f"pmed{1 + seed % 5}"), 100, p, *category, seed=seed)
        found = fl.solve(fl.PNCPCR(*case), time_limit=30)
        print_row([case.instance.name, describe(found), f"{found.bound:.0f}"])


def match_next_center() -> None:
    """The published values without stock. Rows that are matched and proven are only counted."""
    print_header("instance", "published", "auto, 10 s", "bound")
    counts, records, graph = Counter(), ["instance,value,published,centres"], cache(pmed)
    for row in reference("p-next-center/values.csv"):
        first, value = range(int(row["nodes"])), float(row["value"])
        instance = fl.Instance(graph(row["file"]).distances.block(first, first))
        found = fl.solve(fl.PNCPCR(instance, int(row["p"])), time_limit=10)
        counts.update(
            [
                found.status,
                ("beaten", "matched", "missed")[1 + int(np.sign(found.objective - value))],
            ]
        )
        counts["seconds"] += found.seconds
        if found.objective != value or found.status != "optimal":
            print_row(
                [row["instance"], f"{value:g} {row['status']}", describe(found), f"{found.bound:g}"]
            )
        if found.objective < value:
            centres = " ".join(str(node + 1) for node in found.open)
            records.append(f"{row['instance']},{found.objective:g},{value:g},{centres}")
    (HERE / "p-next-center-records.csv").write_text("\n".join(records) + "\n")
    print(
        f"\n{counts['matched']} matched, {counts['beaten']} beaten and {counts['missed']} missed; "
        f"{counts['optimal']} proven; {counts['seconds']:.0f} s in all"
    )


def compare_presets() -> None:
    """The paper's three, and our default. Each instance is of another category."""
    print_header("instance", "auto", *PRESETS)
    deviations = {preset: [] for preset in PRESETS}
    for (name, nodes, p), category in zip(MEDIUM, CATEGORIES, strict=True):
        case = fl.generate_pncpcr(pmed(name), nodes, p, *category)
        solve = partial(fl.solve, fl.PNCPCR(*case), time_limit=10)
        auto = solve().objective
        values = {
            preset: [solve("brkga", preset=preset, seed=seed).objective for seed in range(3)]
            for preset in PRESETS
        }
        best = min(auto, *map(min, values.values()))
        for preset, found in values.items():
            deviations[preset] += [fl.relative_deviation(value, best) for value in found]
        cells = [", ".join(f"{value:g}" for value in found) for found in values.values()]
        print_row([case.instance.name, f"{auto:g}", *cells])
    means = (f"{np.mean(found):.1f}%" for found in deviations.values())
    print_row(["mean deviation from the best", "", *means])


def compare_at_scale() -> None:
    print_header("instance", "auto, five seeds", "spread", "brkga", "mip")
    for name, nodes, p in LARGE:
        case = fl.generate_pncpcr(pmed(name), nodes, p, "high", "low")
        values = [
            fl.solve(fl.PNCPCR(*case), time_limit=30, seed=seed).objective for seed in range(5)
        ]
        others = [fl.solve(fl.PNCPCR(*case), "brkga", time_limit=30, patience=10**6)]
        try:
            others.append(fl.solve(fl.PNCPCR(*case), "mip", time_limit=30))
        except fl.FaclocError:
            others.append(None)
        spread = f"{fl.relative_deviation(max(values), min(values)):.1f}%"
        cells = ["refused" if run is None else describe(run) for run in others]
        print_row([case.instance.name, ", ".join(f"{value:g}" for value in values), spread, *cells])


PARTS = {
    "known": match_known,
    "small": hit_small_optima,
    "hundred": prove_a_hundred_nodes,
    "next-center": match_next_center,
    "presets": compare_presets,
    "large": compare_at_scale,
}

if __name__ == "__main__":
    for method in ("auto", "brkga"):
        fl.solve(fl.PNCPCR(*fl.generate_pncpcr(pmed("pmed1"), 8, 3)), method)
    for settings in (fl.generate_pncpcr(pmed("pmed1"), 40, 8), (pmed("pmed1"), 20)):
        fl.solve(fl.PNCPCR(*settings), time_limit=2)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
