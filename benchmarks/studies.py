"""Scenarios, phases and reasons: python benchmarks/studies.py scenarios|phases|reasons|others"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator

import pandas as pd
from common import data_file, print_header, print_row, small_instance

import pyomo_facloc as fl

YEARS = 2027, 2028, 2029


def porto_alegre(n_sites: int = 80, step: int = 1) -> tuple[fl.Instance, fl.Instance]:
    """Give the city by day, with jobs as weights, and by night. The sites are random cells."""
    cells = pd.read_csv(data_file("porto-alegre/poa_hexgrid.csv")).fillna(0)
    sites = cells.sample(n_sites, random_state=0)[["id", "lon", "lat"]]
    sites["cost"] = [3 + k % 5 for k in range(n_sites)]
    night = fl.read_instance(cells[::step], sites, weight="population", cost="cost")
    jobs = cells["jobs"][::step].to_numpy()
    return night.replace(weights=jobs * night.weights.sum() / jobs.sum()), night


def outcome(found: fl.Solution) -> str:
    if found.objective is None:
        return found.status
    if found.status == "optimal":
        return f"{found.objective:,.7g}, proven in {found.seconds:.1f} s"
    return f"{found.objective:,.7g}" + ("" if found.gap is None else f", gap {found.gap:.2%}")


def scenarios() -> None:
    day, night = porto_alegre()
    print_header("p", "km", "Mean", "Worst, in 5 s", "Found after", "Worst, by `mip` in 60 s")
    for p, radius in ((8, 1.5), (8, 2.5), (12, 2), (20, 1.5), (20, 2.5)):
        parts = {
            "day": fl.ExpectedCover(day, p, radius, busy=0.45),
            "night": fl.ExpectedCover(night, p, radius, busy=0.2),
        }
        mean = fl.solve(fl.Scenarios(parts))
        worst = fl.solve(fl.Scenarios(parts, aim="worst"), time_limit=5)
        mip = fl.solve(fl.Scenarios(parts, aim="worst"), "mip", time_limit=60)
        found_after = f"{worst.seconds_to_best:.1f} s"
        print_row([p, radius, outcome(mean), outcome(worst), found_after, outcome(mip)])


def year_by_year(instance: fl.Instance, counts: tuple[int, ...]) -> float:
    total, kept = 0.0, []
    for p in counts:
        found = fl.solve(fl.PMedian(instance.replace(existing=kept), p))
        total, kept = total + found.objective, found.open
    return total


def phases() -> None:
    _, night = porto_alegre()
    print_header("Sites", "Built in", "Year by year", "`Phased`, in 20 s")
    for counts in ((2, 4, 6), (4, 8, 12), (5, 10, 20), (10, 20, 30)):
        began = time.perf_counter()
        model = fl.Phased({y: fl.PMedian(night, p) for y, p in zip(YEARS, counts, strict=True)})
        built, found = time.perf_counter() - began, fl.solve(model, time_limit=20)
        yearly = f"{year_by_year(night, counts):,.7g}"
        print_row([", ".join(map(str, counts)), f"{built:.2f} s", yearly, outcome(found)])


def reasons() -> None:
    table = data_file("devon/devon_miu_travel_matrix.csv")
    devon = fl.read_instance(data_file("devon/areas.csv"), distances=table)
    _, night = porto_alegre()
    print_header("Model", "Sites", "Solve", "`explain`", "Rows proven")
    for name, model in {
        "Devon, p-median, p = 5": fl.PMedian(devon, 5),
        "The same with a capacity of 170": fl.PMedian(devon, 5, capacity=170),
        "Porto Alegre, p-median, p = 12": fl.PMedian(night, 12),
    }.items():
        found, began = fl.solve(model), time.perf_counter()
        status = fl.explain(model).table["status"]
        seconds = f"{found.seconds:.2f} s", f"{time.perf_counter() - began:.1f} s"
        print_row([name, len(status), *seconds, status.isin(["optimal", "infeasible"]).sum()])


def other_composites() -> Iterator[tuple[str, Callable[[], fl.Scenarios | fl.Phased]]]:
    day, night = porto_alegre(40, step=4)
    room = night.weights.sum() / 6
    makers = {
        "p-median": lambda data, p: fl.PMedian(data, p),
        "p-median with capacities": lambda data, p: fl.PMedian(data, p, capacity=room * 8 / p),
        "MSCP with a budget": lambda data, p: fl.MSCP(data, None, 1.5, budget=4 * p),
        "Attendance": lambda data, p: fl.Attendance(data, p, 3),
    }
    for name, make in makers.items():
        for aim in ("mean", "regret"):
            parts = {"day": make(day, 8), "night": make(night, 8)}
            yield f"{name}, {aim}", lambda parts=parts, aim=aim: fl.Scenarios(parts, aim=aim)
    for name, make in (makers | {"p-center": fl.PCenter}).items():
        parts = {year: make(night, p) for year, p in zip(YEARS, (4, 8, 12), strict=True)}
        yield f"{name}, phases", lambda parts=parts: fl.Phased(parts)


def others() -> None:
    print_header("Model", "`auto`, in 10 s", "`mip`, in 10 s")
    for name, make in other_composites():
        print_row([name, *(outcome(fl.solve(make(), m, time_limit=10)) for m in ("auto", "mip"))])


if __name__ == "__main__":
    warnings.simplefilter("ignore", fl.FaclocWarning)
    small = fl.Instance(small_instance().distances.block().repeat(4, axis=0))
    for make in (lambda p: fl.ExpectedCover(small, p, 30), lambda p: fl.PMedian(small, p)):
        fl.solve(fl.Phased({1: make(4), 2: make(8)}), time_limit=2)
    {each.__name__: each for each in (scenarios, phases, reasons, others)}[sys.argv[1]]()
