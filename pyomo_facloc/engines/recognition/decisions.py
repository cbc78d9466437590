"""Telling the site decisions among a model's binary variables, by what their opening allows."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pyomo_facloc.arrays import Flags, Ints
from pyomo_facloc.backends.matrix.program import Program

#: Of two variables that each allow the other, the sites must allow this multiple of the columns.
CLEAR_LEAD = 2


def find_decisions(program: Program, families: Mapping[str, Ints]) -> list[str]:
    """Name the families of binary columns that open sites: the clear one, or all that may."""
    names = [name for name, columns in families.items() if len(columns) > 1] or list(families)
    if len(names) <= 1:
        return names
    allowed = {name: allowed_by(program, families[name]) for name in names}
    first, *others = sorted(names, key=lambda name: -int(allowed[name].sum()))
    rivals = [name for name in others if _is_rival(name, first, families, allowed)]
    if _is_broad(allowed[first], families[first]):
        rivals = [name for name in rivals if _is_broad(allowed[name], families[name])]
    counted = [name for name in (first, *rivals) if _has_own_total(program, families[name])]
    is_mutual = all(allowed[first][families[name]].any() for name in rivals)
    return counted if rivals and is_mutual and len(counted) == 1 else [first, *rivals]


def find_units(
    program: Program, counts: Mapping[str, Ints], binaries: Mapping[str, Ints]
) -> list[str]:
    """Name the families of whole numbers that open sites, if no family of `binaries` does."""
    is_switched = np.zeros(len(program.costs), bool)
    for family in binaries.values():
        is_switched |= (allowed := allowed_by(program, family))
        if len(family) > 1 and _is_broad(allowed, family):
            return []
    return [
        name
        for name, family in counts.items()
        if len(family) > 1
        and _is_broad(allowed_by(program, family), family)
        and not is_switched[family].any()
    ]


def without_closing(program: Program, decisions: Ints) -> Ints:
    """Drop each decision that stands for a closed site, as one side of a disjunction does.

    Among those of which exactly one is 1, that is the one which shuts off the most columns.
    """
    matrix, lengths = program.matrix, np.diff(program.matrix.indptr)
    is_own = np.isin(matrix.indices, decisions)
    is_choice = program.row_sums(is_own & (matrix.data == 1)) == lengths
    is_choice &= (program.row_lower == 1) & (program.row_upper == 1) & (lengths > 1)
    # A row shuts its other columns off if it leaves them no room once the decision is 1.
    rows = program.entry_rows
    shuts = (matrix.data > 0) & np.isclose(matrix.data, program.row_upper[rows])
    shuts &= (program.row_sums(is_own) == 1)[rows] & (program.row_sums(matrix.data < 0) == 0)[rows]
    n_shut = np.bincount(matrix.indices, shuts * (lengths[rows] - 1), len(program.costs))
    groups = (matrix.indices[slice(*matrix.indptr[k : k + 2])] for k in np.flatnonzero(is_choice))
    closing = [group[n_shut[group].argmax()] for group in groups if np.ptp(n_shut[group]) > 0]
    return decisions[~np.isin(decisions, closing)]


def _is_broad(is_allowed: Flags, family: Ints) -> bool:
    """Say whether each of a family allows several columns, which the pieces of a curve do not."""
    return bool(is_allowed.sum() >= CLEAR_LEAD * len(family))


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
        if _is_broad(allowed_by(program, columns)[first:], columns)
    ]
    return np.concatenate([np.zeros(0, np.int64), *found])
