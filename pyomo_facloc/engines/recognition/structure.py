"""A model's algebra as the engines read it: presolved, and with its rows sorted by their role."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, positions
from pyomo_facloc.backends.matrix.checking import snapped
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.core.rules import Row, Rules
from pyomo_facloc.engines.recognition.links import Links, links_of
from pyomo_facloc.engines.recognition.points import Points, points_of
from pyomo_facloc.engines.recognition.presolve import Presolved, presolve

#: A limit on the number of sites is rounded to a whole number with this much tolerance.
COUNT_TOLERANCE = 1e-9


class Structure:
    """A program whose first `n_sites` columns are site decisions, and what its rows say of them."""

    def __init__(self, written: Program, n_sites: int) -> None:
        #: The program as the user wrote it, against which every answer is checked.
        self.written, self.n_sites = written, n_sites
        self._presolved = (
            presolve(written, n_sites) if written.is_linear else Presolved(written, [])
        )
        self.program = program = self._presolved.program
        is_other = program.matrix.indices >= n_sites
        #: For each row, whether it is linear and has only site decisions.
        self.is_rule = program.row_sums(is_other) == 0
        self.is_rule[program.nonlinear_rows] = False
        self.rules = self.rules_from(self.is_rule)

    @cached_property
    def links(self) -> Links:
        return links_of(self.program, self.n_sites)

    @cached_property
    def points(self) -> Points:
        return points_of(self.program, self.n_sites, self.links.site_of_column)

    @property
    def has_only_sites(self) -> bool:
        """Whether the site decisions are all that is left to decide."""
        return bool((self.program.lower == self.program.upper)[self.n_sites :].all())

    def restored(self, x: Floats) -> Floats:
        """Turn values for `program` into the written program's. They are not checked."""
        return snapped(self.written, self._presolved.restored(x))

    def let_go_of_the_model(self) -> None:
        """Drop a linear program's Pyomo objects, which a pickle may not take. The rules stay."""
        if self.program.is_linear:
            self.written, self.program = (
                replace(each, variables=[], constraints=[]) for each in (self.written, self.program)
            )
            self._presolved = self._presolved._replace(program=self.program)

    def name_of(self, row: int) -> str:
        """Name a row as the model does."""
        constraints = self.written.constraints
        return constraints[row].name if row < len(constraints) else f"row {row}"

    def rules_from(self, is_taken: Flags) -> Rules:
        """Make rules of some rows over site decisions. A row that counts all sites gives `p`."""
        program, n_sites = self.program, self.n_sites
        must_open, must_close = program.lower[:n_sites] > 0, program.upper[:n_sites] < 1
        if program.is_linear:
            must_open[self.links.needed] = True
        is_met = (np.diff(program.matrix.indptr) == 0) & (program.row_lower <= 0)
        is_met &= program.row_upper >= 0
        rows = [self._row(row) for row in np.flatnonzero(is_taken & ~is_met).tolist()]
        rules = Rules(0, n_sites, must_open, must_close, rows)
        return _with_counts(rules)

    def _row(self, row: int) -> Row:
        program = self.program
        entries = slice(*program.matrix.indptr[row : row + 2])
        sites, coefficients = (
            positions(program.matrix.indices[entries]),
            program.matrix.data[entries],
        )
        return Row(
            self.name_of(row), sites, coefficients, program.row_lower[row], program.row_upper[row]
        )


def _with_counts(rules: Rules) -> Rules:
    """Take the number of sites from the rows that count them all, or all the parts of them."""
    counts = [_count_limits(row) for row in rules.rows]
    fewest, most, rows = 0, rules.n_sites, []
    is_counted, least_in_parts, most_in_parts = np.zeros(rules.n_sites, bool), 0, 0
    for row, limits in sorted(zip(rules.rows, counts, strict=True), key=_tightest_first):
        if limits is not None and len(row.sites) == rules.n_sites:
            fewest, most = max(fewest, limits[0]), min(most, limits[1])
            continue
        rows.append(row)
        if limits is not None and not is_counted[row.sites].any():
            is_counted[row.sites] = True
            least_in_parts, most_in_parts = least_in_parts + limits[0], most_in_parts + limits[1]
    if fewest > most:  # as rows, the contradiction can be explained by name
        return rules
    in_parts = max(fewest, least_in_parts), min(most, most_in_parts + int((~is_counted).sum()))
    if in_parts[0] == in_parts[1]:
        fewest, most = in_parts
    return replace(rules, fewest=fewest, most=most, rows=rows)


def _tightest_first(counted: tuple[Row, tuple[int, int] | None]) -> float:
    return math.inf if counted[1] is None else counted[1][1] - counted[1][0]


def _count_limits(row: Row) -> tuple[int, int] | None:
    """Return the fewest and most of its sites that a row allows, if it only counts them."""
    if len(row.sites) == 0 or (row.coefficients != row.coefficients[0]).any():
        return None
    ends = np.sort(np.array([row.lower, row.upper]) / row.coefficients[0])
    low, high = np.clip(ends, -1, len(row.sites) + 1)
    return max(0, math.ceil(low - COUNT_TOLERANCE)), min(
        len(row.sites), math.floor(high + COUNT_TOLERANCE)
    )
