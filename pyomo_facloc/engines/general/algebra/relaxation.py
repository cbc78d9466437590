"""The linear program that is left once the sites are chosen, kept warm from plan to plan."""

import math
from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csc_array

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan, positions
from pyomo_facloc.backends.matrix.scaling import scaled
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.general.algebra.cuts import Cut, CutMaker
from pyomo_facloc.engines.recognition.links import NONE
from pyomo_facloc.engines.recognition.structure import Structure

#: HiGHS's tolerance for reduced costs, and the violation from which a ray proves infeasibility.
DUAL_TOLERANCE, RAY_TOLERANCE = 1e-7, 1e-5
#: The LP starts afresh once it holds this multiple of the columns that it needs, plus a few.
MOST_IDLE, FEW_COLUMNS = 2.0, 500


class PlanRelaxation(NamedTuple):
    """An unchecked LP answer. `value` is `inf` if there is none, and `-inf` if it is unknown."""

    value: float
    x: Floats | None = None
    cut: Cut | None = None


class WarmRelaxation:
    """One HiGHS model, in which each plan starts from the last one's basis."""

    def __init__(self, structure: Structure) -> None:
        program, links = structure.program, structure.links
        self.structure, self.cut_maker = structure, CutMaker(structure)
        # A row that links a single column is that column's bound.
        is_bound = (links.site_of_row != NONE) & (np.diff(program.matrix.indptr) == 2)
        rows = np.flatnonzero(~(structure.is_rule | (is_bound & (program.row_upper == 0))))
        #: The program without its rules, and without the rows that became bounds.
        self.program = replace(
            program,
            matrix=program.matrix[rows],
            row_lower=program.row_lower[rows],
            row_upper=program.row_upper[rows],
            upper=links.ceilings,
        ).with_sizes(structure.written.column_sizes)
        self._scaled, self._unit = scaled(self.program)
        self._by_column = csc_array(self._scaled.matrix)
        self._is_priced = ~np.isin(rows, self.cut_maker.demand_rows)
        self._site_of_row = links.site_of_row[rows]
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._highs, self._columns = highspy.Highs(), positions([])
        self._highs.silent()
        self._highs.setOptionValue("presolve", "off")
        none, sides = np.zeros(0, np.int32), (self._scaled.row_lower, self._scaled.row_upper)
        self._highs.addRows(len(sides[0]), *sides, 0, none, none, np.zeros(0))

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_highs": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._start_afresh()

    def bounds_for(self, plan: Plan) -> tuple[Floats, Floats]:
        """Return every column's bounds, with the sites fixed and what they link closed."""
        n_sites = self.structure.n_sites
        opened = as_flags(plan, n_sites)
        lower = self.program.lower.copy()
        upper = np.where(self._is_usable(opened), self.program.upper, 0.0)
        lower[:n_sites] = upper[:n_sites] = opened
        return lower, upper

    def _is_usable(self, opened: Flags) -> Flags:
        return np.append(opened, True)[self.structure.links.site_of_column]

    def solve(self, plan: Plan, seconds: float) -> PlanRelaxation:
        """Solve the LP of a plan, and make a cut from its duals."""
        units, (lower, upper) = self._scaled.units, self.bounds_for(plan)
        self._hold_columns((lower != 0) | (upper != 0))
        highs, columns = self._highs, self._columns
        places = np.arange(len(columns), dtype=np.int32)
        highs.changeColsBounds(
            len(columns), places, *(ends[columns] / units[columns] for ends in (lower, upper))
        )
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 1e-3))
        highs.run()
        status = highs.getModelStatus().name
        if status == "kInfeasible":
            return PlanRelaxation(math.inf, None, self._feasibility_cut(plan))
        if status != "kOptimal":
            return PlanRelaxation(-math.inf)
        found, x = highs.getSolution(), np.zeros(len(lower))
        x[columns] = np.array(found.col_value) * units[columns]
        cut = self._cut(np.array(found.row_dual), plan, with_costs=True)
        return PlanRelaxation(self.program.value(x), x, cut)

    def _hold_columns(self, is_needed: Flags) -> None:
        if len(self._columns) > MOST_IDLE * np.count_nonzero(is_needed) + FEW_COLUMNS:
            self._start_afresh()
        is_needed[self._columns] = False
        new: Ints = np.flatnonzero(is_needed)
        some, zeros = self._by_column[:, new], np.zeros(len(new))
        entries = some.indptr[:-1].astype(np.int32), some.indices.astype(np.int32), some.data
        self._highs.addCols(len(new), self._scaled.costs[new], zeros, zeros, some.nnz, *entries)
        self._columns = np.append(self._columns, new)

    def _cut(self, duals: Floats, plan: Plan, with_costs: bool) -> Cut | None:
        """Make the cut of any dual values. It is valid whatever they are."""
        program, unit = self._scaled, self._unit if with_costs else 1.0
        sides = np.where(duals > 0, program.row_lower, program.row_upper)
        is_open = np.append(as_flags(plan, self.structure.n_sites), True)[self._site_of_row]
        is_priced = self._is_priced & is_open & np.isfinite(sides)
        duals = np.where(is_priced, duals, 0.0)
        constant = duals[is_priced] @ sides[is_priced] + program.offset * with_costs
        costs = program.costs * with_costs - duals @ self._by_column
        per_column = unit / program.units
        return self.cut_maker.cut(costs * per_column, unit * constant, DUAL_TOLERANCE * per_column)

    def _feasibility_cut(self, plan: Plan) -> Cut | None:
        """Make a cut that rules out this plan and others like it, from HiGHS's proof."""
        _, has_ray, ray = self._highs.getDualRay()
        size = np.abs(ray).max(initial=0) if has_ray else 0.0
        for sign in (1, -1) if size else ():
            if (cut := self._cut(sign * ray / size, plan, with_costs=False)) is not None:
                cut = cut._replace(most_feasible=RAY_TOLERANCE)
                if cut.of_plans(plan[None])[0] == math.inf:
                    return cut
        return None
