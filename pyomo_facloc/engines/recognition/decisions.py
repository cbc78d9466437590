"""Telling the site decisions among a model's binary variables, by what their opening allows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from pyomo_facloc.arrays import Flags, Ints
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.errors import InputError, listing

#: Of two variables that each allow the other, the sites must allow this multiple of the columns.
CLEAR_LEAD = 2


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
        raise InputError(
            f"It is not clear which variable opens sites: {listing([first, *rivals])}. Name it, or "
            f"a list of several, as in fl.adopt(model, open={first!r})."
        )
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
