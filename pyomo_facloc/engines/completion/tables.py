"""Table cuts, which leave the demand rows unpriced: each point takes its cheapest open option."""

import numpy as np
from scipy.sparse import csr_array, vstack

from pyomo_facloc.arrays import Flags, Floats
from pyomo_facloc.engines.completion.cuts import HUGE, Cut
from pyomo_facloc.engines.completion.switches import Switches
from pyomo_facloc.precision import ROUNDING

#: With more pairs of a point and a site than this, the demand rows are priced too.
MOST_PAIRS = 4_000_000


class TableCuts:
    """Makes table cuts for one program, from costs in which the other rows are already priced."""

    def __init__(self, switches: Switches) -> None:
        self.switches, points, n_sites = switches, switches.points, switches.n_sites
        options = points.options
        is_short = switches.program.upper[options] < points.full_values[options] * (1 - ROUNDING)
        is_kept = np.bincount(points.point_of_column[options], is_short, len(points.rows)) == 0
        is_kept &= len(points.rows) * n_sites <= MOST_PAIRS
        #: Flags for the rows that stay in a cut, and so must not be priced.
        self.is_demand = np.isin(np.arange(len(switches.rows)), points.rows[is_kept])
        self._options = options[is_kept[points.point_of_column[options]]]
        own_points = (np.cumsum(is_kept) - 1)[points.point_of_column[self._options]]
        self._points = own_points
        self._may_get_more = points.may_get_more[is_kept][own_points]
        self._unserved = np.where(points.may_get_less[is_kept], 0.0, HUGE)
        # By gate, its sites. A last row and column are for the columns that need no site.
        rooms = switches.gates.rooms
        wider = csr_array(
            (np.ones(rooms.nnz), rooms.indices, rooms.indptr), shape=(rooms.shape[0], n_sites + 1)
        )
        self._sites_of = csr_array(vstack([wider, np.eye(1, n_sites + 1, n_sites)]))
        self._gates = switches.gate_of_column % self._sites_of.shape[0]
        self._loads = np.ones(len(self._gates))
        self._loads[switches.gates.columns[::-1]] = np.maximum(switches.gates.loads[::-1], 1e-100)
        cells = self._sites_of[self._gates[self._options]]
        self._of_cell = np.repeat(np.arange(len(self._options)), np.diff(cells.indptr))
        self._cells = cells.indices * np.int64(len(self._unserved)) + own_points[self._of_cell]

    def surcharges(self, costs: Floats) -> Floats:
        """Give what each column costs on top while its gate is shut, which is mostly `inf`."""
        return self.switches.overload_prices(costs)[self.switches.gate_of_column] * self._loads

    def cut(
        self, costs: Floats, surcharges: Floats, constant: float, noise: float, is_shut: Flags
    ) -> Cut | None:
        """Make a cut, unless a cost beyond the `noise` would take a column to infinity."""
        switches, options, free = self.switches, self._options, costs.copy()
        n_sites = switches.n_sites
        # An option with a gain can be used again, if its row allows more than the demand.
        free[options] = np.minimum(costs[options], 0.0) * self._may_get_more
        free[:n_sites] = 0.0
        if (terms := switches.least_terms(free, noise)) is None:
            return None
        # Each site of a gate is credited with all its gains, which is too much if several are open.
        is_owned = (terms < 0) & (is_shut[switches.gate_of_column] | (self._gates < n_sites))
        is_owned &= np.isinf(surcharges)
        n_gates = self._sites_of.shape[0]
        gains = np.bincount(np.where(is_owned, self._gates, n_gates - 1), terms, n_gates)
        by_site = gains @ self._sites_of
        opening = np.append(costs[:n_sites] + by_site[:-1], 0.0)

        table = np.full((n_sites + 1, len(self._unserved)), HUGE)
        table[-1] = self._unserved
        amounts = switches.points.full_values[options]
        prices = (costs - free)[options] * amounts
        np.minimum.at(table.reshape(-1), self._cells, prices[self._of_cell])
        overloaded = prices + np.maximum(surcharges[options], 0.0) * amounts
        np.minimum.at(table[-1], self._points, overloaded)
        matters = table[:-1].any(axis=0) | ((table[-1] != 0) & (table[-1] != HUGE))
        table = table if matters.all() else np.ascontiguousarray(table[:, matters])
        return Cut(constant + float(by_site[-1]), opening, table)
