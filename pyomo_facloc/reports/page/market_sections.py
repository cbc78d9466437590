"""The sections of a report on market share: our stores, and the competitors."""

import pandas as pd

from pyomo_facloc.printing import joined
from pyomo_facloc.reports import scene
from pyomo_facloc.reports.page import markup
from pyomo_facloc.reports.page.tables import Plans
from pyomo_facloc.reports.wording import rounded
from pyomo_facloc.results.solution import Solution

TAKEN = "A store takes a customer from wherever that customer would go if it alone closed."
#: A cell names so many of the stores that give or take the most.
STORES_IN_A_CELL = 3


def market_sections(plans: Plans) -> list[str]:
    """Make the sections for the last plan. The competitors' customers are shown under each."""
    plan = list(plans.values())[-1]
    return [
        markup.section("Where each store's customers come from", _stores(plan), note=TAKEN),
        markup.section("The competitors", _competitors(plans, plan)),
    ]


def _stores(plan: Solution) -> str:
    figures = ["customers", "from_own_stores", "from_competitors"]
    sites, givers = plan.facilities.head(markup.MOST_ROWS), _largest(plan.takings, "site", "from")
    rows = [
        [str(site), *map(rounded, values), givers.get(site, "")]
        for site, values in zip(sites["site"], sites[figures].to_numpy(), strict=True)
    ]
    header = ["Store", "Customers", "From our other stores", "From competitors", "Most from"]
    return markup.table(header, rows, len(plan.facilities))


def _competitors(plans: Plans, plan: Solution) -> str:
    rivals = [scene.closed_and_competitors(each)[1] for each in plans.values()]
    takers = _largest(plan.takings, "from", "site")
    rows = [
        [str(site), *(rounded(each["customers"].iloc[k]) for each in rivals), takers.get(site, "")]
        for k, site in enumerate(rivals[-1]["site"].head(markup.MOST_ROWS))
    ]
    names = [f"Customers: {name.lower()}" for name in plans] if len(plans) > 1 else ["Customers"]
    return markup.table(["Competitor", *names, "Loses most to"], rows, len(rivals[-1]))


def _largest(takings: pd.DataFrame, by: str, other: str) -> dict[object, str]:
    """For each store in one column, name the stores in the other with the most customers."""
    groups = takings.sort_values("customers", ascending=False).groupby(by, sort=False)
    return {
        store: joined(
            [
                f"{name} ({rounded(n)})"
                for name, n in rows[[other, "customers"]].values[:STORES_IN_A_CELL]
            ]
        )
        for store, rows in groups
    }
