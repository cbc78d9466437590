"""Models about loads, in which each point must use its nearest open site."""

from collections.abc import Hashable
from typing import ClassVar, Self

from pyomo_facloc.modelling.bases.assignment_model import PAIR_SIZE, AssignmentModel, leading_sites
from pyomo_facloc.modelling.rows import Formula


class ClosestModel(AssignmentModel):
    """Closeness is written over each point's strict ranking of the sites, not over distances.

    So neither a tie nor a solver's tolerance lets the algebra differ from the scorer.
    """

    algebra_names: ClassVar[tuple[str, ...]] = (
        *("closest", "as_near", "rank"),
        *("rank_used", "big_m", "site_load", "within_largest"),
    )

    def declare_ranks(self) -> None:
        """Declare rank[i, j], which is 0 for i's nearest site, and big_m[i], above every rank."""
        sizes = [len(self.reachable[i]) for i in self.demand]
        self.declare_values("rank", self.pairs, [rank for size in sizes for rank in range(size)])
        self.declare_values("big_m", self.demand, sizes)

    def declare_tight_closest(self) -> None:
        ranked = {i: list(self.reachable[i]) for i in self.demand}
        self.declare_sets("as_near", self.pairs, leading_sites(ranked))

        with self.read_as_dict("assign"):

            @self.Constraint(
                self.pairs, doc="If j is open, i goes to it or to one it ranks higher."
            )
            def closest(m: Self, i: Hashable, j: Hashable) -> Formula:
                return sum(m.assign[i, k] for k in m.as_near[i, j]) >= m.open[j]

    def algebra_size(self) -> int:
        pairs = int(self.instance.n_demand * self.instance.n_sites)
        ranking = int(self.instance.n_sites) // (1 if self.formulation == "paper" else 2)
        return pairs * (2 * PAIR_SIZE + ranking)
