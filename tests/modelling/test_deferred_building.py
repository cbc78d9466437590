"""A build begins only for a name that it can give, and ends cleanly when time runs out."""

import signal
import threading
import time
from functools import partial

import pyomo.environ as pyo
import pytest
import shapely
from helpers import MAKERS, MODELS, brute_force, scattered

import pyomo_facloc as fl
from pyomo_facloc.backends.matrix.extraction import read_program
from pyomo_facloc.backends.pyomo_solver import as_model
from pyomo_facloc.core import clock
from pyomo_facloc.core.clock import Clock, OutOfTime
from pyomo_facloc.modelling.additions import read_additions


def make_area(instance, **more):
    return fl.AreaCoverage(shapely.box(0, 0, 9, 9), [fl.Circle(2)] * 2, min_distance=1, **more)


def make_market(instance, share=None, **more):
    market = fl.Instance(instance.distances.block(), competitors=[0, 0, 0, 0, 1])
    return fl.MarketShare(market, None if share else 2, share=share, **more)


BREWERY = fl.example("brewery")
OTHER_MAKERS = {
    "area": make_area,
    "attendance": lambda instance, **more: fl.Attendance(instance, 2, 50, **more),
    "expected-cover": lambda instance, **more: fl.ExpectedCover(instance, 2, 50, **more),
    "market-share": make_market,
    "p-dispersion": lambda instance, **more: fl.PDispersion(instance, 2, **more),
}
FURTHER_ARGUMENTS = [
    *({}, {"capacity": 900}, {"share": 0.8}, {"per_site": 2}, {"backup": True}),
    *({"share": 0.8, "backup": True}, {"strict": True}),
]


def variants(problem):
    """Yield a maker for each formulation, with each argument that adds components."""
    if problem == "network":
        yield from (partial(fl.Network, BREWERY, single_source=each) for each in (False, True))
        return
    make = (MAKERS | OTHER_MAKERS)[problem]
    for formulation in MODELS[problem].formulations:
        for more in FURTHER_ARGUMENTS:
            arguments = {"formulation": formulation, **more}
            try:
                make(scattered(size=5), **arguments)
            except TypeError:
                assert more
                continue
            yield lambda arguments=arguments: make(scattered(size=5), **arguments)


@pytest.mark.parametrize("problem", MODELS)
def test_every_name_of_the_algebra_is_there_on_demand_and_a_typo_builds_nothing(problem):
    for make in variants(problem):
        model = make()
        assert not hasattr(model, "typo")
        assert model.component("typo") is None
        assert not model.is_built
        outline = set(model.component_map())
        model.build()
        for name in {*model.component_map(), *model._rule_data} - outline:
            assert hasattr(make(), name), f"Add {name} to the model's `algebra_names`."


def test_every_listed_name_is_one_that_some_model_makes():
    made = set()
    for problem in MODELS:
        for make in variants(problem):
            made |= {*(model := make()).component_map(), *model._rule_data}
    assert {name for kind in MODELS.values() for name in kind.algebra_names} <= made


class WithRows(fl.PCenter):
    pause = 0.0

    def declare_algebra(self):
        super().declare_algebra()

        @self.Constraint(range(50))
        def slow(m, _):
            time.sleep(self.pause)
            return m.open[0] <= 1

        self.counted = pyo.ConstraintList(
            rule=lambda m, n: m.open[n] <= 1 if n < 3 else pyo.ConstraintList.End
        )


def test_a_subclass_has_its_names_on_demand():
    class WithStep(fl.PCenter):
        def declare_capacities(self):
            self.spare = pyo.Var()

    model = WithRows(scattered(), 3)
    assert (hasattr(model, "typo"), len(model.counted), model.is_built) == (False, 2, False)
    assert hasattr(WithStep(scattered(), 3), "spare")


def test_a_subclasss_rows_are_dropped_in_time_and_can_be_redone():
    model = WithRows(scattered(), 3)
    model.pause, began = 0.1, time.perf_counter()
    with pytest.raises(OutOfTime), Clock(0).droppable():
        model.build()
    assert time.perf_counter() - began < 2.5
    model.pause = 0.0
    assert fl.solve(model, "mip").objective == pytest.approx(
        brute_force(fl.PCenter(scattered(), 3))
    )


@pytest.mark.parametrize("size", [14, 72])
def test_a_dropped_build_leaves_the_model_whole(size, monkeypatch):
    model = fl.PCenter(scattered(size=size), 3)
    entry = model.assign[0, 1] if model.is_partial else model.open[0]
    entry.fix(0)
    before = list(model.present_components())
    with monkeypatch.context() as patch:
        patch.setattr(fl.PCenter, "declare_capacities", declare_late)
        with pytest.raises(OutOfTime), Clock(0).droppable():
            model.build()
    assert list(map(id, model.present_components())) == list(map(id, before))
    model.build()
    assert len(model.assign) == size**2
    assert entry.fixed
    assert model.find_component(entry.name) is entry


def declare_late(model):
    time.sleep(2 * clock.GRACE)
    model.late = pyo.Var()


def test_reading_and_writing_rows_look_at_the_clock(monkeypatch):
    model = fl.PCenter(scattered(), 3)
    model.mine = pyo.Constraint(expr=model.open[0] <= 1)
    program = read_program(model)
    monkeypatch.setattr(clock, "GRACE", -1.0)
    for work in (read_program, read_additions, lambda _: as_model(program, None)):
        with pytest.raises(OutOfTime), Clock(0).droppable():
            work(model)
        work(model)


def test_nothing_is_thrown_into_other_code_or_other_threads():
    model = fl.PCenter(scattered(), 3)
    try:
        with Clock(0).droppable():
            time.sleep(2 * clock.GRACE)
            (thread := threading.Thread(target=model.build)).start()
            thread.join()
    except OutOfTime:
        pytest.fail("The block was ended where it did not look at the clock.")
    assert model.is_built


def test_ctrl_c_ends_work_that_never_looks_at_the_clock():
    timer = Clock()
    with timer.catching_interrupts(), pytest.raises(KeyboardInterrupt), timer.droppable():
        signal.raise_signal(signal.SIGINT)
