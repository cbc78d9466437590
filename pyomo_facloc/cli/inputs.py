"""From flags to models."""

import inspect
import warnings
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple

from pyomo_facloc.cli.area_inputs import area_arguments
from pyomo_facloc.cli.flags import AreaFlags, DataFlags, ModelFlags
from pyomo_facloc.cli.lists import listed
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.readers.files import carries_costs, read_instance
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.solving.specification import model_class, problem_names


class Comparing(NamedTuple):
    model: Any
    #: The same, but for as many sites as there are today.
    of_today: Any
    sites: list[Hashable]
    existing: tuple[Hashable, ...]


def make_model(
    problem: str,
    demand: str,
    data: DataFlags,
    modelling: ModelFlags,
    area: AreaFlags | None,
    **parameters: Any,
) -> Any:
    kind = _model_class(problem, allows_area=area is not None)
    if area is not None and not issubclass(kind, SiteModel):
        flags = asdict(modelling) | asdict(area) | parameters
        return _construct(kind, **area_arguments(demand, data, flags))
    instance, flags = _read_sites(kind, demand, data, modelling)
    return _construct(kind, instance, **flags | parameters | (asdict(area) if area else {}))


def make_model_and_plan(
    problem: str,
    demand: str,
    data: DataFlags,
    modelling: ModelFlags,
    plan: list[str] | None,
    p: int | None,
    radius: float | None,
) -> Comparing:
    """Without --plan, today's is the existing sites. They may move unless p adds to them."""
    kind = _model_class(problem, allows_area=False)
    instance, flags = _read_sites(kind, demand, data, modelling)
    existing, sites = (
        instance.existing,
        _site_ids(instance, plan, "--plan") or list(instance.existing),
    )
    if not sites:
        raise InputError("Give today's sites with --plan, --open or --existing.")
    if not plan and (p is None or p <= len(sites)):
        instance.existing = ()
    if p is None and "p" in inspect.signature(kind.__init__).parameters and not kind.needs_costs:
        p = len(sites)
    model = of_today = _construct(kind, instance, p=p, radius=radius, **flags)
    if p not in (None, len(sites)):
        with suppress(InputError), warnings.catch_warnings(action="ignore"):  # pNCPCR needs two
            of_today = _construct(kind, instance, p=len(sites), radius=radius, **flags)
    return Comparing(model, of_today, sites, existing)


def _model_class(problem: str, allows_area: bool) -> Any:
    def suits(name: str) -> bool:
        return name in problem_names() and (allows_area or issubclass(model_class(name), SiteModel))

    if not suits(problem.lower()):
        names = listing((name for name in problem_names() if suits(name)), 20)
        raise InputError(f"This command has no problem {problem!r}. Choose from {names}.")
    return model_class(problem.lower())


def _construct(kind: Any, *data: Any, **flags: Any) -> Any:
    known = inspect.signature(kind.__init__).parameters
    for name, value in flags.items():
        if name not in known and value is not None and value is not False:
            flag = "-p" if name == "p" else f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} does not apply to {kind.problem}.")
    given = {name: value for name, value in flags.items() if name in known and value is not None}
    return kind(*data, **given)


def _read_sites(
    kind: Any, demand: str, data: DataFlags, modelling: ModelFlags
) -> tuple[Instance, dict[str, Any]]:
    """The instance, with what the flags say of its sites, and the flags left for the model."""
    flags, reading = asdict(modelling), asdict(data)
    if flags["capacity"] is not None and not kind.takes_capacities:
        raise InputError(f"--capacity does not apply to {kind.problem}.")
    try:
        flags["capacity"] = flags["capacity"] and float(flags["capacity"])
    except ValueError:
        reading["capacity"], flags["capacity"] = flags["capacity"], None
    if (flags["budget"] is not None or kind.needs_costs) and not carries_costs(demand):
        reading["cost"] = reading["cost"] or "cost"
    instance = read_instance(demand, **reading)
    opened, closed = (
        _site_ids(instance, flags.pop(name), f"--{name}") for name in ("open", "closed")
    )
    instance.existing = tuple(dict.fromkeys([*instance.existing, *opened]))
    instance.forbidden = tuple(dict.fromkeys([*instance.forbidden, *closed]))
    if both := set(instance.existing) & set(instance.forbidden):
        raise InputError(f"Site {listing(map(repr, both))} cannot be both open and closed.")
    return instance, flags


def _site_ids(instance: Instance, texts: list[str] | None, flag: str) -> list[Hashable]:
    """Each text is one id, or several with commas between."""
    by_text = {str(site): site for site in instance.site_ids}
    names = [
        name
        for text in texts or []
        for name in ([text] if text in by_text else listed([text]) or [])
    ]
    if unknown := [repr(name) for name in names if name not in by_text]:
        raise InputError(
            f"{flag}: there is no site {listing(unknown)}. "
            f"Site ids look like {listing(map(repr, list(by_text)[:3]))}."
        )
    return [by_text[name] for name in dict.fromkeys(names)]
