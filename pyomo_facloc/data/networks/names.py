"""What the names in a network's tables stand for, and which row holds where several apply."""

from collections.abc import Hashable, Iterable, Sequence
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyomo_facloc.arrays import Flags, Ints, positions
from pyomo_facloc.data.networks.tables import NetworkTables
from pyomo_facloc.errors import InputError
from pyomo_facloc.memory import require_memory

#: For each lane and product: Pyomo's variable and rows, and the solver's copies of them.
BYTES_PER_FLOW = 2500


class Meaning(NamedTuple):
    """One thing that a name may stand for, such as "a site" or "a layer", with its members."""

    kind: str
    members: Sequence[int]
    is_group: bool = False


class Named(NamedTuple):
    """For each row, the members that one of its cells stands for: `flat[start : start + size]`."""

    starts: Ints
    sizes: Ints
    flat: Ints
    is_group: Flags


class Glossary:
    """The names that a column may hold. Their letter case counts only where it tells two apart."""

    def __init__(self, expected: str, entries: Iterable[tuple[Hashable, Meaning]]) -> None:
        self.expected = expected
        self._exact: dict[str, list[Meaning]] = {}
        self._folded: dict[str, list[Meaning]] = {}
        for name, meaning in entries:
            self._exact.setdefault(str(name), []).append(meaning)
            self._folded.setdefault(str(name).casefold(), []).append(meaning)

    def read(self, tables: NetworkTables, table: str, column: str) -> Named:
        """Look up each cell of a column. A table without that column has blanks."""
        cells = tables[table].get(column, pd.Series("", tables[table].index)).astype(str)
        codes, names = pd.factorize(cells)
        meanings = []
        for code, name in enumerate(names):
            found = self._exact.get(name) or self._folded.get(name.casefold(), [])
            if len({tuple(each.members) for each in found}) != 1:
                place = tables.place(table, int(np.argmax(codes == code)), column)
                raise InputError(f"{place}: {self._fault(name, found)}")
            meanings.append(found[0])
        sizes = positions([len(each.members) for each in meanings])
        flat = positions([member for each in meanings for member in each.members])
        is_group = np.array([each.is_group for each in meanings])
        return Named((sizes.cumsum() - sizes)[codes], sizes[codes], flat, is_group[codes])

    def _fault(self, name: str, found: list[Meaning]) -> str:
        if found:
            return f"{name!r} is both {found[0].kind} and {found[1].kind}. Rename one of them."
        close = get_close_matches(name, self._exact, 1, 0.75)
        return f"{name!r} is not {self.expected}." + f" Did you mean {''.join(close)!r}?" * bool(
            close
        )


def spelt_out(columns: dict[str, Named]) -> pd.DataFrame:
    """List every combination that the cells of each `row` stand for.

    Its `rank` is higher where the row is more specific. The last column counts least for that.
    """
    counts = np.prod([each.sizes for each in columns.values()], axis=0)
    require_memory(
        BYTES_PER_FLOW * float(counts.sum()),
        f"A network with {counts.sum():,} flows",
        "List only the lanes that matter, or merge customers.",
    )
    rows = np.arange(len(counts)).repeat(counts)
    offsets, found = np.arange(len(rows)) - (counts.cumsum() - counts)[rows], {}
    for name, named in reversed(columns.items()):
        offsets, member = np.divmod(offsets, named.sizes[rows])
        found[name] = named.flat[named.starts[rows] + member]
    *ends, last = (~each.is_group for each in columns.values())
    return pd.DataFrame(found | {"row": rows, "rank": (2 * np.sum(ends, axis=0) + last)[rows]})


def most_specific(tables: NetworkTables, table: str, spelt: pd.DataFrame) -> pd.DataFrame:
    """Keep one row for each combination, and refuse two that are equally specific but differ."""
    keys = sorted(spelt.columns.drop(["row", "rank"]))
    spelt = spelt.sort_values([*keys, "rank"], ascending=[True] * len(keys) + [False])
    is_first = ~spelt.duplicated(keys).to_numpy()
    rivals = np.flatnonzero(spelt.duplicated([*keys, "rank"]).to_numpy())
    winners = np.flatnonzero(is_first)[is_first.cumsum()[rivals] - 1]
    rows, ranks = spelt["row"].to_numpy(), spelt["rank"].to_numpy()
    values = tables[table].select_dtypes("number").fillna(-1).to_numpy()
    differs = (values[rows[rivals]] != values[rows[winners]]).any(axis=1) | (table == "supply")
    for clash in np.flatnonzero(differs & (ranks[rivals] == ranks[winners]))[:1]:
        first, second = rows[winners[clash]], rows[rivals[clash]]
        raise InputError(
            f"{tables.place(table, second)}: it applies where row {tables[table].index[first]} "
            "does, and neither is more specific. Remove one, or add a row for that case."
        )
    return spelt[is_first].reset_index(drop=True)
