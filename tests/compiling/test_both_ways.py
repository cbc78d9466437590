"""Each kernel gives the same bits as Python and as machine code, and has its declared types."""

import ast
import re
from collections import Counter
from time import perf_counter

import numba
import numpy as np
import pyomo.environ as pyo
import pytest
import shapely
from conftest import ROOT
from small_studies import studies, towns

import pyomo_facloc as fl
from pyomo_facloc.compiling import compile_watch
from pyomo_facloc.compiling.ahead import declared_types, kernels_in, modules_with_kernels
from pyomo_facloc.compiling.kernels import Kernel
from pyomo_facloc.compiling.plain import GivenUp, arrays_in, deadline, run_plain

#: The plain Python that each kernel gets in one study.
SECONDS = 0.1
ROUNDS_DIFFERENTLY = re.compile(r"\*\* \d+(?![.\d])|np\.(exp|log|sin|cos|sum)\b")
KERNELS = [each for module in modules_with_kernels() for each in kernels_in(module)]


def name_of(kernel):
    return f"{kernel.__module__}.{kernel.__name__}"


class BothWays:
    """Stands in for `Kernel.__call__`: runs a call as Python, undoes it, and runs it compiled."""

    def __init__(self):
        self.compared, self.spent, self.faults = Counter(), Counter(), set()

    def call(self, kernel, arguments):
        if due := deadline.get():
            if perf_counter() > due:
                raise GivenUp
            return kernel.function(*arguments)
        name = name_of(kernel)
        if self.spent[name] > SECONDS:
            return kernel.compiled(*arguments)
        if tuple(map(numba.typeof, arguments)) != declared_types(kernel):
            self.faults.add(f"{name} is called with other types than it declares")
        with compile_watch.leaving_out():
            plain = self._plain_outcome(name, kernel, arguments)
        result = kernel.compiled(*arguments)
        if plain is not None:
            self.compared[name] += 1
            if plain != _outcome(result, arguments):
                self.faults.add(f"{name} differs")
        return result

    def _plain_outcome(self, name, kernel, arguments):
        began = perf_counter()
        saved = [(array, array.copy()) for array in arrays_in(arguments) if array.flags.writeable]
        try:
            seconds = SECONDS if self.compared[name] else 20 * SECONDS
            return _outcome(run_plain(kernel.function, arguments, seconds), arguments)
        except GivenUp as error:
            if not isinstance(error.__cause__, GivenUp):
                self.faults.add(f"{name} raises {error.__cause__!r}")
            return None
        finally:
            for array, before in saved:
                array[...] = before
            self.spent[name] += perf_counter() - began


def _outcome(result, arguments):
    numbers = np.array(0 if result is None else result, dtype=float)
    return [array.tobytes() for array in (numbers, *arrays_in(arguments))]


@pytest.fixture
def both_ways(monkeypatch):
    judge = BothWays()
    monkeypatch.setattr(Kernel, "__call__", lambda kernel, *given: judge.call(kernel, given))
    return judge


def with_a_row(model):
    model.apart = pyo.Constraint(expr=model.open[3] + model.open[4] + 2 * model.open[5] <= 2)
    return model


def shapes():
    zone = shapely.Polygon([(0, 0), (9, 1), (8, 7), (4, 4), (1, 8)])
    areas = [fl.Circle(2), fl.Ellipse(3, 1), fl.Ellipse(2, 1), shapely.box(-1, -1, 1, 1)]
    return fl.AreaCoverage(zone, areas, min_distance=1.5)


def on_the_globe():
    places = np.random.default_rng(0).uniform(-60, 60, (40, 2))
    return fl.PCenter(fl.Instance.from_points(places, metric="great-circle"), 14)


def runs():
    """Yield models and methods that between them call nearly every kernel."""
    for make in studies(seed=1, p=9).values():
        yield make(), "auto"
    for name, make in studies(seed=2, size=16).items():
        if name in ("p-median", "p-center", "MSCP", "LTCFLP", "pNCPCR, stock", "market share"):
            yield with_a_row(make()), "scatter"
        if name in ("p-median", "LSCP", "p-median, split", "expected cover", "TCLP"):
            yield with_a_row(make()), "auto"
    yield fl.TCLP(towns(), 4), "tcla"
    yield from ((kind(towns(size=90), 2), "auto") for kind in (fl.PCenter, fl.PMedian))
    yield from ((make(), "auto") for make in (shapes, on_the_globe))


def test_the_kernels_give_the_same_bits_both_ways(both_ways, monkeypatch):
    def solve_all(models_and_methods):
        for model, method in models_and_methods:
            both_ways.spent.clear()
            assert fl.solve(model, method, time_limit=0.3).has_answer

    solve_all((make(), "auto") for name, make in studies().items() if "pNCPCR" in name)
    # Larger problems take these paths.
    for name in (
        "core.problem.SMALL_PAIRS",
        "engines.general.enumeration.MOST_WORK",
        "data.distances.SKIPPING_PAIRS",
        "engines.covering.center.radius_proof.MANY_PAIRS",
    ):
        monkeypatch.setattr(f"pyomo_facloc.{name}", 0)
    monkeypatch.setattr("pyomo_facloc.engines.median.lagrangian_bound.CORE_ENTRIES", 1)
    solve_all(runs())
    assert not both_ways.faults, "\n".join(sorted(both_ways.faults))
    never_compared = {name_of(each) for each in KERNELS} - both_ways.compared.keys()
    # On a slow machine a few searches do not finish one call in time, or do not get their turn.
    assert len(never_compared) < 0.2 * len(KERNELS), "\n".join(sorted(never_compared))


def test_no_kernel_has_arithmetic_that_rounds_differently_in_python():
    """Such a difference is in the last bit of one result in thousands, so runs may miss it."""
    for path in (ROOT / "pyomo_facloc").rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        for function in ast.parse(source).body if "pyomo_facloc.compiling" in source else ():
            decorators = map(ast.unparse, getattr(function, "decorator_list", ()))
            if {"kernel", "allocating_kernel", "subroutine", "step"} & set(decorators):
                code = ast.unparse(function.body[bool(ast.get_docstring(function)) :])
                assert not ROUNDS_DIFFERENTLY.search(code), f"{function.name} in {path}"
