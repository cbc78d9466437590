"""A model as the engines see it: read once, and not changed afterwards."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.incumbent import Incumbent, Progress
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Scorer

if TYPE_CHECKING:
    from pyomo_facloc.core.engine import Engine
    from pyomo_facloc.core.reduction import Reduction
    from pyomo_facloc.modelling.bases.site_model import SiteModel

#: A problem is small with up to so many pairs of a point and a site.
SMALL_PAIRS = 1000


@dataclass(frozen=True)
class Problem:
    """What the engines may know of a model: its scorer, its rules and the ways to simplify it."""

    scorer: Scorer
    rules: Rules
    #: The engines that are asked whether they accept this problem, or one derived from it.
    engines: Sequence[type["Engine"]] = ()
    #: Gives a built-in model whose algebra states exactly this problem, if there is one.
    model: Callable[[], "SiteModel"] | None = None
    algebra_size: int = 0
    _: KW_ONLY
    #: The model's objective is `sense * (unit * score + offset)`.
    sense: int = 1
    unit: float = 1.0
    offset: float = 0.0
    #: If `scorer` is a user's: the one that holds it against the algebra, for the incumbent.
    checker: Scorer | None = None
    #: The reductions to try, in order. Any method first solves a first one that is exact.
    reductions: Sequence["Reduction"] = ()
    #: Whether only the solver can take it, because it has no whole sites to search over.
    needs_solver: bool = False
    #: A sentence on a limit of this reading, with which the solution's message begins.
    caveat: str = ""

    def new_incumbent(
        self,
        clock: Clock,
        gap: float = 0.0,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> Incumbent:
        scorer, scale = self.checker or self.scorer, (self.sense, self.unit, self.offset)
        incumbent = Incumbent(scorer, self.rules, clock, gap, on_progress, *scale)
        scorer.report_to(incumbent)
        return incumbent

    @property
    def needs_algebra(self) -> bool:
        """Whether each plan must be completed in the model's algebra."""
        return (self.checker or self.scorer).needs_algebra

    @property
    def exact_reduction(self) -> "Reduction | None":
        return next((each for each in self.reductions[:1] if each.is_exact), None)

    @property
    def is_small(self) -> bool:
        return has_few_pairs(self.scorer)


def has_few_pairs(scorer: Scorer) -> bool:
    """Say whether to try a proof before any search, which would take long to compile."""
    return math.prod(scorer.distances.shape) <= SMALL_PAIRS
