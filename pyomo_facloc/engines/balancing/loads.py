"""Loads under closest assignment, summed up for single plans, populations and swaps."""

import numpy as np

from pyomo_facloc.arrays import Flags, FlagTable, Floats, FloatTable, FloatTables, Ints, Plan
from pyomo_facloc.compiling import allocating_kernel, square, step
from pyomo_facloc.core.incidence import Incidence, starts_of
from pyomo_facloc.core.scorer import Rank, ServesEveryPoint
from pyomo_facloc.data.metrics import Nearest, Space, fill_site_column

#: The figures of a plan: its extreme loads, their sum of squares, the weighted distance
#: travelled, and the number of points with no route.
LARGEST, SMALLEST, SQUARES, TRAVEL, STRANDED = range(5)
N_FIGURES = 5


class LoadScorer(ServesEveryPoint):
    """A scorer whose objective follows from a plan's figures: its extreme loads and travel."""

    @property
    def n_pairs(self) -> int:
        return self.instance.n_demand * self.instance.n_sites // 2  # a rank is quick to find

    def ranks_of(self, figures: Floats) -> Floats:
        """Turn figures, in the last axis, into ranks."""
        raise NotImplementedError

    def figures(self, opened: Flags) -> Floats:
        """The figures for each row of flags."""
        figures = np.zeros((len(opened), N_FIGURES))
        _fill_population_figures(self.distances.space, self.weights, opened, figures)
        return figures

    def figures_of(self, plan: Plan) -> Floats:
        opened = np.zeros((1, self.instance.n_sites), dtype=bool)
        opened[0, plan] = True
        return self.figures(opened)[0]

    def swap_figures(self, plan: Plan, entering: Ints) -> Floats:
        """The figures after each swap, by entering site and slot."""
        nearest = self.distances.nearest(plan)
        sizes = np.bincount(nearest.slot, minlength=len(plan))
        points_of_slot = Incidence(starts_of(sizes), np.argsort(nearest.slot, kind="stable"))
        figures = np.zeros((len(entering), len(plan), N_FIGURES))
        space = self.distances.space
        _fill_swap_figures(space, self.weights, plan, nearest, points_of_slot, entering, figures)
        return figures

    def score(self, plan: Plan) -> float:
        return self.rank(plan)[0]

    def rank(self, plan: Plan) -> Rank:
        value, tie_break = self.ranks_of(self.figures_of(plan))
        return float(value), float(tie_break)

    def rank_population(self, opened: Flags) -> Floats:
        return self.ranks_of(self.figures(opened))

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        figures = np.zeros((len(entering), N_FIGURES))
        nearest, space = self.distances.nearest(plan), self.distances.space
        _fill_opening_figures(space, self.weights, plan, nearest, entering, figures)
        return self.ranks_of(figures)

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        return self.ranks_of(self.swap_figures(plan, entering))

    def swap_work(self, plan: Plan) -> int:
        return 4 * self.instance.n_demand + 2 * len(plan) ** 2


@step
def _summarise_loads(loads: Floats, closed_slot: int, figures: Floats) -> None:
    largest, smallest, squares = 0.0, np.inf, 0.0
    for slot in range(len(loads)):
        if slot != closed_slot:
            largest, smallest = max(largest, loads[slot]), min(smallest, loads[slot])
            squares += square(loads[slot])
    figures[LARGEST], figures[SMALLEST], figures[SQUARES] = largest, smallest, squares


@step
def _serve(
    loads: Floats, figures: Floats, slot: int, length: float, weight: float, sign: int
) -> None:
    """Add (+1) or remove (-1) one point's trip."""
    if length == np.inf:
        figures[STRANDED] += sign
    else:
        loads[slot] += sign * weight
        figures[TRAVEL] += sign * weight * length


@allocating_kernel
def _fill_population_figures(
    space: Space, weights: Floats, opened: FlagTable, figures: FloatTable
) -> None:
    column, first = np.empty(space.n_demand), np.empty(space.n_demand)
    slot, loads = np.zeros(space.n_demand, dtype=np.int64), np.empty(space.n_sites)
    for row in range(len(opened)):
        first.fill(np.inf)
        size = 0
        for site in range(space.n_sites):
            if opened[row, site]:
                fill_site_column(space, site, column)
                _take_nearer(column, size, first, slot)
                loads[size] = 0.0
                size += 1
        for point in range(space.n_demand):
            _serve(loads, figures[row], slot[point], first[point], weights[point], 1)
        _summarise_loads(loads[:size], -1, figures[row])


@step
def _take_nearer(column: Floats, place: int, first: Floats, slot: Ints) -> None:
    for point in range(len(column)):
        is_nearer = column[point] < first[point]
        slot[point] = place if is_nearer else slot[point]
        first[point] = column[point] if is_nearer else first[point]


@step
def _prefers(length: float, site: int, rival_length: float, plan: Plan, rival_slot: int) -> bool:
    """Say whether a point prefers `site` to the one in `rival_slot`; ties go to the first."""
    if length == rival_length and length < np.inf:
        return site < plan[rival_slot]
    return length < rival_length


@step
def _open_site(
    site: int,
    column: Floats,
    weights: Floats,
    plan: Plan,
    nearest: Nearest,
    loads: Floats,
    figures: Floats,
) -> None:
    """Work out the loads and travel with `site` added, in the slot after the last."""
    loads.fill(0.0)
    figures.fill(0.0)
    for point in range(len(column)):
        slot, length = nearest.slot[point], nearest.first[point]
        if _prefers(column[point], site, length, plan, slot):
            slot, length = len(plan), column[point]
        _serve(loads, figures, slot, length, weights[point], 1)


@allocating_kernel
def _fill_opening_figures(
    space: Space, weights: Floats, plan: Plan, nearest: Nearest, entering: Ints, figures: FloatTable
) -> None:
    column, loads = np.empty(space.n_demand), np.empty(len(plan) + 1)
    for row in range(len(entering)):
        fill_site_column(space, entering[row], column)
        _open_site(entering[row], column, weights, plan, nearest, loads, figures[row])
        _summarise_loads(loads, -1, figures[row])


@allocating_kernel
def _fill_swap_figures(
    space: Space,
    weights: Floats,
    plan: Plan,
    nearest: Nearest,
    points_of_slot: Incidence,
    entering: Ints,
    figures: FloatTables,
) -> None:
    size = len(plan)
    column, opened_loads, loads = np.empty(space.n_demand), np.empty(size + 1), np.empty(size + 1)
    opened = np.empty(N_FIGURES)
    for row in range(len(entering)):
        site = entering[row]
        fill_site_column(space, site, column)
        _open_site(site, column, weights, plan, nearest, opened_loads, opened)
        for slot in range(size):
            swapped = figures[row, slot]
            swapped[TRAVEL], swapped[STRANDED] = opened[TRAVEL], opened[STRANDED]
            for other in range(size + 1):
                loads[other] = opened_loads[other]
            for entry in range(points_of_slot.starts[slot], points_of_slot.starts[slot + 1]):
                point = points_of_slot.members[entry]
                _move_out(point, site, column[point], weights[point], plan, nearest, loads, swapped)
            _summarise_loads(loads, slot, swapped)


@step
def _move_out(
    point: int,
    site: int,
    length: float,
    weight: float,
    plan: Plan,
    nearest: Nearest,
    loads: Floats,
    figures: Floats,
) -> None:
    """Send a point whose nearest site closes to its second, or to the entering `site`."""
    if _prefers(length, site, nearest.first[point], plan, nearest.slot[point]):
        return
    _serve(loads, figures, nearest.slot[point], nearest.first[point], weight, -1)
    if _prefers(length, site, nearest.second[point], plan, nearest.second_slot[point]):
        _serve(loads, figures, len(plan), length, weight, 1)
    else:
        _serve(loads, figures, nearest.second_slot[point], nearest.second[point], weight, 1)
