"""The terms of a study: what restricted the choice, what was assumed, and how sure it is."""

from pyomo_facloc.data.route import DIRECTIONS
from pyomo_facloc.printing import joined
from pyomo_facloc.reports.wording import counted, exact, gap_text, limit_words, trip_word
from pyomo_facloc.results.solution import Solution

DECAYS = {"linear": "evenly", "power": "by a power", "exponential": "exponentially"}
#: The phrase for each parameter that is a limit on distances.
LIMITS = {
    "max_trip": "no trip may exceed {}",
    "max_mean_distance": "the average trip may not exceed {}",
}


def restrictions(solution: Solution, swept: str = "") -> list[str]:
    """List a phrase for each thing that restricted the choice, other than a swept argument."""
    given = {k: v for k, v in solution.parameters.items() if k != swept and v is not None}
    sites, found = solution.facilities, list(solution.conditions or ())
    if solution.conditions is None and "existing" in sites and not solution.moves:
        kept = list(sites["site"][sites["existing"]])  # all that an older file says
        found += [f"{joined(kept)} must stay open"] * bool(kept)
    if solution.moves and "may_close" in given:
        existing = counted(int(solution.candidates["existing"].sum()), "existing site")
        found.append(f"at most {given['may_close']} of the {existing} may close")
    if "capacity" in given:
        limit = "give out more than its stock" if "strict" in given else "exceed its capacity"
        is_shared = isinstance(given["capacity"], int | float)
        found.append(
            f"no site may {limit}" + (f" of {given['capacity']:,.10g}" if is_shared else "")
        )
    found += ["no demand may go unmet"] * bool(given.get("strict"))
    found += ["each customer is served from one site"] * bool(given.get("single_source"))
    if "per_site" in given:
        found.append(f"a site holds at most {given['per_site']} units")
    if "budget" in given:
        found.append(f"the sites may cost at most {exact(given['budget'], '')}")
    limits = {name: limit_words(given[name], solution.unit) for name in LIMITS if name in given}
    return found + [LIMITS[name].format(limit) for name, limit in limits.items()]


def as_sentence(phrases: list[str], start: str = "The conditions are that") -> str:
    parts = (
        joined(phrases, 99) if len(phrases) < 3 else f"{'; '.join(phrases[:-1])}; and {phrases[-1]}"
    )
    return f"{start} {parts}." * bool(phrases)


def conditions(solution: Solution) -> str:
    """Write the sentences on the restrictions and the assumptions, or nothing."""
    return " ".join(filter(None, [as_sentence(restrictions(solution)), *assumptions(solution)]))


def assumptions(solution: Solution, swept: str = "") -> list[str]:
    """State how the model takes people and units to behave, and whom it leaves out."""
    parameters = {k: v for k, v in solution.parameters.items() if k != swept and v is not None}
    texts = [DIRECTIONS[solution.direction]] if solution.direction else []
    texts += [f"They are measured for {solution.travel} along the streets."] * bool(solution.travel)
    if "busy" in parameters:
        texts.append(f"Each unit is taken to be busy {100 * parameters['busy']:g}% of the time.")
    if (decay := parameters.get("decay")) in DECAYS:
        what = "A store's pull" if "won" in solution.assignments else "Attendance"
        beta = f", with β = {parameters['beta']:g}" if "beta" in parameters else ""
        texts.append(
            f"{what} is taken to fall with the {trip_word(solution)} {DECAYS[decay]}{beta}."
        )
    if "strict" in parameters and "radius" in parameters:
        radius = exact(parameters["radius"], solution.unit)
        texts.append(f"The longest trip counts against the plan once it is over {radius}.")
    if parameters.get("split"):
        texts.append("A place may be shared among several sites.")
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
    terms = "on these data" + " and under these conditions" * bool(restrictions(solution))
    if solution.status == "infeasible":
        return "It is proven that no plan meets the conditions." * (not solution.open)
    if solution.status == "unknown":
        return "No plan was found, though one may exist."
    if solution.front and solution.status == "optimal":
        return f"The list is proven complete: {terms}, no other plan offers a better trade."
    if solution.front and len(solution.front) > 1:
        return "These are the best plans found. Better ones have not been ruled out."
    if solution.status == "optimal":
        return f"The answer is proven: {terms}, no other choice meets this aim better."
    if solution.method is None:
        return "This plan was given, and not searched for."
    if not (margin := gap_text(solution)):
        return "This is the best plan found. A better one has not been ruled out."
    return f"This is the best plan found. It is proven that, {terms}, none is over {margin} better."
