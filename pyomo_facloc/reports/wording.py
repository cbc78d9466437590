"""Figures and aims in the words of someone who will decide, not compute."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from pyomo_facloc.data.route import SERVICE_AREAS
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.results.solution import Solution

TIME_UNITS = re.compile(r"(s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?)\.?", re.I)
#: A bound that leaves room for a plan this much better is not worth quoting.
USELESS_GAP = 0.5


class Amount(str):
    """A rounded number as text. It keeps its value, so that a table can round all alike."""

    value: float
    unit: str
    is_signed: bool

    @classmethod
    def of(cls, value: float, unit: str, decimals: int, is_signed: bool = False) -> "Amount":
        sign = ("+" if value > 0 else "−") if is_signed else "-" * (value < 0)
        made = cls(f"{sign}{abs(value):,.{decimals}f} {unit}".strip())
        made.value, made.unit, made.is_signed = value, unit, is_signed
        return made


def _decimals(values: Sequence[float]) -> int:
    """Give a usual value two or three significant digits, without zeros that all would end in."""
    usual = statistics.median_low([abs(value) for value in values if value] or [1])
    most = 0 if usual >= 100 else 1 if usual >= 1 else 1 - math.floor(math.log10(usual))
    return next(k for k in range(most + 1) if all(round(v, k) == round(v, most) for v in values))


def rounded(value: float | None) -> str:
    """Write a number to two or three significant digits, but a large one in full."""
    return length(value, "")


def length(value: float | None, unit: str, is_signed: bool = False) -> str:
    """Write a rounded number with its unit, or a dash if it is unknown."""
    if value is None or not math.isfinite(value):
        return "–"
    return Amount.of(float(value), unit, _decimals([float(value)]), is_signed)


def aligned(columns: Sequence[Sequence[str]]) -> list[list[str]]:
    """Round alike all the amounts that have one unit, and those of one column that have none."""
    values = defaultdict[str | int, list[float]](list)
    for place, column in enumerate(columns):
        for cell in column:
            if isinstance(cell, Amount):
                values[cell.unit or place].append(cell.value)
    decimals = {kind: _decimals(each) for kind, each in values.items()}

    def again(cell: str, place: int) -> str:
        if not isinstance(cell, Amount):
            return cell
        digits = decimals[cell.unit or place]
        is_lost = cell.value and not round(cell.value, digits)
        return cell if is_lost else Amount.of(cell.value, cell.unit, digits, cell.is_signed)

    return [[again(cell, place) for cell in column] for place, column in enumerate(columns)]


def told_apart(values: Sequence[float]) -> list[str]:
    """Round values alike, and more finely than usual if two that differ would look the same."""
    usual, n_distinct = _decimals(values), len(set(values))
    finer = (k for k in range(usual, usual + 6) if len({round(v, k) for v in values}) == n_distinct)
    decimals = next(finer, usual + 6)
    return [f"{value:,.{decimals}f}" for value in values]


def exact(value: float, unit: str) -> str:
    """Write a number that the user chose, unrounded and with its unit."""
    return f"{value:,.10g} {unit}".strip()


def percent(share: float | None) -> str:
    """Write a share as a percentage, which is never 100% or 0% unless it is exactly so."""
    if share is None:
        return "–"
    if 0.9995 <= share < 1 - 1e-12 or 0 < share < 0.0005:
        return "over 99.9%" if share > 0.5 else "under 0.1%"
    return f"{100 * share:.1f}%".replace(".0%", "%") if share in (0, 1) else f"{share:.1%}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "3 sites"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def trip_word(solution: Solution) -> str:
    return "travel time" if TIME_UNITS.fullmatch(solution.unit) else "distance"


def by(travel: str) -> str:
    """Make a phrase of a way of travel: "by bus" of "bus", but "on foot" as it is."""
    first, _, rest = travel.partition(" ")
    is_phrase = rest and first.casefold() in ("by", "on", "in", "at", "with", "via", "during")
    return f"{first.casefold()} {rest}" if is_phrase else f"by {travel}"


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted_trips(solution: Solution) -> pd.DataFrame:
    """Give the assignments without the places of no weight, unless the aim is the longest trip."""
    rows = solution.assignments
    is_kept = rows["weight"] > 0
    return rows if solution._wording.figure == "longest" or not is_kept.any() else rows[is_kept]


def crowd_word(solution: Solution) -> str:
    """Say what the weights count. Unless the user said, it is "people", or "places" with none."""
    return solution.noun or ("people" if has_weights(solution) else "places")


def has_weights(solution: Solution) -> bool:
    rows = solution.assignments
    return not (rows.empty or (rows["weight"] == rows.get("share", 1)).all())


def group_word(solution: Solution) -> str:
    return solution.grouped_by.replace("_", " ").strip() or "group"


def radius_of(solution: Solution) -> float | None:
    """Give the radius of a covering solution whose points all have the same, or else `None`."""
    radius = solution.parameters.get("radius")
    return radius if "covered" in solution.assignments and not isinstance(radius, str) else None


def limit_words(limit: float | str, unit: str) -> str:
    if isinstance(limit, str):
        return "a site's service area" if limit == SERVICE_AREAS else "each place's own limit"
    return exact(limit, unit)


def shares_of(solution: Solution) -> dict[str, float]:
    """Give the problem's own shares by name, with that in reach unless one radius states it."""
    rows, shares = solution.assignments, list(solution._own_shares.items())
    is_untold = radius_of(solution) is None or "covered_twice" in rows
    if "covered" in rows and rows["weight"].any() and is_untold:
        name = "share in reach" + " of one unit" * ("chance" in rows)
        covered = float(rows["weight"] @ rows["covered"] / rows["weight"].sum())
        shares.insert(len(shares) - ("covered_twice" in rows), (name, covered))
    return dict(shares)


def thresholds_of(solution: Solution) -> tuple[float, ...]:
    """List the distances within which reports give the share: the radius, then the user's."""
    radius = radius_of(solution)
    return tuple(dict.fromkeys([*([] if radius is None else [radius]), *solution.within]))


def says_nothing(name: str) -> bool:
    """Say whether an objective's name is no word for what it measures, as `o` and `obj` are not."""
    return len(name) < 4 or name.casefold().startswith("obj")


def aim(solution: Solution, swept: str = "") -> str:
    """Say what the sites are chosen to do, as the words that follow "Which sites"."""
    parameters, crowd = solution.parameters, crowd_word(solution)
    if solution._wording == Wording() and says_nothing(solution.measures):
        return "do best by the model's own objective"
    radius, share = (
        limit_words(parameters.get("radius") or 0, solution.unit),
        parameters.get("share"),
    )
    whom = "everyone" + " who can be reached" * bool(solution.left_out)
    if share is not None:
        whom = (
            f"a given share of the {crowd}"
            if swept == "share"
            else f"{100 * share:g}% of the {crowd}"
        )
    return solution._wording.aim.format(
        measures=solution.measures,
        crowd=crowd,
        reach=f"within {radius}" if swept != "radius" else "in reach",
        whom=whom,
    )


def question(solution: Solution) -> str:
    """Write the question that the plan answers, which is the heading of its report."""
    if solution.method is None and not solution.assignments.empty:
        return "How well do these sites serve?"
    if solution.front and len(solution.front) > 1 and solution.against:
        return f"What does a better {solution.against} cost in {solution.measures}?"
    words = solution._wording
    if solution.question or words.question:
        return solution.question or words.question
    if (p := solution.parameters.get("p")) == 1:
        return f"Which one site would {aim(solution)}?"
    count = "sites" if not p else f"sites, at most {p}," if words.at_most_p else f"{p} sites"
    count = f"sites, with {p} units in all," if "per_site" in solution.parameters else count
    return f"Which {count} {aim(solution)}?"


def gap_text(solution: Solution) -> str:
    """Write how much better than this plan another could be, rounded up; or else nothing."""
    if not solution.objective or solution.bound is None:
        return ""
    gap = abs(1 - solution.bound / solution.objective)
    return f"{math.ceil(1000 * gap - 1e-9) / 10 or 0.1:g}%" if gap < USELESS_GAP else ""
