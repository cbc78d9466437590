"""From flags that hold a value for each scenario or phase to `Scenarios` and `Phased`."""

from collections.abc import Mapping
from copy import copy
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from pyomo_facloc.cli import inputs
from pyomo_facloc.cli.flags import DataFlags, ModelFlags, StudyFlags
from pyomo_facloc.cli.lists import REPEATED, ByPart, listed
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.readers.files import read_instance
from pyomo_facloc.errors import FaclocError, InputError, listing
from pyomo_facloc.studies.composites.composite import Composite
from pyomo_facloc.studies.composites.phased import Phased
from pyomo_facloc.studies.composites.scenarios import Scenarios

Group = TypeVar("Group", DataFlags, ModelFlags)
#: The flags that apply only together with --roads.
STREET_FLAGS = (
    *("roads", "travel", "speed", "measure", "direction", "oneway", "road_rows", "unit"),
    *("origin", "destination", "distance", "router", "factor", "delay"),
)


def make_composite(
    problem: str,
    demand: str,
    data: DataFlags,
    modelling: ModelFlags,
    study: StudyFlags,
    arguments: Mapping[str, object],
    by_part: ByPart,
) -> Composite:
    """Make a model for each part, from the shared flags and from its own value of the others."""
    is_phased = study.phases is not None
    if is_phased and (study.aim or study.chances):
        raise InputError("--aim and --chances are for scenarios. Phases add their objectives up.")
    counts = {name: len(values) for name, values in by_part.items()}
    counts |= {"phases": len(listed([study.phases]) or ())} if study.phases else {}
    if len(set(counts.values())) > 1:
        each = listing(f"{inputs.flag_of(name)} has {count}" for name, count in counts.items())
        raise InputError(f"Each part needs a value of each flag that has several, but {each}.")
    names, values = _names_and_values(by_part)
    if is_phased:
        numbered = [str(k + 1) for k in range(len(names))]
        names = listed([study.phases or ""]) or numbered
    if len(set(names)) < len(names):
        how = "in --phases" if is_phased else "as in --weight day=calls"
        raise InputError(f"The parts {listing(names)} need names that differ. Name them {how}.")
    models, reader = {}, _Reader()
    for name, own in zip(names, values, strict=True):
        flags = _with(data, own), _with(modelling, own)
        given = {key: own.get(key, value) for key, value in arguments.items()}
        try:
            models[name] = inputs.make_site_model(problem, demand, *flags, given, reader)
        except FaclocError as error:
            raise type(error)(f"{'Phase' if is_phased else 'Scenario'} {name!r}: {error}") from None
    if is_phased:
        return Phased(models)
    return Scenarios(models, aim=study.aim or "mean", chances=_chances(study.chances))  # type: ignore[arg-type]


class _Reader:
    """Reads each part's instance, but routes on the streets only once."""

    def __init__(self) -> None:
        self._first: tuple[dict[str, Any], Instance] | None = None

    def __call__(self, demand: str, **reading: Any) -> Instance:
        if self._first is None:
            self._first = reading, read_instance(demand, **reading)
        given, first = self._first
        if reading == given:
            return copy(first)  # the flags --open and --closed assign to it
        if reading["roads"] is None or reading | {"weight": None} != given | {"weight": None}:
            return read_instance(demand, **reading)
        unrouted = read_instance(demand, **{k: reading[k] for k in reading.keys() - STREET_FLAGS})
        if unrouted.demand_ids != first.demand_ids:
            return read_instance(demand, **reading)
        notes = [*unrouted.notes[:1], *first.notes[1:]]  # the first names the demand's columns
        weighted = first.replace(weights=unrouted.weights, notes=notes)
        return weighted._copy_with(
            inputs=(*first.inputs, *(i for i in unrouted.inputs if i not in first.inputs))
        )


def _with(group: Group, own: Mapping[str, Any]) -> Group:
    return replace(
        group, **{each.name: own[each.name] for each in fields(group) if each.name in own}
    )


def _names_and_values(by_part: ByPart) -> tuple[list[str], list[dict[str, object]]]:
    """Name each part after its columns or files, or else after its numbers."""
    names, values = [], []
    for row in zip(*by_part.values(), strict=True):
        own, chosen, usual = dict(zip(by_part, row, strict=True)), list[str](), []
        for flag in (flag for flag in REPEATED if flag in own):
            name, equals, rest = (text := str(own[flag])).partition("=")
            if equals and name and rest and not Path(text).exists():
                chosen, text = [*chosen, name], rest
            own[flag] = Path(text) if flag == "distances" else text
            usual.append(Path(text).stem if Path(text).is_file() else text)
        numbers = [f"{flag.replace('_', ' ')} {_as_text(value)}" for flag, value in own.items()]
        names.append(", ".join(dict.fromkeys(chosen or usual or numbers)))
        values.append(own)
    return names, values


def _as_text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _chances(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(item) for item in listed([text]) or ()]
    except ValueError:
        raise InputError(f"--chances takes numbers such as 0.7,0.3, not {text!r}.") from None
