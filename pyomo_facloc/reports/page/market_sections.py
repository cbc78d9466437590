"""The sections of a report on market share: our stores, and the competitors."""

import pandas as pd

from pyomo_facloc.printing import joined
from pyomo_facloc.reports import scene
from pyomo_facloc.reports.page import markup
from pyomo_facloc.reports.wording import rounded
from pyomo_facloc.results.solution import Solution

IF_CLOSED = "The last columns say where a store's customers would go if it alone closed."
#: A cell or a sentence names so many of the stores that give or take the most.
MOST_NAMED = 3


def market_sections(plan: Solution, today: Solution | None, suffix: str) -> list[str]:
    before = _customers_today(plan, today)
    return [
        markup.section(f"Our stores{suffix}", _stores(plan, before), note=IF_CLOSED),
        markup.section(f"The competitors{suffix}", _competitors(plan, before)),
    ]


def losses_of_todays_stores(plan: Solution, today: Solution | None) -> str:
    """Name the stores that stay open and lose the most customers."""
    if (before := _customers_today(plan, today)) is None:
        return ""
    after = plan.facilities.set_index("site")["customers"]
    losses = (before.reindex(after.index) - after).round(6).nlargest(MOST_NAMED)
    told = [
        f"{store} falls from {rounded(before[store])} to {rounded(after[store])}"
        for store in losses.index[losses > 0]
    ]
    return f"Today's stores lose customers too: {joined(told)}." * bool(told)


def _customers_today(plan: Solution, today: Solution | None) -> pd.Series | None:
    """Give each site's customers under today's plan, or else with only the existing stores."""
    sites, column = (today, "customers") if today else (plan, "customers_today")
    return sites.candidates.set_index("site").get(column)


def _customer_columns(stores: pd.DataFrame, before: pd.Series | None) -> dict[str, list[str]]:
    after = list(map(rounded, stores["customers"]))
    if before is None:
        return {"Customers": after}
    today = [rounded(before[site]) if before[site] else "new" for site in stores["site"]]
    return {"Customers today": today, "Under the plan": after}


def _stores(plan: Solution, before: pd.Series | None) -> str:
    sites, takers = plan.facilities.head(markup.MOST_ROWS), _largest(plan.takings, "site", "from")
    columns = {"Store": list(map(str, sites["site"])), **_customer_columns(sites, before)}
    columns["Would stay with us"] = list(map(rounded, sites["from_own_stores"]))
    columns["Would go to competitors"] = list(map(rounded, sites["from_competitors"]))
    columns["Most would go to"] = [takers.get(site, "") for site in sites["site"]]
    rows = list(zip(*columns.values(), strict=True))
    return markup.table(list(columns), rows, len(plan.facilities))


def _competitors(plan: Solution, before: pd.Series | None) -> str:
    rivals, takers = scene.closed_and_competitors(plan)[1], _largest(plan.takings, "from", "site")
    shown = rivals.head(markup.MOST_ROWS)
    columns = {"Competitor": list(map(str, shown["site"])), **_customer_columns(shown, before)}
    columns["Loses most to"] = [takers.get(site, "") for site in shown["site"]]
    return markup.table(list(columns), list(zip(*columns.values(), strict=True)), len(rivals))


def _largest(takings: pd.DataFrame, by: str, other: str) -> dict[object, str]:
    """For each store in one column, name the stores in the other with the most customers."""
    groups = takings.sort_values("customers", ascending=False).groupby(by, sort=False)
    return {
        store: joined(
            [f"{name} ({rounded(n)})" for name, n in rows[[other, "customers"]].values[:MOST_NAMED]]
        )
        for store, rows in groups
    }
