"""Market share under Huff's or a logit choice of store, as a linear model."""

from collections.abc import Hashable as Id
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.data.checks import fraction, non_negative
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.plausibility import check_decay
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.bases.site_model import SiteModel, checked_instance
from pyomo_facloc.modelling.deferred import Argument
from pyomo_facloc.modelling.rows import Formula, rescale
from pyomo_facloc.modelling.values import set_values
from pyomo_facloc.problems.market_share.scorer import FewestStoresScorer, MarketScorer
from pyomo_facloc.problems.market_share.takings import takings, takings_table

#: A pair's variable, three rows and their coefficients, in the units of `algebra_size`.
DRAW_SIZE = 50
#: The algebra takes a share this near to 0 or 1 as that, since solvers cannot tell them apart.
NEGLIGIBLE = 1e-7
#: What the objective measures under a target share.
STORES = "number of stores"


class MarketShare(SiteModel):
    """Open `p` stores that win the most weight from the instance's competitors.

    Each point divides its weight among all stores in proportion to their pull.

    Args:
        instance: The points, sites and distances, with `competitors` and any `attractions`.
        p: The number of our stores, including existing ones.
        formulation: The only formulation is `linear`.
        decay: The pull at a distance d is attraction times d^(-beta) under "power", and attraction
            times e^(-beta d) under "exponential". Under "power", the stores at a distance of 0
            share the whole point by their attractions.
        beta: How quickly the pull falls with distance.
        share: A share of all the weight, in place of `p`. The fewest stores that win it open.
        budget: The most that the open sites may cost, by the instance's `costs`.
        may_close: The most existing sites that may close. By default they all stay open.
        leave_out: Whether to set aside the points that no site can serve.
    """

    problem = "market-share"
    measures = "weight won"
    formulations = ("linear",)
    algebra_names = (
        *("pairs", "reachable", "alone", "draw", "sum_of_shares", "only_to_open"),
        *("at_most_in_proportion", "at_least_in_proportion"),
    )
    budget_may_replace_p = avoids_presolve = True
    decay = Argument()
    beta = Argument()
    share = Argument()

    def declare_outline(self) -> None:
        self.declare_demand_and_sites("weight")
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="1 if site j opens.")
        self.won = pyo.Var(self.demand, domain=pyo.UnitInterval, doc="Our share of point i.")
        if self._share is not None:
            self._declare_target(self._share)
        else:

            @self.Objective(sense=pyo.maximize, doc="(1) The most weight is won.")
            def objective(m: Self) -> Formula:
                return sum(m.weight[i] * m.won[i] for i in m.demand)

        @self.Constraint(doc="(2) p sites open; any number, under a target or a budget alone.")
        def number_open(m: Self) -> Formula:
            opened = sum(m.open[j] for j in m.sites)
            return opened == m.p if m.p else opened <= len(m.sites)

    def declare_algebra(self) -> None:
        self._declare_pairs()  # alone[i, j]: the share of point i that site j would win alone
        self.draw = pyo.Var(
            self.pairs, domain=pyo.UnitInterval, doc="How much of that share site j keeps."
        )

        @self.Constraint(self.demand, doc="(3) Our share is that of our sites together.")
        def sum_of_shares(m: Self, i: Id) -> Formula:
            return m.won[i] == sum(m.alone[i, j] * m.draw[i, j] for j in m.reachable[i])

        @self.Constraint(self.pairs, doc="(4) Only open sites draw customers.")
        def only_to_open(m: Self, i: Id, j: Id) -> Formula:
            return m.draw[i, j] <= m.open[j]

        @self.Constraint(self.pairs, doc="(5) Beside the competitors, a site gets at most its due.")
        def at_most_in_proportion(m: Self, i: Id, j: Id) -> Formula:
            return (1 - m.alone[i, j]) * m.draw[i, j] + m.won[i] <= 1

        @self.Constraint(self.pairs, doc="(6) An open site gets no less.")
        def at_least_in_proportion(m: Self, i: Id, j: Id) -> Formula:
            return (1 - m.alone[i, j]) * m.draw[i, j] + m.won[i] >= m.open[j]

    def _declare_target(self, share: float) -> None:
        self.declare_values("needed", None, share * float(self.instance.weights.sum()))

        @self.Objective(doc="(1) The fewest sites open.")
        def objective(m: Self) -> Formula:
            return sum(m.open[j] for j in m.sites)

        @self.Constraint(doc="They win the target share.")
        def within_share(m: Self) -> Formula:
            return sum(m.weight[i] * m.won[i] for i in m.demand) >= m.needed

        rescale(self.within_share)

    def _declare_pairs(self) -> None:
        points, sites, ratios = self._ratios()
        ids = self.instance.demand_ids, self.instance.site_ids
        pairs = [(ids[0][i], ids[1][j]) for i, j in zip(points, sites, strict=True)]
        reachable: dict[Id, list[Id]] = {i: [] for i in ids[0]}
        for i, j in pairs:
            reachable[i].append(j)
        self.pairs = pyo.Set(initialize=pairs, dimen=2, doc="A point, and a site that draws on it.")
        self.declare_sets("reachable", self.demand, reachable)
        self.declare_values("alone", self.pairs, _alone(ratios).tolist())

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        formulation: str | None = None,
        *,
        decay: str = "power",
        beta: float = 2,
        share: float | None = None,
        budget: float | None = None,
        may_close: int | None = None,
        leave_out: bool = False,
    ) -> None:
        if decay not in ("power", "exponential"):
            raise InputError(f"The decay must be power or exponential, not {decay!r}.")
        if not checked_instance(instance).competitors:
            raise InputError(
                "Market share needs competitors among the sites. Mark them with competitors= on "
                "the instance, or with --competitor and a column or a file."
            )
        self._decay, self._beta = decay, non_negative("beta", self.argument("beta", beta))
        share = self.argument("share", share)
        self._share = None if share is None else fraction("The share", share)
        if self._share == 0:
            raise InputError("The share must be above 0: 0.3 means 30% of the weight.")
        super().__init__(
            instance, p, formulation, budget=budget, may_close=may_close, leave_out=leave_out
        )
        if share is not None and not self.instance.weights.any():
            raise InputError("A share needs some weight, but every point has 0.")
        if decay == "exponential":  # a power gives the same shares in any unit
            check_decay(instance, lambda lengths: np.exp(-self._beta * lengths))

    def checked_p(self, p: int | None) -> int | None:
        if self._share is not None and p is not None:
            raise InputError("Give p or share, not both: with a share, the fewest sites open.")
        if (self._share, p, self.instance.p, self.budget, self._may_close) == (None,) * 5:
            raise InputError("Give p, the number of our stores; or a share to win, or a budget.")
        return super().checked_p(p) if self._share is None else None

    @property
    def site_count(self) -> tuple[int, int]:
        """Under a budget, opening nothing is a plan too."""
        is_free = self.p is None and self._share is None
        return (0, self.instance.n_sites) if is_free else super().site_count

    @property
    def objective_name(self) -> str:
        return self.measures if self._share is None else STORES

    @property
    def parameters(self) -> dict[str, object]:
        target = {} if self._share is None else {"share": self._share}
        return super().parameters | {"decay": self._decay, "beta": self._beta} | target

    def algebra_size(self) -> int:
        return DRAW_SIZE * self.instance.n_demand * self.instance.n_sites

    @cached_property
    def _market(self) -> MarketScorer:
        return MarketScorer(self.instance, self._decay, self._beta)

    def make_scorer(self) -> MarketScorer | FewestStoresScorer:
        market = self._market
        return market if self._share is None else FewestStoresScorer(market, self._share)

    def _ratios(self) -> tuple[Ints, Ints, Floats]:
        """List each pair's point, site and pull as a multiple of the competitors'."""
        ratios = self._market.ratios(np.arange(self.instance.n_sites))
        ratios[:, self._market.competitors] = 0
        ratios[ratios < NEGLIGIBLE * min(1.0, ratios.max())] = 0
        points, sites = ratios.nonzero()
        return points, sites, ratios[points, sites]

    def load_outline(self, plan: Plan) -> None:
        set_values(self.won, self._market.gain.shares(self._market.totals(plan)))

    def load_algebra(self, plan: Plan) -> None:
        points, sites, ratios = self._ratios()
        kept = np.minimum(1, ratios / _alone(ratios) / (1 + self._market.totals(plan)[points]))
        set_values(self.draw, np.where(as_flags(plan, self.instance.n_sites)[sites], kept, 0.0))

    def extend_tables(
        self, assignments: pd.DataFrame, facilities: pd.DataFrame, is_changed: bool
    ) -> None:
        plan, market = self.instance.plan_of(facilities["site"]), self._market
        shares, taken = market.shares_by_store(plan)[:, : len(plan)], takings(market, plan)
        assignments["won"] = shares.sum(axis=1)
        facilities["customers"] = market.weights @ shares
        facilities["from_own_stores"] = taken[:, : len(plan)].sum(axis=1)
        facilities["from_competitors"] = taken[:, len(plan) :].sum(axis=1)

    def further_fields(self, plan: Plan, candidates: pd.DataFrame) -> dict[str, pd.DataFrame]:
        candidates = candidates.assign(customers=self._customers_by_site(plan))
        if existing := self.instance.existing:
            candidates["customers_today"] = self._customers_by_site(self.instance.plan_of(existing))
        table = takings_table(self._market, plan, takings(self._market, plan))
        return {"takings": table, "candidates": candidates}

    def _customers_by_site(self, plan: Plan) -> Floats:
        market, customers = self._market, np.zeros(self.instance.n_sites)
        stores = np.append(plan, market.competitors)
        customers[stores] = market.weights @ market.shares_by_store(plan)
        return customers


def _alone(ratios: Floats) -> Floats:
    """Give the share that a store wins if it is our only one."""
    return np.where(ratios > 1 / NEGLIGIBLE, 1.0, ratios / (1 + ratios))
