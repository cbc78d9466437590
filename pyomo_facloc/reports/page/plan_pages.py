"""The report on one plan: alone, beside today's, or among its alternatives."""

import re
from collections.abc import Sequence

from pyomo_facloc.reports import reasons, terms, wording
from pyomo_facloc.reports.page import markup, part_pages, sentences, tables
from pyomo_facloc.reports.page.look import Look
from pyomo_facloc.reports.page.map_sections import (
    LARGE_CHART,
    chart,
    fitted_map,
    map_sections,
    side_by_side_maps,
    who_goes_where,
)
from pyomo_facloc.reports.page.market_sections import losses_of_todays_stores, market_sections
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
    question = part_pages.question if solution.parts else wording.question
    parts += _reason_sections(explanation) if explanation else []
    parts += [] if solution._is_network else [cost_section({"Plan": solution})]
    return markup.page(
        look.title or question(solution),
        look.subtitle(solution.name),
        look.note,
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
    drawn = section("Map", fitted_map(draw_coverage, solution, "The areas on the zone"))
    note = "Each area is placed by its centre, and turned anticlockwise from the way it was given."
    return [drawn, section("Placements", tables.placements(solution), note=note)]


def scope(solution: Solution, look: Look, plan_name: str = "") -> str:
    """End a heading with the plan and the way of travel that it describes, if there are several."""
    is_named = solution.also or look.travel_name
    travel = wording.by(look.travel_name or solution.travel or "the main travel table")
    told = ", ".join(filter(None, [plan_name, travel if is_named else ""]))
    return told and f": {told}"


def _single_plan_sections(solution: Solution, look: Look) -> list[str]:
    plans = {"Plan 1" if solution.front else "Plan": solution}
    layers, n_plans = solution._layer_plans(), len(solution.front or ())
    name = "plan 1" if n_plans > 1 else list(layers)[-1] if layers else ""
    suffix, trips = (
        scope(solution, look, name),
        chart(draw_distances, solution, "How many travel how far"),
    )
    return [
        _opening(
            sentences.answer(solution),
            *_group_and_travel_sentences(solution, None, look),
            solution=solution,
        ),
        _front_section(solution),
        map_sections(layers or plans, 0, look, among=n_plans),
        section("The sites in each", tables.overall(layers), tables.which_sites(layers))
        if layers
        else "",
        load_section(layers) if layers and not solution.front else "",
        who_goes_where(solution, suffix),
        section(f"Access{suffix}", markup.pair(tables.overall(plans), trips)),
        _group_section(plans, suffix),
        *_site_sections(solution, None, suffix),
        *_other_travel_sections(plans, name),
    ]


def _today_sections(today: Solution, plan: Solution, look: Look) -> list[str]:
    plans, changes = {"Today": today, "Plan": plan}, TripChanges(today, plan)
    choice = f"{sentences.moves(today, plan)} {terms.conditions(plan)}"
    choice = f"{choice.strip()} {sentences.own_figure(plan, today)}"
    effect = f"{sentences.trips(plan, today)} {sentences.winners_and_losers(changes, plan)}"
    effect = f"{effect} {sentences.sent_past(plan)}".strip()
    why = today.message.replace("within_budget", "the budget")
    fault = "" if today.has_answer else f"Today's plan does not meet the conditions. {why}"
    figures, travel = (
        markup.pair(tables.overall(plans), tables.which_sites(plans)),
        scope(plan, look),
    )
    return [
        _opening(choice, effect, *_group_and_travel_sentences(plan, today, look), solution=plan)
        + paragraph(fault, "message"),
        map_sections(plans, 1, look, changes),
        section(f"Today beside the plan{travel}", side_by_side_maps(plans), figures),
        *_change_sections(changes, plan, travel),
        _group_section(plans, travel, note="Today → the plan."),
        *_site_sections(plan, today, scope(plan, look, "the plan")),
        *_other_travel_sections(plans),
    ]


def _change_sections(changes: TripChanges, plan: Solution, suffix: str) -> list[str]:
    trips = {"before": "Today", "distance": "Plan"}
    extremes = [
        section(f"Where most is {word}{suffix}", tables.places(plan, rows, **trips), level=3)
        for word, sign in (("gained", -1), ("lost", 1))
        for rows in [changes.most(sign, tables.PLACE_ROWS)]
    ]
    sides = section(f"Who gains and who loses{suffix}", tables.gains_and_losses(changes, plan))
    return [sides, markup.pair(*extremes)]


def _alternatives_sections(solutions: list[Solution], look: Look) -> list[str]:
    plans, best = {f"Plan {rank}": s for rank, s in enumerate(solutions, start=1)}, solutions[0]
    aim, unit = best.measures.capitalize(), ""
    if best._wording.figure == "longest":
        aim, unit = f"Longest {wording.trip_word(best)}", best.unit
    values = [wording.length(each.objective, unit) for each in solutions]
    aims = markup.table(["The aim", *plans], [[aim, *values]])
    return [
        _opening(
            sentences.answer(best), *_group_and_travel_sentences(best, None, look), solution=best
        )
        + paragraph(sentences.shared_sites(solutions), "lead"),
        map_sections(plans, 0, look, pictured={}),
        section(
            f"The plans side by side{scope(best, look)}",
            side_by_side_maps(plans),
            tables.overall(plans),
            aims,
        ),
        section("Which sites each opens", tables.which_sites(plans)),
        *(_group_section({k: plan}, scope(plan, look, k.lower())) for k, plan in plans.items()),
        *_site_sections(best, None, scope(best, look, "plan 1")),
        *_other_travel_sections(plans, "plan 1"),
    ]


def _group_section(plans: Plans, suffix: str = "", note: str = "") -> str:
    word = wording.group_word(list(plans.values())[-1])
    return section(f"Access by {word}{suffix}", tables.groups(plans), note=note)


def _group_and_travel_sentences(plan: Solution, today: Solution | None, look: Look) -> list[str]:
    """Give the range among the groups, name the main way of travel, and judge by the others."""
    travel = scope(plan, look).removeprefix(": ")
    texts = [f"These figures, and the map, are for trips {travel}." * bool(travel)]
    if "won" in plan.assignments:
        texts.insert(0, losses_of_todays_stores(plan, today))
    for name in plan.also:
        text = sentences.trips(plan, today, column := access.column_for(name))
        effect = (
            sentences.winners_and_losers(TripChanges(today, plan, column), plan) if today else ""
        )
        start = wording.sentence_case(wording.by(name))
        texts.append(f"{start}, {text[:1].lower()}{text[1:]} {effect}".strip())
    return [f"{sentences.range_of_groups(plan)} {texts[0]}".strip(), *texts[1:]]


def _other_travel_sections(plans: Plans, plan_name: str = "") -> list[str]:
    note = "Each goes to the open site that is nearest this way. The sites were not chosen for it."
    first_two, parts = dict(list(plans.items())[: 2 if "Today" in plans else 1]), []
    for name in (last := list(plans.values())[-1]).also:
        column, travel = access.column_for(name), wording.by(name)
        parts.append(section(f"Access: {travel}", tables.overall(plans, column), note=note))
        suffix = ": " + ", ".join(filter(None, [plan_name, travel]))
        title = f"Access by {wording.group_word(last)}{suffix}"
        parts.append(section(title, tables.groups(first_two, column)))
        if "Today" in plans:
            parts += _change_sections(TripChanges(plans["Today"], last, column), last, suffix)
    return parts


def _site_sections(solution: Solution, today: Solution | None, suffix: str) -> list[str]:
    if "customers" in solution.facilities:
        return market_sections(solution, today, suffix)
    note = IF_CLOSED + NO_CAPACITIES * ("capacity" in solution.facilities)
    if not solution.closures.empty:
        is_packed = "share" not in solution.assignments and wording.has_weights(solution)
        note = WITHIN_CAPACITIES + PACKING * is_packed
    if "sent" in solution.facilities:
        note += " Received and sent is stock from and to another site."
    worth = section(f"What each open site is worth{suffix}", tables.sites(solution), note=note)
    return [worth, tables.worst_served(solution, suffix)]


def _front_section(solution: Solution) -> str:
    if not solution.front:
        return ""
    title = f"The {solution.measures} against the {solution.against}"
    title = title if solution.against else "Even loads against short trips"
    curve = chart(draw_front, solution, title, LARGE_CHART, "wide")
    curve += chart(draw_front, solution, title, kind="narrow")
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


def _for_readers(note: str) -> str:
    """Rid a note on the data of folders, of Python's quotes, and of advice on flags."""
    told = re.split(r"(?<=\.) (?=[A-Z])", FOLDERS.sub(r"\1", note))
    kept = " ".join(each for each in told if not re.search(r"(?<!\S)--[a-z]", each))
    return re.sub(r"(?<!\w)'([^']+)'(?!\w)", r"“\1”", kept)


def method_section(solution: Solution) -> str:
    """Make the closing section on the model, its status, the method and the data."""
    shown = "status", solution.measures, "bound", "method"
    facts = [("model", solution.title), *(fact for fact in solution.facts() if fact[0] in shown)]
    names = {solution.measures: "objective"} if wording.says_nothing(solution.measures) else {}
    facts = [(names.get(k, k), text.partition(" (gap")[0]) for k, text in facts]  # as it is above
    message = paragraph(solution.message if solution.has_answer else "", "note")
    return section(
        "How this was worked out",
        markup.facts(facts),
        message,
        markup.bullets(list(filter(None, map(_for_readers, solution.notes)))),
    )
