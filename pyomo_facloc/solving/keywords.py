"""The keyword arguments of `solve` as types, so that an editor completes and checks them."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypedDict

from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.options import Method, Solver


class TuningKeywords(TypedDict, total=False):
    """The arguments of the heuristics' classes, and the `points` of the epsilon method."""

    pop_size: int
    n_best: int
    n_diverse: int
    n_elite: int
    n_islands: int
    n_parents: int
    n_elite_parents: int
    patience: int
    tenure: int
    max_swaps: int
    max_equal: int
    relink_after: int
    shake_after: int
    starts: int
    points: int
    alpha: float
    beta: float
    tournament_size: float
    crossover_rate: float
    mutation_rate: float
    frozen_factor: float
    elite_share: float
    mutant_share: float
    search_share: float
    path_share: float
    min_distance: float
    reset_factor: float
    preset: str
    local_search: str
    four_phase: bool
    sampling: object
    crossover: object
    mutation: object
    repair: object
    improvement: object
    survival: object


class CommonKeywords(TuningKeywords, total=False):
    """The options that every solving function passes on. `Options` says what each means."""

    gap: float
    threads: int | None
    warm_start: Iterable[Hashable] | Solution | bool | None
    seeds: int | Iterable[int] | None
    iterations: int | None
    target: float | None
    evaluations: int | None
    solver_options: Mapping[str, object] | None
    tie_break: bool
    tee: bool
    progress: Callable[..., object] | None


class SolveKeywords(CommonKeywords, total=False):
    executor: object


class SweepKeywords(CommonKeywords, total=False):
    method: Method
    solver: Solver
    time_limit: float | None
    seed: int


class AlternativesKeywords(SolveKeywords, SweepKeywords):
    pass


class SweepArguments(SweepKeywords, total=False):
    """The options of `sweep`, with the built-in arguments that it can vary."""

    budget: Iterable[float]
    may_close: Iterable[int]
    max_trip: Iterable[float]
    share: Iterable[float]
    capacity: Iterable[float]
    rate: Iterable[float]
    max_mean_distance: Iterable[float]
    busy: Iterable[float]
    per_site: Iterable[int]
