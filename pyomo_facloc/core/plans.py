"""Small edits of a plan that keep it in site order."""

import numpy as np

from pyomo_facloc.arrays import Flags, Plan


def with_site(plan: Plan, site: int) -> Plan:
    return np.sort(np.append(plan, site))


def swapped(plan: Plan, slot: int, site: int) -> Plan:
    changed = plan.copy()
    changed[slot] = site
    changed.sort()
    return changed


def as_flags(plan: Plan, n_sites: int) -> Flags:
    opened = np.zeros(n_sites, dtype=bool)
    opened[plan] = True
    return opened
