"""`auto` for p-median: local search, a Lagrangian bound, and a MIP on what it leaves."""

import numpy as np

from pyomo_facloc.arrays import positions
from pyomo_facloc.methods import auto as general
from pyomo_facloc.methods.priced import tighten
from pyomo_facloc.methods.request import Request
from pyomo_facloc.methods.site_methods import SiteMethods
from pyomo_facloc.modelling.assignment_model import PAIR_SIZE
from pyomo_facloc.problems.p_median.proof import prove_median, surviving_entries
from pyomo_facloc.search.closest.ranking import MOST_RANKED
from pyomo_facloc.search.incidence import starts_of
from pyomo_facloc.search.lagrangian import Costs, LagrangianBound
from pyomo_facloc.search.state import Search


class Methods(SiteMethods):
    def auto(self, search: Search, request: Request) -> None:
        general.descend(search, request.rng)
        if search.best is None or search.finished:
            general.search_then_mip(self.model, search, request)
            return
        with general.shaking_in_the_background(search, request):
            costs, scorer = _median_costs(search), self.model.scorer
            prices = scorer.weights * scorer.distances.nearest(search.best).first
            bound = LagrangianBound(search, costs, prices, scales=scorer.weights)
            tighten(bound, request)
            if search.finished:
                return
            entries = surviving_entries(bound)
            is_complete = np.isinf(costs.ceiling).all()
            if is_complete and general.can_afford(search, PAIR_SIZE * len(entries.members)):
                prove_median(bound, entries, request.backend)
            else:
                general.keep_shaking(search, request.rng, patience=1000)


def _median_costs(search: Search) -> Costs:
    """Every route if they fit; otherwise each point's nearest, and the next as its ceiling."""
    distances, weights = search.scorer.distances, search.scorer.weights
    n_demand, n_sites = distances.shape
    kept = min(n_sites, max(1, MOST_RANKED // n_demand))
    sizes, sites, costs = np.zeros(n_demand, dtype=np.int64), [positions([])], [np.empty(0)]
    ceiling = np.zeros(n_demand)  # which is also right for rows that time does not allow
    for points, block in distances.row_blocks():
        if search.clock.expired:
            break
        order = np.argpartition(block, min(kept, n_sites - 1), axis=1)[:, : kept + 1]
        order = np.take_along_axis(
            order, np.take_along_axis(block, order, axis=1).argsort(axis=1), axis=1
        )
        lengths = np.take_along_axis(block, order, axis=1)
        is_route = np.isfinite(lengths)
        weighted = np.where(
            is_route, np.where(is_route, lengths, 0) * weights[points, None], np.inf
        )
        ceiling[points] = weighted[:, kept] if kept < n_sites else np.inf
        is_route[:, kept:] = False
        sizes[points] = is_route.sum(axis=1)
        sites.append(order[is_route])
        costs.append(weighted[is_route])
    return Costs(starts_of(sizes), np.concatenate(sites), np.concatenate(costs), ceiling)
