"""The words for the argument that a sweep varies, and for each of its values."""

from typing import NamedTuple

from pyomo_facloc.reports import wording
from pyomo_facloc.results.sweep import Sweep


class SweptWords(NamedTuple):
    axis: str
    #: One value, in which {} stands for the number.
    label: str
    #: The report's heading.
    question: str
    has_unit: bool = False


SWEPT_WORDS = {
    "p": SweptWords("number of sites", "{} site{s}", "What does each further site buy?"),
    "radius": SweptWords("radius", "{}", "What does a longer reach buy?", has_unit=True),
    "budget": SweptWords("budget", "a budget of {}", "What does a larger budget buy?"),
    "may_close": SweptWords(
        "moves allowed", "up to {} move{s}", "What does each further move buy?"
    ),
    "max_trip": SweptWords(
        "longest trip allowed", "trips of up to {}", "What does a looser limit on trips buy?", True
    ),
    "capacity": SweptWords("capacity", "a capacity of {}", "What does more capacity buy?"),
    "share": SweptWords("share", "a share of {}", "What does a larger share take?"),
}
UNITS = SweptWords("number of units", "{} unit{s}", "What does each further unit buy?")
CLOSURES = SweptWords("closures allowed", "up to {} closure{s}", "What does each closure buy?")


def words_for(sweep: Sweep) -> SweptWords:
    name, plans = sweep.parameter.replace("_", " "), [plan for plan in sweep if plan.moves]
    if sweep.parameter == "p" and "per_site" in sweep[0].parameters:
        return UNITS
    closes_more = any(len(plan.moves["closes"]) > len(plan.moves["opens"]) for plan in plans)
    if sweep.parameter == "may_close" and closes_more:
        return CLOSURES
    other = SweptWords(name, f"{name} = {{}}", f"How does the answer change with {name}?")
    is_own = any(plan._is_network for plan in sweep)  # a network has no such arguments
    return other if is_own else SWEPT_WORDS.get(sweep.parameter, other)


def axis_label(sweep: Sweep) -> str:
    words, unit = words_for(sweep), sweep[0].unit
    return f"{words.axis} ({unit})" if words.has_unit and unit else words.axis


def value_labels(sweep: Sweep) -> list[str]:
    words = words_for(sweep)
    start = "at most " * (sweep.parameter == "p" and sweep[0]._wording.at_most_p)
    numbers = (
        f"{100 * value:g}%"
        if sweep.parameter == "share"
        else wording.exact(value, sweep[0].unit * words.has_unit)
        for value in sweep.values
    )
    return [start + words.label.format(number, s="s" * (number != "1")) for number in numbers]


def has_whole_values(sweep: Sweep) -> bool:
    return all(float(value).is_integer() for value in sweep.values)
