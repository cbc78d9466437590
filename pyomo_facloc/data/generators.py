"""Random instances by the papers' recipes."""

import numpy as np

from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.data.instance import Instance


def generate_tclp(
    n_demand: int, n_sites: int, seed: int = 0, size: tuple[float, float] = (1500, 1000)
) -> Instance:
    """Points and sites spread evenly over a rectangle, with whole weights from 10 to 100."""
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    demand = rng.random((whole_number("n_demand", n_demand, least=1), 2)) * size
    sites = rng.random((whole_number("n_sites", n_sites, least=1), 2)) * size
    weights = rng.integers(10, 101, len(demand))
    return Instance.from_points(demand, sites, weights, name=f"{n_demand}x{n_sites}")
