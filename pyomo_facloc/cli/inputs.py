"""From flags to models."""

import inspect
import warnings
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, fields
from typing import Any, NamedTuple, TypeVar

from pyomo_facloc.cli.area_inputs import area_arguments
from pyomo_facloc.cli.flags import (
    AreaFlags,
    DataFlags,
    ModelFlags,
    OutputFlags,
    ReportFlags,
    SolveFlags,
    StudyFlags,
    WorkerFlags,
    flag_type,
)
from pyomo_facloc.cli.lists import TAKE_COLUMNS, listed
from pyomo_facloc.cli.network_inputs import network_tables
from pyomo_facloc.data.columns import has_column, named_column
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.readers.files import read_instance
from pyomo_facloc.data.readers.literature.recognising import carries_costs
from pyomo_facloc.data.readers.points import read_points
from pyomo_facloc.data.readers.sources import is_raster, read_table
from pyomo_facloc.data.readers.travel.lengths import limit_conversion
from pyomo_facloc.errors import InputError, listing, warn
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.bases.trip_limits import Limit
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.printing import progress_log
from pyomo_facloc.solving.specification import model_class, problem_names, specification_named

Model = TypeVar("Model", bound=DeferredModel)
UNITS_MISPLACED = "--units gives today's vehicles, so it is for `facloc evaluate expected-cover`."


class Evaluation(NamedTuple):
    """What `facloc evaluate` sets side by side: a model to solve, and the sites of today."""

    model: DeferredModel
    #: The same, but for as many sites as there are today.
    of_today: DeferredModel
    #: Their ids, or the number of units at each.
    sites: Collection[Hashable]
    existing: tuple[Hashable, ...]


def make_model(
    problem: str,
    demand: str,
    data: DataFlags,
    modelling: ModelFlags,
    area: AreaFlags | None,
    arguments: Mapping[str, object],
) -> DeferredModel:
    """Read the data and make the problem's model, with these further constructor arguments."""
    kind = _model_class(problem, SiteModel if area is None else DeferredModel)
    given = {**arguments, **(asdict(area) if area else {})}
    if _is_network(kind):
        return _network(kind, demand, data, asdict(modelling) | given)
    if not issubclass(kind, SiteModel):
        return _construct(kind, **area_arguments(problem, demand, data, asdict(modelling) | given))
    return make_site_model(problem, demand, data, modelling, given)


def _is_network(kind: type[DeferredModel]) -> bool:
    return "tables" in inspect.signature(kind.__init__).parameters


def _network(kind: type[Model], source: str, data: DataFlags, flags: dict[str, Any]) -> Model:
    chosen = {name: flags.pop(name) for name in ("open", "closed")}
    model = _construct(kind, network_tables(source, data), **flags)
    for name, value in ("open", 1), ("closed", 0):
        for site in _site_ids(list(model.sites), chosen[name], f"--{name}"):
            if not value and model.open[site].fixed and model.open[site].value:
                raise InputError(f"Site {site!r} cannot be both open and closed.")
            model.open[site].fix(value)
    return model


def make_site_model(
    problem: str,
    demand: str,
    data: DataFlags,
    modelling: ModelFlags,
    arguments: Mapping[str, object],
    read: Callable[..., Instance] = read_instance,
) -> SiteModel:
    kind, given = _model_class(problem, SiteModel), asdict(modelling) | dict(arguments)
    if data.units is not None:
        raise InputError(UNITS_MISPLACED)
    instance, flags, pinned = _read_sites(kind, demand, data, given, read)
    return _with_open(pinned, _construct(kind, instance, **flags))


def flag_of(name: str) -> str:
    return "-p" if name == "p" else f"--{name.replace('_', '-')}"


def require_no_study(study: StudyFlags) -> None:
    """Refuse the flags of scenarios and phases in a command that has only one model."""
    if study.phases is not None:
        raise InputError("--phases needs a value for each phase, as in -p 4,8,12 or --budget 5,9.")
    if flag := next((name for name in ("aim", "chances") if getattr(study, name) is not None), ""):
        raise InputError(
            f"--{flag} is for several scenarios. Give --weight or --distances once for each, or a "
            "flag such as --radius with a number for each."
        )


def numeric_flags(
    problem: str, modelling: ModelFlags, arguments: Mapping[str, object]
) -> dict[str, object]:
    """Pick the flags that stand for numbers, each of which a sweep reads as a list."""
    known = inspect.signature(_model_class(problem, SiteModel).__init__).parameters
    texts = {"formulation", *(name for name, each in known.items() if flag_type(each) is str)}
    texts -= {"p", *TAKE_COLUMNS}
    return {
        name: v for name, v in (dict(arguments) | asdict(modelling)).items() if name not in texts
    }


def _with_open(sites: list[Hashable], model: SiteModel) -> SiteModel:
    for site in sites:
        model.open[site].fix(1)
    return model


def make_model_and_plan(
    problem: str,
    demand: str,
    data: DataFlags,
    modelling: ModelFlags,
    plan: list[str] | None,
    p: int | None,
    arguments: Mapping[str, object],
) -> Evaluation:
    """Make the model, and find today's sites: --plan, or else the existing ones."""
    if (found := specification_named(problem.lower())) and _is_network(found.model):
        network = _network(found.model, demand, data, asdict(modelling) | {"p": p, **arguments})
        kept = [
            site for site, variable in network.open.items() if variable.fixed and variable.value
        ]
        if not (today := _site_ids(list(network.sites), plan, "--plan") or kept):
            raise InputError("Give today's sites with --plan, or mark them as existing.")
        return Evaluation(network, network, today, ())
    kind = _model_class(problem, SiteModel)
    instance, flags, pinned = _read_sites(kind, demand, data, asdict(modelling) | dict(arguments))
    sites: Collection[Hashable] = _site_ids(instance.site_ids, plan, "--plan") or instance.existing
    size = len(sites)
    if data.units is not None:
        sites, size = _todays_units(kind, instance, flags, plan), sum(instance.units.values())
    existing, moves_freely = instance.existing, modelling.may_close is None
    if not sites:
        raise InputError("Give today's sites with --plan, --open or --existing.")
    takes_p = "p" in inspect.signature(kind.__init__).parameters
    adds_sites = (p or 0) > size or (takes_p and modelling.share is not None)
    if not moves_freely:
        pinned, instance.existing = [*pinned, *(existing if plan else ())], tuple(sites)
    elif not plan and not adds_sites:
        instance.existing = ()
    if p is None and takes_p and modelling.share is None and not kind.needs_costs:
        p = size
    model = of_today = _with_open(pinned, _construct(kind, instance, p=p, **flags))
    if (most := max(instance.units.values(), default=0)) > (flags.get("per_site") or most):
        of_today = _construct(kind, instance, p=size, **flags | {"per_site": most})
    elif p not in (None, size):
        if model.chooses_units and data.units is None:
            warn(
                f"Today's {size} sites count as one unit each, against the plan's {p}. If they "
                "hold more, name that column with --units."
            )
        with suppress(InputError), warnings.catch_warnings(action="ignore"):  # if too few
            of_today = _construct(kind, instance, p=size, **flags)
    return Evaluation(model, of_today, sites, existing if moves_freely else ())


def _todays_units(
    kind: type[SiteModel], instance: Instance, flags: dict[str, Any], plan: list[str] | None
) -> dict[Hashable, int]:
    """Make the sites that have units the existing ones, and let a site hold as many as today."""
    if "per_site" not in inspect.signature(kind.__init__).parameters:
        raise InputError(UNITS_MISPLACED)
    if plan:
        raise InputError("Both --plan and --units give today's plan. Leave one out.")
    if empty := [repr(site) for site in instance.existing if site not in instance.units]:
        raise InputError(f"Site {listing(empty)} is existing, but --units gives it no vehicle.")
    instance.existing = tuple(instance.units)
    flags["per_site"] = flags.get("per_site") or max(instance.units.values(), default=1)
    return dict(instance.units)


def flags_refused_by(kind: type[DeferredModel]) -> set[str]:
    """Name the shared flags of models that do not apply to this class."""
    taken = set(inspect.signature(kind.__init__).parameters)
    taken |= {"open", "closed"} if kind.decisions == ("open",) else _names(AreaFlags)
    taken -= set() if getattr(kind, "takes_capacities", False) else {"capacity"}
    return {"p", "radius", *_names(ModelFlags, AreaFlags)} - taken


def _names(*groups: type) -> set[str]:
    return {item.name for group in groups for item in fields(group)}


def _model_class(problem: str, base: type[Model]) -> type[Model]:
    """Find the named problem's class, which the command needs to be derived from `base`."""
    found = specification_named(problem.lower())
    if found is None or not issubclass(found.model, base):
        names = listing((n for n in problem_names() if issubclass(model_class(n), base)), 20)
        raise InputError(f"This command has no problem {problem!r}. Choose from {names}.")
    others = _names(DataFlags, SolveFlags, WorkerFlags, OutputFlags, ReportFlags)
    if taken := found.flags.keys() & others:
        raise InputError(f"{problem} cannot have the flag {listing(taken)}: it has another use.")
    return found.model


def _construct(kind: type[Model], *data: Any, **flags: Any) -> Model:
    """Make a model from the flags that were given, and refuse any that it does not take."""
    known = inspect.signature(kind.__init__).parameters
    for name, value in flags.items():
        if name not in known and value is not None and value is not False:
            raise InputError(f"{flag_of(name)} does not apply to {kind.problem}.")
    given = {name: value for name, value in flags.items() if name in known and value is not None}
    try:
        inspect.signature(kind.__init__).bind(kind, *data, **given)
    except TypeError as error:
        raise InputError(f"A flag is needed for {kind.problem}: {error}.") from None
    progress_log.info("making the model")
    model = kind(*data, **given)
    progress_log.info("working")
    return model


def _read_sites(
    kind: type[SiteModel],
    demand: str,
    data: DataFlags,
    flags: dict[str, Any],
    read: Callable[..., Instance] = read_instance,
) -> tuple[Instance, dict[str, Any], list[Hashable]]:
    """Read the instance with what the flags say of its sites and points.

    Also return the model's arguments, and the sites that must open whichever others close.
    """
    reading = asdict(data)
    if flags["capacity"] is not None and not kind.takes_capacities:
        raise InputError(f"--capacity does not apply to {kind.problem}.")
    try:
        flags["capacity"] = flags["capacity"] and float(flags["capacity"])
    except ValueError:
        reading["capacity"], flags["capacity"] = flags["capacity"], None
    if (flags["budget"] is not None or kind.needs_costs) and not carries_costs(demand):
        reading["cost"] = reading["cost"] or "cost"
    instance = read(demand, **reading)
    flags |= {
        name: _limit(name, flags.get(name), demand, data, instance.unit)
        for name in ("radius", "max_trip")
    }
    opened = _site_ids(instance.site_ids, flags.pop("open"), "--open")
    closed = _site_ids(instance.site_ids, flags.pop("closed"), "--closed")
    if closed:  # each assignment checks the whole instance again
        instance.forbidden = tuple(dict.fromkeys([*instance.forbidden, *closed]))
    if both := {*instance.existing, *opened} & set(instance.forbidden):
        raise InputError(f"Site {listing(map(repr, both))} cannot be both open and closed.")
    if flags["may_close"] is not None and instance.existing:
        return instance, flags, opened
    if opened:
        instance.existing = tuple(dict.fromkeys([*instance.existing, *opened]))
    return instance, flags, []


def _limit(
    name: str, given: str | float | None, demand: str, data: DataFlags, unit: str
) -> Limit | None:
    """Read a flag that holds a number, or the name of a column with one for each demand point."""
    with suppress(ValueError):
        return None if given is None else float(given)
    flag = flag_of(name)
    if demand.startswith("example:") or is_raster(demand):
        kind = "a raster" if is_raster(demand) else "an example"
        raise InputError(f"{flag} takes a number here, not {given!r}: {kind} has no columns.")
    if data.region is not None:
        raise InputError(f"{flag} takes a number with --region. Cut the table to use a column.")
    try:
        table = read_table(demand, "demand", data.encoding, data.decimal)
        if data.sum_repeats:
            with warnings.catch_warnings(action="ignore"):  # they came with the instance
                columns = {name: getattr(data, name) for name in ("id", "x", "y", "weight")}
                if not has_column(table.header, data.weight or ""):  # it is in another table
                    del columns["weight"]
                table = read_points(table, **columns, sum_repeats=True).table
        column = named_column(table.header, str(given), table.source)
    except InputError as error:
        raise InputError(f"{flag} takes a number or a column of the demand. {error}") from None
    return table.amounts(column, name) * limit_conversion(table.source, table.header[column], unit)


def _site_ids(ids: Iterable[Hashable], texts: list[str] | None, flag: str) -> list[Hashable]:
    """Find the sites that a flag names. Each text is one id, or several with commas between."""
    by_text = {str(site): site for site in ids}
    split = ([text] if text in by_text else listed([text]) or [] for text in texts or [])
    names = [name for some in split for name in some]
    if unknown := [repr(name) for name in names if name not in by_text]:
        raise InputError(
            f"{flag}: there is no site {listing(unknown)}. "
            f"Site ids look like {listing(map(repr, list(by_text)[:3]))}."
        )
    return [by_text[name] for name in dict.fromkeys(names)]


def ask_for_costs(demand: str, data: DataFlags) -> None:
    """Have the sites' column `cost` read, unless another is named or the file has its own."""
    if not carries_costs(demand):
        data.cost = data.cost or "cost"
