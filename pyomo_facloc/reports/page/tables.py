"""The report's tables. Where several plans are given, they stand side by side."""

import numpy as np
import pandas as pd

from pyomo_facloc.reports import wording
from pyomo_facloc.reports.page import markup
from pyomo_facloc.reports.page.shift import Shift
from pyomo_facloc.reports.wording import length, percent, rounded
from pyomo_facloc.results import access
from pyomo_facloc.results.solution import Solution, cell_text

Plans = dict[str, Solution]
#: The rows of a table of places.
FEW = 10
#: Columns of `facilities` that the table of sites shows as they are.
SITE_DETAILS = ("capacity", "cost", "backup", "backup_distance", "received", "sent", "unmet")


def cells_of(found: access.Figures, solution: Solution, with_unserved: bool) -> dict[str, str]:
    unit, trip = solution.unit, wording.trip_word(solution)
    cells = {
        f"Average {trip}": length(found["mean"], unit),
        "9 in 10 within": length(found["p90"], unit),
    }
    cells["Longest"] = length(found["longest"], unit)
    cells |= {
        f"Within {wording.exact(float(k), unit)}": percent(s) for k, s in found["within"].items()
    }
    label = f"{wording.crowd_word(solution).capitalize()} with no site"
    return cells | ({label: rounded(found["unserved"])} if with_unserved else {})


def _leaves_out(plans: Plans, column: str) -> bool:
    return any(np.isinf(plan.assignments[column]).any() for plan in plans.values())


def overall(plans: Plans, column: str = "distance") -> str:
    last = list(plans.values())[-1]
    within, with_unserved = wording.thresholds_of(last), _leaves_out(plans, column)
    cells = [
        cells_of(access.figures(p.assignments, within, column), last, with_unserved)
        for p in plans.values()
    ]
    rows = [[label, *(each[label] for each in cells)] for label in cells[0]]
    if column == "distance" and "cost" in last.facilities:
        rows.append(
            ["Cost of the sites", *(rounded(p.facilities["cost"].sum()) for p in plans.values())]
        )
    if column == "distance" and len(plans) > 1:
        rows.insert(0, ["Open sites", *(str(len(plan.open)) for plan in plans.values())])
    return markup.table(["", *plans], rows)


def groups(plans: Plans, column: str = "distance") -> str:
    """For two plans, each cell goes from the first to the second."""
    last = list(plans.values())[-1]
    if "group" not in last.assignments:
        return ""
    within, with_unserved, rows = wording.thresholds_of(last), _leaves_out(plans, column), []
    for found in zip(
        *(access.by_group(p.assignments, within, column) for p in plans.values()), strict=True
    ):
        cells = [cells_of(each, last, with_unserved) for each in found]
        steps = [[each[label] for each in cells] for label in cells[0]]
        texts = [
            " → ".join([*(t.removesuffix(f" {last.unit}") for t in s[:-1]), s[-1]]) for s in steps
        ]
        rows.append([str(found[0]["group"]), rounded(found[0]["weight"]), *texts])
    return markup.table(
        [_group_heading(last), wording.crowd_word(last).capitalize(), *cells[0]], rows
    )


def sites(solution: Solution) -> str:
    """Each open site, with what its closing alone would cost."""
    table, unit, trip = (
        solution.facilities.head(markup.MOST_ROWS),
        solution.unit,
        wording.trip_word(solution),
    )
    load = "Load" if "load" in solution.assignments else wording.crowd_word(solution).capitalize()
    columns = {"Site": list(map(str, table["site"])), load: list(map(rounded, table["load"]))}
    columns[f"Average {trip}"] = [
        length(None if np.isnan(v) else v, unit) for v in table["mean_distance"]
    ]
    columns["Longest"] = [
        length(v, unit) for v in table["longest_distance"].where(table["points"] > 0)
    ]
    columns |= {
        _heading(name): list(map(_text, table[name])) for name in SITE_DETAILS if name in table
    }
    if "next_distance" in solution.assignments:
        columns |= _worth(solution, list(table["site"]))
    return markup.table(
        list(columns), list(zip(*columns.values(), strict=True)), len(solution.facilities)
    )


def _worth(solution: Solution, names: list[object]) -> dict[str, list[str]]:
    rows, crowd = solution.assignments, wording.crowd_word(solution)
    now, weight = rows["distance"], rows["weight"]
    then = np.maximum(now, rows["next_distance"])  # a nearer site than one's own is full
    goes_on = np.isfinite(then) & np.isfinite(now)

    def by_site(values: pd.Series) -> pd.Series:
        return values.groupby(rows["site"]).sum().reindex(names, fill_value=0)

    extra = by_site(weight * (then.where(goes_on, 0) - now.where(goes_on, 0))) / by_site(
        weight * goes_on
    )
    columns = {
        "If it closed: trips grow by": [
            length(None if np.isnan(v) else v, solution.unit) for v in extra
        ]
    }
    for limit in wording.thresholds_of(solution)[:1]:
        lost = by_site(weight * ((now <= limit) & (then > limit)))
        columns[f"{crowd.capitalize()} newly beyond {wording.exact(limit, solution.unit)}"] = list(
            map(rounded, lost)
        )
    if (stranded := by_site(weight * np.isinf(then))).any():
        columns[f"{crowd.capitalize()} newly with no site"] = list(map(rounded, stranded))
    return columns


def places(solution: Solution, rows: pd.DataFrame, **trips: str) -> str:
    """`trips` maps a column of distances to its heading."""
    has_people = wording.crowd_word(solution) == "people" or "share" in rows
    header = [
        "Place",
        *[_group_heading(solution)] * ("group" in rows),
        *["People"] * has_people,
        *trips.values(),
    ]
    lines = [
        [
            str(row["demand"]),
            *([str(row["group"])] if "group" in row else []),
            *[rounded(row["weight"])] * has_people,
            *(
                "no site" if np.isinf(row[name]) else length(row[name], solution.unit)
                for name in trips
            ),
        ]
        for row in rows.to_dict("records")
    ]
    return markup.table(header, lines)


def worst_served(solution: Solution) -> str:
    rows, trip = solution.assignments, {"distance": wording.trip_word(solution).capitalize()}
    is_served = np.isfinite(rows["distance"])
    farthest = places(solution, rows[is_served].nlargest(FEW, "distance"), **trip)
    left_out = places(solution, rows[~is_served].nlargest(FEW, "weight"))
    return markup.pair(
        markup.section("The longest trips", farthest),
        markup.section(
            "The largest places with no site",
            left_out,
            note=_why_no_site(solution),
        ),
    )


def _why_no_site(solution: Solution) -> str:
    if "capacity" in solution.facilities and wording.radius_of(solution) is not None:
        return "No open site within the radius has room for them."
    return "No open site has a route to them, or room."


def gains_and_losses(shift: Shift, solution: Solution) -> str:
    points, crowd, rows = shift.points, wording.crowd_word(solution).capitalize(), []
    parts = {"Everyone": np.ones(len(points), bool)}
    for group in sorted(set(points.get("group", ())), key=access.in_natural_order):
        parts[f"{_group_heading(solution)} {group}"] = (points["group"] == group).to_numpy()
    for name, among in parts.items():
        cells = [name]
        for side in (shift.side(-1, among), shift.side(1, among)):
            cells += [rounded(side.weight), percent(side.share), length(side.mean, solution.unit)]
        rows.append(cells)
    header = [
        "",
        f"{crowd} that gain",
        "Share",
        "On average",
        f"{crowd} that lose",
        "Share",
        "On average",
    ]
    return markup.table([h.replace("People that", "People who") for h in header], rows)


def which_sites(plans: Plans) -> str:
    """A row for each site that some plan opens."""
    opened = [set(plan.open) for plan in plans.values()]
    every = [
        site
        for site in next(iter(plans.values())).candidates["site"]
        if any(site in each for each in opened)
    ]
    every.sort(key=lambda site: -sum(site in each for each in opened))
    return markup.table(
        ["Site", *plans], [[str(s), *("open" * (s in each) for each in opened)] for s in every]
    )


def of_frame(frame: pd.DataFrame) -> str:
    shown = frame.drop(columns=["x", "y"] * ("theta" not in frame), errors="ignore").head(
        markup.MOST_ROWS
    )
    rows = [[cell_text(cell) for cell in row] for row in shown.itertuples(index=False)]
    return markup.table(list(map(_heading, shown)), rows, len(frame))


def notebook_view(solution: Solution) -> str:
    lines = solution.facts()
    parts = [markup.table([solution.title, ""], lines), markup.paragraph(solution.message)]
    if not solution.facilities.empty and len(solution.facilities) <= 2 * FEW:
        parts.append(of_frame(solution.facilities))
    return "".join([*parts, markup.bullets(solution.notes)])


def _group_heading(solution: Solution) -> str:
    return wording.capitalised(wording.group_word(solution))


def _heading(name: object) -> str:
    return str(name).replace("_", " ").capitalize()


def _text(value: object) -> str:
    return rounded(value) if isinstance(value, float) else cell_text(value)
