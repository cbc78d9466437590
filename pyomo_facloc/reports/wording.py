"""Figures and aims in the words of someone who will decide, not compute."""

import math
import re
from collections.abc import Sequence
from typing import Any

from pyomo_facloc.data.route import DIRECTIONS, SERVICE_AREAS
from pyomo_facloc.results.solution import Solution

TIME_UNITS = re.compile(r"(s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?)\.?", re.I)
DECAYS = {"linear": "evenly", "power": "by a power", "exponential": "exponentially"}


def rounded(value: float | None) -> str:
    """Write a number to two or three significant digits, but a large one in full."""
    if value is None or not math.isfinite(value):
        return "–"
    decimals = max(0, (2 if abs(value) >= 1 else 1) - math.floor(math.log10(abs(value) or 1)))
    text = f"{value:,.{min(decimals, 1) if abs(value) >= 1 else decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def length(value: float | None, unit: str) -> str:
    """Write a rounded number with its unit, or a dash if it is unknown."""
    is_known = value is not None and math.isfinite(value)
    return f"{rounded(value)} {unit if is_known else ''}".strip()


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


def joined(names: Sequence[object], most: int = 12) -> str:
    """Join names as "a, b and c", and count those beyond `most`."""
    texts = [str(name) for name in names[:most]]
    texts += [f"{len(names) - most:,} more"] * (len(names) > most)
    mark = "; " if any("," in text for text in texts[:most]) else ", "
    return " and ".join(filter(None, [mark.join(texts[:-1]), *texts[-1:]]))


def trip_word(solution: Solution) -> str:
    return "travel time" if TIME_UNITS.fullmatch(solution.unit) else "distance"


def crowd_word(solution: Solution) -> str:
    """Say what the weights count: "people", or "places" if each point counts once."""
    rows = solution.assignments
    return "places" if rows.empty or (rows["weight"] == rows.get("share", 1)).all() else "people"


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


def aim(solution: Solution, swept: str = "") -> str:
    """Say what the sites are chosen to do, as the words that follow "Which sites"."""
    parameters, crowd = solution.parameters, crowd_word(solution)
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
    if (words := solution._wording).question:
        return words.question
    if (p := solution.parameters.get("p")) == 1:
        return f"Which one site would {aim(solution)}?"
    count = "sites" if not p else f"sites, at most {p}," if words.at_most_p else f"{p} sites"
    count = f"sites, with {p} units in all," if "per_site" in solution.parameters else count
    return f"Which {count} {aim(solution)}?"


def conditions(solution: Solution, swept: str = "") -> str:
    """Write a sentence on what restricted the choice, other than a swept argument; or nothing."""
    parameters = {name: value for name, value in solution.parameters.items() if name != swept}
    sites = solution.facilities
    kept = list(sites["site"][sites["existing"]]) if "existing" in sites else []
    found = [f"{joined(kept)} must stay open"] * bool(kept and not solution.moves)
    if solution.moves and "may_close" in parameters:
        existing = counted(int(solution.candidates["existing"].sum()), "existing site")
        found.append(f"at most {parameters['may_close']} of the {existing} may close")
    limit = "give out more than its stock" if "sent" in sites else "exceed its capacity"
    found += [f"no site may {limit}"] * (parameters.get("capacity") is not None)
    if "per_site" in parameters:
        found.append(f"a site holds at most {parameters['per_site']} units")
    if "budget" in parameters:
        found.append(f"the sites may cost at most {exact(parameters['budget'], '')}")
    if "max_trip" in parameters:
        found.append(f"no trip may exceed {limit_words(parameters['max_trip'], solution.unit)}")
    texts = [f"The conditions are that {joined(found)}."] * bool(found)
    return " ".join([*texts, *_assumptions(solution, parameters)])


def _assumptions(solution: Solution, parameters: dict[str, Any]) -> list[str]:
    """State how the model takes people and units to behave, and whom it leaves out."""
    texts = [DIRECTIONS[solution.direction]] if solution.direction else []
    if "busy" in parameters:
        texts.append(f"Each unit is taken to be busy {100 * parameters['busy']:g}% of the time.")
    if (decay := parameters.get("decay")) in DECAYS:
        what = "A store's pull" if "won" in solution.assignments else "Attendance"
        beta = f", with β = {parameters['beta']:g}" if "beta" in parameters else ""
        texts.append(
            f"{what} is taken to fall with the {trip_word(solution)} {DECAYS[decay]}{beta}."
        )
    if parameters.get("backup"):
        texts.append("Among plans of that size, it has the most in reach of two sites.")
    if left_out := solution.left_out:
        texts.append(
            f"It leaves out {counted(len(left_out), 'place')} that no site can serve: "
            f"{joined(left_out, 5)}."
        )
    return texts


def certainty(solution: Solution) -> str:
    """Write a sentence on how far the answer is proven to be the best."""
    if solution.status == "optimal":
        return "The answer is proven: on these data, no other choice meets this aim better."
    if solution.status == "infeasible":
        return "It is proven that no plan meets the conditions."
    if solution.status == "unknown":
        return "No plan was found, though one may exist."
    if solution.method is None:
        return "This plan was given, and not searched for."
    if solution.gap is None:
        return "This is the best plan found. A better one has not been ruled out."
    margin = percent(solution.gap).replace("under", "").strip()
    return f"This is the best plan found. It is proven that none is more than {margin} better."
