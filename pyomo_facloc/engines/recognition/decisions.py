"""Telling the site decisions among a model's binary variables, by what their opening allows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, vstack
from scipy.sparse.csgraph import connected_components

from pyomo_facloc.arrays import Flags, Ints
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.errors import InputError, listing

#: Of two variables that each allow the other, the sites must allow this multiple of the columns.
CLEAR_LEAD = 2


class DoubtfulSitesError(InputError):
    """Several variables, whose `names` it has, could be the ones that open sites."""

    names: Sequence[str] = ()


def find_decisions(program: Program, families: Mapping[str, Ints]) -> str:
    """Name the family of binary columns that opens sites, or raise an error if that is in doubt."""
    if not families:
        raise InputError(
            "This model has no binary variable that could open sites. Give those variables "
            "domain=pyo.Binary, or use method='mip'."
        )
    names = [name for name, columns in families.items() if len(columns) > 1] or list(families)
    if len(names) == 1:
        return names[0]
    allowed = {name: allowed_by(program, families[name]) for name in names}
    first, *others = sorted(names, key=lambda name: -int(allowed[name].sum()))
    rivals = [name for name in others if _is_rival(name, first, families, allowed)]
    counted = [name for name in (first, *rivals) if _has_own_total(program, families[name])]
    is_mutual = all(allowed[first][families[name]].any() for name in rivals)
    if rivals and (len(counted) != 1 or not is_mutual):
        doubt = DoubtfulSitesError(
            f"It is not clear which variable opens sites: {listing([first, *rivals])}. Name it, or "
            f"a list of several, as in fl.adopt(model, open={first!r})."
        )
        doubt.names = [first, *rivals]
        raise doubt
    return counted[0] if rivals else first


def _is_rival(
    name: str, first: str, families: Mapping[str, Ints], allowed: Mapping[str, Flags]
) -> bool:
    """Say whether a family could be the sites as well as the one that allows most columns."""
    n_of_first = int(allowed[name][families[first]].sum())
    if allowed[first][families[name]].any():
        return n_of_first > 0 and allowed[first].sum() < CLEAR_LEAD * allowed[name].sum()
    return bool(allowed[name].sum() > n_of_first or not allowed[first].any())


def allowed_by(program: Program, family: Ints) -> Flags:
    """Flag the other columns that an inequality restricts less once some of a family are 1."""
    rows, columns = program.entry_rows, program.matrix.indices
    lengths, is_own = np.diff(program.matrix.indptr), np.isin(columns, family)
    n_own = program.row_sums(is_own)
    # An equation defines a variable, unless it only says that two are equal.
    is_usable = (n_own > 0) & ((program.row_lower != program.row_upper) | (lengths == 2))
    is_allowed = np.zeros(len(program.costs), bool)
    for sign, side in ((1, program.row_upper), (-1, program.row_lower)):
        tightens = sign * program.matrix.data > 0
        is_eased = is_usable & np.isfinite(side) & (program.row_sums(is_own & tightens) == 0)
        # In `u + sum of y >= 1` both ease the row, and the sites are the many.
        is_allowed[columns[is_eased[rows] & ~is_own & (tightens | (2 * n_own > lengths)[rows])]] = (
            True
        )
    return is_allowed


def _has_own_total(program: Program, family: Ints) -> bool:
    """Say whether some row is over all of a family and nothing else, as `p` or a budget is."""
    n_own = program.row_sums(np.isin(program.matrix.indices, family))
    return bool(((n_own == len(family)) & (n_own == np.diff(program.matrix.indptr))).any())


def sites_within(program: Program, family: Ints) -> Ints:
    """Narrow a family to the entries that allow all its others, as in `x[i, j] <= x[j, j]`."""
    columns, values, rows = program.matrix.indices, program.matrix.data, program.entry_rows
    is_own = np.isin(columns, family)
    is_inner = program.row_sums(~is_own) == 0
    sign = 1 * (is_inner & (program.row_upper == 0) & np.isinf(program.row_lower))
    sign -= is_inner & (program.row_lower == 0) & np.isinf(program.row_upper)
    eases, tightens = sign[rows] * values < 0, sign[rows] * values > 0
    is_link = (program.row_sums(eases) == 1)[rows]
    sites = np.setdiff1d(family, columns[is_link & tightens])
    is_to_a_site = is_link & (program.row_sums(eases & np.isin(columns, sites)) == 1)[rows]
    n_linked = len(np.unique(columns[is_to_a_site & tightens]))
    are_all_linked = len(family) - len(sites) == n_linked >= CLEAR_LEAD * len(sites) > 0
    return sites if are_all_linked and not allowed_by(program, family).any() else family


def with_service_columns(program: Program, n_sites: int) -> Program:
    """Give a copy to each site that is also a way to serve a point, as `x[j, j]` is.

    The copy takes the site's place in the demand row, and two more rows keep them equal.
    """
    columns, values, rows = program.matrix.indices, program.matrix.data, program.entry_rows
    is_site, lengths = columns < n_sites, np.diff(program.matrix.indptr)
    is_demand = (program.row_sums(is_site) == 1) & (lengths > 2)
    is_demand &= ((program.row_sums(values > 0) == lengths) & (program.row_lower > 0)) | (
        (program.row_sums(values < 0) == lengths) & (program.row_upper < 0)
    )
    entries = np.flatnonzero(is_site & is_demand[rows])
    if not program.is_linear or not np.array_equal(np.sort(columns[entries]), np.arange(n_sites)):
        return program
    n_rows, n_columns = program.matrix.shape
    moved = columns.copy()
    moved[entries] += n_columns
    width, sites = n_columns + n_sites, np.arange(n_sites)
    equal = csr_array(eye_array(n_sites, width, k=n_columns) - eye_array(n_sites, width))
    written = csr_array((values.copy(), moved, program.matrix.indptr), (n_rows, width))
    matrix = csr_array(vstack([written, equal, -equal]))
    matrix.sort_indices()
    order = np.append(np.arange(n_columns), sites)
    demand_rows = rows[entries[np.argsort(columns[entries])]].tolist()
    return replace(
        program,
        matrix=matrix,
        row_lower=np.append(program.row_lower, np.full(2 * n_sites, -np.inf)),
        row_upper=np.append(program.row_upper, np.zeros(2 * n_sites)),
        lower=np.append(program.lower, np.zeros(n_sites)),
        upper=np.append(program.upper, np.ones(n_sites)),
        is_integer=np.append(program.is_integer, np.zeros(n_sites, bool)),
        costs=np.append(program.costs, np.zeros(n_sites)),
        units=program.units[order],
        variables=[program.variables[column] for column in order.tolist()],
        constraints=program.constraints + 2 * [program.constraints[row] for row in demand_rows],
    )


def without_copies(program: Program, decisions: Ints) -> Ints:
    """Keep only the first of the decisions that rows such as `a[j] == b[j]` make equal."""
    is_pair = (np.diff(program.matrix.indptr) == 2) & (program.row_sums(program.matrix.data) == 0)
    is_pair &= (program.row_lower == 0) & (program.row_upper == 0)
    is_pair[program.nonlinear_rows] = False
    place = np.full(len(program.costs), -1)
    place[decisions] = np.arange(len(decisions))
    pairs = place[program.matrix[np.flatnonzero(is_pair)].indices].reshape(-1, 2)
    pairs = pairs[(pairs >= 0).all(axis=1)]
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(decisions),) * 2)
    groups = connected_components(links, directed=False)[1]
    return decisions[np.sort(np.unique(groups, return_index=True)[1])]


def with_columns(program: Program, order: Ints) -> Program:
    """Put a program's columns into this order."""
    place = np.zeros(len(program.costs), np.int64)
    place[order] = np.arange(len(order))
    old = program.matrix
    matrix = csr_array(
        (old.data.copy(), place[old.indices], old.indptr), (old.shape[0], len(order))
    )
    matrix.sort_indices()
    return replace(
        program,
        matrix=matrix,
        lower=program.lower[order],
        upper=program.upper[order],
        is_integer=program.is_integer[order],
        costs=program.costs[order],
        units=program.units[order],
        variables=[program.variables[column] for column in order.tolist()],
        ordered_sets=[each._replace(columns=place[each.columns]) for each in program.ordered_sets],
    )


def decisions_first(program: Program, decisions: Ints) -> Ints:
    """Order a program's columns with the decisions first."""
    return np.append(decisions, np.setdiff1d(np.arange(len(program.costs)), decisions))


def further_sites(program: Program, first: int) -> Ints:
    """Find the binary variables, from column `first` on, that each allow many other columns."""
    is_binary = program.is_integer & (program.lower > -1) & (program.upper < 2)
    families: dict[str, list[int]] = {}
    for column in (first + np.flatnonzero(is_binary[first:])).tolist():
        families.setdefault(program.variables[column].parent_component().local_name, []).append(
            column
        )
    found = [
        columns
        for columns in map(np.array, families.values())
        if allowed_by(program, columns)[first:].sum() >= CLEAR_LEAD * len(columns)
    ]
    return np.concatenate([np.zeros(0, np.int64), *found])
