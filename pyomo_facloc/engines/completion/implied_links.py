"""The rows by which whole numbers switch flows on, and the stronger links that those imply.

A row `Σ a·x ≤ Σ M·y` and a ceiling `x ≤ u` imply the link `x ≤ Σ min(u, M/a)·y`, since each `y` is
a whole number. All of it is read from coefficients alone.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, vstack

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.backends.matrix.ceilings import only_entries
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.engines.recognition.links import NONE, common_label
from pyomo_facloc.engines.recognition.structure import Structure

#: A row may be eased by so many real variables, such as an overload or the pieces of a curve.
MOST_SLACKS = 8
#: A site is followed through so many balances, such as those of its stock from month to month.
LONGEST_CHAIN = 30
#: The links have at most so many entries in all.
MOST_ENTRIES = 6_000_000


class SwitchRows(NamedTuple):
    """Rows that say `flows @ x <= easing @ x`. Both matrices have positive entries."""

    flows: csr_array
    easing: csr_array
    #: The row of the program that each is, or `NONE` if it was derived from several.
    origins: Ints

    def only(self, rows: Ints) -> "SwitchRows":
        return SwitchRows(self.flows[rows], self.easing[rows], self.origins[rows])


class Gates(NamedTuple):
    """Sets of columns that are 0 unless some of a set of sites open. The first are by site."""

    #: By gate and site: the room that the site gives. A gate with no capacity has 1.
    rooms: csr_array
    #: For each member, from the strictest gates on: its gate, its column and its use of the room.
    gates: Ints
    columns: Ints
    loads: Floats
    #: By gate and column: a variable that buys further room, so that the gate is never quite shut.
    overloads: csr_array


def with_switched_capacities(structure: Structure) -> Program:
    """Write `Σ a·x ≤ C` as `Σ a·x ≤ C·y` where every `x` is linked to the site `y`."""
    program = structure.program
    sites = common_label(program, structure.links.site_of_column[program.matrix.indices])
    is_capacity = (sites != NONE) & (program.row_sums(program.matrix.data < 0) == 0)
    is_capacity &= np.isinf(program.row_lower) & np.isfinite(program.row_upper)
    rows = np.flatnonzero(is_capacity & (program.row_upper > 0))
    rooms = csr_array((program.row_upper[rows], (rows, sites[rows])), shape=program.matrix.shape)
    upper = program.row_upper.copy()
    upper[rows] = 0.0
    return replace(program, matrix=csr_array(program.matrix - rooms), row_upper=upper)


def switch_rows(program: Program, n_sites: int, ceilings: Floats) -> SwitchRows:
    """Find the rows in which whole numbers ease some flows, directly or through other variables."""
    matrix = program.matrix
    is_usable = program.row_sums(program.lower[matrix.indices] < 0) == 0
    ups = np.flatnonzero(is_usable & (program.row_upper <= 0))
    downs = np.flatnonzero(is_usable & (program.row_lower >= 0))
    signed = csr_array(vstack([matrix[ups], -matrix[downs]]))
    flows = only_entries(signed, (signed.data > 0) & (signed.indices >= n_sites))
    rows = SwitchRows(flows, -only_entries(signed, signed.data < 0), np.append(ups, downs))
    rows = rows.only(np.flatnonzero(np.diff(flows.indptr) * np.diff(rows.easing.indptr)))
    short = rows.only(np.flatnonzero(_counts(rows.easing, ~program.is_integer) <= MOST_SLACKS))
    direct = short.only(np.flatnonzero(_counts(short.easing, program.is_integer)))
    derived = _through_links(short, direct, n_sites, ceilings)
    parts = direct, derived, _through_balances(rows, n_sites, ceilings)
    flows, easing = (csr_array(vstack([part[side] for part in parts])) for side in (0, 1))
    return SwitchRows(flows, easing, np.concatenate([part.origins for part in parts]))


def _through_balances(rows: SwitchRows, n_sites: int, ceilings: Floats) -> SwitchRows:
    """Switch the flows that a site holds at 0 only by way of others, as a stock's outflow is."""
    flows, easing, _ = rows
    site_of, is_new = np.full(len(ceilings), NONE), np.zeros(len(ceilings), bool)
    site_of[:n_sites] = np.arange(n_sites)
    owners = np.repeat(np.arange(len(rows.origins)), np.diff(flows.indptr))
    for depth in range(LONGEST_CHAIN if len(owners) else 0):
        labels, starts = site_of[easing.indices], easing.indptr[:-1]
        least = np.minimum.reduceat(labels, starts)
        sites = np.where(least == np.maximum.reduceat(labels, starts), least, NONE)[owners]
        if not len(found := np.flatnonzero((sites != NONE) & (site_of[flows.indices] == NONE))):
            break
        site_of[flows.indices[found]], is_new[flows.indices[found]] = sites[found], depth > 0
    columns = np.flatnonzero(is_new & (ceilings > 0) & np.isfinite(ceilings))
    shape = n_sites, len(ceilings)
    held = csr_array((np.ones(len(columns)), (site_of[columns], columns)), shape=shape)
    rooms = csr_array(diags_array(2 * (held @ np.where(is_new, ceilings, 0.0)), shape=shape))
    return SwitchRows(held, rooms, np.full(n_sites, NONE)).only(np.unique(site_of[columns]))


def _through_links(
    rows: SwitchRows, direct: SwitchRows, n_sites: int, ceilings: Floats
) -> SwitchRows:
    """Replace each easing variable that has a link `s ≤ M·y` of its own by `M·y`."""
    is_link = (np.diff(direct.flows.indptr) == 1) & (np.diff(direct.easing.indptr) == 1)
    flows, easing, _ = direct.only(np.flatnonzero(is_link))
    columns, firsts = np.unique(flows.indices, return_index=True)
    rooms = np.minimum((easing.data / flows.data)[firsts], ceilings[columns])
    is_other = np.arange(size := len(ceilings)) >= n_sites
    is_linked = np.isin(np.arange(size), columns)
    swap = diags_array(1.0 * ~is_linked) + csr_array(
        (rooms, (columns, easing.indices[firsts])), shape=(size, size)
    )
    n_others = _counts(rows.easing, is_other)
    is_chosen = (
        (n_others > 0) & (n_others <= MOST_SLACKS) & (n_others == _counts(rows.easing, is_linked))
    )
    chosen = rows.only(np.flatnonzero(is_chosen))
    return SwitchRows(
        chosen.flows, csr_array(chosen.easing @ swap), np.full(len(chosen.origins), NONE)
    )


def is_written_link(program: Program, rows: SwitchRows, n_sites: int) -> Flags:
    """Flag the rows that are just `x ≤ M·y`, for a site `y`."""
    is_pair = (np.diff(program.matrix.indptr) == 2) & np.isinf(program.row_lower)
    is_pair = np.append(is_pair & (program.row_upper == 0), False)[rows.origins]
    return is_pair & (_counts(rows.easing, np.arange(len(program.costs)) < n_sites) == 1)


def gates_of(rows: SwitchRows, n_sites: int, ceilings: Floats) -> tuple[Gates, Ints]:
    """Make a gate of each row that sites ease, and give each row its gate or `NONE`."""
    flows, easing, _ = rows
    by_sites, others = easing[:, :n_sites], only_entries(easing, easing.indices >= n_sites)
    n_by_sites, n_others = np.diff(by_sites.indptr), np.diff(others.indptr)
    is_hard = (n_by_sites > 0) & (n_others == 0)
    is_unshared = np.bincount(others.indices, minlength=len(ceilings)) == 1
    is_soft = (n_by_sites > 0) & (n_others == 1) & (_counts(others, is_unshared) == 1)
    starts = by_sites.indptr[:-1]
    least_room = np.minimum.reduceat(np.append(by_sites.data, np.inf), starts)
    has_capacity = is_soft | (is_hard & (flows @ ceilings > least_room * (1 + 1e-9)))
    own = np.flatnonzero(has_capacity | (is_hard & (n_by_sites > 1)))
    gate_of_row = np.where(is_hard, np.append(by_sites.indices, NONE)[starts], NONE)
    gate_of_row[own] = n_sites + np.arange(len(own))
    rooms = csr_array(vstack([eye_array(n_sites), by_sites[own]]))
    overloads = csr_array(vstack([csr_array((n_sites, len(ceilings))), others[own]]))
    owners = np.repeat(np.arange(len(starts)), np.diff(flows.indptr))
    members = np.flatnonzero((is_hard | is_soft)[owners])
    members = members[np.argsort((2 * is_soft + ~has_capacity)[owners[members]], kind="stable")]
    loads = (flows.data * has_capacity[owners])[members]
    gates = Gates(rooms, gate_of_row[owners[members]], flows.indices[members], loads, overloads)
    return gates, gate_of_row


def links_of(
    program: Program, rows: SwitchRows, is_written: Flags, ceilings: Floats
) -> tuple[csr_array, Ints, Ints]:
    """Make the links that are written or that say more than their rows, with columns and rows."""
    flows, easing, origins = rows
    owners = np.repeat(np.arange(len(origins)), np.diff(flows.indptr))
    rooms = (
        only_entries(easing, program.is_integer[easing.indices]).max(axis=1).toarray().ravel()
        if len(origins)
        else np.zeros(0)
    )
    is_tighter = flows.data * ceilings[flows.indices] < rooms[owners] * (1 - 1e-6)
    chosen = np.flatnonzero(is_written[owners] | is_tighter)
    n_easing = np.diff(easing.indptr)[owners]
    chosen = chosen[np.lexsort((n_easing[chosen], ~is_written[owners[chosen]]))]
    # A column needs one link to a site, however many of its rows that site switches.
    switch = np.where(n_easing == 1, easing.indices[easing.indptr[owners]], len(ceilings) + owners)
    keys = flows.indices[chosen] * np.int64(len(ceilings) + len(origins)) + switch[chosen]
    chosen = chosen[np.sort(np.unique(keys, return_index=True)[1])]
    chosen = chosen[is_written[owners[chosen]] | (np.cumsum(n_easing[chosen]) <= MOST_ENTRIES)]
    columns, sides = flows.indices[chosen], csr_array(easing[owners[chosen]])
    of_entry = np.repeat(np.arange(len(chosen)), n_easing[chosen])
    limits = np.where(program.is_integer[sides.indices], ceilings[columns][of_entry], np.inf)
    sides.data = np.minimum(sides.data / flows.data[chosen][of_entry], limits)
    own = csr_array((np.ones(len(chosen)), columns, np.arange(len(chosen) + 1)), shape=sides.shape)
    return csr_array(own - sides), columns, owners[chosen]


def _counts(matrix: csr_array, is_counted: Flags) -> Ints:
    """Count each row's entries in the flagged columns."""
    return np.diff(np.append(0, np.cumsum(is_counted[matrix.indices]))[matrix.indptr])
