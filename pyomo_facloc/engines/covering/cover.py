"""A set-cover problem over some demand points, without the sites that cannot matter."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Ints
from pyomo_facloc.bitsets import BitTable
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.incidence import Incidence, selected, transposed
from pyomo_facloc.core.rules import Rules

#: Comparing sites takes a bit for each pair of a site and a row. Beyond 125 MB, all sites stay.
MOST_BITS = 1_000_000_000
#: Points are compared with each other only if a table of that has at most so many cells.
MOST_COMPARED = 4_000_000


class Cover(NamedTuple):
    """A set-cover problem whose column `k` is site `sites[k]`, and whose rows are points."""

    sites: Ints
    rows_of_column: Incidence
    columns_of_row: Incidence

    def of_columns(self, columns: Ints) -> "Cover":
        """Return the same problem with only these columns, which are in ascending order."""
        rows = selected(self.rows_of_column, columns)
        return Cover(self.sites[columns], rows, transposed(rows, self.columns_of_row.n_groups))


def reduced_cover(sites_of_row: Incidence, rules: Rules, keep: Flags | None = None) -> Cover:
    """Drop each free site that covers no more than another free site does.

    Sites that are fixed open or that the user's rows mention always stay, as do those in `keep`.
    """
    rows_of_site = transposed(sites_of_row, rules.n_sites)
    sizes = rows_of_site.sizes
    ordinary = rules.free & ~rules.in_rows
    candidates = np.flatnonzero(ordinary & (sizes > 0))
    largest_first = candidates[np.argsort(-sizes[candidates], kind="stable")]
    stays = ~rules.must_close & ~ordinary
    if keep is not None:
        stays |= keep
    if len(candidates) * sites_of_row.n_groups > MOST_BITS:
        stays[candidates] = True
    else:
        bits = np.zeros((rules.n_sites, sites_of_row.n_groups // 64 + 1), dtype=np.uint64)
        survivors = Incidence(sites_of_row.starts, np.empty_like(sites_of_row.members))
        counts = np.zeros(sites_of_row.n_groups, dtype=np.int64)
        _mark_undominated(rows_of_site, largest_first, bits, survivors, counts, stays)
    sites = np.flatnonzero(stays)
    rows_of_column = selected(rows_of_site, sites)
    return Cover(sites, rows_of_column, transposed(rows_of_column, sites_of_row.n_groups))


def without_implied_rows(cover: Cover, rules: Rules, keep: Flags) -> Cover:
    """Drop each point that is covered whenever another is, and the sites then dominated.

    It is only for covering every point. A solver's own presolve finds far fewer of them.
    """
    for _ in range(2):
        rows = cover.columns_of_row
        if rows.n_groups * max(rows.n_groups, len(cover.sites)) > MOST_COMPARED:
            break
        dense, sizes = np.zeros((rows.n_groups, len(cover.sites)), np.float32), rows.sizes
        dense[rows.owners, rows.members] = 1
        rank = np.argsort(np.argsort(sizes, kind="stable"))
        is_implied = ((dense @ dense.T == sizes) & (rank < rank[:, None])).any(axis=1)
        needed = selected(rows, np.flatnonzero(~is_implied))
        sites = cover.sites[needed.members].astype(needed.members.dtype)
        cover = reduced_cover(Incidence(needed.starts, sites), rules, keep)
    return cover


@kernel
def _mark_undominated(
    rows_of_site: Incidence,
    order: Ints,
    bits: BitTable,
    survivors: Incidence,
    counts: Ints,
    stays: Flags,
) -> None:
    """Flag each site that no earlier one in `order` covers as much as.

    `survivors` lists, for each row, the first `counts[row]` such sites that cover it.
    """
    for site in order:
        rows = rows_of_site.members[rows_of_site.starts[site] : rows_of_site.starts[site + 1]]
        rarest = rows[0]
        for row in rows:
            bits[site, row >> 6] |= np.uint64(1) << np.uint64(row & 63)
            if counts[row] < counts[rarest]:
                rarest = row
        start = survivors.starts[rarest]
        if _is_dominated(bits, site, rows, survivors.members[start : start + counts[rarest]]):
            continue
        stays[site] = True
        for row in rows:
            survivors.members[survivors.starts[row] + counts[row]] = site
            counts[row] += 1


@step
def _is_dominated(bits: BitTable, site: int, rows: Ints, rivals: Ints) -> bool:
    first_word, last_word = rows[0] >> 6, rows[-1] >> 6
    for rival in rivals:
        word = first_word
        while word <= last_word and not bits[site, word] & ~bits[rival, word]:
            word += 1
        if word > last_word:
            return True
    return False
