"""The report on one plan: alone, beside today's, or among its alternatives."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyomo_facloc.reports import scene, wording
from pyomo_facloc.reports.page import markup, sentences, tables
from pyomo_facloc.reports.page.market_sections import market_sections
from pyomo_facloc.reports.page.markup import paragraph, section
from pyomo_facloc.reports.page.tables import Plans
from pyomo_facloc.reports.page.trip_changes import TripChanges
from pyomo_facloc.reports.plots.charts import draw_distances, draw_front
from pyomo_facloc.reports.plots.coverage import draw_coverage
from pyomo_facloc.reports.plots.figures import draw_plan, side_by_side
from pyomo_facloc.results import access
from pyomo_facloc.results.solution import Solution

#: Points times plans that one map holds, and the plans that get a small map each.
MOST_VALUES, MOST_SIDE_BY_SIDE = 300_000, 6
MOST_VARIABLES = 40
NO_MAP = "There is no map: neither the sites nor the demand have coordinates."
IF_CLOSED = "If a site alone closed, those who use it would go to the nearest other open site."
NO_CAPACITIES = " That sets capacities aside, so the true loss may be greater."

Drawn = TypeVar("Drawn")


def plan_page(
    solution: Solution, today: Solution | None, alternatives: Sequence[Solution], basemap: bool
) -> str:
    """Make the HTML report on a plan: alone, beside today's, or among its alternatives."""
    if solution.assignments.empty:
        parts = [_opening(sentences.answer(solution), solution=solution), *_area_sections(solution)]
        parts += [_others_section(solution, today, alternatives), _front_section(solution)]
    elif today is not None:
        parts = _today_sections(today, solution, basemap)
    elif alternatives:
        parts = _alternatives_sections([solution, *alternatives], basemap)
    else:
        parts = _single_plan_sections(solution, basemap)
    subtitle = f"Data: {solution.name}" if solution.name else ""
    return markup.page(
        wording.question(solution),
        subtitle,
        [*parts, *_variable_sections(solution), method_section(solution)],
    )


def _opening(*texts: str, solution: Solution) -> str:
    """Make the report's opening paragraphs, and end them with how certain the answer is."""
    lines = [paragraph(text, "lead") for text in (*texts, wording.certainty(solution))]
    return "".join(lines) + paragraph("" if solution.has_answer else solution.message, "message")


def _area_sections(solution: Solution) -> list[str]:
    if solution.layout is None:
        return []
    drawn = section("Map", chart(draw_coverage, solution, (9, 7), "The areas on the zone"))
    return [drawn, section("Placements", tables.of_frame(solution.placements))]


def _single_plan_sections(solution: Solution, basemap: bool) -> list[str]:
    plans = {"Plan": solution}
    trips = chart(draw_distances, solution, (5, 3), "How many travel how far")
    return [
        _opening(
            sentences.answer(solution),
            *_group_and_travel_sentences(solution, None),
            solution=solution,
        ),
        interactive_map(plans, 0, basemap),
        _printed_map(solution),
        section("Access", markup.pair(tables.overall(plans), trips)),
        _group_section(plans),
        *_other_travel_sections(plans),
        *_site_sections(solution),
    ]


def _today_sections(today: Solution, plan: Solution, basemap: bool) -> list[str]:
    plans, changes = {"Today": today, "Plan": plan}, TripChanges(today, plan)
    choice = f"{sentences.moves(today, plan)} {wording.conditions(plan)}"
    choice = f"{choice.strip()} {sentences.own_figure(plan, today)}"
    effect = f"{sentences.trips(plan, today)} {sentences.winners_and_losers(changes, plan)}"
    why = today.message.replace("within_budget", "the budget")
    fault = "" if today.has_answer else f"Today's plan does not meet the conditions. {why}"
    trips = {"before": "Today", "distance": "Plan"}
    figures = markup.pair(tables.overall(plans), tables.which_sites(plans))
    extremes = [
        section(f"Where most is {word}", tables.places(plan, rows, **trips), level=3)
        for word, sign in (("gained", -1), ("lost", 1))
        for rows in [changes.most(sign, tables.FEW)]
    ]
    return [
        _opening(choice, effect, *_group_and_travel_sentences(plan, today), solution=plan)
        + paragraph(fault, "message"),
        interactive_map(plans, 1, basemap, is_change=True),
        section("Today beside the plan", _maps_side_by_side(plans), figures),
        section("Who gains and who loses", tables.gains_and_losses(changes, plan)),
        markup.pair(*extremes),
        _group_section(plans, note="Today → the plan."),
        *_other_travel_sections(plans),
        *_site_sections(plan, today),
    ]


def _alternatives_sections(solutions: list[Solution], basemap: bool) -> list[str]:
    plans, best = {f"Plan {rank}": s for rank, s in enumerate(solutions, start=1)}, solutions[0]
    aim, unit = best.measures.capitalize(), ""
    if best._wording.figure == "longest":
        aim, unit = f"Longest {wording.trip_word(best)}", best.unit
    values = [wording.length(each.objective, unit) for each in solutions]
    aims = markup.table(["The aim", *plans], [[aim, *values]])
    return [
        _opening(sentences.answer(best), *_group_and_travel_sentences(best, None), solution=best)
        + paragraph(sentences.shared_sites(solutions), "lead"),
        interactive_map(plans, 0, basemap),
        section("The plans side by side", _maps_side_by_side(plans), tables.overall(plans), aims),
        section("Which sites each opens", tables.which_sites(plans)),
        *(_group_section({name: plan}, f": {name.lower()}") for name, plan in plans.items()),
        *_other_travel_sections(plans),
        *_site_sections(best),
    ]


def _group_section(plans: Plans, suffix: str = "", note: str = "") -> str:
    word = wording.group_word(list(plans.values())[-1])
    return section(f"Access by {word}{suffix}", tables.groups(plans), note=note)


def _group_and_travel_sentences(plan: Solution, today: Solution | None) -> list[str]:
    texts = {name: sentences.trips(plan, today, access.column_for(name)) for name in plan.also}
    others = [f"By {name}, {text[:1].lower()}{text[1:]}" for name, text in texts.items()]
    return [sentences.range_of_groups(plan), *others]


def _other_travel_sections(plans: Plans) -> list[str]:
    note = "Each goes to the open site that is nearest this way. The sites were not chosen for it."
    first_two = dict(list(plans.items())[: 2 if "Today" in plans else 1])
    return [
        section(
            f"By {name}", tables.overall(plans, column), tables.groups(first_two, column), note=note
        )
        for name in list(plans.values())[-1].also
        for column in [access.column_for(name)]
    ]


def _site_sections(solution: Solution, today: Solution | None = None) -> list[str]:
    if "customers" in solution.facilities:
        plans = {"Plan": solution} if today is None else {"Today": today, "Plan": solution}
        return [*market_sections(plans), _front_section(solution)]
    note = IF_CLOSED + NO_CAPACITIES * ("capacity" in solution.facilities)
    if "sent" in solution.facilities:
        note += " Received and sent is stock from and to another site."
    worth = section("What each open site is worth", tables.sites(solution), note=note)
    return [worth, tables.worst_served(solution), _front_section(solution)]


def _front_section(solution: Solution) -> str:
    if not solution.front:
        return ""
    title = f"The {solution.measures} against the {solution.against}"
    title = title if solution.against else "Even loads against short trips"
    curve = chart(draw_front, solution, (8, 4), title)
    return section(title, curve, tables.of_frame(solution._front_table))


def _others_section(solution: Solution, today: Solution | None, others: Sequence[Solution]) -> str:
    """Set plans that have no trips side by side, by their objective and their sites."""
    ranked = {f"Plan {rank}": plan for rank, plan in enumerate([solution, *others], start=1)}
    plans = ranked if today is None else {"Today": today, "Plan": solution}
    if len(plans) < 2 or solution.candidates.empty:
        return ""
    values = [wording.rounded(plan.objective) for plan in plans.values()]
    aims = markup.table(["The aim", *plans], [[solution.measures, *values]])
    return section("The plans side by side", aims, tables.which_sites(plans))


def _variable_sections(solution: Solution) -> list[str]:
    """Show the values of the user's own variables, each in a table that opens on a click."""
    parts = [
        markup.folded(f"{name}: {wording.counted(len(values), 'value')}", tables.of_values(values))
        for name, values in islice(solution.variables.items(), MOST_VARIABLES)
    ]
    return [section("The model's variables", *parts, note="Values of 0 are left out.")]


def interactive_map(plans: Plans, chosen: int, basemap: bool, is_change: bool = False) -> str:
    first = next(iter(plans.values()))
    if not scene.has_map(first):
        return paragraph(NO_MAP, "note")
    from pyomo_facloc.reports.page.explorer import explorer

    some = dict(list(plans.items())[: max(2, MOST_VALUES // len(first.assignments))])
    drawn = explorer(some, min(chosen, len(some) - 1), basemap, is_change)
    return section("Map", drawn, kind="on-screen")


def _printed_map(solution: Solution) -> str:
    """Make the map for print. It is on screen too if it shows more: backups, or cells."""
    if not scene.has_map(solution):
        return ""
    shows_more = "backup" in solution.facilities or {"cells", "closest pair"} & {
        *solution.highlights
    }
    draw = draw_plan if shows_more else partial(draw_plan, shades=scene.shades_for([solution]))
    title, kind = ("Who goes where", "") if shows_more else ("Map", "on-paper")
    return section(title, chart(draw, solution, (9, 7), "The plan on a map"), kind=kind)


def _maps_side_by_side(plans: Plans) -> str:
    some = dict(list(plans.items())[:MOST_SIDE_BY_SIDE])
    return markup.picture(side_by_side(some, 5.5), "The plans on the same axes")


def chart(
    draw: Callable[[Drawn, Axes], None], subject: Drawn, size: tuple[float, float], text: str
) -> str:
    """Draw a subject on a new figure, and embed it with `text` as its description."""
    figure = Figure(size, layout="constrained")
    draw(subject, figure.add_subplot())
    return markup.picture(figure, text)


def method_section(solution: Solution) -> str:
    """Make the closing section on the model, its status, the method and the data."""
    shown = "status", solution.measures, "bound", "method"
    facts = [("model", solution.title), *(fact for fact in solution.facts() if fact[0] in shown)]
    message = paragraph(solution.message if solution.has_answer else "", "note")
    return section(
        "How this was worked out", markup.facts(facts), message, markup.bullets(solution.notes)
    )
