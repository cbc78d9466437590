"""How solvers differ: what they call the common settings, and what their reply comes to."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from pyomo_facloc.arrays import Floats

#: `unbounded` may also mean infeasible: not every solver tells them apart.
Ending = Literal["optimal", "infeasible", "unbounded", "stopped"]

#: Native options that steer, limit or log a search, or set a gap that its bound shows.
HARMLESS = re.compile(
    r"time|second|tmlim|thread|parallel|seed|log|output|display|verb|msg|presol|heur|focus|emphasis"
    r"|method|branch|symmetr|node|iter|maxmipsol|limit.*solutions|solution.*limit|improving_sols"
    r"|mem|licen[sc]e|wls|server|cuts$|rel_?gap|mipgap$|limits/gap|miprelstop|ratio",
    re.I,
)
GAP = re.compile(r"gap|ratio|relstop", re.I)


class Reply(NamedTuple):
    """A solver's own word, not yet checked."""

    ending: Ending
    x: Floats | None = None
    bound: float | None = None


@dataclass(frozen=True, kw_only=True)
class Dialect:
    #: Names for Pyomo's `SolverFactory`; the first that is available is used.
    interfaces: tuple[str, ...]
    install: str = "Install it, and make sure that Pyomo finds it."
    time_limit: str | None = None
    gap: str | None = None
    absolute_gap: str | None = None
    threads: str | None = None
    seed: str | None = None
    #: What the edition that installs with pip can solve without a licence.
    free_limit: str = ""
    #: Settings that the interface needs to work reliably.
    always: Mapping[str, Any] = field(default_factory=dict)
    #: Settings for a model that a heuristic has already failed to satisfy or improve.
    for_proofs: Mapping[str, Any] = field(default_factory=dict)
    #: Settings for another run, after an answer that broke a row, or a doubtful refutation.
    tight: Mapping[str, Any] = field(default_factory=dict)
    no_presolve: Mapping[str, Any] = field(default_factory=dict)
    #: Pyomo reads some solvers' bounds from their logs, rounded or confused with the answer.
    reports_bounds: bool = True
    is_linear_only: bool = False
