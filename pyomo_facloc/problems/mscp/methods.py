"""`auto` for MSCP."""

from pyomo_facloc.methods.covers.max_cover import cover_most
from pyomo_facloc.methods.request import Request
from pyomo_facloc.methods.shorter_trips import shorten_trips
from pyomo_facloc.methods.site_methods import SiteMethods
from pyomo_facloc.search.state import Search


class Methods(SiteMethods):
    has_ties = True

    def auto(self, search: Search, request: Request) -> None:
        cover_most(search, self.model.scorer, request)

    def break_ties(self, search: Search, request: Request) -> None:
        shorten_trips(search, request, self.model.radius)
