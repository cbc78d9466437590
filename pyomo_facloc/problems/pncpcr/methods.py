"""`auto` for pNCPCR: annealing, in turns with a MIP without what costs more than the best plan."""

from pyomo_facloc.methods.auto import NEVER, Pace, can_afford, take_turns
from pyomo_facloc.methods.mip import solve_as_written
from pyomo_facloc.methods.request import Request
from pyomo_facloc.methods.site_methods import SiteMethods
from pyomo_facloc.modelling.remaking import plain_copy
from pyomo_facloc.problems.pncpcr.trip_search import TripSearch
from pyomo_facloc.search.exhaustion import has_few_plans, try_every_plan
from pyomo_facloc.search.state import Search


class Methods(SiteMethods):
    paper_heuristics = ("brkga",)

    def auto(self, search: Search, request: Request) -> None:
        model = self.model
        if has_few_plans(search):
            try_every_plan(search)
            return

        def prove(seconds: float) -> Pace:
            if not can_afford(search, model.algebra_size()):
                return NEVER
            copy = plain_copy(model, search.rules, formulation="linear")
            if search.best is not None:
                copy._restrict_to(search.value)
            solve_as_written(copy, search, request.backend, seconds)
            return Pace(growth=4, pause=0.5)

        take_turns(
            search, request, lambda rng: TripSearch(search, model.scorer, rng).run, prove, 3.0
        )
