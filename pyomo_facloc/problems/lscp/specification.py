"""What the rest of the package knows about LSCP."""

from pyomo_facloc.engines.capacitated.fewest_sites import FewestSitesEngine
from pyomo_facloc.engines.coarsening.engine import CoarseningEngine
from pyomo_facloc.engines.covering.set_cover.engine import SetCoverEngine, ShareCoverEngine
from pyomo_facloc.engines.covering.set_cover.growing import GrowingCoverEngine
from pyomo_facloc.problems.lscp.backup_engine import BackupEngine
from pyomo_facloc.problems.lscp.model import LSCP
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=LSCP,
        engines=(
            CoarseningEngine,
            SetCoverEngine,
            GrowingCoverEngine,
            ShareCoverEngine,
            FewestSitesEngine,
            BackupEngine,
        ),
        wording={LSCP.measures: Wording(aim="are the fewest that put {whom} {reach}")},
        flags={"backup": "Among the smallest covers, put the most in reach of two sites."},
        symbols={"twice": "t", "worth": "v"},
        meanings={
            "worth": "Half of point i's share of all the weight.",
            "reachable": "The sites within the radius of point i.",
            "reached_by": "The points within the radius of site j.",
        },
    )
)
