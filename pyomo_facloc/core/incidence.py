"""Sparse 0/1 matrices, as lists of members that kernels can walk."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pyomo_facloc.arrays import Flags, Floats, Ints


class Incidence(NamedTuple):
    """Group `k` is `members[starts[k]:starts[k + 1]]`."""

    starts: Ints
    members: Ints

    @property
    def n_groups(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def owners(self) -> Ints:
        """For each entry of `members`, the group that it is in."""
        return np.repeat(np.arange(self.n_groups), self.sizes)

    def group(self, index: int) -> Ints:
        return self.members[self.starts[index] : self.starts[index + 1]]


def starts_of(sizes: Ints) -> Ints:
    """Return where each group starts, given the size of each, and then where the last ends."""
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def transposed(groups: Incidence, n_members: int) -> Incidence:
    """Return, for each member, the groups that it is in."""
    entries = np.ones(len(groups.members), bool), groups.members, groups.starts
    by_member = csr_array(entries, shape=(groups.n_groups, n_members)).tocsc()
    starts = by_member.indptr.astype(np.int64, copy=False)
    return Incidence(starts, by_member.indices.astype(groups.members.dtype, copy=False))


def filtered(groups: Incidence, keep: Flags) -> Incidence:
    """The same groups with only the entries marked in `keep`."""
    kept = np.flatnonzero(keep)
    return Incidence(np.searchsorted(kept, groups.starts), groups.members[kept])


def selected(groups: Incidence, chosen: Ints) -> Incidence:
    """Only the chosen groups, in that order."""
    sizes = groups.sizes[chosen]
    starts = starts_of(sizes)
    entries = np.arange(starts[-1]) + np.repeat(groups.starts[chosen] - starts[:-1], sizes)
    return Incidence(starts, groups.members[entries])


def merge_equal_groups(groups: Incidence, weights: Floats) -> tuple[Ints, Floats]:
    """Return the first of each set of equal groups, and the total weight of each set."""
    first_of: dict[bytes, int] = {}
    firsts = [first_of.setdefault(groups.group(k).tobytes(), k) for k in range(groups.n_groups)]
    distinct, sets = np.unique(firsts, return_inverse=True)
    return distinct, np.bincount(sets, weights).astype(float)
