"""The BRKGA-MP-IPR of Londe, Pessoa and Andrade (2023), section 3."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from pyomo_facloc.arrays import Floats, Plan
from pyomo_facloc.core import moves
from pyomo_facloc.core.construction import repair, resized
from pyomo_facloc.data.checks import fraction, non_negative, whole_number
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.heuristics import operators
from pyomo_facloc.heuristics.algorithms.base import PatientAlgorithm
from pyomo_facloc.heuristics.decoder import RandomKeyDecoder

LOCAL_SEARCHES = ("none", "first", "best")
#: Elite chromosomes that each island receives from each other one.
MIGRANTS = 2


@dataclass(frozen=True)
class Preset:
    pop_size: int
    elite_share: float
    mutant_share: float
    n_islands: int
    min_distance: float
    path_share: float
    relink_after: int
    shake_after: int
    reset_factor: float
    local_search: str
    search_share: float = 1.0


#: `bi`, `fi` and `nls` are the paper's Table 2.
PRESETS = {
    "interactive": Preset(100, 0.22, 0.22, 2, 0.05, 0.5, 10, 15, 1.86, "first"),
    "bi": Preset(4085, 0.22, 0.22, 2, 0.27, 0.23, 226, 60, 1.86, "best", 0.96),
    "fi": Preset(3912, 0.28, 0.46, 3, 0.05, 0.63, 471, 100, 1.77, "first"),
    "nls": Preset(4075, 0.20, 0.12, 1, 0.08, 0.83, 206, 96, 1.71, "none"),
}


class _Island:
    """Chromosomes as arrays, best first. pymoo's individuals would cost more than decoding."""

    def __init__(self, decoder: RandomKeyDecoder, keys: Floats) -> None:
        self.decoder, self.keys, self.merits = decoder, keys[:0], np.empty((0, 3))
        self.replace_members(0, keys)

    def replace_members(self, n_kept: int, newcomers: Floats) -> None:
        keys = np.vstack([self.keys[:n_kept], newcomers])
        merits = np.vstack([self.merits[:n_kept], self.decoder.merits(newcomers)])
        order = np.lexsort(merits.T[::-1])
        self.keys, self.merits = keys[order], merits[order]

    def admit(self, newcomers: Floats) -> None:
        """Put these in the place of the worst."""
        self.replace_members(
            max(1, len(self.keys) - len(newcomers)), newcomers[: len(self.keys) - 1]
        )


class MultiParentBRKGA(PatientAlgorithm):
    """Evolve islands of random keys, with multi-parent crossover, relinking, shakes and resets.

    Args:
        preset: It is `interactive`, or the paper's `bi`, `fi` or `nls`. It sets the options that
            are left `None`.
        pop_size: The size of each island's population.
        elite_share: The share of a population that is its elite.
        mutant_share: The share of a population that is made anew at random.
        n_islands: The number of populations.
        n_parents: The number of each child's parents.
        n_elite_parents: How many of those parents are elite.
        relink_after: The generations without a better plan before relinking and migration.
        min_distance: The least Kendall distance between a pair that is relinked.
        path_share: The share of the path between them that is walked.
        shake_after: The generations without a better plan before a shake.
        reset_factor: A reset comes after this multiple of `shake_after`.
        local_search: It is `none`, or `first` or `best` improvement on each new best chromosome.
        search_share: The share of the closed sites that a local search tries.
        four_phase: As for `RandomKeyDecoder`.
        patience: The generations in a row without a better plan before it stops.
    """

    def __init__(
        self,
        preset: str = "interactive",
        pop_size: int | None = None,
        elite_share: float | None = None,
        mutant_share: float | None = None,
        n_islands: int | None = None,
        n_parents: int = 10,
        n_elite_parents: int = 5,
        relink_after: int | None = None,
        min_distance: float | None = None,
        path_share: float | None = None,
        shake_after: int | None = None,
        reset_factor: float | None = None,
        local_search: str | None = None,
        search_share: float | None = None,
        four_phase: bool = False,
        patience: int = 1000,
        **kwargs: object,
    ) -> None:
        given = {k: v for k, v in locals().items() if k in Preset.__annotations__ and v is not None}
        super().__init__(patience, **kwargs)
        if preset not in PRESETS:
            raise InputError(f"There is no preset {preset!r}. Choose from {listing(PRESETS)}.")
        self.settings = settings = _checked_preset(replace(PRESETS[preset], **given))
        self.four_phase = four_phase
        self.n_elite = max(1, round(settings.elite_share * settings.pop_size))
        self.selection = operators.EliteParents(settings.elite_share, n_elite_parents)
        self.crossover = operators.BiasedCrossover(n_parents)
        self.relinking = operators.ImplicitPathRelinking(settings.path_share)
        self.shake = operators.KeyShake()

    def _setup(self, problem: Problem, **kwargs: object) -> None:
        self.shows_keys = isinstance(problem, RandomKeyDecoder)
        self.decoder = problem if self.shows_keys else RandomKeyDecoder(problem, self.four_phase)

    def _random_keys(self, count: int) -> Floats:
        return self.random_state.random((count, self.decoder.n_var))

    def _initialize_infill(self) -> Population:
        self._reset()
        self.islands[0].admit(
            self.decoder.encode(self._warm_start(), self._random_keys(1)[0])[None]
        )
        return self._best_individual()

    def _warm_start(self) -> Plan:
        """The plan given, or else the paper's: the sites nearest to the first node."""
        incumbent = self.decoder.incumbent
        size = incumbent.rules.largest_size
        nearest = np.argsort(incumbent.scorer.distances.block([0])[0], kind="stable")[:size]
        plan = np.sort(nearest) if self.start is None else np.flatnonzero(self.start[0])
        return repair(
            incumbent, resized(incumbent.rules, plan, size, self.random_state), self.random_state
        )

    def _reset(self) -> None:
        keys = (self._random_keys(self.settings.pop_size) for _ in range(self.settings.n_islands))
        self.islands = [_Island(self.decoder, some) for some in keys]
        self.record, self.stalled = (np.inf,) * 3, 0

    def _infill(self) -> Population:
        settings = self.settings
        for island in self.islands:
            self._evolve(island)
        self._search_around_new_best()
        if self.fruitless and self.fruitless % settings.relink_after == 0:
            self._relink_and_migrate()
        if self.stalled >= settings.shake_after * settings.reset_factor:
            self._reset()
        elif self.stalled and self.stalled % settings.shake_after == 0:
            for island in self.islands:
                elite = self.shake.shaken(
                    self.decoder, island.keys[: self.n_elite], self.random_state
                )
                island.replace_members(
                    0, np.vstack([elite, self._random_keys(settings.pop_size - len(elite))])
                )
        return self._best_individual()

    def _evolve(self, island: _Island) -> None:
        size, rng = self.settings.pop_size, self.random_state
        n_mutants = round(self.settings.mutant_share * size)
        n_children = max(1, size - self.n_elite - n_mutants)
        parents = self.selection.places(len(island.keys), n_children, self.crossover.n_parents, rng)
        children = self.crossover.offspring(island.keys, parents, rng)
        island.replace_members(self.n_elite, np.vstack([children, self._random_keys(n_mutants)]))

    def _leading_island(self) -> _Island:
        return min(self.islands, key=lambda island: tuple(island.merits[0]))

    def _search_around_new_best(self) -> None:
        """Search around a chromosome that is the best since the last reset."""
        island, settings = self._leading_island(), self.settings
        self.stalled += 1
        if not tuple(island.merits[0]) < self.record:
            return
        if settings.local_search != "none":
            plan = self.decoder.decode(island.keys[:1])[0]
            takes_first = settings.local_search == "first"
            plan = moves.sampled_descent(
                self.decoder.incumbent, plan, settings.search_share, takes_first, self.random_state
            )
            island.admit(self.decoder.encode(plan, island.keys[0])[None])
        self.record, self.stalled = tuple(island.merits[0]), 0

    def _relink_and_migrate(self) -> None:
        from scipy.stats import kendalltau  # takes a second to import

        elites = [island.keys[: self.n_elite] for island in self.islands]
        for index, island in enumerate(self.islands):
            base, guide = (self.random_state.choice(elites[k]) for k in (index, index - 1))
            if (
                len(base) > 1
                and (1 - kendalltau(base, guide).statistic) / 2 >= self.settings.min_distance
            ):
                island.admit(self.relinking.relink(self.decoder, base, guide)[None])
            for other in elites[:index] + elites[index + 1 :]:
                island.admit(other[:MIGRANTS])

    def _best_individual(self) -> Any:
        """The best chromosome, in the variables of the problem that the user gave."""
        keys = self._leading_island().keys[:1].copy()
        return Population.new(X=keys if self.shows_keys else self.decoder.opened(keys))


def _checked_preset(settings: Preset) -> Preset:
    if settings.local_search not in LOCAL_SEARCHES:
        raise InputError(f"local_search must be one of {listing(LOCAL_SEARCHES)}.")
    whole_number("pop_size", settings.pop_size, least=4)
    for name in ("n_islands", "relink_after", "shake_after"):
        whole_number(name, getattr(settings, name), least=1)
    for name in ("elite_share", "mutant_share", "min_distance", "search_share"):
        fraction(name, getattr(settings, name))
    non_negative("reset_factor", settings.reset_factor)
    if settings.elite_share + settings.mutant_share >= 1:
        raise InputError("elite_share and mutant_share must leave room for children.")
    return settings
