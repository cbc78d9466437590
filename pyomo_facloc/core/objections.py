"""Why a plan is not valid, in words."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.errors import listing


def objections(incumbent: Incumbent, plan: Plan) -> str:
    """Say in words what is wrong with a plan, or return "" if nothing is."""
    found = broken_rules(incumbent.rules, incumbent.scorer.instance.site_ids, plan)
    if math.isinf(incumbent.scorer.score(plan)):
        found.append(incumbent.scorer.why_unusable(plan))
    return " ".join(found)


def broken_rules(rules: Rules, site_ids: Sequence[Hashable], plan: Plan) -> list[str]:
    """Return a sentence for each kind of rule that the plan breaks."""
    opened = as_flags(plan, rules.n_sites)
    found = []
    if not rules.fewest <= len(plan) <= rules.most:
        wanted = rules.most if rules.fewest == rules.most else f"{rules.fewest} to {rules.most}"
        found.append(f"It opens {len(plan)} sites, but the model asks for {wanted}.")
    for wrong, state in (
        (rules.must_open & ~opened, "open"),
        (rules.must_close & opened, "closed"),
    ):
        if wrong.any():
            names = listing(repr(site_ids[site]) for site in np.flatnonzero(wrong).tolist())
            found.append(f"The model has {names} fixed {state}.")
    if broken := [rules.rows[row].name for row in np.flatnonzero(rules.row_excess(plan)).tolist()]:
        found.append(f"It breaks {listing(broken)}.")
    return found
