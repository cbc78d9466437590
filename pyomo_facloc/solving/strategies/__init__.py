"""What `auto` does for each problem."""

from collections.abc import Callable
from typing import Any

from pyomo_facloc.scoring.search import Search
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.strategies.general import search_then_mip
from pyomo_facloc.solving.strategies.lscp import solve_lscp
from pyomo_facloc.solving.strategies.ltcflp import solve_ltcflp
from pyomo_facloc.solving.strategies.p_center import solve_p_center
from pyomo_facloc.solving.strategies.pncpcr import solve_pncpcr
from pyomo_facloc.solving.strategies.priced import solve_mscp, solve_p_median
from pyomo_facloc.solving.strategies.tclp import solve_tclp

Strategy = Callable[[Any, Search, Request], None]

STRATEGIES: dict[str, Strategy] = {
    "p-center": solve_p_center,
    "mscp": solve_mscp,
    "ltcflp": solve_ltcflp,
    "pncpcr": solve_pncpcr,
    "p-median": solve_p_median,
    "lscp": solve_lscp,
    "tclp": solve_tclp,
}


def strategy_for(model: Any) -> Strategy:
    return STRATEGIES.get(model.problem, search_then_mip)
