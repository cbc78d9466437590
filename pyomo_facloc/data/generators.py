"""Random instances by the papers' recipes."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.plausibility import unchecked
from pyomo_facloc.errors import InputError

#: By category: the share of all stock that the demand takes, and the range of the radius.
STOCK_USED = {"high": 0.85, "low": 0.40}
RADII = {"high": (45, 95), "low": (15, 30)}


@unchecked()
def generate_tclp(
    n_demand: int, n_sites: int, seed: int = 0, size: tuple[float, float] = (1500, 1000)
) -> Instance:
    """Make a random instance by the TCLP paper's recipe, with whole weights from 10 to 100.

    Args:
        n_demand: The number of demand points.
        n_sites: The number of candidate sites.
        seed: The same seed gives the same instance.
        size: The width and height of the rectangle over which both are spread evenly.
    """
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    demand = rng.random((whole_number("n_demand", n_demand, least=1), 2)) * size
    sites = rng.random((whole_number("n_sites", n_sites, least=1), 2)) * size
    weights = rng.integers(10, 101, len(demand))
    return Instance.from_points(demand, sites, weights, name=f"{n_demand}x{n_sites}")


class PNCPCRCase(NamedTuple):
    """The arguments of `PNCPCR`, in order."""

    instance: Instance
    p: int
    capacity: int
    radius: int


@unchecked()
def generate_pncpcr(
    network: Instance, nodes: int, p: int, demand: str = "high", radius: str = "low", seed: int = 0
) -> PNCPCRCase:
    """Make the arguments of `PNCPCR` by its paper's recipe, with whole demands from 10 to 50.

    Use it as `fl.PNCPCR(*fl.generate_pncpcr(...))`. The radii suit the distances of the
    OR-Library's pmed graphs.

    Args:
        network: The instance from which the nodes and distances are taken.
        nodes: How many of its first nodes to take.
        p: The number of centres.
        demand: The paper's category, `high` or `low`, for how much of the stock is needed.
        radius: The paper's category, `high` or `low`, for the radius.
        seed: The same seed gives the same instance.
    """
    if demand not in STOCK_USED or radius not in RADII:
        raise InputError(f"The categories are 'high' and 'low', not {demand!r} and {radius!r}.")
    available = min(network.n_demand, network.n_sites)
    if whole_number("nodes", nodes, least=2) > available:
        raise InputError(f"The network has only {available} nodes, not {nodes}.")
    rng, first = np.random.default_rng(whole_number("seed", seed, least=0)), np.arange(nodes)
    weights, ids = rng.integers(10, 51, nodes), network.site_ids[:nodes]
    xy = None if network.site_xy is None else network.site_xy[first]
    instance = Instance(
        network.distances.block(first, first),
        weights,
        demand_ids=ids,
        site_ids=ids,
        demand_xy=xy,
        site_xy=xy,
        geographic=network.geographic,
        unit=network.unit,
        name=f"{network.name or 'network'}_{nodes}_{p}_{demand[0]}_{radius[0]}",
    )
    capacity = math.ceil(weights.sum() / (whole_number("p", p, least=1) * STOCK_USED[demand]))
    return PNCPCRCase(instance, p, capacity, int(rng.integers(*RADII[radius], endpoint=True)))
