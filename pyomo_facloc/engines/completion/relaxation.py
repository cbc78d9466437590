"""The linear relaxation, kept small: columns are priced in, and links are added once broken."""

import math
from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, positions
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.engines.completion.pricing import DUAL_TOLERANCE, Duals, Pricer, Prices
from pyomo_facloc.engines.completion.switches import Switches

#: The LP starts with so many of the cheapest columns of each row, or with all if they are few.
CHEAPEST, FEW_COLUMNS = 5, 1500
#: A round adds so many columns for each row, and links too if it adds no more than so many.
PRICED_PER_ROW, FEW_MISSING = 4, 50
#: It drops the columns that it has not used for so many solves, once it has too many for each row.
STALE_SOLVES, MOST_COLUMNS_PER_ROW = 30, 8
#: A link is added once it is broken by this share of its column's ceiling.
BROKEN = 1e-6
#: HiGHS sees the clock and Ctrl-C at least this often, in seconds.
LONGEST_RUN = 1.0


class Relaxed(NamedTuple):
    """An unchecked answer, in the switches' units. `value` is `inf` if there is none.

    If the time ran out, it is that of the last round, or `-inf` if there was none.
    """

    value: float
    x: Floats | None = None
    #: The duals of the answer, or else those that prove that there is none.
    duals: Duals | None = None
    #: Whether no column or link was left to add.
    is_final: bool = False


class Relaxation:
    """One HiGHS model, in which each solve starts from the last one's basis."""

    def __init__(self, switches: Switches, has_rules: bool) -> None:
        """Without the rows over sites alone, it also scores the plans that break those."""
        self.switches, self.pricer, program = switches, Pricer(switches), switches.program
        is_rule = switches.structure.is_rule[switches.rows]
        self._rows = np.flatnonzero(~is_rule | has_rules)
        #: The program with only the rows that this relaxation has, and no links.
        self.program = program.on_rows(self._rows).with_sizes(program.column_sizes)
        # A bound that a demand row implies would only take a share of that row's dual.
        points = switches.points
        self._is_unbounded = points.full_values <= program.upper * (1 + 1e-12)
        self._is_unbounded &= np.append(~points.may_get_more, False)[points.point_of_column]
        self._last_used, self._n_solves = np.zeros(len(program.costs), np.int64), 0
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", 0)  # primal, after columns are added
        # The exact edge weights would be worked out afresh after each change.
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        program, none = self.switches.program, np.zeros(0, np.int32)
        sides = program.row_lower[self._rows], program.row_upper[self._rows]
        self._highs.addRows(len(self._rows), *sides, 0, none, none, np.zeros(0))
        #: The columns and the links that HiGHS holds, in its order.
        self.columns, self.links = positions([]), positions([])
        self._bounds = np.zeros((2, 0))
        self._reduced_costs: Floats | None = None
        self._add_columns(np.flatnonzero(~self.switches.is_lazy))

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_highs": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._start_afresh()

    def solve(
        self,
        lower: Floats,
        upper: Floats,
        clock: Clock,
        on_prices: Callable[[Prices], None] | None = None,
    ) -> Relaxed:
        """Solve within these bounds, and hand each round's prices to `on_prices`."""
        if (lower > upper).any():
            return Relaxed(math.inf, is_final=True)
        self._n_solves += 1
        is_usable, found = upper > 0, Relaxed(-math.inf)
        self._add_columns(self._likely_columns(is_usable))
        while (status := self._run(lower, upper, clock)) in ("kOptimal", "kInfeasible"):
            if status == "kInfeasible":
                if (ray := self._ray()) is None or not self._mend(ray, is_usable):
                    return Relaxed(math.inf, None, ray, True)
                continue
            found = self._answer()
            if not self._extend(found, is_usable, on_prices):
                self._drop_stale_columns()
                return found._replace(is_final=True)
        return found

    def _run(self, lower: Floats, upper: Floats, clock: Clock) -> str:
        highs, columns = self._highs, self.columns
        is_unbounded = (self._is_unbounded & (upper == self.switches.program.upper))[columns]
        bounds = np.array([lower[columns], np.where(is_unbounded, np.inf, upper[columns])])
        places = np.flatnonzero((bounds != self._bounds).any(axis=0)).astype(np.int32)
        highs.changeColsBounds(len(places), places, *bounds[:, places].copy())
        self._bounds, status = bounds, "kTimeLimit"
        while status == "kTimeLimit" and not clock.expired:
            highs.setOptionValue(
                "time_limit", highs.getRunTime() + min(LONGEST_RUN, clock.remaining)
            )
            highs.run()
            status = highs.getModelStatus().name
        return status

    def _answer(self) -> Relaxed:
        found, x = self._highs.getSolution(), np.zeros(len(self._last_used))
        x[self.columns] = found.col_value
        self._last_used[x != 0] = self._n_solves
        value = self._highs.getObjectiveValue() + self.switches.program.offset
        return Relaxed(value, x, self._as_duals(np.array(found.row_dual), True))

    def _ray(self) -> Duals | None:
        _, has_ray, ray = self._highs.getDualRay()
        size = np.abs(ray).max(initial=0) if has_ray else 0.0
        return self._as_duals(ray / size, False) if size else None

    def _as_duals(self, values: Floats, has_costs: bool) -> Duals:
        of_rows = np.zeros(len(self.switches.rows))
        of_rows[self._rows], of_links = np.split(values, [len(self._rows)])
        return Duals(of_rows, self.links, of_links, has_costs)

    def _likely_columns(self, is_usable: Flags) -> Ints:
        """Guess at the columns to start with: by their costs, or by the last reduced costs."""
        if np.count_nonzero(is_usable) <= FEW_COLUMNS:
            return np.flatnonzero(is_usable)
        if self._reduced_costs is None:
            return self._cheapest_of_each_row(is_usable, self.switches.likely_costs, CHEAPEST)
        return self._best_of(
            is_usable & (self._reduced_costs < -DUAL_TOLERANCE), self._reduced_costs
        )

    def _cheapest_of_each_row(self, is_wanted: Flags, costs: Floats, count: int) -> Ints:
        program = self.switches.program
        entries = np.flatnonzero((is_wanted & self.switches.is_lazy)[program.matrix.indices])
        rows, columns = program.entry_rows[entries], program.matrix.indices[entries]
        order = np.lexsort((costs[columns] / np.abs(program.matrix.data[entries]), rows))
        return np.unique(columns[order][np.arange(len(rows)) - np.searchsorted(rows, rows) < count])

    def _best_of(self, is_wanted: Flags, costs: Floats) -> Ints:
        """Pick the cheapest of the flagged columns that the LP lacks, a few for each row."""
        is_wanted[self.columns] = False
        wanted = np.flatnonzero(is_wanted)
        most = max(PRICED_PER_ROW * len(self._rows), FEW_COLUMNS // 5)
        if len(wanted) <= most:
            return wanted
        return wanted[np.argpartition(costs[wanted], most)[:most]]

    def _mend(self, ray: Duals, is_usable: Flags) -> bool:
        """Add columns that the proof of infeasibility overlooks, and say if there were any."""
        is_wanted = is_usable & (self.pricer.reduced_costs(ray) < -DUAL_TOLERANCE)
        is_wanted[self.columns] = False
        if is_wanted.any():
            self._add_columns(self._cheapest_of_each_row(is_wanted, self.switches.likely_costs, 2))
        return bool(is_wanted.any())

    def _extend(
        self, found: Relaxed, is_usable: Flags, on_prices: Callable[[Prices], None] | None
    ) -> bool:
        """Add the columns that would lower the value and the links that are broken, if any."""
        assert found.x is not None and found.duals is not None
        switches, sites = self.switches, found.x[: self.switches.n_sites]
        costs = self._reduced_costs = self.pricer.reduced_costs(found.duals)
        is_wanted = is_usable & (costs < -DUAL_TOLERANCE)
        if on_prices or (is_usable[: len(sites)] & (sites <= 1e-9)).any():
            # A closed site's columns are wanted only if together they repay its opening.
            is_shut = switches.shut_gates(sites)
            prices = self.pricer.prices(self.pricer.cleared(found.duals, is_shut), is_shut)
            if on_prices is not None:
                on_prices(prices)
            is_promising = is_usable[: len(sites)] & (prices.worths < -DUAL_TOLERANCE)
            costs = prices.reduced_costs
            repays_rent = costs + prices.rents <= DUAL_TOLERANCE
            is_wanted = is_usable & (costs < -DUAL_TOLERANCE) & repays_rent
            is_wanted[switches.switched_off(sites + is_promising)] = False
        self._add_columns(columns := self._best_of(is_wanted, costs))
        # The bound is only good once few columns are missing, so those come first.
        links = self._broken_links(found.x) if len(columns) <= FEW_MISSING else positions([])
        self._add_links(links)
        return len(columns) + len(links) > 0

    def _broken_links(self, x: Floats) -> Ints:
        switches = self.switches
        used = np.flatnonzero(x[switches.link_columns] > 0)
        used = np.setdiff1d(used, self.links, assume_unique=True)
        excess = switches.links[used] @ x
        ceilings = switches.ceilings[switches.link_columns[used]]
        return used[excess > BROKEN * np.minimum(ceilings, 1.0)]

    def _add_columns(self, columns: Ints) -> None:
        new = np.setdiff1d(columns, self.columns, assume_unique=True)
        if len(new) == 0:
            return
        some, zeros = self.program.by_column[:, new], np.zeros(len(new))
        entries = some.indptr[:-1].astype(np.int32), some.indices.astype(np.int32), some.data
        costs = self.switches.program.costs[new]
        self._highs.addCols(len(new), costs, zeros, zeros, some.nnz, *entries)
        self.columns, self._last_used[new] = np.append(self.columns, new), self._n_solves
        self._bounds = np.hstack([self._bounds, [zeros, zeros]])

    def _add_links(self, links: Ints) -> None:
        if len(links) == 0:
            return
        rows, place = self.switches.links[links], np.zeros(len(self._last_used), np.int32)
        place[self.columns] = np.arange(len(self.columns))
        entries = rows.indptr[:-1].astype(np.int32), place[rows.indices], rows.data
        sides = np.full(len(links), -np.inf), np.zeros(len(links))
        self._highs.addRows(len(links), *sides, rows.nnz, *entries)
        self.links = np.append(self.links, links)

    def _drop_stale_columns(self) -> None:
        if len(self.columns) <= MOST_COLUMNS_PER_ROW * self._highs.getNumRow() + 2 * FEW_COLUMNS:
            return
        is_stale = self.switches.is_lazy & (self._last_used < self._n_solves - STALE_SOLVES)
        is_stale[self.switches.link_columns[self.links]] = False
        basic = self._highs.getBasicVariables()[1]
        is_stale[self.columns[basic[basic >= 0]]] = False
        places = np.flatnonzero(is_stale[self.columns]).astype(np.int32)
        if 4 * len(places) > len(self.columns):
            self._highs.deleteCols(len(places), places)
            self.columns = np.delete(self.columns, places)
            self._bounds = np.delete(self._bounds, places, 1)
