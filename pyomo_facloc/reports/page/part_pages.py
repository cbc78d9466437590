"""The sections of a report on scenarios or phases."""

import math
from dataclasses import replace

import pandas as pd

from pyomo_facloc.printing import joined
from pyomo_facloc.reports import terms, wording
from pyomo_facloc.reports.page import markup, sentences, tables
from pyomo_facloc.reports.page.look import Look
from pyomo_facloc.reports.page.map_sections import map_sections
from pyomo_facloc.reports.page.markup import paragraph, section
from pyomo_facloc.reports.page.model_sections import cost_section, load_section
from pyomo_facloc.reports.wording import percent, rounded
from pyomo_facloc.results.solution import Solution

QUESTIONS = {
    "mean": "{question}, on average over {names}?",
    "worst": "{question}, in the worst of {names}?",
    "regret": "{question}, with the least regret over {names}?",
}
AIMS = {
    "mean": "The sites are chosen for the mean over the scenarios, which is {value}.",
    "worst": "The sites are chosen for the scenario that fares worst, where it is {value}.",
    "regret": "The sites are chosen so that no scenario falls short of its own best by more than "
    "{value}.",
}


def question(solution: Solution) -> str:
    """Write the question that a plan for all the parts answers."""
    names, first = joined(list(solution.parts)), next(iter(solution.parts.values()))
    if solution.question or solution.method is None:
        return solution.question or "How well do these sites serve?"
    if "opens" in solution.overview:
        return "Which sites should open, and in which phase?"
    own = wording.question(replace(first, method=solution.method))
    is_shared = {wording.question(replace(s, method="auto")) for s in solution.parts.values()} == {
        own
    }
    asked = own.removesuffix("?") if is_shared else "Which sites do best"
    return QUESTIONS[solution.parameters["aim"]].format(question=asked, names=names)


def part_sections(solution: Solution, look: Look) -> list[str]:
    plans, is_phased = solution._part_plans(), "opens" in solution.overview
    texts = _phase_sentences(solution) if is_phased else _scenario_sentences(solution)
    texts = [texts[0], _conditions(solution), *texts[1:], _certainty(solution)]
    found = ["".join(paragraph(text, "lead") for text in texts)]
    found.append(paragraph("" if solution.has_answer else solution.message, "message"))
    title = "Phase by phase" if is_phased else "Each scenario beside the best it could have alone"
    overview = section(title, _overview(solution), note=_overview_note(solution))
    if any(plan.assignments.empty for plan in plans.values()):
        return [*found, overview, cost_section(plans), load_section(plans)]
    note = "Each also has a report of its own, in a folder beside this file."
    return [
        *found,
        overview,
        map_sections(plans, 0, look),
        cost_section(plans),
        load_section(plans),
        section("Access in each", tables.overall(plans), note=note),
        section("The sites in each", tables.which_sites(plans)) if is_phased else "",
        *(
            section(f"Access by {wording.group_word(plan)}: {name}", tables.groups({name: plan}))
            for name, plan in plans.items()
        ),
    ]


def _certainty(solution: Solution) -> str:
    """Count what restricts a part among the conditions of the proof."""
    of_parts = [each for part in solution.parts.values() for each in terms.restrictions(part)]
    return terms.certainty(replace(solution, conditions=(*(solution.conditions or ()), *of_parts)))


def _conditions(solution: Solution) -> str:
    """State the terms that all parts share once, and then those of each part alone."""
    rules = {name: terms.restrictions(part) for name, part in solution._part_plans().items()}
    assumed = {name: terms.assumptions(part) for name, part in solution._part_plans().items()}
    shared_rules, shared_texts = (
        [text for text in next(iter(each.values())) if all(text in own for own in each.values())]
        for each in (rules, assumed)
    )
    texts = [terms.as_sentence([*terms.restrictions(solution), *shared_rules]), *shared_texts]
    for name in rules:
        own = [phrase for phrase in rules[name] if phrase not in shared_rules]
        texts.append(terms.as_sentence(own, start := f"In {_called(solution, name)},"))
        said = (text for text in assumed[name] if text not in shared_texts)
        texts += [f"{start} {text[0].lower()}{text[1:]}" for text in said]
    return " ".join(filter(None, texts))


def _called(solution: Solution, name: object) -> str:
    return str(name) if "opens" in solution.overview else f"the scenario “{name}”"


def _figure(part: Solution, value: float) -> str:
    return wording.length(value, part.unit * part._wording.has_unit)


def _scenario_sentences(solution: Solution) -> list[str]:
    first, told = next(iter(solution.parts.values())), []
    for (name, part), row in zip(solution.parts.items(), _rows(solution), strict=True):
        if pd.isna(row["objective"]) or pd.isna(best := row.get("best_alone", math.nan)):
            continue
        value = _figure(part, row["objective"])
        text = f"In {_called(solution, name)}, the {part.measures} is {value}"
        known = (
            "the best that it could have alone"
            if row["best_is_proven"]
            else "the best found for it alone"
        )
        is_short = row["shortfall"] > 1e-9 * abs(best)
        told.append(
            f"{text}, where {known} is {_figure(part, best)}."
            if is_short
            else f"{text}, which is {known}."
        )
    aim = ""
    if (
        solution.objective is not None
        and solution.method
        and solution.measures.endswith(first.measures)
    ):
        aim = AIMS[solution.parameters["aim"]].format(value=_figure(first, solution.objective))
    choice = sentences.chosen_sites(solution) if len(solution.candidates) else ""
    return [choice, " ".join([*told, aim]).strip() or sentences.own_figure(solution)]


def _phase_sentences(solution: Solution) -> list[str]:
    steps, plans = [], solution._part_plans()
    for (name, part), row in zip(plans.items(), _rows(solution), strict=True):
        cost = f", at a cost of {rounded(row['spending'])}" if row.get("spending") else ""
        steps.append(f"In {name}, open {joined(row['opens']) or 'no new site'}{cost}.")
        if closes := part.moves.get("closes") if len(steps) == 1 else None:
            steps.append(f"Close {joined(closes)}.")
    (first_name, first), *_, (last_name, last) = [*plans.items()] * 2
    if first.assignments.empty or first is last:
        return [" ".join(steps), sentences.own_figure(solution)]
    outcomes = (
        f"In {name}: {sentences.own_figure(part)} {sentences.trips(part)}"
        for name, part in ((first_name, first), (last_name, last))
    )
    return [" ".join(steps), *(" ".join(text.split()) for text in outcomes)]


def _rows(solution: Solution) -> list[dict]:
    return solution.overview.to_dict("records")


def _overview(solution: Solution) -> str:
    table, parts = solution.overview, list(solution.parts.values())
    measures = parts[0].measures if len({part.measures for part in parts}) == 1 else "objective"
    columns = {str(table.columns[0]).capitalize(): list(map(str, solution.parts))}
    if "chance" in table:
        columns["Chance"] = list(map(percent, table["chance"]))
    if "opens" in table:
        columns["New sites"] = [joined(sites, 20) or "none" for sites in table["opens"]]
    if "spending" in table:
        columns["Spending"] = list(map(rounded, table["spending"]))
    columns[measures.capitalize()] = list(map(_figure, parts, table["objective"]))
    if "best_alone" in table:
        marks = ["" if is_proven else "*" for is_proven in table["best_is_proven"]]
        bests = map(_figure, parts, table["best_alone"])
        columns["Best alone"] = [text + mark for text, mark in zip(bests, marks, strict=True)]
        columns["Shortfall"] = list(map(_figure, parts, table["shortfall"].round(9)))
    if table["mean_distance"].notna().any():
        lengths = map(wording.length, table["mean_distance"], (part.unit for part in parts))
        columns[f"Average {wording.trip_word(parts[0])}"] = list(lengths)
    return markup.table(list(columns), list(zip(*columns.values(), strict=True)))


def _overview_note(solution: Solution) -> str:
    if "best_is_proven" not in (table := solution.overview):
        return ""
    if table["best_is_proven"].all():
        return "Each best is proven."
    return "A best with a star is the best that was found. The others are proven."
