"""The part that all subproblems share: choosing sites within the rules."""

import math

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.core.rules import Rules


class SiteChoice:
    """A Pyomo model with a variable for each of `sites`.

    The sites left out must be free and in no row, or fixed closed. The free ones make up the
    number when the model opens too few.
    """

    def __init__(self, rules: Rules, sites: Ints, relaxed: bool = False) -> None:
        self.rules, self.sites = rules, sites
        self.model = pyo.ConcreteModel()
        domain = pyo.UnitInterval if relaxed else pyo.Binary
        self.model.open = pyo.Var(range(len(sites)), domain=domain)
        self.open = list(self.model.open.values())
        for column in np.flatnonzero(rules.must_open[sites]):
            self.open[column].setlb(1)
        for column in np.flatnonzero(rules.must_close[sites]):
            self.open[column].setub(0)
        self.number_open = self.total(np.arange(len(sites)))
        self.model.rows = pyo.ConstraintList()
        fewest = rules.fewest - int(rules.closed_candidates(sites).sum())
        self.require(fewest if fewest > 0 else -math.inf, self.number_open, rules.most)
        self._add_user_rows()

    def total(self, columns: Ints) -> LinearExpression:
        return LinearExpression([self.open[column] for column in columns.tolist()])

    def require(self, lower: float, body: LinearExpression, upper: float) -> None:
        if math.isfinite(lower) or math.isfinite(upper):
            self.model.rows.add((lower, body, upper))

    def start_from(self, plan: Plan | None) -> None:
        for variable, is_open in zip(
            self.open, np.isin(self.sites, [] if plan is None else plan), strict=True
        ):
            variable.set_value(int(is_open))

    def plan(self) -> Plan:
        chosen = self.sites[[(variable.value or 0) > 0.5 for variable in self.open]]
        return self.rules.padded(chosen)

    def _add_user_rows(self) -> None:
        column_of = {site: column for column, site in enumerate(self.sites.tolist())}
        for row in self.rules.rows:
            terms = zip(row.coefficients.tolist(), row.sites.tolist(), strict=True)
            present = [c * self.open[column_of[site]] for c, site in terms if site in column_of]
            self.require(row.lower, LinearExpression(present), row.upper)
