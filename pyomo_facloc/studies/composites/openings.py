"""A composite's decisions as the searches see them, and the rules that they must obey."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array, vstack

from pyomo_facloc.arrays import Flags, Ints, Plan, positions
from pyomo_facloc.core.rules import NO_SITE, Row, Rules
from pyomo_facloc.studies.composites.composite import Composite


class Openings:
    """An opening is a site together with the first part in which it is open.

    Scenarios have one for each site. Phases have one for each site and phase, so that replacing a
    site in every phase from some year on is a single swap.
    """

    def __init__(self, model: Composite) -> None:
        self.names, self.site_ids = list(model.parts), list(model.sites)
        n_sites, n_starts = len(self.site_ids), len(self.names) if model.is_nested else 1
        #: For each opening: its first part, and its site's position in the composite.
        self.first, self.site = np.divmod(np.arange(n_starts * n_sites), n_sites)
        self.ids: list[Hashable] = self.site_ids
        if model.is_nested:
            self.ids = [(site, name) for name in self.names for site in self.site_ids]
        places = [_places(model.site_variables_of(name), self.site_ids) for name in self.names]
        #: By part and opening: the site's position in that part, or `NO_SITE` if it opens later.
        self.in_part = np.array(
            [np.where(self.first <= k, own[self.site], NO_SITE) for k, own in enumerate(places)]
        )

    @property
    def has_phases(self) -> bool:
        return bool(self.first[-1] > 0)

    def plan_of_part(self, part: int, plan: Plan) -> Plan:
        sites = self.in_part[part, plan]
        return np.unique(sites[sites != NO_SITE])

    def sites_of(self, plan: Plan) -> dict[Hashable, list[Hashable]]:
        """List the ids of each part's open sites."""
        return {
            name: [self.site_ids[j] for j in np.unique(self.site[plan[self.first[plan] <= k]])]
            for k, name in enumerate(self.names)
        }

    def plan_of(self, sites: Sequence[Sequence[Hashable]]) -> Plan:
        """Make a plan from the ids of the sites that are open in each part, in order."""
        place, first = {site: j for j, site in enumerate(self.site_ids)}, dict[int, int]()
        for k, opened in enumerate(sites):
            first = {place[site]: k * self.has_phases for site in opened} | first
        return np.sort(positions([k * len(place) + j for j, k in first.items()]))

    def rules(self, of_parts: Sequence[Rules], own: Rules) -> Rules:
        """Restate the parts' rules and the composite's own as rules over the openings.

        The composite's rows number its own sites first, and then those of each part in turn.
        """
        views, every = [self.site, *self.in_part], [own, *of_parts]
        labels = ["", *(f" in {name!r}" for name in self.names)]
        must_open, must_close, rows = self._fixed(views, every, labels)
        incidence = vstack([self._incidence(view) for view in views], format="csr")
        fewest, most = 0, len(self.site_ids)
        for number, (view, rules, label) in enumerate(zip(views, every, labels, strict=True)):
            if len(seen := np.flatnonzero(view != NO_SITE)) == len(view):
                fewest, most = max(fewest, rules.fewest), min(most, rules.most)
            elif rules.fewest > 0 or rules.most < len(self.site_ids):
                ones = np.ones(len(seen))
                rows.append(Row(f"number_open{label}", seen, ones, rules.fewest, rules.most))
            for row in rules.rows:
                terms = incidence[row.sites + number * len(self.site_ids)]
                summed = csr_array(row.coefficients[None, :]) @ terms
                summed.sort_indices()
                sites = positions(summed.indices)
                rows.append(Row(row.name + label, sites, summed.data, row.lower, row.upper))
        distinct = {(r.sites.tobytes(), r.coefficients.tobytes(), *r[3:]): r for r in rows[::-1]}
        once = self._at_most_once(must_close)
        return Rules(fewest, most, must_open, must_close, [*reversed(distinct.values()), *once])

    def _incidence(self, view: Ints) -> csr_array:
        """Make the matrix that says which openings open each site of one part."""
        seen, shape = np.flatnonzero(view != NO_SITE), (len(self.site_ids), len(view))
        return csr_array((np.ones(len(seen)), (view[seen], seen)), shape)

    def _fixed(
        self, views: list[Ints], every: list[Rules], labels: list[str]
    ) -> tuple[Flags, Flags, list[Row]]:
        """Flag the fixed openings. A site that must be open by some phase may need a row."""
        must_open, must_close = np.zeros((2, len(self.site)), bool)
        due = [(v != NO_SITE) & rules.must_open[v] for v, rules in zip(views, every, strict=True)]
        for view, rules, is_due in zip(views, every, due, strict=True):
            is_too_late = (view == NO_SITE) & np.isin(self.site, self.site[is_due])
            must_close |= is_too_late | ((view != NO_SITE) & rules.must_close[view])
        rows, by_site = [], np.arange(len(self.site)).reshape(-1, len(self.site_ids)).T
        for is_due, label in zip(due, labels, strict=True):
            for site in np.unique(self.site[is_due]):
                ways = by_site[site][~must_close[by_site[site]]]
                if len(ways) > 1:
                    name = f"{self.site_ids[site]!r} being open{label}"
                    rows.append(Row(name, ways, np.ones(len(ways)), 1.0, np.inf))
                else:  # with no way at all, both flags are set, and that is reported
                    must_open[ways[0] if len(ways) else site] = True
        return must_open, must_close, rows

    def _at_most_once(self, must_close: Flags) -> Iterator[Row]:
        by_site = np.arange(len(self.site)).reshape(-1, len(self.site_ids)).T
        for site, openings in enumerate(by_site) if self.has_phases else ():
            if len(ways := openings[~must_close[openings]]) > 1:
                name = f"{self.site_ids[site]!r} opening only once"
                yield Row(name, ways, np.ones(len(ways)), -np.inf, 1.0)


def _places(own: Mapping[Hashable, object], site_ids: Sequence[Hashable]) -> Ints:
    place = {site: position for position, site in enumerate(own)}
    return positions([place[site] for site in site_ids])
