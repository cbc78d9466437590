"""The report's tables. Where several plans are given, they stand side by side."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyomo_facloc.printing import joined
from pyomo_facloc.reports import wording
from pyomo_facloc.reports.csv_and_geojson import variable_table
from pyomo_facloc.reports.page import markup
from pyomo_facloc.reports.page.trip_changes import TripChanges
from pyomo_facloc.reports.wording import length, percent, rounded
from pyomo_facloc.results import access
from pyomo_facloc.results.solution import Solution, cell_text

Plans = dict[str, Solution]
#: The rows of a table of places.
PLACE_ROWS = 10
OFF_STREET = "† It lies far from any street. The way to the street is not counted."
#: Columns of `facilities` that the table of sites shows as they are.
SITE_DETAILS = (
    "units",
    "attendance",
    "nearest_site",
    "nearest_site_distance",
    "capacity",
    "cost",
    "backup",
    "backup_distance",
    "received",
    "sent",
    "unmet",
)


def access_cells(found: access.Figures, solution: Solution, with_unserved: bool) -> dict[str, str]:
    """Write the figures of access as table cells, by their headings."""
    unit, trip = solution.unit, wording.trip_word(solution)
    labels = {"mean": f"Average {trip}", "p90": "9 in 10 within", "longest": "Longest"}
    cells = {label: length(found[name], unit) for name, label in labels.items()}
    cells |= {
        f"Within {wording.exact(float(k), unit)}": percent(s) for k, s in found["within"].items()
    }
    label = f"{wording.crowd_word(solution).capitalize()} with no site"
    return cells | ({label: rounded(found["unserved"])} if with_unserved else {})


def _has_unserved(plans: Plans, column: str) -> bool:
    return any(np.isinf(plan.assignments[column]).any() for plan in plans.values())


def overall(plans: Plans, column: str = "distance") -> str:
    """Tabulate the figures of access for everyone, with a column for each plan."""
    last = list(plans.values())[-1]
    within, with_unserved = wording.thresholds_of(last), _has_unserved(plans, column)
    found = (access.figures(wording.counted_trips(plan), within, column) for plan in plans.values())
    cells = [access_cells(each, last, with_unserved) for each in found]
    rows = [[label, *(each[label] for each in cells)] for label in cells[0]]
    shares = [wording.shares_of(plan) for plan in plans.values()]
    own = shares[-1] if column == "distance" else {}
    rows[:0] = [[name.capitalize(), *(percent(each.get(name)) for each in shares)] for name in own]
    if column == "distance" and all("cost" in plan.facilities for plan in plans.values()):
        costs = [rounded(plan.facilities["cost"].sum()) for plan in plans.values()]
        rows.append(["Cost of the sites", *costs])
    if column == "distance" and len(plans) > 1:
        rows.insert(0, ["Open sites", *(str(len(plan.open)) for plan in plans.values())])
    return markup.table(["", *plans], rows)


def groups(plans: Plans, column: str = "distance") -> str:
    """Tabulate access by group. With two plans, each cell goes from the first to the second."""
    last = list(plans.values())[-1]
    if "group" not in last.assignments:
        return ""
    within, with_unserved = wording.thresholds_of(last), _has_unserved(plans, column)
    by_plan = [access.by_group(wording.counted_trips(p), within, column) for p in plans.values()]
    cells = [
        (_own_shares(plan, found["group"]) if column == "distance" else {})
        | access_cells(found, last, with_unserved)
        for group in zip(*by_plan, strict=True)
        for plan, found in zip(plans.values(), group, strict=True)
    ]
    columns = [[str(found["group"]) for found in by_plan[0]]]
    columns.append([rounded(found["weight"]) for found in by_plan[0]])
    for texts in wording.aligned([[each.get(label, "–") for each in cells] for label in cells[0]]):
        steps = zip(*[iter(texts)] * len(plans), strict=True)
        columns.append(
            [" → ".join([*(t.removesuffix(f" {last.unit}") for t in s[:-1]), s[-1]]) for s in steps]
        )
    header = [_group_heading(last), wording.crowd_word(last).capitalize(), *cells[0]]
    return markup.table(header, list(zip(*columns, strict=True)))


def _own_shares(solution: Solution, group: Hashable) -> dict[str, str]:
    """Write the problem's own shares for one group, such as its chance of a free unit."""
    rows = solution.assignments[solution.assignments["group"] == group]
    shares = wording.shares_of(replace(solution, assignments=rows))
    return {name.capitalize(): percent(shares.get(name)) for name in wording.shares_of(solution)}


def sites(solution: Solution) -> str:
    """Tabulate the open sites, each with what its closing alone would cost."""
    table, unit = solution.facilities.head(markup.MOST_ROWS), solution.unit
    load = "Load" if "load" in solution.assignments else wording.crowd_word(solution).capitalize()
    columns = {"Site": list(map(str, table["site"])), load: list(map(rounded, table["load"]))}
    trips = wording.counted_trips(solution).groupby("site", sort=False)["distance"]
    average, longest = table["mean_distance"], trips.max().reindex(table["site"])
    columns[f"Average {wording.trip_word(solution)}"] = [length(v, unit) for v in average]
    columns["Longest"] = [length(v, unit) for v in longest]
    columns |= {
        heading(name): [_detail(name, value, unit) for value in table[name]]
        for name in SITE_DETAILS
        if name in table
    }
    if "capacity" in table and "sent" not in table:
        shares = (table["load"] / table["capacity"].where(table["capacity"] > 0)).tolist()
        columns["How full"] = [
            "–" if np.isnan(share) else percent(round(share, 9)) for share in shares
        ]
    if "next_distance" in solution.assignments:
        columns |= _effects_of_closing(solution, list(table["site"]))
    rows = list(zip(*columns.values(), strict=True))
    return markup.table(list(columns), rows, len(solution.facilities))


def _effects_of_closing(solution: Solution, names: list[object]) -> dict[str, list[str]]:
    rows, crowd = _trips_if_closed(solution), wording.crowd_word(solution).capitalize()
    now, then, weight = rows["distance"], rows["distance_if_closed"], rows["weight"]
    goes_on = np.isfinite(then) & np.isfinite(now)

    def by_site(values: pd.Series) -> pd.Series:
        return values.groupby(rows["site"]).sum().reindex(names, fill_value=0)

    def newly_beyond(limit: float | pd.Series) -> pd.Series:
        return by_site(weight * (then > limit) - weight * (now > limit)).round(6) + 0.0

    detours = weight * (then.where(goes_on, 0) - now.where(goes_on, 0))
    extra = by_site(detours) / by_site(weight * goes_on)
    whose = "its trips" if solution.closures.empty else "the trips that change"
    columns = {
        f"If it closed: {whose} grow on average by": [length(v, solution.unit) for v in extra]
    }
    for limit in wording.thresholds_of(solution)[:1]:
        title = f"{crowd} newly beyond {wording.exact(limit, solution.unit)}"
        columns[title] = list(map(rounded, newly_beyond(limit)))
    if "radius" in rows:
        columns[f"{crowd} newly out of reach"] = list(map(rounded, newly_beyond(rows["radius"])))
    if (stranded := newly_beyond(np.finfo(float).max)).any():
        lack = "no site" if solution.closures.empty else "no site that has room"
        columns[f"{crowd} newly with {lack}"] = list(map(rounded, stranded))
    return columns


def _trips_if_closed(solution: Solution) -> pd.DataFrame:
    """Give the model's own trips after each closure, or else those to the next site in reach."""
    if not solution.closures.empty:
        return solution.closures
    rows = solution.assignments
    then = np.maximum(rows["distance"], rows["next_distance"])  # a nearer site is full
    limit = rows.get("max_trip", solution.parameters.get("max_trip") or np.inf)
    return rows.assign(distance_if_closed=np.where(then > limit, np.inf, then))


def places(solution: Solution, rows: pd.DataFrame, **trips: str) -> str:
    """Tabulate these demand points. `trips` maps a column of distances to its heading."""
    has_people = wording.has_weights(solution) or "share" in rows
    names = [name + " †" * (name in solution.off_street) for name in map(str, rows["demand"])]
    columns = [("Place", names)]
    if "group" in rows:
        columns.append((_group_heading(solution), list(map(str, rows["group"]))))
    columns += [
        (wording.crowd_word(solution).capitalize(), list(map(rounded, rows["weight"])))
    ] * has_people
    for name, title in trips.items():
        texts = ["no site" if np.isinf(v) else length(v, solution.unit) for v in rows[name]]
        columns.append((title, texts))
    header, cells = zip(*columns, strict=True)
    is_marked = not set(solution.off_street).isdisjoint(map(str, rows["demand"]))
    table = markup.table(header, list(zip(*cells, strict=True)))
    return table + markup.paragraph(OFF_STREET * is_marked, "note")


def worst_served(solution: Solution, suffix: str) -> str:
    """Tabulate the points with the longest trips, and the largest with no site."""
    rows, trip = (
        wording.counted_trips(solution),
        {"distance": wording.trip_word(solution).capitalize()},
    )
    is_served = np.isfinite(rows["distance"])
    farthest = places(solution, rows[is_served].nlargest(PLACE_ROWS, "distance"), **trip)
    left_out = places(solution, rows[~is_served].nlargest(PLACE_ROWS, "weight"))
    n_empty, crowd = len(solution.assignments) - len(rows), wording.crowd_word(solution)
    note = f"No figure counts the {wording.counted(n_empty, 'place')} with no {crowd}."
    return markup.pair(
        markup.section(f"The longest trips{suffix}", farthest, note=note * bool(n_empty)),
        markup.section(
            f"The largest places with no site{suffix}", left_out, note=_why_no_site(solution)
        ),
    )


def _why_no_site(solution: Solution) -> str:
    if "capacity" in solution.facilities and wording.radius_of(solution) is not None:
        return "No open site within the radius has room for them."
    if solution.left_out:
        return "No site can serve them, so the plan leaves them out."
    return "No open site has a route to them, or room."


def gains_and_losses(changes: TripChanges, solution: Solution) -> str:
    """Tabulate who gains and who loses, overall and by group. Two tables fit on a phone."""
    points, crowd = changes.points, wording.crowd_word(solution).capitalize()
    parts = {"Everyone": np.ones(len(points), bool)}
    for group in sorted(set(points.get("group", ())), key=access.in_natural_order):
        parts[f"{_group_heading(solution)} {group}"] = (points["group"] == group).to_numpy()

    def table(sign: int, verb: str) -> str:
        sides = {name: changes.side(sign, among) for name, among in parts.items()}
        rows = [
            [name, rounded(side.weight), percent(side.share), length(side.mean, solution.unit)]
            for name, side in sides.items()
        ]
        who = "People who" if crowd == "People" else f"{crowd} that"
        return markup.table(["", f"{who} {verb}", "Share", "On average"], rows)

    return markup.pair(table(-1, "gain"), table(1, "lose"))


def which_sites(plans: Plans) -> str:
    """Tabulate which plans open each site, for the sites that any of them opens."""
    opened = [set(plan.facilities.get("site", ())) for plan in plans.values()]
    candidates = dict.fromkeys(
        site for plan in plans.values() for site in plan.candidates.get("site", ())
    )
    every = [site for site in candidates if any(site in each for each in opened)]
    every.sort(key=lambda site: -sum(site in each for each in opened))
    rows = [[str(site), *("open" * (site in each) for each in opened)] for site in every]
    return markup.table(["Site", *plans], rows)


def moves(plans: Plans) -> str:
    """Tabulate which sites each plan opens and closes, if `may_close` limits that."""
    rows = [
        [name, *(joined(sites) or "none" for sites in plan.moves.values())]
        for name, plan in plans.items()
        if plan.moves
    ]
    return markup.table(["", "Opens", "Closes"], rows) if rows else ""


def placements(solution: Solution) -> str:
    """Tabulate where the areas lie, with their angles in degrees."""
    frame = solution.placements
    degrees = np.degrees(frame["theta"]).round().astype(int) % 360
    assert solution.layout is not None
    decimals = max(0, 3 - int(np.floor(np.log10(solution.layout.zone.area) / 2)))
    centres = {axis: frame[axis].map(f"{{:,.{decimals}f}}".format) for axis in "xy"}
    frame = frame.assign(theta=degrees.map("{}°".format), **centres)
    return of_frame(frame.rename(columns={"x": "centre_x", "y": "centre_y", "theta": "turned_by"}))


def of_frame(frame: pd.DataFrame) -> str:
    """Make an HTML table of a data frame's first rows."""
    shown = frame.drop(columns=["x", "y"], errors="ignore").head(markup.MOST_ROWS)
    rows = [[cell_text(cell) for cell in row] for row in shown.itertuples(index=False)]
    return markup.table(list(map(heading, shown)), rows, len(frame))


def of_values(values: pd.Series, labels: Mapping[str, Mapping[Hashable, str]]) -> str:
    """Tabulate a variable's first values by their indices."""
    shown = variable_table(values.head(markup.MOST_ROWS), labels)
    rows = [list(map(cell_text, row)) for row in shown.itertuples(index=False)]
    return markup.table(list(map(heading, shown)), rows, len(values))


def of_front(solution: Solution, names: list[str], units: list[str]) -> str:
    """Tabulate the plans of a front, numbered as on the map."""
    header = [
        name.capitalize() + f" ({unit})" * bool(unit)
        for name, unit in zip(names, units, strict=True)
    ]
    firsts, seconds, opened = solution._front_texts.values.T
    rows = [
        [f"Plan {k + 1}", first, seconds[k], joined(opened[k], 20)]
        for k, first in enumerate(wording.told_apart(list(firsts)))
    ]
    return markup.table(["", *header, "Open"], rows)


def notebook_view(solution: Solution) -> str:
    """Make the HTML that a notebook shows for a solution."""
    lines = solution.facts()
    parts = [markup.table([solution.title, ""], lines), markup.paragraph(solution.message)]
    if not solution.facilities.empty and len(solution.facilities) <= 2 * PLACE_ROWS:
        parts.append(of_frame(solution.facilities))
    return "".join([*parts, markup.bullets(solution.notes)])


def _group_heading(solution: Solution) -> str:
    return wording.sentence_case(wording.group_word(solution))


def heading(name: object) -> str:
    return wording.sentence_case(str(name).replace("_", " "))


def _detail(name: str, value: Any, unit: str) -> str:
    """Write a cell of `SITE_DETAILS`: another site's id as it is, and any figure rounded."""
    if name in ("backup", "nearest_site"):
        return cell_text(value)
    return length(value, unit * name.endswith("distance"))
