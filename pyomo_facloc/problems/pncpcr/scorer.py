"""The pNCPCR objective: the squared excess of the longest trip, plus squared unmet demands.

All follows from each node's nearest *other* open node: its centre if it is closed, and its backup
if it is open. Ties are broken by the number of nodes whose trip is the longest.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, FloatTable, Ints, IntTable, Plan, positions
from pyomo_facloc.compiling import allocating_kernel, square, step
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Rank, Scorer
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.balancing.ranking import Ranking, Table, rank_sites
from pyomo_facloc.problems.pncpcr import transfers
from pyomo_facloc.problems.pncpcr.transfers import Network, new_network

#: Stands in for no capacity.
PLENTY = 1 << 60

# The figures of a plan.
TRIP, AT_TRIP, UNMET_SQUARES = range(3)


class Nodes(NamedTuple):
    ranking: Ranking  # of the other nodes
    length_at: FloatTable  # by node, then by rank; `inf` for nowhere
    demand: Ints
    stock: Ints
    #: Whether a node that is equally near several centres uses the one with the nearest backup.
    weighs_ties: bool


class CentresAndBackups(NamedTuple):
    """How a plan serves its nodes. The last four are by slot of the plan."""

    centre: Ints  # by node
    trip: Floats  # by node
    backup: Ints
    own_use: Ints
    received: Ints
    unmet: Ints


class PNCPCRScorer(Scorer):
    """Scores plans of the pNCPCR. With no radius, the objective is the longest trip itself."""

    def __init__(
        self, instance: Instance, capacity: Floats | None, radius: float | None, strict: bool
    ) -> None:
        super().__init__(instance)
        self.radius, self.strict, self.has_stock = radius, strict, capacity is not None
        plenty = np.full(instance.n_sites, PLENTY // instance.n_sites)
        self.stock = plenty if capacity is None else positions(np.minimum(capacity, plenty))
        self.demand = positions(self.weights * (capacity is not None))

    @cached_property
    def nodes(self) -> Nodes:
        ranking = rank_sites(self.distances, skip_self=True)
        padded = np.pad(self.distances.block(), ((0, 0), (0, 1)), constant_values=np.inf)
        length_at = np.take_along_axis(padded, ranking.site_at, axis=1)
        return Nodes(ranking, length_at, self.demand, self.stock, not self.has_stock)

    @cached_property
    def has_whole_lengths(self) -> bool:
        lengths = self.nodes.length_at
        return bool((lengths == np.round(lengths)).all())

    def least_hops(self) -> Floats:
        """The distance from each node to its nearest other; 0 if it has none."""
        return np.nan_to_num(self.nodes.length_at[:, 0], posinf=0.0)

    def possible_trips(self, longest: float = math.inf) -> Floats:
        """Every sum of a distance to a node and one from it, up to `longest`."""
        block, trips = self.distances.block(), [np.empty(0)]
        np.fill_diagonal(block, 0.0)
        for node in range(len(block)):
            sums = np.add.outer(np.unique(block[:, node]), np.unique(block[node]))
            trips.append(np.unique(sums[np.isfinite(sums) & (sums <= longest)]))
        return np.unique(np.concatenate(trips))

    def trip_cost(self, trip: Any) -> Any:
        return trip if self.radius is None else np.maximum(0.0, trip - self.radius) ** 2

    def longest_trip_for_cost(self, cost: float) -> float:
        """The longest trip that costs no more than this."""
        return cost if self.radius is None else self.radius + math.sqrt(cost)

    def longest_trip_below(self, value: float, rules: Rules) -> float:
        """Return a length that no trip exceeds in a plan whose objective is below `value`."""
        if math.isinf(room := value - self.least_unmet(rules)) or room <= 0:
            return math.inf if room > 0 else -1.0
        trip = self.longest_trip_for_cost(room) * (1 + 4 * math.ulp(1.0))
        trip = float(math.floor(trip)) if self.has_whole_lengths else trip
        while self.trip_cost(trip) >= room:
            trip = trip - 1 if self.has_whole_lengths else math.nextafter(trip, -1)
        return trip

    def figures(self, plans: Ints, four_phase: bool = False) -> Floats:
        """Work out the trips and unmet demand of equally long plans, one per row."""
        figures = np.zeros((len(plans), 3))
        _fill_figures(self.nodes, plans, new_network(plans.shape[1]), four_phase, figures)
        return figures

    def rank_in_four_phases(self, plans: Ints) -> Floats:
        """By the paper's decoder, which picks backups by their spare stock."""
        return self.ranks_of(self.figures(plans, four_phase=True))

    def ranks_of(self, figures: Floats) -> Floats:
        unmet = figures[..., UNMET_SQUARES]
        value, tie_break = self.trip_cost(figures[..., TRIP]) + unmet, figures[..., AT_TRIP]
        if self.strict:
            value, tie_break = np.where(unmet > 0, np.inf, value), tie_break + 1e4 * unmet
        return np.stack([value, tie_break], axis=-1)

    def score(self, plan: Plan) -> float:
        return self.rank(plan)[0]

    def rank(self, plan: Plan) -> Rank:
        value, tie_break = self.rank_plans(positions(plan)[None])[0]
        return float(value), float(tie_break)

    def rank_plans(self, plans: Ints) -> Floats:
        return self.ranks_of(self.figures(plans))

    def rank_population(self, opened: Flags) -> Floats:
        ranks, sizes = np.empty((len(opened), 2)), np.count_nonzero(opened, axis=1)
        for size in np.unique(sizes):
            rows = np.flatnonzero(sizes == size)
            ranks[rows] = self.rank_plans(
                positions(np.nonzero(opened[rows])[1].reshape(len(rows), size))
            )
        return ranks

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        return self.rank_plans(np.column_stack([np.tile(plan, (len(entering), 1)), entering]))

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        plans = np.where(np.eye(len(plan), dtype=bool), entering[:, None, None], plan)
        return self.rank_plans(plans.reshape(-1, len(plan))).reshape(len(entering), len(plan), 2)

    def swap_work(self, plan: Plan) -> int:
        return len(plan) * self.instance.n_demand * (8 + len(plan) // 8)

    def lower_bound(self, rules: Rules) -> float:
        """Bound the objective: each node travels to another, and stock runs out evenly at best."""
        return float(self.trip_cost(self.nodes.length_at[:, 0].max()) + self.least_unmet(rules))

    def least_unmet(self, rules: Rules) -> int:
        """Return the squares of the demand that the largest stocks leave, spread evenly."""
        missing = max(0, int(self.demand.sum()) - self._most_stock(rules))
        share, extra = divmod(missing, rules.most)
        return extra * (share + 1) ** 2 + (rules.most - extra) * share**2

    def why_infeasible(self, rules: Rules) -> str | None:
        if len(isolated := np.flatnonzero(np.isinf(self.nodes.length_at[:, 0]))):
            return f"No site can reach {self.name_points(isolated)}, even as a backup."
        if self.strict and self._most_stock(rules) < self.demand.sum():
            return (
                f"There is too little stock: {rules.most} centres hold at most "
                f"{self._most_stock(rules):,}, but the demand is {self.demand.sum():,}. "
                "Raise p or the capacity, or allow unmet demand."
            )
        return None

    def why_no_plan(self, rules: Rules) -> str:
        need = "meet all demand from their own and their backups' stock"
        need = need if self.strict else "give every node a centre and a backup"
        return f"No allowed choice of {rules.most} centres can {need}."

    def why_unusable(self, plan: Plan) -> str:
        if np.isinf(self.figures(plan[None])[0, TRIP]):
            return "Some node has no route to a centre, or some centre none to a backup."
        return "It leaves demand unmet, which the strict variant forbids."

    def _most_stock(self, rules: Rules) -> int:
        return int(np.sort(self.stock[~rules.must_close])[::-1][: rules.most].sum())

    def centres_and_backups(self, plan: Plan) -> CentresAndBackups:
        """Where there is no centre or backup, its position is -1."""
        nodes, everyone = self.nodes, np.arange(self.instance.n_demand)
        rank = nodes.ranking.rank_of[np.append(plan, len(everyone))].min(axis=0)
        other, length = (
            positions(nodes.ranking.site_at[everyone, rank]),
            nodes.length_at[everyone, rank],
        )
        other[np.isinf(length)] = -1
        centre, trip = other.copy(), length + length[other]
        if nodes.weighs_ties and len(plan):
            is_tied = (self.distances.block(sites=plan) == length[:, None]) & (other >= 0)[:, None]
            hops = np.where(is_tied, length[plan], np.inf)
            is_nearer = length + hops.min(axis=1) < trip
            centre[is_nearer] = plan[hops.argmin(axis=1)][is_nearer]
            trip = np.minimum(trip, length + hops.min(axis=1))
        centre[plan], trip[plan] = plan, length[plan]
        network, unmet = new_network(len(plan)), np.zeros(len(plan), dtype=np.int64)
        np.add.at(
            network.load, np.searchsorted(plan, centre[centre >= 0]), self.demand[centre >= 0]
        )
        network.stock[:] = self.stock[plan]
        network.backup[:] = np.searchsorted(plan, np.where(other[plan] < 0, plan, other[plan]))
        if len(plan):
            transfers.settle(network, unmet)
        own_use = network.load - network.overflow
        return CentresAndBackups(centre, trip, other[plan], own_use, network.overflow, unmet)


@allocating_kernel
def _fill_figures(
    nodes: Nodes, plans: IntTable, network: Network, four_phase: bool, figures: FloatTable
) -> None:
    size, n_nodes = plans.shape[1], len(nodes.demand)
    rank, slot_of = np.empty(n_nodes, dtype=np.int32), np.full(n_nodes + 1, -1)
    hop = np.empty(size)
    for row in range(len(plans)):
        plan = plans[row]
        _rank_nearest_others(nodes.ranking, plan, rank)
        for slot in range(size):
            slot_of[plan[slot]] = slot
        stranded = fill_network(nodes, plan, rank, slot_of, network, hop)
        if stranded:
            figures[row, TRIP], figures[row, AT_TRIP] = np.inf, stranded
        elif four_phase:
            figures[row, UNMET_SQUARES] = _choose_backups_by_stock(
                nodes, plan, slot_of, network, hop
            )
        else:
            figures[row, UNMET_SQUARES] = transfers.unmet_squares(network, size)
        if not stranded:
            find_longest_trip(nodes, rank, slot_of, hop, figures[row])
        for site in plan:
            slot_of[site] = -1


@step
def _rank_nearest_others(ranking: Ranking, plan: Ints, rank: Table) -> None:
    nowhere = ranking.rank_of[len(rank)]
    for node in range(len(rank)):
        rank[node] = nowhere[node]
    for site in plan:
        ranks = ranking.rank_of[site]
        for node in range(len(rank)):
            rank[node] = min(rank[node], ranks[node])


@step
def fill_network(
    nodes: Nodes, plan: Ints, rank: Table, slot_of: Ints, network: Network, hop: Floats
) -> int:
    """Set loads, stocks, backups and the distances to them; return how many nodes have no route."""
    network.load.fill(0)
    stranded = 0
    for node in range(len(rank)):
        other, own = slot_of[nodes.ranking.site_at[node, rank[node]]], slot_of[node]
        if other < 0:
            stranded += 1
        elif own < 0:
            network.load[other] += nodes.demand[node]
        else:
            network.load[own] += nodes.demand[node]
            network.stock[own], network.backup[own] = nodes.stock[node], other
            hop[own] = nodes.length_at[node, rank[node]]
    return stranded


@step
def find_longest_trip(
    nodes: Nodes, rank: Table, slot_of: Ints, hop: Floats, figures: Floats
) -> None:
    longest, count = 0.0, 0
    for node in range(len(rank)):
        if slot_of[node] >= 0:
            trip = hop[slot_of[node]]
        else:
            centre = nodes.ranking.site_at[node, rank[node]]
            length, onward = nodes.length_at[node, rank[node]], hop[slot_of[centre]]
            tied = np.int64(rank[node]) + 1
            while nodes.weighs_ties and nodes.length_at[node, tied] == length:
                slot = slot_of[nodes.ranking.site_at[node, tied]]
                if slot >= 0:
                    onward = min(onward, hop[slot])
                tied += 1
            trip = length + onward
        if trip >= longest:
            longest, count = trip, 1 + (count if trip == longest else 0)
    figures[TRIP], figures[AT_TRIP] = longest, count


@step
def _choose_backups_by_stock(
    nodes: Nodes, plan: Ints, slot_of: Ints, network: Network, hop: Floats
) -> float:
    """Phases 3 and 4 of the paper's decoder: the nearest backup with enough to spare, or none."""
    squares = 0.0
    for slot in range(len(plan)):
        lacking, rank = network.load[slot] - network.stock[slot], 0
        while lacking > 0 and nodes.length_at[plan[slot], rank] < np.inf:
            other = slot_of[nodes.ranking.site_at[plan[slot], rank]]
            if other >= 0 and network.stock[other] - network.load[other] >= lacking:
                network.load[other] += lacking
                hop[slot], lacking = nodes.length_at[plan[slot], rank], 0
            rank += 1
        squares += square(float(max(0, lacking)))
    return squares
