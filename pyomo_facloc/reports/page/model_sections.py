"""The sections on a model's own parts, for a supply network and for a model in plain Pyomo."""

import math
from itertools import islice

import pandas as pd

from pyomo_facloc.reports import wording
from pyomo_facloc.reports.page import markup, tables
from pyomo_facloc.reports.page.markup import section
from pyomo_facloc.reports.page.tables import Plans
from pyomo_facloc.reports.wording import percent, rounded
from pyomo_facloc.results.solution import Solution, scalars_of

MOST_VARIABLES = 40


def cost_section(plans: Plans) -> str:
    """Show the named expressions. Those that add up to the objective are its split by kind."""
    every, last = [scalars_of(plan) for plan in plans.values()], list(plans.values())[-1]
    names = [name for name in every[-1] if any(each.get(name) for each in every)]
    total = sum(every[-1].values())
    is_split = bool(total) and math.isclose(total, last.objective or 0, rel_tol=1e-6)
    rows = [[tables.heading(n), *(rounded(each.get(n)) for each in every)] for n in names]
    header = ["", *plans] if len(plans) > 1 else ["", "Value"]
    if is_split:
        rows.append(["Total", *(rounded(sum(each.values()) if each else None) for each in every)])
    if is_split and len(plans) == 1:
        shares = [*(every[0][name] / total for name in names), 1]
        rows, header = (
            [[*row, percent(s)] for row, s in zip(rows, shares, strict=True)],
            [*header, "Share"],
        )
    indexed = {name: values for name, values in last.expressions.items() if name not in every[-1]}
    title = "The costs by kind" if is_split else "The model's named figures"
    return section(title, markup.table(header, rows), *_folded(last, indexed))


def load_section(plans: Plans) -> str:
    """Show what each open site handles, and how full that makes it, with a column for each plan."""
    sites = [
        plan.facilities.set_index("site") for plan in plans.values() if "load" in plan.facilities
    ]
    if len(sites) < len(plans):
        return ""
    every = pd.concat(sites)
    every = every[~every.index.duplicated()]
    columns = {"Site": list(map(str, every.index))}
    columns |= {"Layer": list(every["layer"])} if "layer" in every else {}
    if len(plans) == 1:
        shown = [name for name in ("load", "minimum", "capacity", "cost") if name in every]
        headings = {"load": "Throughput", "cost": "Opening cost"}
        columns |= {headings.get(n, n.capitalize()): list(map(rounded, every[n])) for n in shown}
        columns |= {"How full": list(map(_fullness, _rows(every)))} if "capacity" in every else {}
    for name, own in zip(plans, sites, strict=True) if len(plans) > 1 else ():
        texts = dict(zip(own.index, map(_load_of_capacity, _rows(own)), strict=True))
        columns[f"{name} " * (name in columns) or name] = [
            texts.get(site, "") for site in every.index
        ]
    title = "How full each site is" if "capacity" in every else "What each site serves"
    return section(title, markup.table(list(columns), list(zip(*columns.values(), strict=True))))


def _rows(sites: pd.DataFrame) -> list[dict]:
    return sites.to_dict("records")


def _fullness(site: dict[str, float]) -> str:
    return (
        percent(round(site["load"] / site["capacity"], 6)) if site.get("capacity", 0) > 0 else "–"
    )


def _load_of_capacity(site: dict[str, float]) -> str:
    has_limit = site.get("capacity", 0) > 0
    return rounded(site["load"]) + (f" ({_fullness(site)})" if has_limit else "")


def rule_section(solution: Solution) -> str:
    """Show each of the user's constraints by its first row."""
    rows = [
        [": ".join(filter(None, [rule, meaning])), formula, f"{count:,}"]
        for rule, meaning, count, formula in solution.rules.itertuples(index=False)
    ]
    note = "Each rule is shown by its first row. The others hold for other places, sites or times."
    return section(
        "The model's rules", markup.table(["Rule", "First row", "Rows"], rows), note=note
    )


def variable_section(solution: Solution) -> str:
    """Show the values of the user's own variables."""
    note = "Values of 0 are left out. Each variable also has a CSV file."
    return section("The model's variables", *_folded(solution, solution.variables), note=note)


def _folded(solution: Solution, series: dict[str, pd.Series]) -> list[str]:
    """Make a table of values for each name, which opens on a click if it is long."""
    return [
        markup.folded(
            f"{name}: {wording.counted(len(values), 'value')}",
            tables.of_values(values, solution.labels),
            len(values) <= 2 * tables.PLACE_ROWS and not solution._is_network,
        )
        for name, values in islice(series.items(), MOST_VARIABLES)
    ]
