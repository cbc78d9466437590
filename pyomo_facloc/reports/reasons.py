"""An explanation in plain sentences, for the report and for the terminal."""

import math
from collections.abc import Hashable
from typing import Any

from pyomo_facloc.printing import joined
from pyomo_facloc.reports.wording import counted, length, percent
from pyomo_facloc.results.explanation import Explanation

#: A site that opens in at least this share of the draws opens almost whatever the demand.
NEARLY_ALWAYS = 0.9


def reasons(explanation: Explanation, is_open: bool, most: int) -> list[str]:
    """Write a sentence for each open or closed site that has a plan, the closest calls first."""
    rows = explanation._ranked
    rows = rows[(rows["open"] == is_open) & rows["cost"].notna()]
    told = [_reason(explanation, *each) for each in rows.head(most).to_dict("index").items()]
    more = f"The table of reasons has {counted(len(rows) - most, 'more site')}."
    table = explanation.table
    stuck = list(table.index[(table["open"] == is_open) & (table["status"] == "infeasible")])
    stuck = [site for site in stuck if site not in _competitors(explanation)]
    none = f"It is proven that no plan meets the conditions with{'out' * is_open} {_any_of(stuck)}."
    return told + [more] * (len(rows) > most) + [none] * bool(stuck)


def _competitors(explanation: Explanation) -> set[Hashable]:
    sites = explanation.solution.candidates
    return set(sites["site"][sites["competitor"]]) if "competitor" in sites else set()


def _any_of(sites: list[Hashable]) -> str:
    return f"{'any one of ' * (len(sites) > 1)}{joined(sites)}"


def _reason(explanation: Explanation, site: Hashable, row: dict[Any, Any]) -> str:
    plan, cost = explanation.solution, row["cost"]
    opens, closes = ([each for each in row[k] if each != site] for k in ("opens", "closes"))
    if cost == 0:
        effect = "does just as well"
    else:
        unit = plan.unit * plan._wording.has_unit
        size = percent(abs(cost / plan.objective)) if plan.objective else length(abs(cost), unit)
        figure = length(row["objective"], unit)
        effect = (
            f"makes the {plan.measures} {size} {'worse' if cost > 0 else 'better'}, at {figure}"
        )
    if row["open"]:
        steps = [f"{joined(opens)} open{'s' * (len(opens) == 1)} instead"] * bool(opens)
        steps += [f"{joined(closes)} close{'s' * (len(closes) == 1)} too"] * bool(closes)
        text = f"Doing without {site} {effect}." + f" Then {', and '.join(steps)}." * bool(steps)
    else:
        steps = [f"replaces {joined(closes)}"] * bool(closes)
        steps += [f"brings in {joined(opens)}"] * bool(opens)
        text = f"Opening {site} {effect}." + f" It {', and '.join(steps)}." * bool(steps)
    return text + " That is the best found, and not proven." * (row["status"] != "optimal")


def certainty(explanation: Explanation) -> str:
    """Say which of the figures are proven."""
    status, plan = explanation.table["status"], explanation.solution
    if (status == "feasible").any():
        text = "Each figure is proven to be the best with that choice reversed, unless it says not."
    else:
        text = "Each figure is proven to be the best that can be had with that choice reversed."
    doubt = " The plan that they are compared with is not proven to be the best."
    return " ".join([text + doubt * (plan.status != "optimal"), *explanation.notes])


def under_noise(explanation: Explanation) -> list[str]:
    """Say which sites hardly depend on the demand, and how much the plan loses at worst."""
    if not explanation.noise or (draws := explanation.draws).empty:
        return []
    table = explanation.table.sort_values("chosen", ascending=False, kind="stable")
    is_sure = table["chosen"] >= NEARLY_ALWAYS
    sure, others = list(table.index[is_sure]), table["chosen"][~is_sure & (table["chosen"] > 0)]
    spare = [site for site in sure if explanation._ranked.at[site, "cost"] == 0]
    told = [
        f"The demand was drawn {counted(len(draws), 'time')}, with that of each place off by about "
        f"{100 * explanation.noise:g}% on its own.",
        f"{joined(sure, 30)} open{'s' * (len(sure) == 1)} in at least 9 of 10 draws, and so almost "
        "whatever the demand."
        if sure
        else "No site opens in 9 of 10 draws.",
    ]
    if spare:
        told.append(
            f"Yet with the given demand, a plan without {_any_of(spare)} does just as well."
        )
    if len(others):
        shares = [f"{site} ({100 * share:.0f}%)" for site, share in others.items()]
        told.append(f"The other sites that open in some draws are {joined(shares, 20)}.")
    return [*told, _loss(explanation)]


def _loss(explanation: Explanation) -> str:
    draws, loss = explanation.draws, explanation.worst_loss
    is_proven = draws[["best_status", "plan_status"]].isin(["optimal", "infeasible"]).all(axis=None)
    proof = "Each draw's best is proven." if is_proven else "Not every draw's best is proven."
    if failures := int((draws["plan_status"] == "infeasible").sum()):
        return f"In {failures} of the draws this plan cannot meet the conditions. {proof}"
    if loss is None or math.isinf(loss):
        return proof
    if loss < 1e-9:
        return f"In no draw was a plan found that does better than this one. {proof}"
    return f"At worst, this plan does {percent(loss)} worse than the best for that draw. {proof}"
