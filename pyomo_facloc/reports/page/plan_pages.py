"""The report on one plan: alone, beside today's, or among its alternatives."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyomo_facloc.reports import scene, wording
from pyomo_facloc.reports.page import markup, sentences, tables
from pyomo_facloc.reports.page.markup import paragraph, section
from pyomo_facloc.reports.page.shift import Shift
from pyomo_facloc.reports.page.tables import Plans
from pyomo_facloc.reports.plots.coverage import draw_coverage
from pyomo_facloc.reports.plots.distances import draw_distances
from pyomo_facloc.reports.plots.figures import draw_plan, side_by_side
from pyomo_facloc.reports.plots.front import draw_front
from pyomo_facloc.results import access
from pyomo_facloc.results.solution import Solution, front_table

#: Points times plans that one map holds, and the plans that get a small map each.
MOST_VALUES, MOST_SIDE_BY_SIDE = 300_000, 6
IF_CLOSED = "If a site alone closed, those who use it would go to the nearest other open site."
NO_CAPACITIES = " That sets capacities aside, so the true loss may be greater."


def plan_page(
    solution: Solution, today: Solution | None, alternatives: Sequence[Solution], basemap: bool
) -> str:
    if solution.assignments.empty:
        parts = [_lead(sentences.answer(solution), solution=solution), *_area(solution)]
    elif today is not None:
        parts = _beside_today(today, solution, basemap)
    elif alternatives:
        parts = _among_alternatives([solution, *alternatives], basemap)
    else:
        parts = _alone(solution, basemap)
    subtitle = f"Data: {solution.name}" if solution.name else ""
    return markup.page(wording.question(solution), subtitle, [*parts, small_print(solution)])


def _lead(*texts: str, solution: Solution) -> str:
    lines = [paragraph(text, "lead") for text in (*texts, wording.certainty(solution))]
    return "".join(lines) + paragraph("" if solution.has_answer else solution.message, "message")


def _area(solution: Solution) -> list[str]:
    if solution.layout is None:
        return []
    drawn = section("Map", chart(draw_coverage, solution, (9, 7), "The areas on the zone"))
    return [drawn, section("Placements", tables.of_frame(solution.placements))]


def _alone(solution: Solution, basemap: bool) -> list[str]:
    plans = {"Plan": solution}
    trips = chart(draw_distances, solution, (5, 3), "How many travel how far")
    return [
        _lead(sentences.answer(solution), *_further_sentences(solution, None), solution=solution),
        map_to_explore(plans, 0, basemap),
        _map_on_paper(solution),
        section("Access", markup.pair(tables.overall(plans), trips)),
        section(f"Access by {wording.group_word(solution)}", tables.groups(plans)),
        *_other_travel(plans),
        *_details(solution),
    ]


def _beside_today(today: Solution, plan: Solution, basemap: bool) -> list[str]:
    plans, shift = {"Today": today, "Plan": plan}, Shift(today, plan)
    choice = f"{sentences.moves(today, plan)} {wording.conditions(plan)}"
    choice = f"{choice.strip()} {sentences.own_figure(plan, today)}"
    effect = f"{sentences.trips(plan, today)} {sentences.winners_and_losers(shift, plan)}"
    why = today.message.replace("within_budget", "the budget")
    fault = "" if today.has_answer else f"Today's plan does not meet the conditions. {why}"
    trips = {"before": "Today", "distance": "Plan"}
    most = {"gained": shift.most(-1, tables.FEW), "lost": shift.most(1, tables.FEW)}
    return [
        _lead(choice, effect, *_further_sentences(plan, today), solution=plan)
        + paragraph(fault, "message"),
        map_to_explore(plans, 1, basemap, is_change=True),
        section(
            "Today beside the plan",
            _beside(plans),
            markup.pair(tables.overall(plans), tables.which_sites(plans)),
        ),
        section("Who gains and who loses", tables.gains_and_losses(shift, plan)),
        markup.pair(
            *(
                section(f"Where most is {word}", tables.places(plan, rows, **trips), level=3)
                for word, rows in most.items()
            )
        ),
        section(
            f"Access by {wording.group_word(plan)}", tables.groups(plans), note="Today → the plan."
        ),
        *_other_travel(plans),
        *_details(plan),
    ]


def _among_alternatives(solutions: list[Solution], basemap: bool) -> list[str]:
    plans, best = {f"Plan {rank}": s for rank, s in enumerate(solutions, start=1)}, solutions[0]
    aim, unit = best.measures.capitalize(), ""
    if best._wording.figure == "longest":
        aim, unit = f"Longest {wording.trip_word(best)}", best.unit
    objectives = [[aim, *(wording.length(each.objective, unit) for each in solutions)]]
    return [
        _lead(sentences.answer(best), *_further_sentences(best, None), solution=best)
        + paragraph(sentences.shared_sites(solutions), "lead"),
        map_to_explore(plans, 0, basemap),
        section(
            "The plans side by side",
            _beside(plans),
            tables.overall(plans),
            markup.table(["The aim", *plans], objectives),
        ),
        section("Which sites each opens", tables.which_sites(plans)),
        *(
            section(
                f"Access by {wording.group_word(plan)}: {name.lower()}", tables.groups({name: plan})
            )
            for name, plan in plans.items()
        ),
        *_other_travel(plans),
        *_details(best),
    ]


def _further_sentences(plan: Solution, today: Solution | None) -> list[str]:
    texts = {name: sentences.trips(plan, today, access.column_for(name)) for name in plan.also}
    others = [f"By {name}, {text[:1].lower()}{text[1:]}" for name, text in texts.items()]
    return [sentences.range_of_groups(plan), *others]


def _other_travel(plans: Plans) -> list[str]:
    note = "Each goes to the open site that is nearest this way. The sites were not chosen for it."
    first_two = dict(list(plans.items())[: 2 if "Today" in plans else 1])
    return [
        section(
            f"By {name}", tables.overall(plans, column), tables.groups(first_two, column), note=note
        )
        for name in list(plans.values())[-1].also
        for column in [access.column_for(name)]
    ]


def _details(solution: Solution) -> list[str]:
    note = IF_CLOSED + NO_CAPACITIES * ("capacity" in solution.facilities)
    note += " Received and sent is stock from and to another site." * (
        "sent" in solution.facilities
    )
    parts = [
        section("What each open site is worth", tables.sites(solution), note=note),
        tables.worst_served(solution),
    ]
    if solution.front:
        curve = chart(draw_front, solution, (8, 4), "Even loads against short trips")
        parts.append(
            section(
                "Even loads against short trips",
                curve,
                tables.of_frame(front_table(solution.front)),
            )
        )
    return parts


def map_to_explore(plans: Plans, chosen: int, basemap: bool, is_change: bool = False) -> str:
    first = next(iter(plans.values()))
    if not scene.has_map(first):
        return paragraph(
            "There is no map: neither the sites nor the demand have coordinates.", "note"
        )
    from pyomo_facloc.reports.page.explorer import explorer

    some = dict(list(plans.items())[: max(2, MOST_VALUES // len(first.assignments))])
    return section(
        "Map", explorer(some, min(chosen, len(some) - 1), basemap, is_change), kind="on-screen"
    )


def _map_on_paper(solution: Solution) -> str:
    """It is on the screen too if it shows more than the other: backups, or cells."""
    if not scene.has_map(solution):
        return ""
    shows_more = "backup" in solution.facilities or "cells" in solution.highlights
    draw = draw_plan if shows_more else partial(draw_plan, shades=scene.shades_for([solution]))
    title, kind = ("Who goes where", "") if shows_more else ("Map", "on-paper")
    return section(title, chart(draw, solution, (9, 7), "The plan on a map"), kind=kind)


def _beside(plans: Plans) -> str:
    some = dict(list(plans.items())[:MOST_SIDE_BY_SIDE])
    return markup.picture(side_by_side(some, 5.5), "The plans on the same axes")


def chart(
    draw: Callable[[Any, Axes], None], subject: Any, size: tuple[float, float], text: str
) -> str:
    figure = Figure(size, layout="constrained")
    draw(subject, figure.add_subplot())
    return markup.picture(figure, text)


def small_print(solution: Solution) -> str:
    facts = [
        ("model", solution.title),
        *(
            (a, b)
            for a, b in solution.facts()
            if a in ("status", solution.measures, "bound", "method")
        ),
    ]
    message = paragraph(solution.message if solution.has_answer else "", "note")
    return section(
        "How this was worked out", markup.facts(facts), message, markup.bullets(solution.notes)
    )
