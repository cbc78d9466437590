"""What the rest of the package knows about TCLP."""

from pyomo_facloc.engines.coarsening.engine import CoarseningEngine
from pyomo_facloc.problems.tclp.front_search import FrontEngine
from pyomo_facloc.problems.tclp.methods import FrontMethods
from pyomo_facloc.problems.tclp.model import TCLP
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=TCLP,
        engines=(CoarseningEngine, FrontEngine),
        methods=FrontMethods,
        heuristics=("tcla",),
        wording={
            TCLP.measures: Wording(
                aim="share the load most evenly",
                meaning="the number of {crowd} at the busiest site less that at the quietest",
            )
        },
        symbols={
            **{"largest_load": "u", "smallest_load": "l", "imbalance": "F_1", "p": "k", "k": "j'"},
            **{"mean_distance": "F_2", "mean_distance.ub": r"\varepsilon"},
        },
        meanings={
            "mean_distance.ub": "(6) The epsilon-constraint. Its limit is max_mean_distance, and "
            "pareto_front varies it."
        },
    )
)
