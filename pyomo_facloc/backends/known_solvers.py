"""The solvers whose settings we know, and how to obtain each."""

from pyomo_facloc.backends import highs
from pyomo_facloc.backends.dialects import Dialect

DIALECTS = {
    "highs": highs.DIALECT,
    "gurobi": Dialect(
        interfaces=("gurobi_direct", "gurobi"),
        install="Run: pip install gurobipy",
        time_limit="TimeLimit",
        gap="MIPGap",
        absolute_gap="MIPGapAbs",
        threads="Threads",
        seed="Seed",
        log_file="LogFile",
        free_limit="2,000 variables (200 if quadratic) and 2,000 constraints",
        tight={"IntFeasTol": 1e-9, "FeasibilityTol": 1e-9, "NumericFocus": 2},
        no_presolve={"Presolve": 0},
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
        tight={"mip_tolerances_integrality": 1e-9, "simplex_tolerances_feasibility": 1e-9},
        no_presolve={"preprocessing_presolve": 0},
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
        # A tolerance under 1e-7 would too, with warnings.
        always={"display/verblevel": 3},
        tight={"numerics/feastol": 1e-7},
        no_presolve={"presolving/maxrounds": 0},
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
        # By default Xpress skips plans that are only a little better, whatever the gap.
        always={"miprelcutoff": 0.0, "mipaddcutoff": 0.0},
        tight={"feastol": 1e-9, "miptol": 1e-9},
        no_presolve={"presolve": 0},
    ),
    "cbc": Dialect(
        interfaces=("cbc",),
        install="Put the cbc program on the PATH: apt install coinor-cbc, or brew install cbc.",
        time_limit="seconds",
        gap="ratioGap",
        absolute_gap="allowableGap",
        threads="threads",
        seed="randomCbcSeed",
        always={"timeMode": "elapsed"},  # by default, its limit counts CPU time
        tight={"integerTolerance": 1e-9, "primalTolerance": 1e-9},
        no_presolve={"preprocess": "off", "presolve": "off"},
        reports_bounds=False,
        is_linear_only=True,
    ),
    "glpk": Dialect(
        interfaces=("glpk",),
        install="Put the glpsol program on the PATH: apt install glpk-utils, or brew install glpk.",
        time_limit="tmlim",
        gap="mipgap",
        seed="seed",
        always={"nopresol": ""},  # Pyomo does not understand the presolver's word for infeasible
        no_presolve={"nointopt": ""},
        reports_bounds=False,
        is_linear_only=True,
    ),
}


def family_of(description: str) -> str | None:
    """Name the known solver behind an interface such as `appsi_highs`."""
    return next((name for name in DIALECTS if name in description.lower()), None)
