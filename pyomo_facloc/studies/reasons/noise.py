"""A model like another, but with its demand drawn at random around the given one."""

from functools import singledispatch

import numpy as np
from pyomo.core.base import BlockData

from pyomo_facloc.arrays import Floats
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.errors import InputError, ModelError
from pyomo_facloc.modelling.additions import added_rows, fixed_sites
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.modelling.remaking import impose, remade
from pyomo_facloc.studies.composites.composite import Composite
from pyomo_facloc.studies.composites.reading import CompositeReading


def factors(count: int, noise: float, seed: list[int]) -> Floats:
    """Draw positive factors whose mean is 1 and whose standard deviation is `noise`."""
    return np.random.default_rng(seed).gamma(noise**-2, noise**2, count)


@singledispatch
def redrawn(model: BlockData, noise: float, seed: list[int]) -> BlockData:
    """Multiply each point's demand by a factor of its own. A seed always gives the same ones."""
    if hasattr(model, "with_demand_times"):
        return _of_network(model, noise, seed)
    raise InputError(
        "A model in plain Pyomo does not say which numbers are its demand, so it takes no noise."
    )


def _of_network(model: DeferredModel, noise: float, seed: list[int]) -> DeferredModel:
    rows, others = added_rows(model, {id(v): k for k, v in enumerate(model.open.values())})
    if changes := others + model.changes(model.decisions):
        raise ModelError(f"This network takes no noise, because {changes[0]}.")
    copy = model.with_demand_times(factors(model.n_demands, noise, seed))
    copy.open.unfix()
    impose(Rules(0, len(model.open), *fixed_sites(model), rows), copy)
    return copy


@redrawn.register
def _of_site_model(model: SiteModel, noise: float, seed: list[int]) -> SiteModel:
    given = model._given_data
    drawn = factors(given.n_demand, noise, seed)
    loads = None if given.loads is given.weights else given.loads * drawn
    try:
        return remade(model, instance=given.replace(weights=given.weights * drawn, loads=loads))
    except InputError:  # it needs whole demands
        return remade(model, instance=given.replace(weights=(given.weights * drawn).round()))


@redrawn.register
def _of_composite(model: Composite, noise: float, seed: list[int]) -> Composite:
    reading, n_sites = CompositeReading(model, Backend("highs", Clock())), len(model.sites)
    rules = reading.own_rules
    if not reading.is_separable or any((row.sites >= n_sites).any() for row in rules.rows):
        raise ModelError(
            "Rows between the parts cannot be carried over to other demand, so this model takes "
            "no noise. Rows within a part can, and so can those over the model's own `open`."
        )
    with model.apart():
        copy = model.like({k: redrawn(part, noise, seed) for k, part in model.parts.items()})
    impose(Rules(0, n_sites, rules.must_open, rules.must_close, rules.rows), copy)
    return copy
