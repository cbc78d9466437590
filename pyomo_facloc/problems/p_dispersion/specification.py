"""What the rest of the package knows about p-dispersion."""

from pyomo_facloc.problems.p_dispersion.engine import DispersionEngine
from pyomo_facloc.problems.p_dispersion.model import PDispersion
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=PDispersion,
        engines=(DispersionEngine,),
        wording={PDispersion.measures: Wording(aim="lie farthest apart", has_unit=True)},
        symbols={"least": "z", "longest": "M", "site_pairs": "P"},
        meanings={
            "distance": "The distance between sites j and k.",
            "longest": "The longest of those distances.",
        },
        sites_are_points=True,
    )
)
