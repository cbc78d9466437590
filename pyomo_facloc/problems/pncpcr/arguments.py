"""pNCPCR's demands on its data: nodes that are both demand and sites, and whole amounts."""

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data import checks
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.balancing.ranking import MOST_RANKED
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.bases.site_model import checked_instance, site_amounts

#: Larger totals would overflow the compiled search.
MOST_DEMAND = 10**12


def as_nodes(instance: Instance) -> Instance:
    """The instance, with its demand points in the order of its sites."""
    instance = checked_instance(instance)
    same = "pNCPCR needs the sites to be the demand points themselves"
    if odd := [repr(name) for name in set(instance.demand_ids) ^ set(instance.site_ids)]:
        raise InputError(f"{same}, but {listing(sorted(odd))} are only one or the other.")
    if instance.n_sites**2 > MOST_RANKED:
        raise InputError(
            f"pNCPCR ranks every node for every other, which allows {int(MOST_RANKED**0.5):,} "
            f"nodes, not {instance.n_sites:,}. Merge nearby nodes."
        )
    if instance.demand_ids != instance.site_ids:
        row_of = {name: row for row, name in enumerate(instance.demand_ids)}
        instance = instance._with_demand([row_of[name] for name in instance.site_ids])
    here, there = instance.demand_xy, instance.site_xy
    if here is not None and there is not None and (moved := (here != there).any(axis=1)).any():
        raise InputError(f"{same}, but site {instance.site_ids[moved.argmax()]!r} lies elsewhere.")
    return instance


def whole_capacities(instance: Instance, capacity: object) -> Floats:
    ids, advice = instance.site_ids, "pNCPCR moves stock in whole units, so round it"
    weights = instance.weights
    checks.reject(weights % 1 != 0, weights, lambda k: f"The demand of node {ids[k]!r}", advice)
    if weights.sum() > MOST_DEMAND:
        raise InputError(f"The total demand is over {MOST_DEMAND:,}. Count it in larger units.")
    stock = site_amounts(instance, "capacity", capacity)
    checks.reject(stock % 1 != 0, stock, lambda k: f"The capacity of site {ids[k]!r}", advice)
    return stock
