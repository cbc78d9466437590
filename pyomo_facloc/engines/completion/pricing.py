"""From a linear program's duals to reduced costs, and to a bound on every plan.

The duals price all rows. What a site is worth is then a continuous knapsack over the columns that
it switches on. Any duals give a valid bound, so nothing here relies on the solver.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.engines.completion.cuts import Cut
from pyomo_facloc.engines.completion.switches import Switches
from pyomo_facloc.engines.completion.tables import TableCuts
from pyomo_facloc.engines.recognition.links import NONE

#: HiGHS's tolerance for reduced costs, and the size below which one is only rounding.
DUAL_TOLERANCE, NOISE = 1e-7, 1e-10


class Duals(NamedTuple):
    """Multipliers for the rows and for some of the links. A proof of infeasibility has no costs."""

    of_rows: Floats
    links: Ints
    of_links: Floats
    has_costs: bool = True


class Prices(NamedTuple):
    """The bound is `constant` plus the open sites' `worths`, in the switches' units."""

    constant: float
    worths: Floats
    reduced_costs: Floats
    #: For each column: what the knapsack charges for the room that it takes at a shut gate.
    rents: Floats
    #: For each site: what the knapsacks pay for its room.
    incomes: Floats


class Pricer:
    """Prices the columns of one program, at the duals of one answer after another."""

    def __init__(self, switches: Switches) -> None:
        self.switches, self.program = switches, switches.program

    def reduced_costs(self, duals: Duals) -> Floats:
        costs = self.program.costs * duals.has_costs - duals.of_rows @ self.program.matrix
        if len(used := np.flatnonzero(duals.of_links)):
            costs -= duals.of_links[used] @ self.switches.links[duals.links[used]]
        costs[np.abs(costs) < NOISE] = 0.0
        return costs

    def cleared(self, duals: Duals, is_shut: Flags) -> Duals:
        """Drop the duals of shut gates, which are arbitrary, and any that have the wrong sign."""
        program, switches = self.program, self.switches
        sides = np.where(duals.of_rows > 0, program.row_lower, program.row_upper)
        is_kept = np.isfinite(sides) & ~is_shut[switches.gate_of_row]
        of_links = np.minimum(duals.of_links, 0.0) * ~is_shut[switches.gate_of_link[duals.links]]
        return duals._replace(of_rows=duals.of_rows * is_kept, of_links=of_links)

    @cached_property
    def _balances(self) -> tuple[Ints, Floats, csr_array, csr_array]:
        """The rows that say `outflow <= inflow`: their places, signs, and those two parts."""
        program = self.program
        entries, columns = program.matrix.data, program.matrix.indices
        is_mixed = (program.row_sums(entries > 0) > 0) & (program.row_sums(entries < 0) > 0)
        is_mixed &= program.row_sums(program.lower[columns] != 0) == 0
        is_mixed &= self.switches.gate_of_row == NONE
        ups, downs = (
            np.flatnonzero(is_mixed & (side == 0))
            for side in (program.row_upper, program.row_lower)
        )
        signed = csr_array(vstack([program.matrix[ups], -program.matrix[downs]]))
        signs = np.repeat([-1.0, 1.0], [len(ups), len(downs)])
        outflows, inflows = signed.maximum(0), (-signed).maximum(0)
        outflows.eliminate_zeros()
        inflows.eliminate_zeros()
        return np.append(ups, downs), signs, outflows, inflows

    def with_priced_inflows(self, duals: Duals, is_off: Flags) -> Duals:
        """Charge the outflow of a closed site for its cheapest inflow, which the LP need not."""
        rows, signs, outflows, inflows = self._balances
        if len(rows) == 0 or len(idle := np.flatnonzero(outflows @ ~is_off == 0)) == 0:
            return duals
        costs, inflows = self.reduced_costs(duals), inflows[idle]
        shares = inflows.data * np.bincount(inflows.indices, minlength=len(costs))[inflows.indices]
        room = np.where(is_off, np.inf, np.maximum(costs, 0.0))[inflows.indices] / shares
        rises = np.nan_to_num(np.minimum.reduceat(room, inflows.indptr[:-1]), posinf=0.0)
        of_rows = duals.of_rows.copy()
        np.add.at(of_rows, rows[idle], signs[idle] * rises)
        return duals._replace(of_rows=of_rows)

    def prices(self, duals: Duals, is_shut: Flags) -> Prices:
        """Work out the bound of `cleared` duals. It is exact at the answer that they came from."""
        switches, n_sites = self.switches, self.switches.n_sites
        costs, gates = self.reduced_costs(duals), switches.gates
        members = np.flatnonzero(costs[gates.columns] < 0)
        members = members[is_shut[gates.gates[members]] | (gates.gates[members] < n_sites)]
        # Each column goes to one gate: a shut one if it has any, and then the strictest.
        members = members[np.argsort(~is_shut[gates.gates[members]], kind="stable")][::-1]
        owner = np.empty(len(costs), np.int64)
        owner[gates.columns[members]] = members
        members = members[owner[gates.columns[members]] == members]
        # What a column gains even at the price of an overload does not depend on the sites.
        columns, overload_prices = gates.columns[members], switches.overload_prices(costs)
        at_stake = overload_prices[gates.gates[members]] * np.maximum(gates.loads[members], 1e-100)
        gated = costs.copy()
        gated[columns] = np.maximum(costs[columns], -at_stake)
        gains, rents, incomes = self._knapsacks(members, gated)
        free = costs.copy()
        free[:n_sites], free[columns] = 0.0, (costs - gated)[columns]
        terms = switches.least_terms(free, DUAL_TOLERANCE)
        constant = -np.inf if terms is None else self._constant(duals) + float(terms.sum())
        return Prices(constant, costs[:n_sites] + gains, costs, rents, incomes)

    def _constant(self, duals: Duals) -> float:
        program, used = self.program, np.flatnonzero(duals.of_rows)
        sides = np.where(duals.of_rows > 0, program.row_lower, program.row_upper)
        return float(duals.of_rows[used] @ sides[used]) + program.offset * duals.has_costs

    def _knapsacks(self, members: Ints, costs: Floats) -> tuple[Floats, Floats, Floats]:
        """Fill each site's room at each gate with the members that gain most for their load."""
        rooms, gates, columns, loads, _ = self.switches.gates
        rates = costs[columns[members]] / np.maximum(loads[members], 1e-100)
        order = np.argsort(rates)
        order = order[np.argsort(gates[members[order]], kind="stable")]
        members, rates = members[order], np.append(rates[order], 0.0)
        gates, columns, loads = gates[members], columns[members], loads[members]
        # A flow that may overload its site can have no ceiling, but only so much of it fits.
        fitting = rooms.sum(axis=1)[gates] / np.maximum(loads, 1e-100)
        amounts = np.minimum(self.switches.ceilings[columns], 2 * fitting)
        filled, gained = (
            np.append(0.0, np.cumsum(each * amounts)) for each in (loads, costs[columns])
        )
        of_room = np.repeat(np.arange(rooms.shape[0]), np.diff(rooms.indptr))
        first, end = (np.searchsorted(gates, of_room, side) for side in ("left", "right"))
        last = np.clip(np.searchsorted(filled, filled[first] + rooms.data, "right") - 1, first, end)
        rate = np.where(last < end, rates[last], 0.0)
        gains = gained[last] - gained[first] + rate * (filled[first] + rooms.data - filled[last])
        rent = np.full(rooms.shape[0], np.inf)
        np.minimum.at(rent, of_room, -rate)
        rents = np.zeros(len(costs))
        rents[columns] = rent[gates] * loads
        by_site = (
            np.bincount(rooms.indices, each, rooms.shape[1])
            for each in (gains, rent[of_room] * rooms.data)
        )
        worths, incomes = np.array(list(by_site), float)
        return worths, rents, incomes

    def linear_cut(self, prices: Prices, has_costs: bool = True) -> Cut:
        unit = self.switches.unit if has_costs else 1.0
        no_points = np.zeros((len(prices.worths) + 1, 0))
        return Cut(unit * prices.constant, unit * np.append(prices.worths, 0.0), no_points)

    @cached_property
    def _tables(self) -> TableCuts:
        return TableCuts(self.switches)

    def table_cut(self, duals: Duals, prices: Prices, is_shut: Flags) -> Cut | None:
        """Make the cut that leaves the demand rows in, if there are any."""
        if not (is_demand := self._tables.is_demand).any():
            return None
        duals = duals._replace(of_rows=duals.of_rows * ~is_demand, of_links=0 * duals.of_links)
        costs = self.reduced_costs(duals)
        surcharges = self._tables.surcharges(costs) - prices.rents
        costs += prices.rents
        costs[: self.switches.n_sites] -= prices.incomes
        unit = self.switches.unit if duals.has_costs else 1.0
        constant, noise = unit * self._constant(duals), unit * DUAL_TOLERANCE
        return self._tables.cut(unit * costs, unit * surcharges, constant, noise, is_shut)

    def cut_without_duals(self) -> Cut | None:
        """Make the cut in which only the demand rows count, if that tells plans apart."""
        is_shut = self.switches.shut_gates(np.zeros(self.switches.n_sites))
        costs = self.program.costs
        cut = self._tables.cut(costs, self._tables.surcharges(costs), 0.0, np.inf, is_shut)
        return cut if cut is not None and (cut.table.size or cut.opening.any()) else None
