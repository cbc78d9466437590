"""TCLP's front by trying every plan. Plans that begin alike share the work for those sites."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.moves import BATCH_WORK
from pyomo_facloc.core.rules import RowTable, Rules, shift_totals, total_excess
from pyomo_facloc.data.metrics import Space, distance
from pyomo_facloc.engines.balancing.ranking import Ranking, Table
from pyomo_facloc.problems.tclp.archive import (
    Archive,
    admit,
    is_full,
    new_archive,
    plans_in,
    with_room,
)
from pyomo_facloc.problems.tclp.pareto_set import ParetoSet


class Tree(NamedTuple):
    """The state of a depth-first enumeration. The plan's first slots hold the fixed sites."""

    free_sites: Ints
    choice: Ints  # by depth: a position in `free_sites`
    plan: Ints
    best_rank: Table  # by depth, then by point
    depth: Ints  # -1 once the walk is over
    loads: Floats
    totals: Floats


def enumeration_work(rules: Rules, n_demand: int) -> int:
    to_choose = rules.most - int(rules.must_open.sum())
    return math.comb(int(rules.free.sum()) + 1, to_choose) * (n_demand + rules.most + 20)


def enumerate_front(pareto: ParetoSet, ranking: Ranking) -> None:
    incumbent, scorer = pareto.incumbent, pareto.scorer
    rules, fixed = incumbent.rules, np.flatnonzero(incumbent.rules.must_open)
    to_choose = rules.most - len(fixed)
    if to_choose == 0:
        pareto.offer([fixed])
        pareto.is_complete = True
        return
    best_rank = np.empty((to_choose + 1, len(scorer.weights)), dtype=np.int32)
    best_rank[0] = ranking.rank_of[np.append(fixed, rules.n_sites)].min(axis=0)
    tree = Tree(
        free_sites=np.flatnonzero(rules.free),
        choice=np.full(to_choose, -1),
        plan=np.append(fixed, np.zeros(to_choose, dtype=np.int64)),
        best_rank=best_rank,
        depth=np.zeros(1, dtype=np.int64),
        loads=np.zeros(rules.n_sites + 1),
        totals=np.zeros(len(rules.rows)),
    )
    archive, space = new_archive(16, rules.most), scorer.distances.space
    while tree.depth[0] >= 0 and not incumbent.clock.expired:
        archive = with_room(archive)
        _enumerate(space, scorer.weights, ranking, rules.table, tree, archive, BATCH_WORK)
        pareto.offer(plans_in(archive))
    pareto.is_complete = bool(tree.depth[0] < 0)


@kernel
def _enumerate(
    space: Space,
    weights: Floats,
    ranking: Ranking,
    table: RowTable,
    tree: Tree,
    archive: Archive,
    work: int,
) -> None:
    to_choose, depth = len(tree.choice), tree.depth[0]
    while depth >= 0 and work > 0 and not is_full(archive):
        tree.choice[depth] += 1
        if tree.choice[depth] > len(tree.free_sites) - to_choose + depth:
            depth -= 1
            continue
        site = tree.free_sites[tree.choice[depth]]
        tree.plan[len(tree.plan) - to_choose + depth] = site
        above, here, ranks = tree.best_rank[depth], tree.best_rank[depth + 1], ranking.rank_of[site]
        for point in range(len(weights)):
            here[point] = min(above[point], ranks[point])
        work -= len(weights)
        if depth + 1 < to_choose:
            depth += 1
            tree.choice[depth] = tree.choice[depth - 1]
        elif _is_allowed(table, tree):
            _score_leaf(space, weights, ranking, tree, archive)
    tree.depth[0] = depth


@step
def _is_allowed(table: RowTable, tree: Tree) -> bool:
    if len(tree.totals) == 0:
        return True
    tree.totals.fill(0.0)
    for site in tree.plan:
        shift_totals(table, tree.totals, site, 1.0)
    return total_excess(table, tree.totals) == 0


@step
def _score_leaf(
    space: Space, weights: Floats, ranking: Ranking, tree: Tree, archive: Archive
) -> None:
    for site in tree.plan:
        tree.loads[site] = 0.0
    travel, ranks = 0.0, tree.best_rank[len(tree.choice)]
    for point in range(len(weights)):
        site = ranking.site_at[point, ranks[point]]
        if site == space.n_sites:
            return
        tree.loads[site] += weights[point]
        travel += weights[point] * distance(space, point, site)
    largest, smallest = 0.0, np.inf
    for site in tree.plan:
        largest, smallest = max(largest, tree.loads[site]), min(smallest, tree.loads[site])
    place = admit(archive, largest - smallest, travel)
    for slot in range(len(tree.plan) if place >= 0 else 0):
        archive.plans[place, slot] = tree.plan[slot]
