"""`auto` for MSCP: local search, a Lagrangian bound, and a MIP on what it leaves."""

from dataclasses import replace

import numpy as np

from pyomo_facloc.methods import auto as general
from pyomo_facloc.methods.priced import tighten
from pyomo_facloc.methods.request import Request
from pyomo_facloc.methods.site_methods import SiteMethods
from pyomo_facloc.problems.mscp.proof import prove_max_cover
from pyomo_facloc.search.lagrangian import Costs, LagrangianBound
from pyomo_facloc.search.state import Search


class Methods(SiteMethods):
    def auto(self, search: Search, request: Request) -> None:
        near, weights = self.model.scorer.sites_of_point, self.model.scorer.weights
        with general.shaking_in_the_background(search, request):
            general.descend(search, request.rng)
            if search.finished:
                return
            costs = Costs(near.starts, near.sites, np.zeros(len(near.sites)), weights)
            bound = LagrangianBound(search, costs, weights / 2, scales=weights)
            tighten(bound, request)
            if search.finished:
                return
            ruled_out = search.rules.free & (bound.site_penalties() > bound.slack)
            ruled_out[search.best] = False
            rules = replace(search.rules, must_close=search.rules.must_close | ruled_out)
            size = int(np.count_nonzero(~rules.must_close[near.sites])) + 40 * len(weights)
            if general.can_afford(search, 2 * size):
                prove_max_cover(search, self.model.scorer, rules, request.backend)
            else:
                general.keep_shaking(search, request.rng, patience=1000)
