"""The report on a sweep: what each further site, move or other step buys."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from matplotlib.axes import Axes

from pyomo_facloc.reports import swept_values, terms, wording
from pyomo_facloc.reports.page import markup, tables
from pyomo_facloc.reports.page.look import Look
from pyomo_facloc.reports.page.map_sections import chart, map_sections
from pyomo_facloc.reports.page.markup import paragraph, section
from pyomo_facloc.reports.page.plan_pages import method_section, scope
from pyomo_facloc.reports.plots.charts import draw_figure_by_value
from pyomo_facloc.results import access
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.results.sweep import Sweep


class Curve(NamedTuple):
    """One figure of the plans, such as the mean trip, at each value of a sweep."""

    name: str
    #: NaN where there is no plan.
    values: list[float]
    unit: str

    def text(self, value: float) -> str:
        is_share = self.unit == "%"
        return wording.percent(value / 100) if is_share else wording.length(value, self.unit)

    def step(self, change: float) -> str:
        """Write a change in this figure with its sign and unit."""
        unit = "points" if self.unit == "%" else self.unit
        return "none" if abs(change) < 1e-9 else wording.length(change, unit, is_signed=True)

    def effect(self, change: float) -> str:
        """Say what a step does to this figure, as in "lowers it by 3 km"."""
        verb = "raises" if change > 0 else "lowers"
        return (
            "leaves it as it is" if abs(change) < 1e-9 else f"{verb} it by {self.step(change)[1:]}"
        )


def sweep_page(sweep: Sweep, look: Look) -> str:
    """Make the HTML report on a sweep."""
    order = sorted(range(len(sweep)), key=sweep.values.__getitem__)
    sweep = Sweep(sweep.parameter, tuple(sorted(sweep.values)), tuple(sweep[k] for k in order))
    labels = swept_values.value_labels(sweep)
    every = list(zip(labels, sweep, strict=True))
    plans = {label: plan for label, plan in every if plan.has_answer}
    failures = [f"{label}: {plan.message}" for label, plan in every if not plan.has_answer]
    title = look.title or swept_values.words_for(sweep).question
    parts = [paragraph("No plan was found for any of these values.", "lead")]
    if plans:
        curves = _curves(sweep, next(iter(plans.values())))
        pictures = [chart(partial(_draw_curve, curve), sweep, curve.name) for curve in curves]
        parts = [
            *(paragraph(text, "lead") for text in _opening_sentences(sweep, labels, curves[0])),
            section(
                f"The curve{scope(sweep[0], look)}",
                markup.pair(*pictures),
                _table_of_steps(sweep, labels, curves),
            ),
            *_access_sections(plans, look),
            section("The moves", tables.moves(plans)),
            section("Which sites each opens", tables.which_sites(plans)),
        ]
    parts += [section("With no plan", markup.bullets(failures)), method_section(sweep[-1])]
    return markup.page(title, look.subtitle(sweep[0].name), look.note, parts)


def _access_sections(plans: dict[str, Solution], look: Look) -> list[str]:
    if any(plan.assignments.empty for plan in plans.values()):
        return []
    others = (
        section(f"Access: {wording.by(name)}", tables.overall(plans, access.column_for(name)))
        for name in list(plans.values())[-1].also
    )
    suffix = scope(list(plans.values())[-1], look)
    overall = section(f"Access{suffix}", tables.overall(plans))
    return [map_sections(plans, 0, look), overall, _group_section(plans, suffix), *others]


def _draw_curve(curve: Curve, sweep: Sweep, ax: Axes) -> None:
    label = f"{curve.name} ({curve.unit})" if curve.unit else curve.name
    draw_figure_by_value(sweep, ax, curve.values, label)


def _curves(sweep: Sweep, first: Solution) -> list[Curve]:
    """Choose two figures to draw against the parameter, the first being the model's aim."""

    def curve(name: str, unit: str, figure: Callable[[Solution], float | None]) -> Curve:
        found = (figure(plan) if plan.has_answer else None for plan in sweep)
        return Curve(name, [math.nan if value is None else value for value in found], unit)

    def share(plan: Solution) -> float:
        shares = plan.access(wording.thresholds_of(plan))["within"]
        return 100 * float(next(iter(shares.values())) or 0)

    def own_share(name: str) -> Curve:
        return curve(name, "%", lambda plan: 100 * wording.shares_of(plan).get(name, math.nan))

    objective = curve(
        first.measures, first.unit * first._wording.has_unit, lambda plan: plan.objective
    )
    if any(plan.has_answer and plan.assignments.empty for plan in sweep):
        return [objective]
    trip, within = wording.trip_word(first), wording.thresholds_of(first)
    mean = curve(f"average {trip}", first.unit, lambda plan: plan.access()["mean"])
    longest = curve(
        f"longest {trip}",
        first.unit,
        lambda plan: access.figures(wording.counted_trips(plan), ())["longest"],
    )
    is_fixed = within and sweep.parameter != "radius"
    reach = f"within {wording.exact(within[0], first.unit)}" if is_fixed else "in reach"
    name = f"share of {wording.crowd_word(first)} {reach}"
    covered = curve(name, "%", share) if within else longest
    own = list(map(own_share, wording.shares_of(first)))
    covered = own[0] if own and not within else covered
    if own and first._wording.figure == "":
        is_counting = "share" in first.parameters or not first._wording.share_column
        return [objective, own[-1]] if is_counting else [own[0], mean]
    leading = {"uncovered": [covered, mean], "longest": [longest, mean], "mean": [mean, covered]}
    return leading.get(first._wording.figure, [objective, mean])


def _opening_sentences(sweep: Sweep, labels: list[str], curve: Curve) -> list[str]:
    known = [pair for pair in zip(labels, curve.values, strict=True) if not math.isnan(pair[1])]
    extremes = dict.fromkeys(known[:1] + known[-1:])
    ends = [f"{curve.text(value)} with {label}" for label, value in extremes]
    texts = [*_terms(sweep, labels), f"The {curve.name} is {', and '.join(ends)}." if ends else ""]
    if len(known) > 2:
        early, late = (curve.effect(b[1] - a[1]) for a, b in (known[:2], known[-2:]))
        texts[-1] += f" The first step, to {known[1][0]}, {early}, and the last {late}."
    if any(plan.access()["unserved"] for plan in sweep if len(plan.assignments)):
        texts.append("Averages count only those with a site, so they can rise as more get one.")
    n_open = sum(plan.status == "feasible" for plan in sweep)
    doubt = f"{n_open} of these plans may not be the very best: see the table."
    proven = "Each plan is proven to be the best there is, on these data and terms."
    return [*texts, doubt if n_open else proven]


def _terms(sweep: Sweep, labels: list[str]) -> list[str]:
    """State the aim and the conditions that all the plans share, and then each one's own."""
    first = next(plan for plan in sweep if plan.has_answer)
    each = [terms.restrictions(plan, sweep.parameter) for plan in sweep]
    shared = [phrase for phrase in each[0] if all(phrase in phrases for phrases in each)]
    aim = f"Each plan has the sites that {wording.aim(first, sweep.parameter)}."
    aim = f"The aim of each plan: {first.question}" if first.question else aim
    assumed = [terms.assumptions(plan, sweep.parameter) for plan in sweep if plan.has_answer]
    common = [text for text in assumed[0] if all(text in texts for texts in assumed)]
    own = [
        [
            terms.as_sentence(
                [p for p in phrases if p not in shared], "the conditions are also that"
            ),
            *(text for text in terms.assumptions(plan, sweep.parameter) if text not in common),
        ]
        for plan, phrases in zip(sweep, each, strict=True)
    ]
    texts = [" ".join(filter(None, parts)) for parts in own]
    return [
        " ".join(filter(None, [aim, terms.as_sentence(shared), *common])),
        *(
            f"With {label}, {text[0].lower()}{text[1:]}"
            for label, text in zip(labels, texts, strict=True)
            if text
        ),
    ]


def _table_of_steps(sweep: Sweep, labels: list[str], curves: list[Curve]) -> str:
    rows = []
    for place, (label, plan) in enumerate(zip(labels, sweep, strict=True)):
        cells = [label]
        for curve in curves:
            value, change = curve.values[place], curve.values[place] - curve.values[place - 1]
            cells.append("" if math.isnan(value) else curve.text(value))
            cells.append(curve.step(change) if place and not math.isnan(change) else "")
        gap = f"to within {margin}" if (margin := wording.gap_text(plan)) else "not known"
        rows.append([*cells, {"optimal": "yes", "feasible": gap}.get(plan.status, "no plan")])
    header = [name for curve in curves for name in (curve.name.capitalize(), "Change")]
    return markup.table(["", *header, "Proven best"], rows)


def _group_section(plans: dict[str, Solution], suffix: str) -> str:
    first = next(iter(plans.values()))
    if "group" not in first.assignments:
        return ""
    rows = [
        [str(found[0]["group"]), *(wording.length(each["mean"], first.unit) for each in found)]
        for found in zip(*(plan.by_group() for plan in plans.values()), strict=True)
    ]
    title = f"Average {wording.trip_word(first)} by {wording.group_word(first)}{suffix}"
    return section(title, markup.table(["", *plans], rows))
