"""A model as the engines see it: read once, and not changed afterwards."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Scorer

if TYPE_CHECKING:
    from pyomo_facloc.core.engine import Engine
    from pyomo_facloc.modelling.bases.site_model import SiteModel

#: A problem is small with up to so many pairs of a point and a site.
SMALL_PAIRS = 1000


@dataclass(frozen=True)
class Problem:
    """What the engines may know of a model: its scorer, its rules and any further algebra."""

    scorer: Scorer
    rules: Rules
    #: The engines that are asked whether they accept this problem, or one derived from it.
    engines: Sequence[type["Engine"]] = ()
    #: Gives a model whose algebra states exactly this problem, if there is one.
    model: Callable[[], "SiteModel"] | None = None
    algebra_size: int = 0
    #: A phrase for each change of the user's that neither the scorer nor the rules know.
    changes: Sequence[str] = ()
    #: Whether the algebra must judge each plan: after such changes, or beside a user's scorer.
    needs_algebra: bool = False

    @property
    def is_small(self) -> bool:
        return has_few_pairs(self.scorer)


def has_few_pairs(scorer: Scorer) -> bool:
    """Say whether to try a proof before any search, which would take long to compile."""
    return math.prod(scorer.distances.shape) <= SMALL_PAIRS
