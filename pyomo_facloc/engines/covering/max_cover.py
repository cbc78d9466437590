"""The median engine on covering costs, for MSCP, with a MIP that has no dominated sites."""

from dataclasses import replace

import numpy as np

from pyomo_facloc.core.incidence import Incidence, merge_equal_groups, selected
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.covering.cover import reduced_cover
from pyomo_facloc.engines.covering.scorer import CoverageScorer
from pyomo_facloc.engines.covering.tie_break import shorten_trips
from pyomo_facloc.engines.general.site_program import SiteProgram
from pyomo_facloc.engines.median.engine import MedianEngine, RestrictedMip
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound

#: A row of the MIP with its variable, in the units of `algebra_size`.
ROW_SIZE = 40


class MaxCoverEngine(MedianEngine):
    scorer_type = CoverageScorer
    scorer: CoverageScorer
    #: For each point that has weight, the sites that reach it; `None` if they are too many.
    _sites_of_row: Incidence | None = None

    def start(self) -> None:
        rules, useful = self.rules, None
        if self.scorer.reach.can_list(self.clock):
            sites_of_point = self.scorer.reach.sites_of_points(~rules.must_close, self.clock)
            self._sites_of_row = selected(sites_of_point, np.flatnonzero(self.scorer.weights > 0))
            spare = np.flatnonzero(rules.free & ~rules.in_rows)[: rules.fewest]  # to make up p
            cover = reduced_cover(self._sites_of_row, rules, as_flags(spare, rules.n_sites))
            useful = as_flags(cover.sites, rules.n_sites)
        self.prepare(self.scorer.cost_model, useful)
        self.descend()

    def restricted_mip(self, bound: LagrangianBound) -> RestrictedMip | None:
        if self._sites_of_row is None:
            return None
        best, weights = self.incumbent.plan, self.scorer.weights[self.scorer.weights > 0]
        in_best = as_flags(best, self.rules.n_sites)
        is_ruled_out = self.rules.free & ~bound.is_candidate & ~in_best
        rules = replace(self.rules, must_close=self.rules.must_close | is_ruled_out)
        cover = reduced_cover(self._sites_of_row, rules, in_best)
        distinct, weights = merge_equal_groups(cover.columns_of_row, weights)
        rows = selected(cover.columns_of_row, distinct)

        def solve(seconds: float) -> None:
            mip, count = SiteProgram(rules, cover.sites, costs=0), rows.n_groups
            uncovered = mip.add_columns(weights, is_integer=True)
            terms = (rows.owners, rows.members, 1), (np.arange(count), uncovered, 1)
            mip.add_rows(count, 1, np.inf, *terms)
            times_covered = np.bincount(rows.owners, in_best[cover.sites][rows.members], count)
            start = mip.values_of(best, times_covered == 0)
            mip.solve(self.backend, seconds, start=start, is_proof=True).offer_to(self.incumbent)

        return RestrictedMip(len(rows.members) + ROW_SIZE * rows.n_groups, solve)

    def break_ties(self) -> None:
        shorten_trips(self, self.scorer.radius, may_leave_out=self.incumbent.value)
