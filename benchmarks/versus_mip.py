"""`auto` beside the plain MIP, on a grid of random instances: python benchmarks/versus_mip.py

The argument `questions` picks a second grid, and any other the rows whose names contain it.
Where `auto` has a proof, the MIP can only confirm it, so it gets a short time and one
formulation. Elsewhere it gets them all in full.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from common import HERE, print_header, print_row

import pyomo_facloc as fl

sys.path.append(str(HERE.parent / "tests"))
import plain_models as plain

LIMIT, QUICK_PROOF, TOLERANCE = 20, 5, 0.005
Row = tuple[str, Callable[..., fl.SiteModel]]


def towns(n_points: int, n_sites: int | None = None, cost: float = 1.0) -> fl.Instance:
    """Clustered points in a square of side 100, with uneven weights and opening costs."""
    rng = np.random.default_rng(n_points)
    xy = rng.random((12, 2))[rng.integers(12, size=n_points)] * 100
    xy += rng.normal(0, 9, xy.shape)
    weights = np.ceil(rng.lognormal(3, 0.8, n_points))
    costs = np.round(cost * rng.uniform(50, 150, n_sites or n_points))
    return fl.Instance.from_points(xy, n_sites and xy[:n_sites], weights, costs=costs)


def table(n_points: int, n_sites: int, cost: float = 1.0) -> fl.Instance:
    """Random times that obey no geometry."""
    rng = np.random.default_rng(n_points)
    times, weights = rng.integers(1, 100, (n_points, n_sites)), rng.integers(1, 40, n_points)
    return fl.Instance(times, weights, costs=np.round(cost * rng.uniform(50, 150, n_sites)))


def room(instance: fl.Instance, p: int, spare: float) -> float:
    return float(np.ceil(max(instance.weights.max(), (1 + spare) * instance.weights.sum() / p)))


def travel_rows() -> Iterator[Row]:
    for n, p in ((150, 7), (450, 60)):
        yield f"p-median, {n} towns, p = {p}", partial(fl.PMedian, towns(n), p)
        yield f"p-center, {n} towns, p = {p}", partial(fl.PCenter, towns(n), p)
    yield "p-median, table 130 x 70, p = 9", partial(fl.PMedian, table(130, 70), 9)
    yield "p-center, table 130 x 70, p = 9", partial(fl.PCenter, table(130, 70), 9)
    yield (
        "p-median, 350 towns, p = 30, trips to 13",
        partial(fl.PMedian, towns(350), 30, max_trip=13),
    )
    yield "p-median, 250 towns, p = 14, budget", partial(fl.PMedian, towns(250), 14, budget=950)
    for cost in (1, 30, 3000):
        yield (
            f"fixed charge, 350 towns, costs x {cost}",
            partial(fl.FixedCharge, towns(350, cost=cost)),
        )
    yield "fixed charge, table 130 x 70", partial(fl.FixedCharge, table(130, 70, cost=15))
    for n, reach, rate in ((900, 7, 0), (1500, 12, 0), (700, 9, 0.002)):
        make = partial(fl.FixedCharge, towns(n), rate=rate, max_trip=reach)
        yield f"fixed charge, {n} towns, trips to {reach}, rate {rate}", make


def bundled_towns() -> fl.Instance:
    region = fl.example("castilla-leon")
    costs = np.random.default_rng(0).integers(50, 150, region.n_sites)
    return fl.Instance(region.distances, region.weights, costs=costs)


def covering_rows() -> Iterator[Row]:
    make = partial(fl.FixedCharge, bundled_towns(), rate=0, max_trip=25)
    yield "fixed charge, bundled towns, trips to 25, rate 0", make
    for n, p, radius in ((600, 12, 9), (1100, 45, 5), (1800, 90, 3.5), (1800, 25, 11)):
        yield f"MSCP, {n} towns, p = {p}, radius {radius}", partial(fl.MSCP, towns(n), p, radius)
    yield "MSCP, table 400 x 90, p = 11", partial(fl.MSCP, table(400, 90), 11, 6)
    yield "MSCP, 700 towns, p = 30, budget", partial(fl.MSCP, towns(700), 30, 7, budget=2000)
    for n, radius in ((600, 9), (1800, 4), (2500, 10)):
        yield f"LSCP, {n} towns, radius {radius}", partial(fl.LSCP, towns(n), radius)
    yield "LSCP, table 250 x 140", partial(fl.LSCP, table(250, 140), 7)
    for share in (0.8, 0.97):
        yield f"LSCP, 900 towns, share {share}", partial(fl.LSCP, towns(900), 6, share=share)


def capacity_rows() -> Iterator[Row]:
    for n, m, p, spare in ((70, 25, 6, 0.1), (160, 45, 14, 0.3)):
        size, instance = f"{n} x {m} towns, p = {p}, {spare:.0%} spare", towns(n, m, cost=30)
        limited = {"capacity": room(instance, p, spare)}
        yield f"p-median, {size}", partial(fl.PMedian, instance, p, **limited)
        yield f"p-center, {size}", partial(fl.PCenter, instance, p, **limited)
        yield f"fixed charge, {size}", partial(fl.FixedCharge, instance, **limited)
        yield (
            f"fixed charge, split, {size}",
            partial(fl.FixedCharge, instance, split=True, **limited),
        )
        yield f"MSCP, {size}", partial(fl.MSCP, instance, p, 15, **limited)
        yield f"LSCP, {size}", partial(fl.LSCP, instance, 40, **limited)


def balance_rows() -> Iterator[Row]:
    for n, m, p in ((35, 35, 9), (45, 45, 22), (120, 32, 11)):
        yield f"LTCFLP, {n} x {m} towns, p = {p}", partial(fl.LTCFLP, towns(n, m), p)
        yield f"TCLP, {n} x {m} towns, p = {p}", partial(fl.TCLP, towns(n, m), p)
    for n, p, spare, radius in ((24, 9, 0.05, 30), (34, 13, 0.4, 25), (55, 24, None, None)):
        capacity = spare and room(towns(n), p, spare)
        stock = "no stock" if spare is None else f"{spare:.0%} spare"
        yield (
            f"pNCPCR, {n} towns, p = {p}, {stock}",
            partial(fl.PNCPCR, towns(n), p, capacity, radius),
        )


def market(n_points: int, n_sites: int, n_existing: int = 0) -> fl.Instance:
    """The same towns, of whose sites the first tenth are competitors' and the last exist."""
    base, rng = towns(n_points, n_sites), np.random.default_rng(n_sites)
    return fl.Instance(
        base.distances,
        base.weights,
        costs=base.costs,
        attractions=rng.lognormal(0, 0.5, n_sites),
        competitors=range(n_sites // 10),
        existing=range(n_sites - n_existing, n_sites),
    )


def question_rows() -> Iterator[Row]:
    large, small, moving = market(900, 300), market(80, 30), market(500, 150, 25)
    cases = {
        "attendance, 900 x 300 towns, p = 45": (fl.Attendance, large, 45, 9),
        "attendance, table 130 x 70, p = 9": (fl.Attendance, table(130, 70), 9, 20),
        "market share, 80 x 30 towns, p = 13": (fl.MarketShare, small, 13),
        "market share, 200 x 50 towns, p = 38": (fl.MarketShare, market(200, 50), 38),
        "expected cover, 900 x 300 towns, p = 60": (fl.ExpectedCover, large, 60, 7),
        "expected cover, 900 x 300 towns, p = 22": (fl.ExpectedCover, large, 22, 22),
        "expected cover, 2000 towns, p = 150": (fl.ExpectedCover, towns(2000), 150, 4),
        "expected cover, table 300 x 90, p = 11": (fl.ExpectedCover, table(300, 90), 11, 7),
        "dispersion, 70 towns, p = 25": (fl.PDispersion, towns(70), 25),
        "dispersion, 160 towns, p = 60": (fl.PDispersion, towns(160), 60),
        "dispersion, table 50 x 50, p = 12": (fl.PDispersion, table(50, 50), 12),
    }
    yield from ((name, partial(*case)) for name, case in cases.items())
    varied = {
        "attendance, power, budget": (
            fl.Attendance,
            large,
            None,
            12,
            {"decay": "power", "beta": 3, "budget": 1900},
        ),
        "attendance, 8 moves": (fl.Attendance, moving, 25, 12, {"may_close": 8}),
        "market share, budget": (fl.MarketShare, small, {"budget": 700}),
        "market share, 60%": (fl.MarketShare, market(200, 50), {"share": 0.6}),
        "expected cover, budget": (fl.ExpectedCover, large, 30, 9, {"budget": 2200}),
        "expected cover, 9 moves": (fl.ExpectedCover, moving, 25, 11, {"may_close": 9}),
        "expected cover, 4 to a site": (
            fl.ExpectedCover,
            large,
            70,
            9,
            {"per_site": 4, "busy": 0.7},
        ),
        "dispersion, budget": (fl.PDispersion, towns(70), 9, {"budget": 620}),
        "backup, 600 towns": (fl.LSCP, towns(600), 9, {"backup": True}),
        "backup, 1800 towns": (fl.LSCP, towns(1800), 4, {"backup": True}),
        "backup, share 0.9": (fl.LSCP, towns(300), 8, {"backup": True, "share": 0.9}),
        "p-median, 12 moves": (fl.PMedian, moving, 25, {"may_close": 12}),
        "p-center, 6 moves": (fl.PCenter, moving, 25, {"may_close": 6}),
        "MSCP, 12 moves, two radii": (
            fl.MSCP,
            moving,
            25,
            np.resize([5, 9], 500),
            {"may_close": 12},
        ),
    }
    yield from ((name, partial(*case[:-1], **case[-1])) for name, case in varied.items())


def describe(found: fl.Solution) -> str:
    value = f"{found.objective:,.7g}" if found.has_answer else "no plan"
    return f"{value} {found.status}, {found.seconds:.1f} s"


def best_mip(make: Callable[..., fl.SiteModel], is_proven: bool) -> fl.Solution:
    names = make().formulations
    linear = names[:1] if is_proven or names[0] == "linear" else names
    limit = QUICK_PROOF if is_proven else LIMIT
    runs = [fl.solve(make(formulation=name), "mip", time_limit=limit, threads=1) for name in linear]
    if isinstance(model := make(), fl.FixedCharge) and model.rate == 0:
        cover = plain.set_cover(
            model.instance.distances.block(), model.instance.costs, model.max_trip
        )
        runs.append(fl.solve(cover, "mip", time_limit=limit, threads=1))
    sense = int(model.objective.sense)
    return min(
        runs,
        key=lambda run: (
            sense * run.objective if run.has_answer else np.inf,
            run.status != "optimal",
            run.seconds,
        ),
    )


def verdict(ours: fl.Solution, mip: fl.Solution, sense: int) -> str:
    if mip.has_answer:
        excess = sense * (ours.objective - mip.objective) if ours.has_answer else np.inf
        if excess > (1e-6 if ours.status == "optimal" else TOLERANCE) * abs(mip.objective):
            return "worse plan"
    is_quick = mip.status in ("optimal", "infeasible") and mip.seconds <= QUICK_PROOF
    return "no proof" if is_quick and ours.status != mip.status else ""


if __name__ == "__main__":
    print_header("model", f"auto, {LIMIT} s", "MIP", "where auto loses")
    verdicts, never_ran = [], 0
    words, rows = (
        sys.argv[1:],
        (*travel_rows(), *covering_rows(), *capacity_rows(), *balance_rows()),
    )
    if words[:1] == ["questions"]:
        words, rows = words[1:], tuple(question_rows())
    for name, make in rows:
        if any(word in name for word in words or [""]):
            fl.solve(make(), time_limit=0.5)  # loads the compiled code
            ours = fl.solve(make(), time_limit=LIMIT, threads=1, tie_break=False)
            mip = best_mip(make, ours.status == "optimal")
            found = verdict(ours, mip, int(make().objective.sense))
            if mip.status == "unknown" and mip.seconds < 1:  # it was too large to build in time
                never_ran += 1
            else:
                verdicts.append(found)
            print_row([name, describe(ours), describe(mip), found])
    others = f" On {never_ran} more, the MIP never ran." * bool(never_ran)
    print(f"\n`auto` loses on {len(verdicts) - verdicts.count('')} of {len(verdicts)}.{others}")
