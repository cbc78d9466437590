"""Rounding the relaxation: open its likeliest sites, let it adjust, and repeat."""

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.compiling import kernel
from pyomo_facloc.engines.median import volume
from pyomo_facloc.engines.median.cost_lists import CostLists
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound

#: A dive considers so many sites for each open one, whose lists reach so far past the multipliers.
SITES_EACH, HEADROOM = 4, 1.5
#: The subgradient steps after each round of openings.
STEPS = 60
#: Each round opens the sites that are sure, and this share of the number still wanted.
SURE, PACE = 0.9, 0.12
#: Two sites are rivals if this share of one's earnings comes from points that also pay the other.
RIVALRY = 0.1


def dive(root: LagrangianBound, rng: Generator, ranked: Ints | None = None) -> tuple[Plan, float]:
    """Round the relaxation to a plan, which may break the user's rows; also return the work."""
    ranked = root.promising(rng) if ranked is None else ranked
    sites = np.sort(ranked[: 20 + SITES_EACH * len(root.incumbent.plan)])
    relaxation = root.relaxation(sites, root.multipliers, HEADROOM)
    incumbent, is_open = root.incumbent, root.needed[relaxation.sites]
    work, step_work = 0.0, len(relaxation.lists.members) + 10 * len(root.multipliers)
    multipliers, shares = root.multipliers, root.shares[relaxation.sites]
    while (
        not incumbent.finished
        and (wanted := min(relaxation.most, round(shares.sum())) - is_open.sum()) > 0
    ):
        liking = np.where(
            is_open, -1, shares * np.where(shares < SURE, rng.uniform(0.4, 1, len(shares)), 2)
        )
        count = min(wanted, 1 + int(PACE * wanted) + int((liking >= 2 * SURE).sum()))
        _open_without_rivals(
            relaxation.lists,
            multipliers,
            np.argsort(-liking)[:count],
            is_open,
            np.zeros(len(multipliers), bool),
        )
        dual = volume.start_dual(multipliers, shares, stride=0.2, blend=0.1)
        columns = np.argsort(~is_open, kind="stable")
        work += 50_000 + step_work * volume.raise_dual(
            relaxation, dual, columns, int(is_open.sum()), 1.002 * incumbent.value, np.inf, STEPS
        )
        multipliers, shares = dual.multipliers, np.where(is_open, 1.0, dual.shares)
        shares[~is_open] *= max(0, dual.shares.sum() - is_open.sum()) / max(
            1e-9, shares[~is_open].sum()
        )
    return relaxation.sites[is_open], work


@kernel
def _open_without_rivals(
    lists: CostLists, multipliers: Floats, columns: Ints, is_open: Flags, pays: Flags
) -> None:
    """Open these sites in turn, but skip any that competes for points with one just opened."""
    for column in columns:
        earned, contested = 0.0, 0.0
        for entry in range(lists.starts[column], lists.starts[column + 1]):
            paid = max(0.0, multipliers[lists.members[entry]] - lists.costs[entry])
            earned, contested = earned + paid, contested + paid * pays[lists.members[entry]]
        if contested > RIVALRY * earned:
            continue
        is_open[column] = True
        for entry in range(lists.starts[column], lists.starts[column + 1]):
            pays[lists.members[entry]] |= multipliers[lists.members[entry]] > lists.costs[entry]
