"""The general engine: python benchmarks/networks.py [PART]

The parts are `two-stage`, `products`, `servers`, `shapes`, `large`, `tables` and `workbook`.
Further arguments narrow `shapes` to some models of tests/network_models.py, to a number of sites
such as `40`, or to a time limit such as `5s`. Times include reading the model.
"""

import gzip
import json
import math
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from common import HERE, data_file, isolated, print_header, print_row, reference, warm_up

import pyomo_facloc as fl

sys.path.append(str(HERE.parent / "tests"))
import network_models as models
from network_models import amounts, choices, priced

#: What a published Benders code found on Gurobi, in 30 minutes on 16 threads.
BENDERS = [1923801, 1652895, 13162966, 1915218, 13166927]
SERVER_OPTIMA = {"sslp_5_25_50": -121.6, "sslp_15_45_10": -260.5, "sslp_15_45_15": -253.6}
SIZES = ((15, 60), (40, 160), (80, 320))


def two_stage_numbers(name: str) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    """Give the demand. For each layer, give its capacities and opening costs, and its rates."""
    with gzip.open(data_file(f"two-stage/{name}.txt.gz"), "rt") as file:
        *counts, n_products = [*map(int, file.readline().split()), 1][:4]
        numbers = map(float, file.read().split())

    def take(*shape: int) -> np.ndarray:
        return np.fromiter(numbers, float, math.prod(shape)).reshape(shape)

    demand = take(counts[2], n_products)
    return demand, [(take(a, n_products + 1), take(n_products, a, b)) for a, b in pairwise(counts)]


def two_stage_tables(name: str) -> fl.Network:
    demand, layers = two_stage_numbers(name)
    sites, lanes = [], []
    for (table, rates), here, there in zip(layers, "PD", "DC", strict=True):
        sites += [(f"{here}{j}", here, *row) for j, row in enumerate(table)]
        lanes += [(f"{here}{i}", f"{there}{j}", rate) for (i, j), rate in np.ndenumerate(rates[0])]
    return fl.Network(
        {
            "sites": pd.DataFrame(sites, columns=["id", "layer", "capacity", "cost"]),
            "supply": pd.DataFrame({"site": ["P"]}),
            "demand": pd.DataFrame(
                {"id": [f"C{k}" for k in range(len(demand))], "quantity": demand[:, 0]}
            ),
            "lanes": pd.DataFrame(lanes, columns=["from", "to", "cost"]),
        }
    )


def two_stage(name: str) -> pyo.ConcreteModel:
    (demand, layers), m = two_stage_numbers(name), pyo.ConcreteModel()
    counts, n_products = [*(len(table) for table, _ in layers), len(demand)], demand.shape[1]
    products = range(n_products)
    m.cost, m.rows, flows = pyo.Objective(expr=0), pyo.ConstraintList(), []
    for layer, (table, rates) in zip(("plant", "depot"), layers, strict=True):
        _, here, there = rates.shape
        m.add_component(layer, opened := choices(range(here)))
        m.add_component(f"from_{layer}", flow := amounts(products, range(here), range(there)))
        m.cost.expr += priced(table[:, -1], opened) + priced(rates, flow)
        flows.append(np.array(list(flow.values()), object).reshape(rates.shape))
        for p, site in np.ndindex(n_products, here):
            m.rows.add(pyo.quicksum(flows[-1][p, site]) <= table[site, p] * opened[site])
    inbound, outbound = flows
    for p, depot in np.ndindex(n_products, counts[1]):
        m.rows.add(pyo.quicksum(inbound[p, :, depot]) >= pyo.quicksum(outbound[p, depot]))
    for p, customer in np.ndindex(n_products, counts[2]):
        m.rows.add(pyo.quicksum(outbound[p, :, customer]) >= demand[customer, p])
    return m


def servers(name: str) -> pyo.ConcreteModel:
    data = json.loads(data_file(f"sslp/{name}.json").read_text())
    load, revenue, present = (np.array(data[key]) for key in ("load", "revenue", "present"))
    cases, (clients, sites) = range(len(present)), map(range, load.shape)
    m = pyo.ConcreteModel()
    m.open, m.goes, m.excess = choices(sites), choices(cases, clients, sites), amounts(cases, sites)
    m.rows = pyo.ConstraintList()
    for s in cases:
        for k in clients:
            m.rows.add(sum(m.goes[s, k, j] for j in sites) == present[s, k])
        for j in sites:
            used = sum(load[k, j] * m.goes[s, k, j] for k in clients)
            m.rows.add(used <= data["capacity"] * m.open[j] + m.excess[s, j])
    earned = priced(np.broadcast_to(revenue, (len(cases), *revenue.shape)), m.goes)
    recourse = (1000 * sum(m.excess.values()) - earned) / len(cases)
    m.cost = pyo.Objective(expr=priced(data["cost"], m.open) + recourse)
    return m


def timed(model: pyo.ConcreteModel, method: str, limit: float) -> tuple[fl.Solution, float]:
    began = time.perf_counter()
    found = fl.solve(model, method, time_limit=limit, threads=1)
    return found, time.perf_counter() - began


def above(value: float | None, other: float | None, sense: int = 1) -> str:
    """Say by what share one value is worse than another."""
    if value is None or other is None:
        return "both lack one" if value == other else "none" if value is None else "mip has none"
    return f"{round(sense * (value - other) / abs(other), 4) + 0.0:.2%}"


def published(
    cases: Iterable[tuple[str, pyo.ConcreteModel, float]], limit: float, others: Iterable[int] = ()
) -> None:
    others, gaps = [f"{value:,}" for value in others], []
    columns = "best known", "auto", "above", "bound", "seconds"
    print_header("instance", *columns, *["Benders"] * bool(others))
    for row, (name, model, best) in enumerate(cases):
        found, seconds = timed(model, "auto", limit)
        gaps.append((found.objective - best) / abs(best))
        bound = "proven" if found.status == "optimal" else above(found.bound, best)
        cells = f"{best:,.10g}", f"{found.objective:,.8g}", above(found.objective, best), bound
        print_row([name, *cells, f"{seconds:.1f}", *others[row : row + 1]])
    mean, most = (round(float(each), 4) + 0.0 for each in (np.mean(gaps), max(gaps)))
    print(f"\nOn average {mean:.2%} above the best known, and at most {most:.2%}.")


def two_stage_cases(
    has_products: bool, make: Callable[[str], pyo.ConcreteModel] = two_stage
) -> Iterable[tuple[str, pyo.ConcreteModel, float]]:
    for row in reference("two-stage/values.csv"):
        if (row["instance"].count("-") == 3) == has_products:
            yield row["instance"], make(row["instance"]), float(row["best_known"])


def shapes(wanted: list[str]) -> None:
    chosen = [shape for shape in models.SHAPES if shape.__name__ in wanted] or models.SHAPES
    sizes = [size for size in SIZES if str(size[0]) in wanted] or SIZES
    for limit in [limit for limit in (5, 30) if f"{limit}s" in wanted] or (5, 30):
        print_header(f"{limit} s", "sites", "plan behind mip", "bound behind mip", "auto", "mip")
        for shape in chosen:
            for seed, size in ((size[0], size) for size in sizes):
                runs = [timed(shape(models.Region(seed, *size)), m, limit) for m in ("auto", "mip")]
                (ours, _), (theirs, _) = runs
                sense = -1 if shape is models.profit_in_cents else 1
                plan = above(ours.objective, theirs.objective, sense)
                bound = above(ours.bound, theirs.bound, -sense)
                times = [f"{'proven, ' * (s.status == 'optimal')}{t:.1f} s" for s, t in runs]
                print_row([shape.__name__, size[0], plan, bound, *times])


def _solve_large(shape: str, method: str, limit: float) -> list[str]:
    warm_up()
    n_customers = {"three_layers": 2400, "years": 835}[shape]
    model = getattr(models, shape)(models.Region(1, 200, n_customers))
    found, seconds = timed(model, method, limit)
    values = (f"{value:,.0f}" if value else "none" for value in (found.objective, found.bound))
    return [shape, f"{model.nvariables():,}", method, f"{limit} s", *values, f"{seconds:.1f}"]


def large() -> None:
    print_header("model", "variables", "method", "limit", "objective", "bound", "seconds", "MB")
    for run in (("three_layers", "auto", 30), ("three_layers", "mip", 30), ("years", "auto", 15)):
        cells, memory = isolated(_solve_large, *run)
        print_row([*cells, f"{memory:,.0f}"])


def write_workbook(path: Path) -> None:
    """Make up 20 plants and 100 depots for 3 products, in the 1,000 largest bundled towns."""
    towns, rng, products = fl.example("castilla-leon"), np.random.default_rng(0), list("ABC")
    places = np.resize(np.argsort(-towns.weights), 1000)
    lon, lat = (towns.demand_xy[places] + rng.normal(0, 0.02, (1000, 2))).T
    amounts = np.ceil(
        np.sqrt(towns.weights[places] + 100)[:, None] * rng.lognormal(-1, 0.5, (1000, 3))
    )
    demand = [(f"C{k}", lon[k], lat[k], products[p], q) for (k, p), q in np.ndenumerate(amounts)]
    sites = []
    for layer, count, rate in ("plant", 20, 12), ("depot", 100, 6):
        rooms = np.ceil(4 * amounts.sum() / count * rng.uniform(0.5, 1.5, count))
        for j, (k, room) in enumerate(
            zip(rng.choice(1000, count, replace=False), rooms, strict=True)
        ):
            cost = round(rate * room**0.9 * rng.uniform(0.8, 1.2))
            sites.append((f"{layer} {j}", layer, lon[k], lat[k], cost, room, rng.uniform(0.5, 1.5)))
    supply = [
        (f"plant {j}", p, rng.uniform(8, 12))
        for j in range(20)
        for p in products
        if rng.random() < 0.8
    ]
    tables = {
        "sites": (sites, ["id", "layer", "lon", "lat", "cost", "capacity", "handling"]),
        "supply": (supply, ["site", "product", "cost"]),
        "demand": (demand, ["id", "lon", "lat", "product", "quantity"]),
        "lanes": ([("plant", "depot", 0.04), ("depot", "customers", 0.12)], ["from", "to", "rate"]),
    }
    with pd.ExcelWriter(path) as book:
        for name, (rows, columns) in tables.items():
            pd.DataFrame(rows, columns=columns).to_excel(book, sheet_name=name, index=False)


def _solve_workbook(folder: Path, method: str, limit: float) -> list[str]:
    began = time.perf_counter()
    model = fl.Network(fl.read_network(folder / "network.xlsx"))
    fl.write_solution(
        found := fl.solve(model, method, time_limit=limit, threads=1), folder / method
    )
    values = (f"{value:,.0f}" if value else "none" for value in (found.objective, found.bound))
    return [method, f"{limit} s", *values, f"{time.perf_counter() - began:.1f}"]


def workbook(wanted: list[str]) -> None:
    print_header("method", "limit", "cost", "bound", "seconds in all", "MB")
    with tempfile.TemporaryDirectory() as folder:
        write_workbook(Path(folder) / "network.xlsx")
        for method, limit in ("auto", 20), ("auto", 50), ("mip", 600):
            if method in wanted or not {"auto", "mip"} & {*wanted}:
                cells, memory = isolated(_solve_workbook, Path(folder), method, limit)
                print_row([*cells, f"{memory:,.0f}"])


if __name__ == "__main__":
    warm_up()
    fl.solve(models.sizes(models.Region(0, 12, 60)), time_limit=2)
    parts = {
        "two-stage": lambda: published(two_stage_cases(False), 30),
        "products": lambda: published(two_stage_cases(True), 120, BENDERS),
        "servers": lambda: published(((n, servers(n), v) for n, v in SERVER_OPTIMA.items()), 30),
        "shapes": lambda: shapes(sys.argv[1:]),
        "large": large,
        "tables": lambda: published(two_stage_cases(False, two_stage_tables), 30),
        "workbook": lambda: workbook(sys.argv[1:]),
    }
    for part in [name for name in parts if name in sys.argv[1:]] or parts:
        parts[part]()
