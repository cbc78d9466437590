"""A program with its links kept apart, and with the gates that its sites open."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.backends.matrix.ceilings import only_entries, useful_ceilings
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.backends.matrix.scaling import scaled
from pyomo_facloc.engines.completion import implied_links
from pyomo_facloc.engines.recognition.links import NONE
from pyomo_facloc.engines.recognition.points import Points, points_of
from pyomo_facloc.engines.recognition.structure import Structure


class Switches:
    """A structure's program in handy units, with its links kept apart until they are needed."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.n_sites = structure, (n_sites := structure.n_sites)
        sizes = structure.written.column_sizes
        bare = replace(
            implied_links.with_switched_capacities(structure), variables=[], constraints=[]
        )
        handy, self.unit = scaled(bare.with_sizes(sizes))
        #: How much of the structure's column a 1 in each column here stands for.
        self.units = handy.units
        program = replace(handy, units=np.ones(len(sizes)))
        self.ceilings = useful_ceilings(bare, n_sites) / self.units
        rows = implied_links.switch_rows(program, n_sites, self.ceilings)
        is_written = implied_links.is_written_link(program, rows, n_sites)
        self.gates, gate_of_switch = implied_links.gates_of(rows, n_sites, self.ceilings)
        links = implied_links.links_of(program, rows, is_written, self.ceilings)
        #: Rows `links @ x <= 0`, and for each the column that it bounds and its `SwitchRows` row.
        self.links, self.link_columns, link_rows = links
        self.is_written_link, self.gate_of_link = is_written[link_rows], gate_of_switch[link_rows]

        gate_of_row = np.full(len(program.row_lower) + 1, NONE)
        gate_of_row[rows.origins] = gate_of_switch
        # An empty row stays if it cannot be met.
        matters = (program.row_lower > 0) | (program.row_upper < 0)
        matters |= np.diff(program.matrix.indptr) > 0
        kept = np.setdiff1d(np.flatnonzero(matters), rows.origins[is_written])
        upper = program.upper.copy()
        bounded = self.link_columns[self.is_written_link]
        upper[bounded] = np.minimum(upper, self.ceilings)[bounded]
        #: The program without the links that the user wrote for single columns.
        self.program = replace(program.on_rows(kept), upper=upper).with_sizes(sizes / self.units)
        #: For each of its rows: its place in the structure's program, and its gate or `NONE`.
        self.rows, self.gate_of_row = kept, gate_of_row[kept]
        #: The columns that a linear program may leave out until their reduced cost is negative.
        self.is_lazy = program.lower == 0
        self.is_lazy[:n_sites] = self.is_lazy[self.links.indices[self.links.data < 0]] = False

    @cached_property
    def gate_of_column(self) -> Ints:
        """For each column, its strictest gate, or `NONE`."""
        gates = np.full(len(self.units), NONE)
        gates[self.gates.columns[::-1]] = self.gates.gates[::-1]
        return gates

    @cached_property
    def likely_costs(self) -> Floats:
        """The costs, with a guess for columns whose cost is in a row, as under a worst case."""
        program = self.program
        is_paid = (program.costs > 0) & ~program.is_integer
        paying = only_entries(
            program.matrix, (program.matrix.data < 0) & is_paid[program.matrix.indices]
        )
        is_total = (np.diff(paying.indptr) == 1) & np.isinf(program.row_lower)
        guesses = -(paying.power(-1.0) @ program.costs * is_total) @ program.matrix
        return np.where(program.costs == 0, guesses, program.costs)

    @cached_property
    def points(self) -> Points:
        return points_of(self.program, self.n_sites, self.gate_of_column)

    def with_links(self, links: Ints) -> Program:
        sides = np.full(len(links), -np.inf), np.zeros(len(links))
        linked = self.program.with_rows(self.links[links], *sides)
        return linked.with_sizes(self.program.column_sizes)

    def least_terms(self, costs: Floats, noise: float) -> Floats | None:
        """Give the least that each column can cost, unless one beyond the `noise` has no least."""
        ends = np.where(costs > 0, self.program.lower, self.ceilings)
        ends[(costs == 0) | (np.isinf(ends) & (np.abs(costs) <= noise))] = 0.0
        return None if np.isinf(ends).any() else costs * ends

    def bounds_for(self, opened: Flags, may_open: Flags) -> tuple[Floats, Floats]:
        """Bound the columns so that the `opened` sites are open, and others only if they may."""
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        lower[: self.n_sites], upper[: self.n_sites] = opened, may_open
        upper[self.switched_off(upper[: self.n_sites])] = 0.0
        return lower, upper

    def shut_gates(self, sites: Floats | Flags) -> Flags:
        """Flag the gates that these values of the sites keep shut. A last flag is for `NONE`."""
        return np.append(self.gates.rooms @ (sites > 1e-9) == 0, False)

    def switched_off(self, sites: Floats | Flags) -> Ints:
        """List the columns that these values of the sites hold at 0."""
        is_closed = self.shut_gates(sites)[:-1] & (np.diff(self.gates.overloads.indptr) == 0)
        return self.gates.columns[is_closed[self.gates.gates]]

    def overload_prices(self, costs: Floats) -> Floats:
        """Give what further room costs at each gate, which is `inf` where none can be bought."""
        overloads = self.gates.overloads
        prices = np.full(overloads.shape[0] + 1, np.inf)
        rates = np.maximum(costs[overloads.indices], 0.0) / overloads.data
        prices[np.flatnonzero(np.diff(overloads.indptr))] = rates
        return prices
