"""A MIP over the centres alone, for whether all trips can be within a limit."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pyomo_facloc.core.incidence import Incidence, starts_of
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.general.site_program import SiteProgram
from pyomo_facloc.problems.pncpcr.remedies import Reach
from pyomo_facloc.problems.pncpcr.scorer import Nodes


def threshold_size(reach: Reach) -> int:
    """Estimate the entries of the MIP."""
    return int(reach.n_backups.sum() + (reach.n_near**2).sum() // 2)


def threshold_mip(nodes: Nodes, reach: Reach, rules: Rules) -> SiteProgram:
    """Make a relaxation of the plans within the limit, for the fewest centres.

    Each node needs a centre, and two open nodes among its centres and their backups. Each open
    node needs a remedy for everyone that it could serve.
    """
    mip = SiteProgram(
        replace(rules, fewest=0, must_close=~reach.may_open), np.arange(rules.n_sites), 1
    )
    site_at, everyone = nodes.ranking.site_at, range(rules.n_sites)
    centres = [np.flatnonzero(row) for row in reach.is_centre]
    backups = [site_at[node, : reach.n_near[node]] for node in everyone]
    doubles, owners, remedies = [], list(everyone), list(backups)
    for node in everyone:
        near = backups[node]
        onward = [
            site_at[site, :count] for site, count in zip(near, reach.n_backups[node], strict=False)
        ]
        doubles.append(np.unique(np.concatenate([[node], near, *onward])))
        for rank in range(len(near)):
            nearer = near[: reach.tie_ends[node, rank]]
            nearer = nearer[reach.is_centre[node, nearer] & (nearer != near[rank])]
            owners.append(near[rank])
            remedies.append(np.unique(np.concatenate([[node], nearer, onward[rank]])))
    for sets, least in ((centres, 1), (doubles, 2)):
        rows = _as_incidence(sets)
        mip.add_rows(len(sets), least, math.inf, (rows.owners, rows.members, 1))
    rows = _as_incidence(remedies)
    terms = (rows.owners, rows.members, 1), (np.arange(len(owners)), owners, -1)
    mip.add_rows(len(owners), 0, math.inf, *terms)
    return mip


def _as_incidence(sets: Sequence[NDArray[np.integer]]) -> Incidence:
    return Incidence(starts_of(np.array([len(each) for each in sets])), np.concatenate(sets))
