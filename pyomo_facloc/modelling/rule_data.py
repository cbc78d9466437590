"""The sets and parameters that rules read, such as `m.reachable[i]` and `m.distance[i, j]`.

While the algebra is built they are plain dicts, which are several times faster to make and to read.
Each becomes a Pyomo component when someone asks for it, as `pprint` and Pyomo's templates do.
"""

from typing import Any, NamedTuple

import pyomo.environ as pyo

from pyomo_facloc.modelling.pyomo_internals import templates_paused


class RuleData(NamedTuple):
    #: `pyo.Set` or `pyo.Param`.
    kind: type
    #: The name of the model's set that indexes it, if any.
    indexed_by: str | None
    values: Any

    def add_to(self, model: pyo.Block, name: str) -> None:
        options = {"dimen": 1} if self.kind is pyo.Set else {"within": pyo.Any}
        index = [] if self.indexed_by is None else [model.component(self.indexed_by)]
        with templates_paused():  # a template may be what asks
            model.add_component(name, self.kind(*index, initialize=self.values, **options))

    def __deepcopy__(self, memo: dict[int, Any]) -> "RuleData":
        return self
