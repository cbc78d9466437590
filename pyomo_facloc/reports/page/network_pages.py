"""The sections of a report on a supply network."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pyomo_facloc.printing import joined
from pyomo_facloc.reports import terms, wording
from pyomo_facloc.reports.page import markup, sentences, tables
from pyomo_facloc.reports.page.look import Look
from pyomo_facloc.reports.page.map_sections import NO_MAP, map_sections
from pyomo_facloc.reports.page.markup import paragraph, section
from pyomo_facloc.reports.page.model_sections import cost_section, load_section
from pyomo_facloc.reports.page.tables import Plans
from pyomo_facloc.reports.wording import counted, percent, rounded
from pyomo_facloc.results.solution import MOST_LAYERS, Solution, unmet_demand

#: So many of the largest lanes are listed before the rest.
LARGEST_LANES = 15


def network_sections(plans: Plans, plan: Solution, look: Look) -> list[str]:
    """Report on a plan, beside any others that have flows."""
    texts = [_choice(plan), terms.conditions(plan), _outcome(plan, plans.get("Today"))]
    opening = [
        paragraph(text, "lead") for text in (" ".join(filter(None, texts)), terms.certainty(plan))
    ]
    opening += [
        paragraph(f"{name} does not meet the conditions. {each.message}", "message")
        for name, each in plans.items()
        if not each.has_answer
    ]
    if not (valid := {name: each for name, each in plans.items() if each.has_answer}):
        return opening
    return [
        *opening,
        cost_section(valid),
        _map(valid, plan, look),
        load_section(valid),
        _unmet_section(plan),
        _lane_section(plan),
    ]


def _choice(plan: Solution) -> str:
    sites, verb = plan.candidates, "has" if plan.method is None else "opens"
    if "layer" not in sites:
        return sentences.chosen_sites(plan)
    told = []
    for layer, own in sites.groupby("layer", sort=False):
        names = joined(list(own["site"][own["open"]]))
        where = f"In the layer “{layer}”" if layer else "Of the other sites"
        count = f"{own['open'].sum()} of {len(own)}"
        told.append(f"{where}, the plan {verb} {count}{': ' * bool(names)}{names}.")
    return " ".join(told)


def _outcome(plan: Solution, today: Solution | None) -> str:
    if not plan.has_answer:
        return ""
    lacking, crowd = unmet_demand(plan).sum(), wording.crowd_word(plan)
    delivered = plan.flows["quantity"][plan.flows["to_layer"] == "customers"].sum()
    met = f"All the demand of {rounded(delivered)} {crowd} is met."
    if lacking:
        whole, share = rounded(lacking + delivered), percent(lacking / (lacking + delivered))
        met = f"Of {whole} {crowd} in demand, {rounded(lacking)} ({share}) go unmet."
    return f"{sentences.own_figure(plan, today)} {met}"


def _map(plans: Plans, plan: Solution, look: Look) -> str:
    """Switch among the plans or, if there is only one, among its products."""
    if plan.assignments.empty:
        return paragraph(
            NO_MAP.replace("neither the sites nor the demand have", "some places have no"), "note"
        )
    if len(plans) > 1:
        return map_sections(plans, list(plans.values()).index(plan), look)
    products = list(dict.fromkeys(plan.assignments.get("product", ())))
    own = {
        str(product): replace(
            plan,
            flows=plan.flows[plan.flows["product"] == product],
            assignments=plan.assignments[plan.assignments["product"] == product],
        )
        for product in (products if 1 < len(products) < MOST_LAYERS else ())
    }
    return map_sections({"All products": plan} | own, 0, look, pictured={"Plan": plan})


def _unmet_section(plan: Solution) -> str:
    lacking = unmet_demand(plan).sort_values(ascending=False)
    has_products = "product" in plan.flows
    rows = [
        [str(k), *[str(p)] * has_products, rounded(amount)] for (k, p), amount in lacking.items()
    ]
    header = ["Customer", *["Product"] * has_products, "Unmet"]
    return section("Demand that goes unmet", markup.table(header, rows))


def _lane_section(plan: Solution) -> str:
    """Sum the lanes by their layers and product, and then list them by volume."""
    flows = plan.flows.sort_values("quantity", ascending=False, kind="stable")
    keys = [name for name in ("from_layer", "to_layer", "product") if name in flows]
    in_order = plan.flows.replace({"from_layer": {"": "sites"}, "to_layer": {"": "sites"}})
    in_order["unit_distance"] = in_order["quantity"] * in_order.get("distance", np.nan)
    groups = in_order.groupby(keys, sort=False)
    sums = groups[["quantity", "cost", "unit_distance"]].sum(min_count=1).reset_index()
    sums = sums.rename(columns={"from_layer": "from", "to_layer": "to"})
    sums["distance"] = sums["unit_distance"] / sums["quantity"]
    rest = flows[LARGEST_LANES:]
    more = f"{counted(len(rest), 'smaller flow')}; flows.csv has them all"
    return section(
        "The lanes",
        _lane_table(sums, plan.unit, "Average distance"),
        section(
            "The largest flows", _lane_table(flows[:LARGEST_LANES], plan.unit, "Distance"), level=3
        ),
        markup.folded(more, _lane_table(rest, plan.unit, "Distance"), False) if len(rest) else "",
    )


def _lane_table(flows: pd.DataFrame, unit: str, distance: str) -> str:
    shown = flows.head(markup.MOST_ROWS)
    columns = {
        tables.heading(k): list(map(str, shown[k])) for k in ("from", "to", "product") if k in shown
    }
    columns |= {tables.heading(k): list(map(rounded, shown[k])) for k in ("quantity", "cost")}
    if "distance" in shown and shown["distance"].notna().any():
        columns[distance] = [wording.length(each, unit) for each in shown["distance"]]
    return markup.table(list(columns), list(zip(*columns.values(), strict=True)), len(flows))
