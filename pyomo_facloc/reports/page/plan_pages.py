"""The report on one plan: alone, beside today's, or among its alternatives."""

import re
from collections.abc import Sequence

from pyomo_facloc.reports import reasons, terms, wording
from pyomo_facloc.reports.page import markup, part_pages, sentences, tables
from pyomo_facloc.reports.page.look import Look
from pyomo_facloc.reports.page.map_sections import (
    chart,
    map_sections,
    side_by_side_maps,
    who_goes_where,
)
from pyomo_facloc.reports.page.market_sections import market_sections
from pyomo_facloc.reports.page.markup import paragraph, section
from pyomo_facloc.reports.page.model_sections import (
    cost_section,
    load_section,
    rule_section,
    variable_section,
)
from pyomo_facloc.reports.page.network_pages import network_sections
from pyomo_facloc.reports.page.tables import Plans
from pyomo_facloc.reports.page.trip_changes import TripChanges
from pyomo_facloc.reports.plots.charts import draw_distances, draw_front
from pyomo_facloc.reports.plots.coverage import draw_coverage
from pyomo_facloc.results import access
from pyomo_facloc.results.explanation import Explanation
from pyomo_facloc.results.solution import Solution

MOST_REASONS = 20
IF_CLOSED = "If a site alone closed, those who use it would go to the nearest other open site."
WITHIN_CAPACITIES = (
    "If a site alone closed, the other open sites would take in as many as their capacities allow."
)
PACKING = " Each place goes to one site, and a cleverer packing might find room for a few more."
NO_CAPACITIES = " That sets capacities aside, so the true loss may be greater."

#: The folders before a file's name, where a note starts with one or names one after a preposition.
FOLDERS = re.compile(
    r"(^|\b(?:from|in|of) )(?:[A-Za-z]:)?[^\s/\\]*[/\\](?:(?![:.,] )[^\n])*?(?<=[/\\])"
    r"(?=(?:(?![:.,] )[^/\\])*\.[A-Za-z]\w{1,9}\b)"
)


def plan_page(
    solution: Solution,
    today: Solution | None,
    alternatives: Sequence[Solution],
    look: Look,
    explanation: Explanation | None = None,
) -> str:
    """Make the HTML report on a plan: alone, beside today's, or among its alternatives."""
    if solution.parts:
        parts = [
            *part_pages.part_sections(solution, look),
            _others_section(solution, today, alternatives),
        ]
    elif solution._is_network:
        parts = network_sections(_named_plans(solution, today, alternatives), solution, look)
    elif solution.assignments.empty:
        parts = [_opening(sentences.answer(solution), solution=solution), *_area_sections(solution)]
        parts += [_others_section(solution, today, alternatives), _front_section(solution)]
    elif today is not None:
        parts = _today_sections(today, solution, look)
    elif alternatives:
        parts = _alternatives_sections([solution, *alternatives], look)
    else:
        parts = _single_plan_sections(solution, look)
    subtitle = f"Data: {solution.name}" if solution.name else ""
    question = part_pages.question if solution.parts else wording.question
    parts += _reason_sections(explanation) if explanation else []
    parts += [] if solution._is_network else [cost_section({"Plan": solution})]
    return markup.page(
        look.title or question(solution),
        subtitle,
        [*parts, rule_section(solution), variable_section(solution), method_section(solution)],
    )


def _reason_sections(explanation: Explanation) -> list[str]:
    """Say why each rival was turned down and each open site chosen, and how sure that is."""
    lists = (
        section(
            title, markup.bullets(reasons.reasons(explanation, is_open, MOST_REASONS), ""), level=3
        )
        for title, is_open in (("The nearest rivals", False), ("The open sites", True))
    )
    noise = paragraph(" ".join(reasons.under_noise(explanation)))
    return [
        section("Why these sites, and not others?", *lists, note=reasons.certainty(explanation)),
        section("If the demand is not quite as given", noise),
    ]


def _opening(*texts: str, solution: Solution) -> str:
    """Make the report's opening paragraphs, and end them with how certain the answer is."""
    texts = sentences.trade_off(solution), *texts, terms.certainty(solution)
    lines = [paragraph(text, "lead") for text in texts]
    return "".join(lines) + paragraph("" if solution.has_answer else solution.message, "message")


def _area_sections(solution: Solution) -> list[str]:
    if solution.layout is None:
        return []
    drawn = section("Map", chart(draw_coverage, solution, (9, 7), "The areas on the zone"))
    return [drawn, section("Placements", tables.of_frame(solution.placements))]


def _single_plan_sections(solution: Solution, look: Look) -> list[str]:
    plans = {"Plan 1" if solution.front else "Plan": solution}
    layers = solution._layer_plans()
    last = f": {list(layers)[-1]}" if layers and not solution.front else ""
    trips = chart(draw_distances, solution, (5, 3), "How many travel how far")
    return [
        _opening(
            sentences.answer(solution),
            *_group_and_travel_sentences(solution, None),
            solution=solution,
        ),
        _front_section(solution),
        map_sections(layers or plans, 0, look),
        section("The sites in each", tables.overall(layers), tables.which_sites(layers))
        if layers
        else "",
        load_section(layers) if layers and not solution.front else "",
        who_goes_where(solution),
        section(f"Access{last}", markup.pair(tables.overall(plans), trips)),
        _group_section(plans, last),
        *_other_travel_sections(plans),
        *_site_sections(solution, suffix=last),
    ]


def _today_sections(today: Solution, plan: Solution, look: Look) -> list[str]:
    plans, changes = {"Today": today, "Plan": plan}, TripChanges(today, plan)
    choice = f"{sentences.moves(today, plan)} {terms.conditions(plan)}"
    choice = f"{choice.strip()} {sentences.own_figure(plan, today)}"
    effect = f"{sentences.trips(plan, today)} {sentences.winners_and_losers(changes, plan)}"
    effect = f"{effect} {sentences.sent_past(plan)}".strip()
    why = today.message.replace("within_budget", "the budget")
    fault = "" if today.has_answer else f"Today's plan does not meet the conditions. {why}"
    figures = markup.pair(tables.overall(plans), tables.which_sites(plans))
    return [
        _opening(choice, effect, *_group_and_travel_sentences(plan, today), solution=plan)
        + paragraph(fault, "message"),
        map_sections(plans, 1, look, changes),
        section("Today beside the plan", side_by_side_maps(plans), figures),
        *_change_sections(changes, plan, "Who gains and who loses"),
        _group_section(plans, note="Today → the plan."),
        *_other_travel_sections(plans),
        *_site_sections(plan, today),
    ]


def _change_sections(changes: TripChanges, plan: Solution, title: str) -> list[str]:
    trips = {"before": "Today", "distance": "Plan"}
    extremes = [
        section(f"Where most is {word}", tables.places(plan, rows, **trips), level=3)
        for word, sign in (("gained", -1), ("lost", 1))
        for rows in [changes.most(sign, tables.PLACE_ROWS)]
    ]
    return [section(title, tables.gains_and_losses(changes, plan)), markup.pair(*extremes)]


def _alternatives_sections(solutions: list[Solution], look: Look) -> list[str]:
    plans, best = {f"Plan {rank}": s for rank, s in enumerate(solutions, start=1)}, solutions[0]
    aim, unit = best.measures.capitalize(), ""
    if best._wording.figure == "longest":
        aim, unit = f"Longest {wording.trip_word(best)}", best.unit
    values = [wording.length(each.objective, unit) for each in solutions]
    aims = markup.table(["The aim", *plans], [[aim, *values]])
    return [
        _opening(sentences.answer(best), *_group_and_travel_sentences(best, None), solution=best)
        + paragraph(sentences.shared_sites(solutions), "lead"),
        map_sections(plans, 0, look, pictured={}),
        section("The plans side by side", side_by_side_maps(plans), tables.overall(plans), aims),
        section("Which sites each opens", tables.which_sites(plans)),
        *(_group_section({name: plan}, f": {name.lower()}") for name, plan in plans.items()),
        *_other_travel_sections(plans),
        *_site_sections(best),
    ]


def _group_section(plans: Plans, suffix: str = "", note: str = "") -> str:
    word = wording.group_word(list(plans.values())[-1])
    return section(f"Access by {word}{suffix}", tables.groups(plans), note=note)


def _group_and_travel_sentences(plan: Solution, today: Solution | None) -> list[str]:
    others = []
    for name in plan.also:
        text = sentences.trips(plan, today, column := access.column_for(name))
        effect = (
            sentences.winners_and_losers(TripChanges(today, plan, column), plan) if today else ""
        )
        others.append(f"By {name}, {text[:1].lower()}{text[1:]} {effect}".strip())
    return [sentences.range_of_groups(plan), *others]


def _other_travel_sections(plans: Plans) -> list[str]:
    note = "Each goes to the open site that is nearest this way. The sites were not chosen for it."
    first_two, parts = dict(list(plans.items())[: 2 if "Today" in plans else 1]), []
    for name in (last := list(plans.values())[-1]).also:
        column = access.column_for(name)
        figures = tables.overall(plans, column), tables.groups(first_two, column)
        parts.append(section(f"By {name}", *figures, note=note))
        if "Today" in plans:
            changes = TripChanges(plans["Today"], last, column)
            parts += _change_sections(changes, last, f"Who gains and who loses by {name}")
    return parts


def _site_sections(
    solution: Solution, today: Solution | None = None, suffix: str = ""
) -> list[str]:
    if "customers" in solution.facilities:
        plans = {"Plan": solution} if today is None else {"Today": today, "Plan": solution}
        return market_sections(plans)
    note = IF_CLOSED + NO_CAPACITIES * ("capacity" in solution.facilities)
    if not solution.closures.empty:
        is_packed = "share" not in solution.assignments and wording.has_weights(solution)
        note = WITHIN_CAPACITIES + PACKING * is_packed
    if "sent" in solution.facilities:
        note += " Received and sent is stock from and to another site."
    worth = section(f"What each open site is worth{suffix}", tables.sites(solution), note=note)
    return [worth, tables.worst_served(solution)]


def _front_section(solution: Solution) -> str:
    if not solution.front:
        return ""
    title = f"The {solution.measures} against the {solution.against}"
    title = title if solution.against else "Even loads against short trips"
    curve = chart(draw_front, solution, (8, 4), title)
    return section(title, curve, tables.of_front(solution, *sentences.front_measures(solution)))


def _named_plans(solution: Solution, today: Solution | None, others: Sequence[Solution]) -> Plans:
    ranked = {f"Plan {rank}": plan for rank, plan in enumerate([solution, *others], start=1)}
    return ranked if others else ({"Today": today} if today else {}) | {"Plan": solution}


def _others_section(solution: Solution, today: Solution | None, others: Sequence[Solution]) -> str:
    """Set plans that have no trips side by side, by their objective and their sites."""
    plans = _named_plans(solution, today, others)
    if len(plans) < 2 or solution.candidates.empty:
        return ""
    values = [wording.rounded(plan.objective) for plan in plans.values()]
    aims = markup.table(["The aim", *plans], [[solution.measures, *values]])
    return section("The plans side by side", aims, tables.which_sites(plans))


def method_section(solution: Solution) -> str:
    """Make the closing section on the model, its status, the method and the data."""
    shown = "status", solution.measures, "bound", "method"
    facts = [("model", solution.title), *(fact for fact in solution.facts() if fact[0] in shown)]
    facts = [(label, text.partition(" (gap")[0]) for label, text in facts]  # the opening has it
    message = paragraph(solution.message if solution.has_answer else "", "note")
    return section(
        "How this was worked out",
        markup.facts(facts),
        message,
        markup.bullets([FOLDERS.sub(r"\1", note) for note in solution.notes]),
    )
