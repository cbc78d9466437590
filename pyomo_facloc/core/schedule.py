"""The schedule of `auto`: the engines that accept a problem take turns to improve and to prove."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import count
from typing import Protocol

from numpy.random import Generator

from pyomo_facloc.compiling import allowance
from pyomo_facloc.core.clock import Clock, OutOfTime
from pyomo_facloc.core.engine import NEVER, Engine, Pace, Resources, Turn
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.errors import InputError, SolverLimitError

#: The share of the time limit that is kept for breaking ties.
TIE_SHARE = 0.02


def accepting_engines(problem: Problem, incumbent: Incumbent, resources: Resources) -> list[Engine]:
    engines: list[Engine] = []
    for kind in problem.engines:
        if not (kind.is_fallback and engines) and kind.accepts(problem, incumbent.clock):
            engines.append(kind(problem, incumbent, resources))
    return engines


def run_engines(problem: Problem, incumbent: Incumbent, resources: Resources) -> None:
    """Let the engines that accept the problem take turns, and then break ties."""
    engines = accepting_engines(problem, incumbent, resources)
    if not all(engine.counts_evaluations for engine in engines):
        _stop_counting(incumbent.clock)
    with_ties = [engine for engine in engines if engine.has_ties]
    with incumbent.clock.keeping_back(TIE_SHARE * bool(with_ties)):
        take_turns(engines, incumbent, resources)
    for engine in with_ties if incumbent.best is not None else ():
        engine.break_ties()


def _stop_counting(clock: Clock) -> None:
    if clock.most_evaluations < math.inf:
        raise InputError(
            "On this problem auto prices moves without scoring whole plans, so it cannot stop at "
            "a number of evaluations. Give it a time limit, or use a heuristic such as vns."
        )
    clock.evaluations = None


def take_turns(engines: Sequence[Engine], incumbent: Incumbent, resources: Resources) -> None:
    """Run the engines until there is a proof, the time is up, or all of them are spent."""

    def assist(rng: Generator) -> None:
        with suppress(OutOfTime):
            for engine in engines:
                engine.assist(rng)

    with suppress(OutOfTime):
        for engine in engines:
            if not incumbent.finished or (engine.makes_first_plan and incumbent.best is None):
                with _noting_licence_limits(incumbent):
                    engine.start()
        if engines := [engine for engine in engines if not (engine.is_spent or incumbent.finished)]:
            with on_other_threads(assist, incumbent, resources.threads, resources.rng):
                _alternate(engines, incumbent)


def _alternate(engines: Sequence[Engine], incumbent: Incumbent) -> None:
    clock, fruitless = incumbent.clock, 0
    seconds = {engine: engine.first_proof_seconds for engine in engines}
    next_proof = {
        engine: 0.0 if engine.resources.seeks_proof or engine.is_guided_by_bound else math.inf
        for engine in engines
    }
    for number in count():
        if incumbent.finished or not (engines := [each for each in engines if not each.is_spent]):
            return
        before = incumbent.value
        for engine in engines:
            if not incumbent.finished:
                engine.improve(Turn(number, fruitless, seconds[engine]))
        fruitless = 0 if incumbent.value < before else fruitless + 1
        for engine in engines:
            if not incumbent.finished and (began := clock.elapsed) >= next_proof[engine]:
                pace = _prove(engine, Turn(number, fruitless, seconds[engine]))
                seconds[engine] *= pace.growth
                next_proof[engine] = (
                    clock.elapsed + pace.pause * (clock.elapsed - began) + pace.wait
                )


def _prove(engine: Engine, turn: Turn) -> Pace:
    with _noting_licence_limits(engine.incumbent):
        return engine.prove(turn)
    return NEVER


@contextmanager
def _noting_licence_limits(incumbent: Incumbent) -> Iterator[None]:
    try:
        yield
    except SolverLimitError as error:
        incumbent.note_no_proof(error)


class Stoppable(Protocol):
    is_stopped: bool


@contextmanager
def on_other_threads(
    search: Callable[[Generator], None], incumbent: Stoppable, threads: int, rng: Generator
) -> Iterator[None]:
    """Run `search` on all but one of the threads while the block runs.

    It must return soon once the incumbent is finished. Kernels release Python's lock, so they
    overlap.
    """
    if threads == 1:
        yield
        return
    # Plain Python would hold the lock, and undoing a call could undo another thread's work.
    with allowance.withheld(), ThreadPoolExecutor(threads - 1) as pool:
        searches = [pool.submit(search, own_rng) for own_rng in rng.spawn(threads - 1)]
        try:
            yield
        finally:
            incumbent.is_stopped = True
            pool.shutdown()
            incumbent.is_stopped = False
    for finished in searches:
        finished.result()
