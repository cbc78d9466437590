"""Adding up the rows of a demand table that share an id, such as one for each year."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pyomo_facloc.data.readers.numerals import Numeral
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.errors import InputError

COUNT = "number of rows"


def summed(table: Table, id_column: int, amounts: set[int], alike: set[int]) -> Table:
    """Keep a row for each id, with the sums of the `amounts`, and a last column that counts rows.

    The columns `alike` must agree. Any other cell that differs among the rows shows two of its
    values, so that it can never pass for one number.
    """
    codes, _ = pd.factorize(np.array(table.labels(id_column), dtype=object))
    firsts = np.unique(codes, return_index=True)[1]

    def merged(column: int) -> Sequence[str]:
        if column in amounts:
            sums = np.bincount(codes, table.amounts(column, "weight"))
            return [Numeral(repr(value)) for value in sums.tolist()]
        cells = np.array(table.columns[column], dtype=object)
        kept, differing = cells[firsts], np.flatnonzero(cells != cells[firsts][codes])
        if len(differing) and column in alike:
            row = int(differing[0])
            raise InputError(
                f"{table.place(row, column)}: this differs from {table.row_word} "
                f"{table.row_numbers[firsts[codes[row]]]}, which has the same id."
            )
        kept[codes[differing]] = [f"{kept[codes[row]]} or {cells[row]}" for row in differing]
        return kept.tolist()

    columns = [*map(merged, range(len(table.header))), list(map(str, np.bincount(codes)))]
    geometry = table.geometry
    return replace(
        table,
        header=[*table.header, COUNT],
        columns=columns,
        row_numbers=[table.row_numbers[row] for row in firsts],
        geometry=geometry and geometry._replace(shapes=[geometry.shapes[row] for row in firsts]),
        _distinct={},
    )
