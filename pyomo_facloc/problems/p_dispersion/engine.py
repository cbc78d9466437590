"""The engine for dispersion. Search and proof both ask for sites farther apart than the best."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.core import construction, moves
from pyomo_facloc.core.clock import OutOfTime
from pyomo_facloc.core.engine import Engine, Pace, Turn
from pyomo_facloc.core.random_numbers import new_random_state
from pyomo_facloc.engines.general.site_program import ANY_ANSWER, SiteProgram
from pyomo_facloc.modelling.deferred import is_affordable
from pyomo_facloc.problems.p_dispersion.clusters import MOST_CLUSTERS, Clusters
from pyomo_facloc.problems.p_dispersion.overlap_search import part_sites, start_layout
from pyomo_facloc.problems.p_dispersion.scorer import DispersionScorer


@dataclass(frozen=True)
class DispersionTuning:
    #: The moves of the first search for each open site; each turn gets `growth` times as many.
    first_moves: float = 100.0
    growth: float = 1.5
    #: A run that finds nothing in so many moves for each open site starts afresh.
    patience: float = 3000.0
    #: Each run draws what a mere touch costs. On a map depth matters; on a dense graph it misleads.
    touches: tuple[float, ...] = (0.02, 0.02, 1e7)
    #: With more open sites than this, a proof by clusters is unlikely and gets less of the time.
    few_sites: int = 12
    #: The share of each attempt that goes to a weaker bound, which is easier to prove.
    weaker_share: float = 0.2
    #: The solver gets its turns once an attempt has so many seconds.
    solver_seconds: float = 1.0


class DispersionEngine(Engine):
    scorer_type = DispersionScorer
    scorer: DispersionScorer
    tuning = DispersionTuning()
    first_proof_seconds = 0.25
    _clusters: Clusters | None = None

    def start(self) -> None:
        self._moves = self.tuning.first_moves * self.rules.most
        self._is_whole = self.scorer.apart.are_whole()
        self.incumbent.offer(self._farthest_first(self.rng))

    def _farthest_first(self, rng: Generator) -> Plan:
        """Start at a random site, and keep adding the one that is farthest from all so far."""
        rules, apart = self.rules, self.scorer.apart
        plan = np.flatnonzero(rules.must_open).tolist() or [rng.choice(np.flatnonzero(rules.free))]
        room = np.where(rules.free, apart.nearest(np.array(plan)).first, -1.0)
        while len(plan) < rules.most and not self.clock.expired:
            room[plan[-1]] = -1.0
            plan.append(int(room.argmax()))
            np.minimum(room, apart.block(sites=plan[-1:])[:, 0], out=room)
        return construction.repair(self.incumbent, np.sort(plan), rng)

    def improve(self, turn: Turn) -> None:
        self._search(self.rng, self._moves, is_fresh=turn.fruitless > 0)
        self._moves *= self.tuning.growth

    def assist(self, rng: Generator) -> None:
        self._search(rng, math.inf, is_fresh=True)

    def _search(self, rng: Generator, budget: float, is_fresh: bool) -> None:
        """Part the sites of the best plan or of a fresh one, until so many moves are spent."""
        incumbent, space, table = self.incumbent, self.scorer.apart.space, self.rules.table
        stream, size = new_random_state(rng), self.rules.most
        batch = 1 + min(20 * size, moves.BATCH_WORK // (10 * self.rules.n_sites))
        while budget > 0 and not incumbent.finished:
            plan = self._farthest_first(rng) if is_fresh else incumbent.plan
            layout = start_layout(
                space, self.rules, plan, -incumbent.value, rng.choice(self.tuning.touches)
            )
            patience, is_parted = min(budget, self.tuning.patience * size), False
            while patience > 0 and not (is_parted or incumbent.finished):
                is_parted = part_sites(space, table, layout, batch, stream)
                patience, budget = patience - batch, budget - batch * (not is_parted)
            is_fresh = not (is_parted and incumbent.offer(self._widened(np.sort(layout.sites))))
            budget -= size

    def _widened(self, plan: Plan) -> Plan:
        """Descend by swaps where that is quick, so that the next threshold is a real step up."""
        is_quick = self.scorer.swap_work(plan) * self.rules.n_sites < moves.BATCH_WORK / 10
        return moves.interchange(self.incumbent, plan) if is_quick else plan

    def prove(self, turn: Turn) -> Pace:
        tuning, seconds = self.tuning, turn.proof_seconds
        is_likely = self.rules.most <= tuning.few_sites and not self.rules.rows
        self._ask_clusters(1.0, seconds * (1 if is_likely else tuning.weaker_share))
        for part in (0.5, 0.5, 0.5, 0.5):
            if not self._ask_clusters(part, tuning.weaker_share * seconds):
                self._ask_clusters(part / 4, tuning.weaker_share * seconds)
                break
        if seconds >= tuning.solver_seconds and not is_likely:
            self._ask_solver(seconds)
        return Pace(growth=2.0, pause=0.3 if is_likely else 2.0)

    def _free_sites_beyond(self, threshold: float) -> Ints:
        room = self.scorer.apart.nearest(np.flatnonzero(self.rules.must_open)).first
        return np.flatnonzero(self.rules.free & (room > threshold))

    def _ask_clusters(self, part: float, seconds: float) -> bool:
        """Try to close this part of the gap, with the rows set aside. Say if that worked."""
        incumbent, fixed = self.incumbent, np.flatnonzero(self.rules.must_open)
        missing = self.rules.most - len(fixed)
        with self.clock.for_at_most(seconds), suppress(OutOfTime):
            while not incumbent.finished and missing < MOST_CLUSTERS:
                threshold = -(part * incumbent.value + (1 - part) * incumbent.bound)
                threshold = float(math.floor(threshold)) if self._is_whole else threshold
                sites = self._free_sites_beyond(-incumbent.value)
                if len(sites) < missing or (found := self._sites_beyond(sites, threshold)) is None:
                    incumbent.raise_bound(-threshold)
                    return True
                if not incumbent.offer(np.union1d(fixed, found)):
                    return False
        return False

    def _sites_beyond(self, sites: Ints, threshold: float) -> Ints | None:
        if self._clusters is None or sum(map(len, self._clusters.members)) != len(sites):
            self._clusters = Clusters(self.scorer.apart, sites, self.clock)
        missing = self.rules.most - int(self.rules.must_open.sum())
        return self._clusters.sites_beyond(threshold, missing)

    def _ask_solver(self, seconds: float) -> None:
        """Ask for any plan, within the rows, that has no two sites as near as the best plan has."""
        incumbent, rules, apart = self.incumbent, self.rules, self.scorer.apart
        with self.clock.for_at_most(seconds):
            while not incumbent.finished:
                if not is_affordable(6 * apart.count_within(-incumbent.value), seconds):
                    return
                near = apart.within(-incumbent.value)
                owners = np.arange(rules.n_sites).repeat(np.diff(near.starts))
                ends = owners[owners < near.sites], near.sites[owners < near.sites]
                mip = SiteProgram(rules, np.arange(rules.n_sites), costs=0)
                rows = np.arange(len(ends[0]))
                mip.add_rows(len(rows), -math.inf, 1, *((rows, sites, 1) for sites in ends))
                answer = mip.solve(self.backend, self.clock.remaining, gap=ANY_ANSWER)
                if answer.status == "infeasible":
                    incumbent.prove_no_better_plan()
                if answer.plan is None or not incumbent.offer(self._widened(answer.plan)):
                    return
