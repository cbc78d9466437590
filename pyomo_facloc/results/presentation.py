"""How a result is worded and drawn.

The code for both is in layers above this one, so the package's `__init__` fills the slots below.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from pyomo_facloc.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Wording:
    """A wording says how summaries and reports speak of one objective.

    Args:
        aim: The words that follow "Which 5 sites". They may hold {measures}, {crowd} ("people" or
            "places"), {reach} ("within 30 km") and {whom} ("everyone" or "90% of the people").
        question: The report's whole heading, in place of "Which 5 sites ...?".
        has_unit: Whether the objective is in the unit of the distances.
        at_most_p: Whether a plan may open fewer than `p` sites.
        figure: The figure that the objective stands for, so that it is not shown twice. It is the
            "mean" or "longest" distance, the weight left "uncovered", or the longest "trip" on to a
            backup.
        share_column: If the objective is a part of all the weight, the column of `assignments` that
            has each point's share in it.
        share_name: What reports call that part.
        meaning: What the objective is, for the report on a front. It may hold {crowd} and {trip}.
    """

    #: What follows "Which 5 sites". It may hold {crowd} ("people" or "places"), {reach}
    #: ("within 30 km") and {whom} ("everyone" or "90% of the people").
    aim: str = "give the best value of {measures}"
    #: The report's whole heading, where "Which 5 sites ...?" does not suit.
    question: str = ""
    #: Whether the objective is in the solution's `unit`, as a distance is.
    has_unit: bool = False
    #: Whether a plan may open fewer than `p` sites.
    at_most_p: bool = False
    #: The figure that the objective stands for, so that it is not shown twice: the "mean" or
    #: "longest" distance, the weight left "uncovered", or the longest "trip" on to a backup.
    figure: Literal["mean", "longest", "uncovered", "trip", ""] = ""
    #: If the objective is a part of all the weight: the column of `assignments` that has each
    #: point's share in it, and what summaries and reports call that part as a percentage.
    share_column: str = ""
    share_name: str = "share"
    #: What the objective is, for the report on a front. It may hold {crowd} and {trip}.
    meaning: str = ""

    def __post_init__(self) -> None:
        try:
            self.aim.format(measures="", crowd="", reach="", whom="")
        except (LookupError, ValueError):
            raise InputError("An aim can hold {measures}, {crowd}, {reach} and {whom}.") from None


wording_for: Callable[[str, str], Wording]
plot: Callable[..., "Figure"]
notebook_view: Callable[..., str]
