"""`auto` for fixed charge."""

from pyomo_facloc.methods.least_travel import TravelMethods


class Methods(TravelMethods):
    pass
