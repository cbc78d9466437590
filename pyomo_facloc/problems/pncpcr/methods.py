"""`auto` for pNCPCR: annealing, in turns with a MIP without what costs more than the best plan."""

from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.general.engine import NEVER, Pace, can_afford, take_turns
from pyomo_facloc.engines.general.enumeration import has_few_plans, try_every_plan
from pyomo_facloc.engines.general.whole_mip import solve_as_written
from pyomo_facloc.modelling.remaking import plain_copy
from pyomo_facloc.problems.pncpcr.trip_search import TripSearch
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.site_methods import SiteMethods


class Methods(SiteMethods):
    def auto(self, incumbent: Incumbent, request: Request) -> None:
        model = self.model
        if has_few_plans(incumbent):
            try_every_plan(incumbent)
            return

        def prove(seconds: float) -> Pace:
            if not can_afford(incumbent, model.algebra_size()):
                return NEVER
            copy = plain_copy(model, incumbent.rules, formulation="linear")
            if incumbent.best is not None:
                copy._restrict_to(incumbent.value)
            solve_as_written(copy, incumbent, request.backend, seconds)
            return Pace(growth=4, pause=0.5)

        take_turns(
            incumbent, request, lambda rng: TripSearch(incumbent, model.scorer, rng).run, prove, 3.0
        )
