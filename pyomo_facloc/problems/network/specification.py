"""What the rest of the package knows about supply networks."""

from pyomo_facloc.problems.network.methods import NetworkMethods
from pyomo_facloc.problems.network.model import Network
from pyomo_facloc.problems.network.rule_data import MEANINGS
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=Network,
        methods=NetworkMethods,
        heuristics=("vns",),
        flags={"single_source": "Each customer gets all its products from one site."},
        wording={
            Network.measures: Wording(
                aim="meet the demand at the least cost",
                question="Which sites and lanes meet the demand at the least cost?",
            )
        },
        symbols={
            **{"customers": "K", "products": "P", "make": "s", "ship": "x", "deliver": "z"},
            **{"unmet": "u", "serves": "v", "throughput": "t", "quantity": "d", "minimum": "m"},
        },
        meanings=MEANINGS,
    )
)
