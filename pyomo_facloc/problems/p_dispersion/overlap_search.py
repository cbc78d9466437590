"""A search for sites that are all more than a threshold apart.

Two open sites overlap if they are not. An overlapping site moves to where it overlaps least, and a
pair that cannot be parted weighs more from then on.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.compiling import kernel, square, step
from pyomo_facloc.core.random_numbers import RandomState, random_below
from pyomo_facloc.core.rules import RowTable, Rules, move_change, shift_totals
from pyomo_facloc.data.metrics import Space, distance, fill_site_column

#: The most entries in the lists of all open sites. Cutting a list only blurs the search.
MOST_ENTRIES = 20_000_000
#: A pair that is stuck has its weight multiplied by this, while the site's other weights fade.
GROWTH, FADING = 1.3, 0.01


class Layout(NamedTuple):
    """The open sites, each with a list of the sites that it overlaps, and by how much."""

    sites: Ints
    sizes: Ints
    near: Annotated[NDArray[np.uint32], 2]
    depths: Annotated[NDArray[np.float32], 2]
    #: By pair of slots: their weight. By slot: how many others it overlaps.
    weights: Annotated[NDArray[np.float32], 2]
    clashes: Ints
    #: By site: 0 if it may be moved to, and otherwise `inf`.
    barred: Floats
    is_fixed: Flags
    row_totals: Floats
    costs: Floats
    threshold: float
    #: Added to the depth of each overlap, which is a share of the threshold.
    touch: float


def start_layout(space: Space, rules: Rules, plan: Plan, threshold: float, touch: float) -> Layout:
    size, width = len(plan), min(rules.n_sites, MOST_ENTRIES // len(plan))
    layout = Layout(
        sites=plan.copy(),
        sizes=np.zeros(size, np.int64),
        near=np.empty((size, width), np.uint32),
        depths=np.empty((size, width), np.float32),
        weights=np.ones((size, size), np.float32),
        clashes=np.zeros(size, np.int64),
        barred=np.where(rules.closed_candidates(plan), 0.0, np.inf),
        is_fixed=rules.must_open[plan],
        row_totals=rules.totals(plan),
        costs=np.empty(rules.n_sites),
        threshold=threshold,
        touch=touch,
    )
    _list_all(space, layout)
    return layout


@step
def _depth(length: float, layout: Layout) -> float:
    return square(1 + layout.touch - (length / layout.threshold if length else 0.0))


@step
def _list_near(space: Space, layout: Layout, slot: int) -> None:
    fill_site_column(space, layout.sites[slot], layout.costs)
    size = 0
    for site in range(len(layout.costs)):
        if layout.costs[site] <= layout.threshold and size < layout.near.shape[1]:
            layout.near[slot, size] = site
            layout.depths[slot, size] = _depth(layout.costs[site], layout)
            size += 1
    layout.sizes[slot] = size


@step
def _overlaps(space: Space, layout: Layout, slot: int, other: int) -> bool:
    length = distance(space, layout.sites[slot], layout.sites[other])
    return slot != other and length <= layout.threshold


@kernel
def _list_all(space: Space, layout: Layout) -> None:
    for slot in range(len(layout.sites)):
        _list_near(space, layout, slot)
        for other in range(len(layout.sites)):
            layout.clashes[slot] += _overlaps(space, layout, slot, other)


@step
def _count_clashes(space: Space, layout: Layout, slot: int, sign: int) -> None:
    for other in range(len(layout.sites)):
        if _overlaps(space, layout, slot, other):
            layout.clashes[slot] += sign
            layout.clashes[other] += sign


@step
def _draw_slot(layout: Layout, stream: RandomState) -> int:
    """Draw one of the slots that overlap and may move; -1 if there is none."""
    drawn, seen = -1, 0
    for slot in range(len(layout.sites)):
        if layout.clashes[slot] and not layout.is_fixed[slot]:
            seen += 1
            drawn = slot if random_below(stream, seen) == 0 else drawn
    return drawn


@step
def _fill_costs(layout: Layout, slot: int) -> None:
    layout.costs[:] = 0.0
    for other in range(len(layout.sites)):
        weight = layout.weights[slot, other]
        for entry in range(layout.sizes[other] if other != slot else 0):
            layout.costs[layout.near[other, entry]] += weight * layout.depths[other, entry]


@step
def _cheapest_site(table: RowTable, layout: Layout, slot: int, stream: RandomState) -> int:
    """Find the closed site that overlaps least and keeps the rows, with ties at random; or -1."""
    best, lowest, ties = -1, np.inf, 0
    for site in range(len(layout.costs)):
        cost = layout.costs[site] + layout.barred[site]
        if cost > lowest or cost == np.inf:
            continue
        if len(table.lower) and move_change(table, layout.row_totals, site, layout.sites[slot]) > 0:
            continue
        ties = ties + 1 if cost == lowest else 1
        if random_below(stream, ties) == 0:
            best, lowest = site, cost
    return best


@step
def _move(space: Space, table: RowTable, layout: Layout, slot: int, site: int) -> None:
    _count_clashes(space, layout, slot, -1)
    shift_totals(table, layout.row_totals, layout.sites[slot], -1.0)
    shift_totals(table, layout.row_totals, site, 1.0)
    layout.barred[layout.sites[slot]], layout.barred[site] = 0.0, np.inf
    layout.sites[slot] = site
    _count_clashes(space, layout, slot, 1)
    _list_near(space, layout, slot)


@step
def _reweigh(space: Space, layout: Layout, slot: int) -> None:
    for other in range(len(layout.sites)):
        before = np.float64(layout.weights[slot, other])
        is_stuck = _overlaps(space, layout, slot, other)
        weight = min(before * GROWTH, 1e12) if is_stuck else before ** (1 - FADING)
        layout.weights[slot, other] = layout.weights[other, slot] = weight


@kernel
def part_sites(
    space: Space, table: RowTable, layout: Layout, moves: int, stream: RandomState
) -> bool:
    """Try so many moves, and say whether no site that may move overlaps any more."""
    for _ in range(moves):
        slot = _draw_slot(layout, stream)
        if slot < 0:
            return True
        _fill_costs(layout, slot)
        site, standing = (
            _cheapest_site(table, layout, slot, stream),
            layout.costs[layout.sites[slot]],
        )
        gain = -1.0 if site < 0 else standing - layout.costs[site]
        if gain >= 0:
            _move(space, table, layout, slot, site)
        if gain <= 0:
            _reweigh(space, layout, slot)
    return False
