"""What the rest of the package knows about market share."""

from dataclasses import replace

from pyomo_facloc.engines.coarsening.engine import CoarseningEngine
from pyomo_facloc.engines.gains.engine import GainEngine
from pyomo_facloc.problems.market_share.fewest_stores import FewestStoresEngine
from pyomo_facloc.problems.market_share.model import STORES, MarketShare
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

MOST = Wording(aim="win the largest market share", share_column="won", share_name="market share")

register(
    Specification(
        model=MarketShare,
        engines=(CoarseningEngine, GainEngine, FewestStoresEngine),
        wording={
            "weight won": MOST,
            STORES: replace(MOST, aim="are the fewest that win {whom}"),
        },
        flags={
            "decay": "How a store's pull falls: power (the default) or exponential.",
            "beta": "The exponent of the decay; 2 by default.",
        },
        symbols={"won": "s", "draw": "t", "alone": "a", "needed": "W"},
        meanings={
            "reachable": "The sites that draw on point i at all.",
            "alone": "The share of point i that site j wins if it is our only one.",
            "needed": "The target share times the whole weight.",
        },
        needs_competitors=True,
    )
)
