"""How our pymoo problems are copied."""

from copy import deepcopy
from typing import Any, Self

from pymoo.core.problem import Problem

#: What holds the data, or follows from it.
SHARED = ("incumbent", "pareto", "criterion", "completer", "neighbours")


class SharingProblem(Problem):
    """A copy has its own settings and bounds, but the same data and the same best answer so far.

    pymoo copies a problem for each entry of a history, and its wrappers change the copy they make.
    """

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        for name, value in vars(self).items():
            twin.__dict__[name] = value if name in SHARED else deepcopy(value, memo)
        return twin
