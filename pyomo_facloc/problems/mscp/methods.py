"""`auto` for MSCP."""

from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.covering.max_cover import cover_most
from pyomo_facloc.engines.covering.tie_break import shorten_trips
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.site_methods import SiteMethods


class Methods(SiteMethods):
    has_ties = True

    def auto(self, incumbent: Incumbent, request: Request) -> None:
        cover_most(incumbent, self.model.scorer, request)

    def break_ties(self, incumbent: Incumbent, request: Request) -> None:
        shorten_trips(incumbent, request, self.model.radius)
