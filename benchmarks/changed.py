"""The recipes of docs/recipes.md: python benchmarks/changed.py [PART ...]

The parts are p-median, p-center, large, towns and harmless.
"""

import ast
import re
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from common import HERE, isolated, print_header, print_row

import pyomo_facloc as fl


def documented() -> dict[str, Any]:
    """The page's imports and functions, without its examples."""
    page = (HERE.parent / "docs" / "recipes.md").read_text(encoding="utf-8")
    code = ast.parse("".join(re.findall(r"^```python\n(.*?)^```", page, re.S | re.M)))
    code.body = [
        s for s in code.body if isinstance(s, ast.Import | ast.ImportFrom | ast.FunctionDef)
    ]
    exec(compile(code, "recipes.md", "exec"), names := {})
    return names


def region(n_points: int, n_sites: int, seed: int = 0) -> fl.Instance:
    """Half the points lie in four clusters, so that the plain optimum has uneven loads."""
    rng = np.random.default_rng(seed)
    points = rng.random((n_points, 2)) * 100
    clusters = rng.uniform(15, 85, (4, 2))[rng.integers(0, 4, n_points // 2)]
    points[::2] = np.clip(clusters + rng.normal(0, 7, clusters.shape), 0, 100)
    sites = rng.random((n_sites, 2)) * 100
    return fl.Instance.from_points(points, sites, rng.integers(1, 100, n_points))


def arguments(instance: fl.Instance, p: int) -> dict[str, tuple]:
    """For each recipe, such that the plain p-median's optimum does not meet it."""
    xy, x, heaviest = instance.demand_xy, instance.site_xy[:, 0], int(instance.weights.argmax())
    north = np.flatnonzero(xy[:, 1] > 75).tolist()
    rows = fl.solve(fl.PMedian(instance, p)).assignments.iloc[north]
    return {
        "least_load": (0.9 * float(instance.weights.sum()) / p,),
        "together": (int(xy[:, 0].argmin()), int(np.abs(xy - 50).sum(axis=1).argmin())),
        "referral": (heaviest, int(np.argsort(instance.distances.block([heaviest])[0])[3])),
        "group_mean": (north, 0.8 * float(np.average(rows["distance"], weights=rows["weight"]))),
        "two_in_reach": (45,),
        "blend": (0.3,),
        "either_or": ([np.flatnonzero(side).tolist() for side in (x < 33, x > 67)], p // 2 + 1),
    }


def makers(kind: type, instance: fl.Instance, p: int = 8) -> dict[str, Callable[[], Any]]:
    def maker(recipe: Callable[..., None], given: tuple) -> Callable[[], Any]:
        def make() -> Any:
            recipe(model := kind(instance, p), *given)
            return model

        return make

    recipes = documented()
    return {name: maker(recipes[name], given) for name, given in arguments(instance, p).items()}


def timed(model: Any, method: str, limit: float) -> tuple[fl.Solution, str]:
    """The seconds are those of the whole call."""
    started = time.perf_counter()
    found = fl.solve(model, method, time_limit=limit)
    value = f"{found.objective:,.2f} " if found.has_answer else ""
    return found, f"{value}{found.status}, {time.perf_counter() - started:.1f} s"


def warm_up(kind: type) -> None:
    for make in makers(kind, region(150, 40), 6).values():
        fl.solve(make(), time_limit=1)
    fl.solve(make(), "vns", time_limit=1)


def beside_mip(kind: type) -> None:
    warm_up(kind)
    print_header(kind.problem, "mip, 120 s", "auto, 20 s", "above mip", "vns, 20 s", "above mip")
    for name, make in makers(kind, region(500, 60)).items():
        mip, cell = timed(make(), "mip", 120)
        cells = [name, cell]
        for method in ("auto", "vns"):
            found, cell = timed(make(), method, 20)
            both = mip.has_answer and found.has_answer
            cells += [
                cell,
                f"{round(found.objective / mip.objective - 1, 6) + 0:.2%}" if both else "",
            ]
        print_row(cells)


def large() -> None:
    kinds, instance = (fl.PMedian, fl.PCenter), region(2000, 100)
    print_header("recipe", *(kind.problem for kind in kinds))
    for kind in kinds:
        warm_up(kind)
    made = [makers(kind, instance) for kind in kinds]
    for name in made[0]:
        print_row([name, *(timed(each[name](), "auto", 30)[1] for each in made)])


def refer_zamora() -> str:
    warm_up(fl.PMedian)
    documented()["referral"](
        model := fl.PMedian(fl.example("castilla-leon"), 10), "Zamora", "Benavente"
    )
    return timed(model, "auto", 30)[1]


def towns() -> None:
    print_header("p-median with the referral, p = 10", "peak MB")
    cell, peak = isolated(refer_zamora)
    print_row([cell, f"{peak:.0f}"])


def harmless() -> None:
    instance = fl.Instance.from_points(np.random.default_rng(0).random((300, 2)) * 100)
    print_header("problem", "auto", "mip, 15 s")
    for kind in (fl.PCenter, fl.PMedian):
        warm_up(kind)
        cells = []
        for method in ("auto", "mip"):
            model = kind(instance, 10)
            model.harmless = pyo.Constraint(expr=model.assign[0, 1] + model.assign[2, 1] <= 1)
            cells.append(timed(model, method, 15)[1])
        print_row([kind.problem, *cells])


PARTS = {
    "p-median": lambda: beside_mip(fl.PMedian),
    "p-center": lambda: beside_mip(fl.PCenter),
    "large": large,
    "towns": towns,
    "harmless": harmless,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
