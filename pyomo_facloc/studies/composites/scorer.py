"""The scorer of a composite, which asks the scorers of its parts."""

import math
from collections.abc import Sequence

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.core import moves
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.rules import NO_SITE, Rules
from pyomo_facloc.core.scorer import Rank, Scorer
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.studies.composites.combination import Combination
from pyomo_facloc.studies.composites.openings import Openings

UNUSABLE = math.inf, math.inf


class CombinedScorer(Scorer):
    """Its plans are of openings. `labels` name the parts in messages."""

    def __init__(
        self,
        parts: Sequence[Scorer],
        rules: Sequence[Rules],
        labels: Sequence[str],
        openings: Openings,
        combination: Combination,
    ) -> None:
        super().__init__(instance_of_openings(parts[-1].instance, openings))
        self.parts, self.rules_of_parts, self.labels = parts, rules, labels
        self.openings, self.combination = openings, combination
        self.is_slow = openings.has_phases
        self.may_be_too_high = any(part.may_be_too_high for part in parts)

    def plans_of_parts(self, plan: Plan) -> list[Plan]:
        return [self.openings.plan_of_part(k, plan) for k in range(len(self.parts))]

    def _rank_of_part(self, k: int, own: Plan) -> Rank:
        """A scorer need not expect a plan of no sites, unless its rules allow one."""
        return (
            self.parts[k].rank(own) if len(own) or not self.rules_of_parts[k].fewest else UNUSABLE
        )

    def ranks_of_parts(self, plan: Plan) -> Floats:
        return np.array(
            [self._rank_of_part(*each) for each in enumerate(self.plans_of_parts(plan))]
        )

    def score(self, plan: Plan) -> float:
        return self.rank(plan)[0]

    def rank(self, plan: Plan) -> Rank:
        score, tie = self.combination.ranks(self.ranks_of_parts(plan)).tolist()
        return score, tie

    def hold(self, plan: Plan) -> None:
        for part, own in zip(self.parts, self.plans_of_parts(plan), strict=True):
            part.hold(own)

    def rank_population(self, opened: Flags) -> Floats:
        if self.openings.has_phases or not opened.any(axis=1).all():
            return super().rank_population(opened)
        orders = np.argsort(self.openings.in_part, axis=1)
        pairs = zip(self.parts, orders, strict=True)
        ranks = [part.rank_population(opened.take(order, axis=1)) for part, order in pairs]
        return self.combination.ranks(np.array(ranks))

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        ranks = [self._rank_moves(k, plan, entering, plan[:0]) for k in range(len(self.parts))]
        return self.combination.ranks(np.array(ranks)[:, :, -1])

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        ranks = [self._rank_moves(k, plan, entering, plan) for k in range(len(self.parts))]
        return self.combination.ranks(np.array(ranks)[:, :, :-1])

    def _rank_moves(self, k: int, plan: Plan, entering: Ints, leaving: Ints) -> Floats:
        """Rank one part after each opening enters and each leaves, and last after none leaves."""
        part, view, own = (
            self.parts[k],
            self.openings.in_part[k],
            self.openings.plan_of_part(k, plan),
        )
        comes, goes = view[entering], np.append(view[leaving], NO_SITE)
        is_new, is_lost = (comes != NO_SITE) & ~np.isin(comes, own), goes != NO_SITE
        sites, rows = np.unique(comes[is_new], return_inverse=True)
        ranks = np.empty((len(comes), len(goes), 2))
        ranks[:] = self._rank_of_part(k, own) if not is_new.all() else UNUSABLE
        if len(sites) and is_lost.any():
            slots = np.searchsorted(own, goes[is_lost])
            ranks[np.ix_(is_new, is_lost)] = part.rank_swaps(own, sites)[np.ix_(rows, slots)]
        if len(sites) and (len(leaving) == 0 or not is_lost[:-1].all()):
            ranks[np.ix_(is_new, ~is_lost)] = part.rank_openings(own, sites)[rows, None]
        for column in np.flatnonzero(is_lost) if not is_new.all() else ():
            only_closes = ~is_new & (comes != goes[column])
            ranks[only_closes, column] = self._rank_of_part(k, own[own != goes[column]])
        return ranks

    def swap_work(self, plan: Plan) -> int:
        pairs = zip(self.parts, self.plans_of_parts(plan), strict=True)
        return sum(part.swap_work(own) for part, own in pairs)

    @property
    def scores_each_swap(self) -> bool:
        return any(part.scores_each_swap for part in self.parts)

    def descend(self, incumbent: Incumbent, plan: Plan) -> Plan:
        """Swap sites and, in turns with that, let two open sites exchange their phases."""
        merit = incumbent.merit(plan)
        while self.openings.has_phases and not incumbent.clock.expired:
            swap = moves.best_move(incumbent, plan, incumbent.rules.free)
            options = (each for each in (swap, self._best_exchange(plan)) if each is not None)
            best = min(options, key=incumbent.merit, default=plan)
            if not (lower := incumbent.merit(best)) < merit:
                break
            plan, merit = best, lower
        return plan

    def _best_exchange(self, plan: Plan) -> Plan | None:
        """Find the site to bring forward, and the one to put off in its place."""
        first, site = self.openings.first[plan], self.openings.site[plan]
        if len(np.unique(site)) < len(site) or not (is_later := first[:, None] > first).any():
            return None
        by_part = np.empty((len(self.parts), len(plan), len(plan), 2))
        by_part[:] = self.ranks_of_parts(plan)[:, None, None]
        for k, own in enumerate(self.plans_of_parts(plan)):
            if (is_open := first <= k).any() and not is_open.all():
                places = self.openings.in_part[k, site]  # the first openings are seen by all parts
                swaps = self.parts[k].rank_swaps(own, places[~is_open])
                slots = np.searchsorted(own, places[is_open])
                by_part[k][np.ix_(~is_open, is_open)] = swaps[:, slots]
        ranks = self.combination.ranks(by_part)
        keys = [(~is_later).astype(float), ranks[..., 0], ranks[..., 1]]
        pair = list(divmod(moves.first_minimum(keys), len(plan)))
        first[pair] = first[pair[::-1]]
        return np.sort(first * len(self.openings.site_ids) + site)

    def lower_bound(self, rules: Rules) -> float:
        pairs = zip(self.parts, self.rules_of_parts, strict=True)
        bounds = np.array([part.lower_bound(own) for part, own in pairs])
        return self.combination.score(bounds) if np.isfinite(bounds).all() else -math.inf

    def why_infeasible(self, rules: Rules) -> str | None:
        for label, part, own in zip(self.labels, self.parts, self.rules_of_parts, strict=True):
            if reason := part.why_infeasible(own):
                return f"{label}: {reason}"
        return None

    def why_no_plan(self, rules: Rules) -> str:
        return "No choice of sites suits all the parts together."

    def why_unusable(self, plan: Plan) -> str:
        every = zip(self.labels, self.parts, self.plans_of_parts(plan), strict=True)
        return " ".join(
            f"{label}: {part.why_unusable(own)}"
            for label, part, own in every
            if len(own) and math.isinf(part.score(own))
        )


def instance_of_openings(last: Instance, openings: Openings) -> Instance:
    """Give the last part's instance a site for each opening, which tells searches what is near."""
    sites = openings.in_part[-1]
    if np.array_equal(sites, np.arange(last.n_sites)):
        return last
    xy = None if last.site_xy is None else last.site_xy[sites]
    wider = last._copy_with(
        distances=last.distances.of_sites(sites), n_sites=len(sites), site_xy=xy
    )
    return wider._with_site_ids(openings.ids)
