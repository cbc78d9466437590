"""The few sentences with which a report opens."""

from collections.abc import Hashable

from pyomo_facloc.printing import joined
from pyomo_facloc.reports import terms, wording
from pyomo_facloc.reports.page.trip_changes import TripChanges
from pyomo_facloc.reports.wording import counted, length, percent, rounded
from pyomo_facloc.results import access
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.results.solution import Solution

#: What the built-in second criteria of a front are.
CRITERIA = {
    "mean": "the average {trip} of all the {crowd}",
    "longest": "the {trip} of the place that is worst off",
    "cost": "that of the open sites together",
}


def answer(solution: Solution) -> str:
    """Write the opening sentences: what to open or place, on what terms, and what that achieves."""
    if solution.layout is not None and solution.objective is not None:
        share = solution.objective / solution.layout.zone_area
        areas = counted(len(solution.open), "area")
        size = length(solution.objective, solution.unit)
        parts = [
            f"Placed as below, {areas} will cover {size}, which is {percent(share)} of the zone."
        ]
        parts.append(terms.conditions(solution))
    elif not solution.has_answer and not solution.open:
        parts = [terms.conditions(solution)]
    elif solution.assignments.empty:
        choice = f"Open {joined(solution.open)}." if solution.open else "Open no site."
        parts = [choice * (not solution.candidates.empty), terms.conditions(solution)]
        parts.append(own_figure(solution))
    elif solution.layers and not solution.front:
        trip = trips(solution)
        parts = [_stage_by_stage(solution), terms.conditions(solution), own_figure(solution)]
        parts += [
            f"In {list(solution.layers)[-1]}, {trip[:1].lower()}{trip[1:]}",
            sent_past(solution),
        ]
    else:
        parts = [chosen_sites(solution), terms.conditions(solution), own_figure(solution)]
        parts += [trips(solution), sent_past(solution)]
    return " ".join(filter(None, parts))


def _stage_by_stage(solution: Solution) -> str:
    """Say which sites open and close in each phase, or else those that all scenarios share."""
    if all(layer.open == list(solution.facilities["site"]) for layer in solution.layers.values()):
        return f"{chosen_sites(solution)} They hold for {joined(list(solution.layers))}."
    told, before = [], list[Hashable]()
    for name, layer in solution.layers.items():
        opens, closes = (
            [s for s in a if s not in b] for a, b in ((layer.open, before), (before, layer.open))
        )
        steps = [
            f"{verb} {joined(sites)}"
            for verb, sites in (("open", opens), ("close", closes))
            if sites
        ]
        told.append(f"In {name}, {', and '.join(steps) or 'change nothing'}.")
        before = layer.open
    return " ".join(told)


def chosen_sites(solution: Solution) -> str:
    """Say which sites to open, and among how many."""
    sites, count = solution.facilities, len(solution.facilities)
    if steps := solution.moves:
        keeps = [site for site in sites["site"] if site not in steps["opens"]]
        return _steps(steps["opens"], steps["closes"], keeps, units_at(solution))
    n_competitors = int(sum(solution.candidates.get("competitor", ())))
    among = counted(len(solution.candidates) - n_competitors, "candidate site")
    if "won" in solution.assignments:
        among += f", and against {counted(n_competitors, 'competitor')}"
    names = joined(list(units_at(solution).values()))
    if solution.method is None:
        return f"Of the {among}, this plan has {count:,}: {names}."
    if len(solution.front or ()) > 1:
        return f"The first plan opens {count:,} of the {among}: {names}."
    return f"Of the {among}, open {count:,}: {names}."


def units_at(solution: Solution) -> dict[Hashable, str]:
    """Name each open site, with the number of its units if that is more than one."""
    sites = solution.facilities
    counts = zip(sites["site"], sites.get("units", [1] * len(sites)), strict=True)
    return {site: f"{site}" + f" ({count} units)" * (count > 1) for site, count in counts}


def trade_off(solution: Solution) -> str:
    """Say that a front offers a choice, and what its two measures are."""
    if len(front := solution.front or ()) < 2:
        return ""
    names, units = front_measures(solution)
    ends = [[length(plan.values[k], units[k]) for plan in (front[0], front[-1])] for k in (0, 1)]
    spans = [f"{name} goes from {a} to {b}" for name, (a, b) in zip(names, ends, strict=True)]
    crowd, trip = wording.crowd_word(solution), wording.trip_word(solution)
    meanings = solution._wording.meaning, CRITERIA.get(names[1].removesuffix(" distance"), "")
    told = [
        f"The {name} is {meaning.format(crowd=crowd, trip=trip)}."
        for name, meaning in zip(names, meanings, strict=True)
        if meaning
    ]
    return (
        f"There is a choice of {len(front):,} plans, none of which beats another in both "
        f"{names[0]} and {names[1]}. From the first to the last, the {spans[0]}, and the "
        f"{spans[1]}. {' '.join(told)}"
    ).strip()


def front_measures(solution: Solution) -> tuple[list[str], list[str]]:
    """Give the names of a front's two measures, and their units."""
    names = [solution.measures, solution.against or "mean distance"]
    first = solution.unit * solution._wording.has_unit
    is_load = not solution.against or solution._wording.figure == "uncovered"
    first = wording.crowd_word(solution) if is_load else first
    return names, [first, solution.unit * names[1].endswith("distance")]


def sent_past(solution: Solution) -> str:
    """Say how many are sent to another site than their nearest open one, if any are."""
    rows = solution.assignments
    if "next_distance" not in rows or "won" in rows:
        return ""
    is_past = rows["site"].notna() & (rows["next_distance"] < rows["distance"] * (1 - 1e-9))
    if not (weight := rows["weight"][is_past].sum()):
        return ""
    share, crowd = percent(weight / rows["weight"].sum()), wording.crowd_word(solution)
    return f"The plan sends {rounded(weight)} {crowd} ({share}) past their nearest open site."


def own_figure(solution: Solution, before: Solution | None = None) -> str:
    """State the objective's value, unless the figures of access already show it."""
    shares = _shares(
        wording.shares_of(solution), wording.shares_of(before) if before else _share_today(solution)
    )
    is_shown = solution._wording.figure in ("mean", "longest")
    is_shown |= solution._wording != Wording() and bool(shares or "covered" in solution.assignments)
    if is_shown or solution.objective is None:
        return shares
    has_stock = "unmet" in solution.facilities and "trip" in solution.assignments
    name = "longest trip to a site and on to its backup" if has_stock else solution.measures
    name = "value of the objective" if wording.says_nothing(name) else name.replace("_", " ")

    def figure(plan: Solution) -> str:
        if not has_stock:
            return length(plan.objective, plan.unit * plan._wording.has_unit)
        trip, unmet = (
            length(plan.assignments["trip"].max(), plan.unit),
            plan.facilities["unmet"].sum(),
        )
        return trip + f", with a demand of {rounded(unmet)} unmet" * bool(unmet)

    old = "" if before is None or before.objective is None else f" ({figure(before)} today)"
    return f"The {name} is {figure(solution)}{old}. {shares}".strip()


def _share_today(solution: Solution) -> dict[str, float]:
    """Give the market share of the existing stores alone, if there are any."""
    sites, total = solution.candidates, sum(solution.assignments.get("weight", ()))
    if "customers_today" not in sites or not total:
        return {}
    own = sites["customers_today"][~sites.get("competitor", sites["open"] & False)]
    return {solution._wording.share_name: own.sum() / total}


def _shares(now: dict[str, float], before: dict[str, float]) -> str:
    today = {name: f" ({percent(share)} today)" for name, share in before.items()}
    return " ".join(f"The {name} is {percent(now[name])}{today.get(name, '')}." for name in now)


def trips(solution: Solution, before: Solution | None = None, column: str = "distance") -> str:
    """State the average and longest trips, each followed by today's if `before` is given."""
    within, unit = wording.thresholds_of(solution), solution.unit
    crowd, now = (
        wording.crowd_word(solution),
        access.figures(wording.counted_trips(solution), within, column),
    )
    old = access.figures(wording.counted_trips(before or solution), within, column)

    def told(new_text: str, old_text: str) -> str:
        today = "as" if new_text == old_text else old_text
        return new_text if before is None else f"{new_text} ({today} today)"

    mean, longest = (told(length(now[k], unit), length(old[k], unit)) for k in ("mean", "longest"))
    parts = [f"The average {wording.trip_word(solution)} is {mean}, and the longest {longest}."]
    if "won" in solution.assignments:
        parts[0] = parts[0].replace(" is ", " to our nearest store is ", 1)
    elif "trip" in solution.assignments:
        parts[0] = f"The average {wording.trip_word(solution)} to the first site alone is {mean}."
    is_told = "covered_twice" in solution.assignments and wording.radius_of(solution) is not None
    for limit, share in list(now["within"].items())[is_told and column == "distance" :][:1]:
        shares = told(percent(share), percent(old["within"][limit]))
        parts.append(
            f"The share of {crowd} within {wording.exact(float(limit), unit)} is {shares}."
        )
    if now["unserved"] or old["unserved"]:
        left = told(rounded(now["unserved"]), rounded(old["unserved"]))
        parts.append(f"The number of {crowd} with no site is {left}.")
        parts[0] = parts[0].replace("The average", "Among those with a site, the average")
    return " ".join(parts if now["mean"] is not None else parts[1:])


def range_of_groups(solution: Solution) -> str:
    """Say which groups have the shortest and the longest average trip."""
    groups = solution.by_group() if "group" in solution.assignments else []
    ranked = sorted((g for g in groups if g["mean"] is not None), key=lambda group: group["mean"])
    if len(ranked) < 2:
        return ""
    low, high = (
        f"{length(g['mean'], solution.unit)} for {wording.group_word(solution)} “{g['group']}”"
        for g in (ranked[0], ranked[-1])
    )
    return f"Under the plan, the average runs from {low} to {high}."


def moves(today: Solution, plan: Solution) -> str:
    """Say which sites to open, close and keep, to get from today's to the plan."""
    opens = [site for site in plan.open if site not in set(today.open)]
    closes = [site for site in today.open if site not in set(plan.open)]
    keeps = [site for site in plan.open if site in set(today.open)]
    return _steps(opens, closes, keeps, units_at(plan))


def _steps(
    opens: list[Hashable], closes: list[Hashable], keeps: list[Hashable], names: dict[Hashable, str]
) -> str:
    opens, keeps = ([names.get(site, site) for site in sites] for sites in (opens, keeps))
    if not opens and not closes:
        return f"Keep today's sites: {joined(keeps)}."
    steps = (("Open", opens), ("Close", closes), ("Keep", keeps))
    return " ".join(f"{verb} {joined(sites)}." for verb, sites in steps if sites)


def winners_and_losers(changes: TripChanges, solution: Solution) -> str:
    """Say for how many the trips get shorter and longer, and by how much."""
    crowd = wording.crowd_word(solution)

    def told(sign: int, how: str, verb: str) -> str:
        side, cut_off = changes.side(sign), changes.access_changed(sign)
        text, moved = f"No trip gets {how}.", side.weight - cut_off
        if side.mean is not None:
            share, by = percent(side.share * moved / side.weight), length(side.mean, solution.unit)
            text = f"Trips get {how} for {rounded(moved)} {crowd} ({share}), by {by} on average."
        return text + f" {rounded(cut_off)} {crowd} {verb}." * bool(cut_off)

    gains = told(-1, "shorter", "with no site today get one")
    return f"{gains} {told(1, 'longer', 'are left with no site')}"


def shared_sites(plans: list[Solution]) -> str:
    """Say which sites all the alternatives open, and how their average trips range."""
    shared = [site for site in plans[0].open if all(site in plan.open for plan in plans)]
    means = [mean for plan in plans if (mean := plan.access()["mean"]) is not None] or [0]
    low, high = (length(value, plans[0].unit) for value in (min(means), max(means)))
    span = f"is {low} in each" if low == high else f"runs from {low} to {high}"
    common = f"All of them open {joined(shared)}." if shared else "No site is in all of them."
    trip = wording.trip_word(plans[0])
    return f"{len(plans)} plans are compared below. {common} The average {trip} {span}."
