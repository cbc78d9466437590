"""What a problem tells the searches about its objective."""

import math
from abc import ABC, abstractmethod
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.plans import swapped, with_site
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import listing

if TYPE_CHECKING:
    from pyomo_facloc.core.incumbent import Incumbent

#: The objective, then a tie-breaker that shows the way across its plateaus. Lower is better.
Rank = tuple[float, float]
LEAVE_OUT = "To leave out what cannot be served, use --leave-out or leave_out=True."


class Scorer(ABC):
    """A scorer gives each plan its objective. A subclass needs to define only `score`.

    A plan is an ascending array of the open sites' positions. The scorer has the instance's
    `distances`. Its other methods are for speed.
    """

    #: Whether a plan must reach even the points that weigh nothing.
    counts_every_point = True
    #: Whether one score takes so long that `descend` pays even on a small instance.
    is_slow = False
    #: Whether it scores only some of the moves that it ranks, and counts those itself.
    counts_own_evaluations = False
    #: Set while a first, random plan is scored, which deserves no great care.
    is_hasty = False
    #: Whether it scores a plan by completing it, and offers the completions itself.
    needs_algebra = False
    #: Whether its engines need every point, because they work on a growing subset of them.
    grows_point_subset = False
    #: Whether a score is only the best known for its sites, so that trying all plans is no proof.
    may_be_too_high = False

    def __init__(self, instance: Instance) -> None:
        self.instance = copy(instance)  # the user may assign to theirs later
        self.distances = instance.distances
        self.weights = instance.weights.copy()  # kernels are compiled for writable arrays

    @abstractmethod
    def score(self, plan: Plan) -> float:
        """Return the objective to minimise, or `inf` if the plan cannot serve the demand."""

    def rank(self, plan: Plan) -> Rank:
        """Return a plan's score, and a second number that breaks ties between equal scores."""
        return self.score(plan), 0.0

    def hold(self, plan: Plan) -> None:  # noqa: B027
        """Keep whatever goes with this plan, because it is now an incumbent's best."""

    def report_to(self, incumbent: "Incumbent") -> None:  # noqa: B027
        """Learn which incumbent takes the completions, if this scorer makes any."""

    def with_capacities(self, capacities: Floats, is_split: bool, clock: Clock) -> "Scorer":
        """A scorer for one solve of this problem with capacities, if it knows how to take them."""
        return self

    @property
    def without_capacities(self) -> "Scorer":
        """The scorer of this problem without capacities, which no plan's own score can beat."""
        return self

    def on_copy(self, copy: Instance, points: Ints, sites: Ints) -> "Scorer":
        """Make the same scorer for a coarse copy, whose points stand where these of ours do."""
        raise NotImplementedError

    @property
    def n_pairs(self) -> int:
        """Roughly the pairs of a point and a site that its engines must list all at once."""
        return 0

    @property
    def trip_limit(self) -> float:
        """The distance beyond which a site is of no use to a point."""
        return getattr(self, "radius", math.inf)

    def assignment(self, plan: Plan) -> Assignment | None:
        """The best known assignment to these sites, where it is not simply to the nearest."""
        return None

    def assignment_without(self, plan: Plan, site: int, now: Assignment) -> Assignment | None:
        """Where the points would go if one site closed, if that is not simply to the nearest."""
        return None

    def adopt(self, plan: Plan, assignment: Assignment, is_from_solver: bool = False) -> None:  # noqa: B027
        """Learn of an assignment to these sites, if this scorer keeps assignments."""

    def narrowed(self, rules: Rules) -> Rules:
        """Add to the rules any rows that every valid plan meets and that help a search."""
        return rules

    def rank_population(self, opened: Flags) -> Floats:
        """A rank for each row of flags."""
        return np.array([self.rank(np.flatnonzero(row)) for row in opened]).reshape(-1, 2)

    def rank_plans(self, plans: Ints) -> Floats:
        """A rank for each of equally long plans."""
        opened = np.zeros((len(plans), self.instance.n_sites), dtype=bool)
        np.put_along_axis(opened, plans, True, axis=1)
        return self.rank_population(opened)

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        """The rank after opening each of `entering`."""
        return np.array([self.rank(with_site(plan, site)) for site in entering])

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        """The rank after each swap, indexed by entering site and by slot of the plan."""
        slots = range(len(plan))
        return np.array([[self.rank(swapped(plan, k, site)) for k in slots] for site in entering])

    @property
    def scores_each_swap(self) -> bool:
        """Whether it has no faster way to rank swaps than to score each from scratch."""
        return type(self).rank_swaps is Scorer.rank_swaps

    def worth_closing(self, plan: Plan, leaving: Ints) -> Ints:
        """Pick those of the open sites `leaving` whose closing a search should score."""
        return leaving

    def swap_work(self, plan: Plan) -> int:
        """Roughly the operations that `rank_swaps` takes per entering site."""
        return len(plan) * (self.instance.n_demand * len(plan) + 20_000)

    def promising(self, plan: Plan) -> Flags:
        """The sites whose opening could improve the plan."""
        return np.ones(self.instance.n_sites, dtype=bool)

    def descend(self, incumbent: "Incumbent", plan: Plan) -> Plan:
        """Move quickly towards a plan that no swap improves, if the problem has a way to."""
        return plan

    def thinned(self, incumbent: "Incumbent", plan: Plan) -> Plan:
        """Drop the sites that cost more than they save, if the problem has a quick way to."""
        return plan

    def best_single_site(self, points: Ints, current: int, candidates: Ints) -> int:
        """The site that best serves `points` alone; `current` unless another is better."""
        return current

    def lower_bound(self, rules: Rules) -> float:
        """A proven bound that is cheap to compute."""
        return -math.inf

    def why_infeasible(self, rules: Rules) -> str | None:
        """A proof in words that no plan exists, where one is easily seen."""
        return None

    def why_no_plan(self, rules: Rules) -> str:
        """What to say once a solver has proven that no plan exists."""
        return (
            f"No allowed choice of {rules.most} sites has a route to every demand point. "
            "Raise p or add routes."
        )

    def why_unusable(self, plan: Plan) -> str:
        """What is wrong with a plan that scores `inf`."""
        stranded = self.distances.unreachable(plan)
        if len(stranded) == 0:
            return "These sites cannot serve the demand."
        how = " within its own limit" * self.distances.has_limits
        return f"These sites have no route to {self.name_points(stranded)}{how}."

    def why_out_of_reach(self, rules: Rules, limit: float, name: str) -> str | None:
        """Which points have no site within a limit, and what limit they need."""
        needed = self.distances.nearest_within(np.flatnonzero(~rules.must_close), limit)
        if len(beyond := np.flatnonzero(needed > limit)) == 0:
            return None
        which = "site that may open" if rules.must_close.any() else "site"
        if self.distances.has_limits:
            return f"No {which} is within the {name} of {self.name_points(beyond)}. {LEAVE_OUT}"
        problem = f"No {which} is within {limit:g} of {self.name_points(beyond)}."
        if len(cut_off := np.flatnonzero(np.isinf(needed))):
            stranded = self.name_points(cut_off)
            return f"{problem} No {name} would do, with no route to {stranded}. {LEAVE_OUT}"
        enough = repr(float(needed.max())).removesuffix(".0")  # rounded, it might fall short
        return (
            f"{problem} The smallest {name} that would reach every point is {enough}. {LEAVE_OUT}"
        )

    def name_limit(self, limit: float) -> str:
        return "each point's own limit" if self.distances.has_limits else f"{limit:g}"

    def name_points(self, points: Ints) -> str:
        names = listing(repr(self.instance.demand_ids[point]) for point in points)
        return f"demand point{'s' if len(points) > 1 else ''} {names}"

    def __deepcopy__(self, memo: dict) -> "Scorer":
        return self


class ServesEveryPoint(Scorer):
    """A scorer for problems in which each demand point needs a route to an open site."""

    def why_infeasible(self, rules: Rules) -> str | None:
        stranded = self.distances.unreachable(np.flatnonzero(~rules.must_close))
        if len(stranded) == 0:
            return None
        which = "site that may open" if rules.must_close.any() else "site"
        how = " within its own limit" * self.distances.has_limits
        return f"No {which} can reach {self.name_points(stranded)}{how}. {LEAVE_OUT}"
