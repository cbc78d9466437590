"""The engine for backup cover: the smallest cover first, and then MIPs for its backup."""

import math
from dataclasses import replace

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.core import moves
from pyomo_facloc.core.engine import NEVER, Engine, Pace, Turn
from pyomo_facloc.core.incidence import merge_equal_groups, selected
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.auto import solve_derived
from pyomo_facloc.engines.coarsening.engine import CoarseningEngine
from pyomo_facloc.engines.covering.cover import Cover, reduced_cover
from pyomo_facloc.engines.covering.set_cover.engine import SetCoverEngine, ShareCoverEngine
from pyomo_facloc.engines.covering.set_cover.growing import GrowingCoverEngine
from pyomo_facloc.engines.general.site_program import SiteAnswer, SiteProgram
from pyomo_facloc.modelling.deferred import is_affordable
from pyomo_facloc.problems.lscp.backup_scorer import BACKUP_WORTH, BackupScorer

#: The shares of the time left for the smallest cover, and then for the solver on the whole problem.
COVER_SHARE, WHOLE_SHARE = 0.6, 0.6
#: A region frees so many neighbouring open sites, and gets so many seconds.
REGION_SITES, REGION_SECONDS = 8, 1.0


class BackupEngine(Engine):
    """It finds the smallest cover. The solver then redoes all of it, or a region at a time."""

    scorer_type = BackupScorer
    scorer: BackupScorer
    makes_first_plan = True

    def start(self) -> None:
        incumbent, cover, clock = self.incumbent, self.scorer.cover, self.clock
        inner = Incumbent(cover, self.rules, clock)
        engines = CoarseningEngine, SetCoverEngine, GrowingCoverEngine, ShareCoverEngine
        problem = Problem(cover, self.rules, engines)
        solve_derived(problem, inner, self.resources, COVER_SHARE * clock.remaining)
        if inner.why_infeasible:
            incumbent.prove_no_better_plan(inner.why_infeasible)
        self._fewest = math.ceil(max(1.0, min(inner.bound, self.rules.n_sites)) - 1e-6)
        incumbent.raise_bound(self._fewest - BACKUP_WORTH)
        if inner.best is not None:
            with clock.for_at_least(1.0):
                incumbent.offer(inner.best)
        self.is_spent = incumbent.best is None or not cover.reach.can_list(clock)
        if self.is_spent and incumbent.best is not None:
            incumbent.offer(moves.interchange(incumbent, incumbent.best))
        elif not (self.is_spent or incumbent.finished):
            self._sites_of_point = cover.reach.sites_of_points(~self.rules.must_close, clock)

    def improve(self, turn: Turn) -> None:
        if turn.number == 1:
            self.incumbent.offer(moves.interchange(self.incumbent, self.incumbent.plan))
        elif (
            turn.number > 1
            and (plan := self._solved(self._region(), REGION_SECONDS).plan) is not None
        ):
            self.incumbent.offer(plan)

    def prove(self, turn: Turn) -> Pace:
        self._solved(self.rules, WHOLE_SHARE * self.clock.remaining).offer_to(self.incumbent)
        return NEVER

    def _region(self) -> Rules:
        """Fix the plan but for the sites near a random point, and those that reach their points."""
        plan, distances, rules = self.incumbent.plan, self.scorer.distances, self.rules
        lengths = distances.block([self.rng.integers(distances.shape[0])], plan)[0]
        kept = plan[np.argsort(lengths, kind="stable")[REGION_SITES:]]
        is_kept, rows = as_flags(kept, rules.n_sites), self._sites_of_point
        is_freed = distances.nearest(kept).first > self.scorer.cover.radius
        is_near = as_flags(np.append(rows.members[is_freed[rows.owners]], plan), rules.n_sites)
        return replace(rules, must_open=rules.must_open | is_kept, must_close=~is_near)

    def _solved(self, rules: Rules, seconds: float) -> SiteAnswer:
        """Solve the MIP under these rules. No smallest cover needs a dominated site."""
        best = self.incumbent.plan
        cover = reduced_cover(self._sites_of_point, rules, as_flags(best, rules.n_sites))
        if not is_affordable(len(cover.columns_of_row.members) // 4, seconds):
            return SiteAnswer("unknown")
        size, is_smallest = len(best), len(best) == self._fewest
        mip, start = self._program(
            cover, replace(rules, fewest=self._fewest, most=size), is_smallest
        )
        answer = mip.solve(self.backend, seconds, start=start, is_proof=is_smallest)
        if answer.bound is None:
            return answer
        return answer._replace(bound=self.scorer.worth * answer.bound + size * is_smallest)

    def _program(self, cover: Cover, rules: Rules, is_smallest: bool) -> tuple[SiteProgram, Floats]:
        """Make the MIP with equal points merged, and the best plan's values for it.

        Its objective is in units of weight, and leaves out the sites once their number is known.
        A solver prunes far better with whole numbers than with a fraction of a site.
        """
        scorer, best = self.scorer, self.incumbent.plan
        distinct, weights = merge_equal_groups(cover.columns_of_row, scorer.weights)
        rows, each = selected(cover.columns_of_row, distinct), np.arange(len(distinct))
        mip = SiteProgram(rules, cover.sites, costs=0 if is_smallest else 1 / scorer.worth)
        if is_smallest:
            mip.add_rows(1, len(best), len(best), (0, np.arange(len(cover.sites)), 1))
        once = mip.add_columns(0 * weights, True, lower=int(scorer.counts_every_point))
        twice = mip.add_columns(-weights, is_integer=True)
        terms = (rows.owners, rows.members, 1), (each, once, -1), (each, twice, -1)
        mip.add_rows(len(each), 0, math.inf, *terms)
        if not scorer.counts_every_point:
            mip.add_rows(len(each), 0, math.inf, (each, once, 1), (each, twice, -1))
            mip.add_rows(1, weights.sum() - scorer.may_leave_out, math.inf, (0, once, weights))
        counts = np.bincount(rows.owners, np.isin(cover.sites, best)[rows.members], len(each))
        return mip, mip.values_of(best, counts > 0, counts > 1)
