"""What the rest of the package knows about market share."""

from pyomo_facloc.engines.gains.engine import GainEngine
from pyomo_facloc.problems.market_share.fewest_stores import FewestStoresEngine
from pyomo_facloc.problems.market_share.model import MarketShare
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=MarketShare,
        engines=(GainEngine, FewestStoresEngine),
        wording={
            MarketShare.measures: Wording(aim="win the largest market share", share_column="won"),
            "number of sites": Wording(aim="are the fewest that win {whom}"),
        },
        symbols={"won": "s", "draw": "t", "alone": "a"},
        meanings={
            "reachable": "The sites that draw on point i at all.",
            "alone": "The share of point i that site j wins if it is our only one.",
            "needed": "The target share times the whole weight.",
        },
    )
)
