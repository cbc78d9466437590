"""What each solver calls the common settings, and how to obtain it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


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


DIALECTS = {
    "highs": Dialect(
        interfaces=("highs",),
        install="Run: pip install highspy",
        time_limit="time_limit",
        gap="mip_rel_gap",
        absolute_gap="mip_abs_gap",
        threads="threads",
        seed="random_seed",
        for_proofs={
            "mip_heuristic_effort": 0.0,
            "mip_heuristic_run_feasibility_jump": False,
            "mip_heuristic_run_rens": False,
            "mip_heuristic_run_rins": False,
            "mip_heuristic_run_root_reduced_cost": False,
        },
    ),
    "gurobi": Dialect(
        interfaces=("gurobi_direct", "gurobi"),
        install="Run: pip install gurobipy",
        time_limit="TimeLimit",
        gap="MIPGap",
        absolute_gap="MIPGapAbs",
        threads="Threads",
        seed="Seed",
        free_limit="2,000 variables (200 if quadratic) and 2,000 constraints",
    ),
    "cplex": Dialect(
        interfaces=("cplex_direct", "cplex"),
        install="Run: pip install cplex",
        time_limit="timelimit",
        gap="mip_tolerances_mipgap",
        absolute_gap="mip_tolerances_absmipgap",
        threads="threads",
        seed="randomseed",
        free_limit="1,000 variables and 1,000 constraints",
    ),
    "scip": Dialect(
        interfaces=("scip_direct", "scip"),
        install="Run: pip install pyscipopt",
        time_limit="limits/time",
        gap="limits/gap",
        absolute_gap="limits/absgap",
        threads="lp/threads",
        seed="randomization/randomseedshift",
        # SCIP holds Python's lock, so a long log would fill the pipe that Pyomo reads it from.
        always={"display/verblevel": 3},
    ),
    "xpress": Dialect(
        interfaces=("xpress_direct",),
        install="Run: pip install xpress",
        time_limit="timelimit",
        gap="miprelstop",
        absolute_gap="mipabsstop",
        threads="threads",
        seed="randomseed",
        free_limit="5,000 variables and constraints together (200 if quadratic)",
    ),
    "cbc": Dialect(
        interfaces=("cbc",),
        install="Put the cbc program on the PATH: apt install coinor-cbc, or brew install cbc.",
        time_limit="seconds",
        gap="ratioGap",
        absolute_gap="allowableGap",
        threads="threads",
        seed="randomCbcSeed",
    ),
    "glpk": Dialect(
        interfaces=("glpk",),
        install="Put the glpsol program on the PATH: apt install glpk-utils, or brew install glpk.",
        time_limit="tmlim",
        gap="mipgap",
        seed="seed",
    ),
}


def family_of(description: str) -> str | None:
    """The known solver behind an interface name such as `appsi_highs`."""
    return next((name for name in DIALECTS if name in description.lower()), None)
