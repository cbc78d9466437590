"""The p-dispersion problem, in its textbook formulation."""

from collections.abc import Hashable as Id
from itertools import combinations
from typing import Self

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.bases.site_model import SiteModel, checked_instance
from pyomo_facloc.modelling.rows import Formula
from pyomo_facloc.modelling.values import set_values
from pyomo_facloc.problems.p_dispersion.scorer import DispersionScorer, distances_between_sites


class PDispersion(SiteModel):
    """Open `p` sites so that the least distance between two of them is as large as it can be.

    The demand plays no part. Where the two directions between sites differ, the shorter counts.

    Args:
        instance: The points, sites and distances.
        p: The number of sites to open. It may be left out if the instance has a `p`, or with
            `may_close`.
        formulation: The only formulation is `linear`.
        budget: The most that the open sites may cost, by the instance's `costs`.
        may_close: The most existing sites that may close. By default they all stay open.
    """

    problem = "p-dispersion"
    least_p = 2
    measures = "least distance between sites"
    highlights = ("closest pair",)
    formulations = ("linear",)
    algebra_names = ("site_pairs", "distance", "longest", "apart")
    scorer: DispersionScorer

    def declare_outline(self) -> None:
        self.declare_demand_and_sites()
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="1 if site j opens.")
        self.least = pyo.Var(domain=pyo.NonNegativeReals, doc="The least distance between sites.")
        self.objective = pyo.Objective(
            expr=self.least, sense=pyo.maximize, doc="(1) The closest pair is far apart."
        )

        @self.Constraint(doc="(2) p sites open.")
        def number_open(m: Self) -> Formula:
            return sum(m.open[j] for j in m.sites) == m.p

    def declare_algebra(self) -> None:
        lengths = self._apart.block()[np.triu_indices(len(self.sites), 1)]
        pairs = list(combinations(self.sites, 2))
        self.site_pairs = pyo.Set(initialize=pairs, dimen=2, doc="Each pair of sites, once.")
        self.declare_values("distance", self.site_pairs, lengths.tolist())
        self.declare_values("longest", None, float(lengths.max()))

        @self.Constraint(self.site_pairs, doc="(3) Two open sites are at least that far apart.")
        def apart(m: Self, j: Id, k: Id) -> Formula:
            closed = 2 - m.open[j] - m.open[k]
            return m.least <= m.distance[j, k] + (m.longest - m.distance[j, k]) * closed

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        formulation: str | None = None,
        *,
        budget: float | None = None,
        may_close: int | None = None,
    ) -> None:
        self._apart = distances_between_sites(checked_instance(instance))
        super().__init__(instance, p, formulation, budget=budget, may_close=may_close)
        if self.p < self.least_p:
            raise InputError("p must be at least 2, or there is no distance between sites.")

    def algebra_size(self) -> int:
        return 10 * self.instance.n_sites**2

    def make_scorer(self) -> DispersionScorer:
        return DispersionScorer(self.instance, self._apart, self.p)

    def load_outline(self, plan: Plan) -> None:
        set_values(self.least, [max(0.0, -self.scorer.score(plan))])

    def extend_tables(
        self, assignments: pd.DataFrame, facilities: pd.DataFrame, is_changed: bool
    ) -> None:
        if len(plan := self.instance.plan_of(facilities["site"])) > 1:
            between = self.scorer.between(plan)
            facilities["nearest_site"] = facilities["site"].to_numpy()[between.argmin(axis=1)]
            facilities["nearest_site_distance"] = between.min(axis=1)
