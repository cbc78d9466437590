"""The cost of serving each point from each site, as one table over all kinds of point."""

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.engines.recognition.covers import Covers
from pyomo_facloc.engines.recognition.links import NONE
from pyomo_facloc.engines.recognition.service import Service


class ServiceTable:
    """Its rows are the points with a demand row, and then those with a covering row."""

    def __init__(self, service: Service, covers: Covers, free_value: float) -> None:
        """`free_value` stands for a cover that costs nothing: 0 in a sum, `-inf` in a maximum."""
        self.structure, self._covers = service.structure, covers
        program, points, n_sites = service.program, service.points, service.structure.n_sites
        options = points.options[service.values[points.options] < np.inf]
        # Of several options for one pair, the last that is written into the table is the best.
        options = options[np.argsort(-service.values[options], kind="stable")]
        sites = service.structure.links.site_of_column[options]
        #: By point and site: the best option, or `NONE`. The last column needs no site.
        self._options = np.full((len(points.rows), n_sites + 1), NONE, np.int32)
        self._options[points.point_of_column[options], sites] = options
        served = np.append(service.values, np.inf)[self._options]
        is_best_unserved = service.unserved <= served[:, -1]
        self._options[is_best_unserved, -1] = NONE
        served[is_best_unserved, -1] = service.unserved[is_best_unserved]

        costs = program.costs[covers.columns]
        covered = self.reach_of(covers.rows, costs * covers.if_covered + free_value)
        is_required = np.isnan(covers.if_uncovered)
        covered[:, -1] = np.where(is_required, np.inf, costs * covers.if_uncovered + free_value)
        #: By point and site, `inf` where there is no way. The last column is with no site open.
        self.values = np.vstack([served, covered]) if len(served) else covered

    def reach_of(self, rows: Ints, values: Floats) -> Floats:
        """Make table rows for these covering rows, with `values` at their sites."""
        n_sites = self.structure.n_sites
        table = np.full((len(rows), n_sites + 1), np.inf)
        points, sites = self.structure.program.matrix[rows][:, :n_sites].nonzero()
        table[points, sites] = values[points]
        return table

    def fill(self, x: Floats, plan: Plan, assignment: Assignment | None) -> None:
        """Set the options and covering variables for a plan: each point's best, or as assigned."""
        n_served, covers = len(self._options), self._covers
        choices = np.append(plan, self.structure.n_sites)
        if assignment is None:
            points, shares = np.arange(n_served), np.ones(n_served)
            sites = choices[self.values[:n_served, choices].argmin(axis=1)]
        else:
            points, sites, shares, _ = assignment.only(assignment.points < n_served)
        options = self._options[points, sites]
        options, shares = options[options != NONE], shares[options != NONE]
        x[options] = shares * self.structure.points.full_values[options]

        is_covered = (self.values[n_served:, plan] < np.inf).any(axis=1)
        x[covers.columns] = np.where(
            is_covered, covers.if_covered, np.nan_to_num(covers.if_uncovered)
        )
