"""A solver that says `infeasible` as it is cut short has proven nothing."""

from types import SimpleNamespace

import pyomo.environ as pyo
import pytest
from helpers import require, scattered
from pyomo.opt import SolverResults, TerminationCondition

import pyomo_facloc as fl
from pyomo_facloc.backends import backend, dialects, highs, pyomo_solver, verdict
from pyomo_facloc.backends.dialects import GAP, HARMLESS, Reply
from pyomo_facloc.core import clock


@pytest.fixture
def watch(monkeypatch):
    """A clock that moves only when a test moves it."""
    watch = SimpleNamespace(now=0.0)
    for module in (backend, clock, dialects, highs, pyomo_solver, verdict):
        standing = SimpleNamespace(perf_counter=lambda: watch.now)
        monkeypatch.setattr(module, "time", standing, raising=False)
    monkeypatch.setattr(clock, "compile_watch", SimpleNamespace(seconds=0.0))
    return watch


def said_infeasible():
    results = SolverResults()
    results.solver.termination_condition = TerminationCondition.infeasible
    return results


class Cbc:
    """Says `infeasible` once a share of its limit has gone by."""

    def __init__(self, watch, share):
        self.watch, self.share, self.options, self.given = watch, share, {}, {}

    def available(self, exception_flag):
        return True

    def solve(self, model, options, **_):
        self.given = options
        self.watch.now += self.share * float(options.get("sec", options["seconds"]))
        return said_infeasible()


def make_highs_give_up(monkeypatch, watch, ending="infeasible"):
    def run(program, start, options, *_):
        watch.now += 0.95 * options["time_limit"]
        return Reply(ending)

    monkeypatch.setattr(highs, "run_highs", run)


@pytest.mark.parametrize(
    ("share", "status"), [(0.1, "infeasible"), (0.95, "unknown"), (1.2, "unknown")]
)
def test_only_an_early_infeasible_is_a_proof(watch, share, status):
    found = fl.solve(fl.PMedian(scattered(), 3), "mip", Cbc(watch, share), time_limit=600)
    assert found.status == status


@pytest.mark.parametrize("native", [{"sec": 2}, {"seconds": "2"}])
def test_a_limit_among_the_solvers_own_options_counts(watch, native):
    options = {"time_limit": 600, "solver_options": native}
    assert fl.solve(fl.PMedian(scattered(), 3), "mip", Cbc(watch, 1), **options).status == "unknown"


@pytest.mark.parametrize("ending", ["infeasible", "unbounded"])
def test_a_subproblem_is_late_by_its_own_limit(monkeypatch, watch, ending):
    make_highs_give_up(monkeypatch, watch, ending)
    solver = backend.Backend("highs", clock.Clock(6000))
    assert solver.solve(fl.PMedian(scattered(), 3), seconds=60).status == "unknown"


def test_infeasible_after_an_interrupt_is_no_proof(monkeypatch):
    def run(program, start, options, its_clock, *_):
        its_clock.interrupted = True
        return Reply("infeasible")

    monkeypatch.setattr(highs, "run_highs", run)
    assert fl.solve(fl.PMedian(scattered(), 3), "mip").status == "unknown"


def test_a_late_infeasible_confirms_nothing(monkeypatch, watch):
    make_highs_give_up(monkeypatch, watch)
    model = fl.PMedian(scattered(), 3)
    model.open[0].domain = pyo.UnitInterval  # so that only the solver can settle it
    assert fl.solution(model, said_infeasible()).status == "unknown"


def test_cbc_is_told_to_count_wall_clock_time(watch):
    fl.solve(fl.PMedian(scattered(), 3), "mip", cbc := Cbc(watch, 0), time_limit=600)
    assert cbc.given["timeMode"] == "elapsed"


def test_an_iteration_limit_is_not_a_gap():
    require("cbc")
    options = {"solver_options": {"maxIterations": 10**6}}
    assert fl.solve(fl.PMedian(scattered(), 3), "mip", "cbc", **options).status == "optimal"


def test_the_names_of_gaps():
    gaps = "ratio ratioGap allow allowableGap mip_rel_gap MIPGap limits/gap miprelstop mipabsstop"
    others = "maxIterations IterationLimit simplex_iteration_limit allow_unbounded_or_infeasible"
    assert [name for name in f"{gaps} {others}".split() if GAP.search(name)] == gaps.split()
    assert not HARMLESS.search("separation_tolerance")
