"""Where each store's customers come from: what would become of them if it alone closed."""

import numpy as np
import pandas as pd

from pyomo_facloc.arrays import Floats, Plan
from pyomo_facloc.problems.market_share.scorer import MarketScorer

NEARLY_ALL = 0.999


def takings(market: MarketScorer, plan: Plan) -> Floats:
    """Return what each open site takes from each open site, and then from each competitor."""
    shares = market.shares_by_store(plan)
    own = shares[:, : len(plan)]
    # The rest of a point that one site all but owns is too small to divide by, and is found anew.
    is_owned = own > NEARLY_ALL
    odds = np.where(is_owned, 0.0, own) / np.where(is_owned, 1.0, 1 - own)
    taken = (market.weights[:, None] * odds).T @ shares
    for slot in np.flatnonzero(is_owned.any(axis=0)):
        points = np.flatnonzero(is_owned[:, slot])
        without = market.shares_by_store(np.delete(plan, slot), points)
        taken[slot] += np.insert((market.weights * own[:, slot])[points] @ without, slot, 0.0)
    np.fill_diagonal(taken, 0.0)
    return taken


def takings_table(market: MarketScorer, plan: Plan, taken: Floats) -> pd.DataFrame:
    """Tabulate the takings with a row for each pair of stores."""
    ids, stores = market.instance.site_ids, np.append(plan, market.competitors)
    takers, givers = np.nonzero(taken)
    return pd.DataFrame(
        {
            "site": [ids[site] for site in plan[takers]],
            "from": [ids[site] for site in stores[givers]],
            "competitor": givers >= len(plan),
            "customers": taken[takers, givers],
        }
    )
