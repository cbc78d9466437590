"""What the rest of the package knows about LTCFLP."""

from pyomo_facloc.engines.balancing.engine import BalancingEngine
from pyomo_facloc.engines.coarsening.engine import CoarseningEngine
from pyomo_facloc.engines.general.enumeration import EnumerationEngine
from pyomo_facloc.problems.ltcflp.model import LTCFLP
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=LTCFLP,
        engines=(CoarseningEngine, EnumerationEngine, BalancingEngine),
        heuristics=("frozen-bit",),
        wording={LTCFLP.measures: Wording(aim="keep the busiest site least busy", at_most_p=True)},
        symbols={"weight": "a", "p": "K", "k": "l"},
    )
)
