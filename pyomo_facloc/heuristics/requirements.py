"""Saying what an operator needs, when it is given someone else's pymoo problem."""

from typing import Any, ClassVar

from pymoo.core.problem import Problem

from pyomo_facloc.errors import InputError


class NeedsSites:
    """An operator that scores or repairs plans, and so needs one of our problems."""

    #: A method that a suitable problem has, and the words for such a problem.
    needs: ClassVar[str] = "map_plans"
    wanted: ClassVar[str] = "fl.as_pymoo(model), for any Pyomo model that chooses among sites"

    def do(self, problem: Problem, *args: object, **kwargs: object) -> Any:
        if not hasattr(problem, self.needs):
            raise InputError(
                f"{type(self).__name__} cannot work on {type(problem).__name__}. It needs the "
                f"problem that is made by {self.wanted}."
            )
        return super().do(problem, *args, **kwargs)  # type: ignore[misc]


class NeedsKeys(NeedsSites):
    needs, wanted = "decode", "fl.RandomKeyDecoder(model)"


class NeedsPlacements(NeedsSites):
    needs, wanted = "poses", "fl.as_pymoo(model), for an AreaCoverage"
