"""How solvers differ: what they call the common settings, and what their reply comes to."""

import math
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from pyomo_facloc.arrays import Floats

#: `unbounded` may also mean infeasible: not every solver tells them apart.
Ending = Literal["optimal", "infeasible", "unbounded", "stopped"]

#: Native options that steer, limit or log a search, or set a gap that its bound shows.
HARMLESS = re.compile(
    r"time|second|tmlim|thread|parallel|seed|log|output|display|verb|msg|presol|heur|focus|emphasis"
    r"|method|branch|symmetr|node|iter|maxmipsol|limit.*solutions|solution.*limit|improving_sols"
    r"|mem|licen[sc]e|wls|server|cuts$|rel_?gap|mipgap$|limits/gap|miprelstop|^ratio",
    re.I,
)
#: CBC's `ratioGap` and `allowableGap` may be cut short.
GAP = re.compile(r"gap|^ratio|^allow(a(b(le?)?)?)?$|relstop|absstop", re.I)
TIME_LIMIT = re.compile(r"time_?lim|^sec|tmlim|limits/time|max_?(cpu_|wall_)?time", re.I)
#: A reply is late once this share of the solver's time limit has gone by.
LATE = 0.9


class Reply(NamedTuple):
    """What a solver reports, before it is checked."""

    ending: Ending
    x: Floats | None = None
    bound: float | None = None
    #: The branch-and-bound nodes, if the solver says.
    nodes: int | None = None

    def unless_late(self, began: float, seconds: float, is_interrupted: bool = False) -> "Reply":
        """Drop a claim that no answer exists if the solver may only have been cut short.

        CBC makes that claim when its time runs out in preprocessing. The run `began` at that
        reading of `time.perf_counter`, with a limit of `seconds`.
        """
        is_late = is_interrupted or time.perf_counter() - began >= LATE * seconds
        return Reply("stopped") if is_late and self.ending in ("infeasible", "unbounded") else self


def time_limit_in(options: Mapping[str, object], default: float = math.inf) -> float:
    """Find the shortest time limit among a solver's native options."""
    limits = []
    for name in filter(TIME_LIMIT.search, options):
        with suppress(ValueError):
            limits.append(abs(float(str(options[name]))))  # Xpress takes a negative one too
    return min(limits, default=default)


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
    log_file: str | None = None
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
