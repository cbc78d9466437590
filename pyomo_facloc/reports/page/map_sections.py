"""A report's maps: the one to explore, and pictures for paper and for browsers with no scripts."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyomo_facloc.printing import joined
from pyomo_facloc.reports import scene, wording
from pyomo_facloc.reports.page import markup
from pyomo_facloc.reports.page.look import Look
from pyomo_facloc.reports.page.markup import paragraph, section
from pyomo_facloc.reports.page.tables import Plans
from pyomo_facloc.reports.page.trip_changes import TripChanges
from pyomo_facloc.reports.plots.charts import draw_distances
from pyomo_facloc.reports.plots.figures import draw_plan
from pyomo_facloc.reports.plots.plan_map import draw_population
from pyomo_facloc.results.solution import MOST_LAYER_ROWS, Solution

#: So many plans get a small map each, or fewer if they have more than so many points in all.
MOST_PICTURES, MOST_PICTURED_POINTS = 12, 100_000
#: The inches of a picture that fits a phone or half a page, and of one that fills a page's width.
SMALL_CHART, SMALL_MAP, LARGE_CHART, LARGE_MAP = (4.2, 3), (4.2, 4.6), (7, 3.6), (7.5, 6.4)
NO_MAP = "There is no map: neither the sites nor the demand have coordinates."

Drawn = TypeVar("Drawn")
Drawing: TypeAlias = Callable[[Drawn, Axes], None]
Size: TypeAlias = tuple[float, float]


def map_sections(
    plans: Plans,
    chosen: int,
    look: Look,
    changes: TripChanges | None = None,
    pictured: Plans | None = None,
    among: int = 0,
) -> str:
    """Make the map with a layer for each plan, and pictures of all or of those `pictured`.

    `among` is the number of plans in the report, if that is more.
    """
    first = next(iter(plans.values()))
    if not scene.has_map(first):
        return paragraph(NO_MAP, "note")
    from pyomo_facloc.reports.page.explorer import explorer

    some = dict(list(plans.items())[: max(2, MOST_LAYER_ROWS // len(first.assignments))])
    drawn = explorer(some, min(chosen, len(some) - 1), look, changes)
    pictured = plans if pictured is None else pictured
    pictures = _pictures(pictured, changes, among) if pictured else ""
    if first.raster is not None:
        pictures += section(
            "Population", _map(draw_population, first, "The population"), kind="on-paper"
        )
    note = _left_out(list(some), max(among, len(plans)))
    return section("Map", drawn, kind="on-screen", note=note) + pictures


def _left_out(shown: list[str], count: int) -> str:
    told = f"Of the {count:,} plans, only these {len(shown)} have a map: {joined(shown, 99)}."
    return f"{told} The others are left out." * (len(shown) < count)


def _pictures(plans: Plans, changes: TripChanges | None, among: int) -> str:
    title, (plan, *others) = "Map", list(plans.values())[::-1]
    if changes is None and others:
        return section("Maps", side_by_side_maps(plans, among), kind="on-paper")
    if changes is None:
        shades = scene.shades_for([plan])
    else:
        title, (plan, shades) = (
            "Where trips change",
            changes.as_plan(scene.as_a_change(others[0], plan)),
        )
    picture = _map(partial(draw_plan, shades=shades), plan, "The plan on a map")
    return section(title, picture, kind="on-paper", note=_left_out(list(plans), among))


def who_goes_where(solution: Solution, suffix: str) -> str:
    """Make a further map if the plan has more to show than trips: backups, or cells."""
    shows_more = {"cells", "closest pair"} & {*solution.highlights}
    if not scene.has_map(solution) or not (shows_more or "backup" in solution.facilities):
        return ""
    return section(f"Who goes where{suffix}", fitted_map(draw_plan, solution, "The plan on a map"))


def side_by_side_maps(plans: Plans, among: int = 0) -> str:
    """Draw the plans on one scale and in one palette. Without coordinates, draw their trips."""
    names, solutions = list(plans), list(plans.values())
    most = np.clip(MOST_PICTURED_POINTS // len(solutions[0].assignments), 4, MOST_PICTURES)
    shown = [
        names[k] for k in np.linspace(0, len(names) - 1, min(len(names), most)).round().astype(int)
    ]
    if scene.has_map(solutions[0]):
        draw = partial(_map, partial(draw_plan, shades=scene.shades_for(solutions)), size=SMALL_MAP)
    else:
        trips = (wording.counted_trips(each)["distance"] for each in solutions)
        longest = max(np.max(each[np.isfinite(each)].to_numpy(), initial=0) for each in trips)
        draw = partial(chart, partial(draw_distances, longest=longest))
    pictures = (
        markup.captioned(
            name, draw(plans[name], name), f"Open: {joined(plans[name].open, 30) or 'none'}."
        )
        for name in shown
    )
    return paragraph(_left_out(shown, max(among, len(names))), "note") + markup.pair(*pictures)


def fitted_map(draw: Drawing[Solution], plan: Solution, text: str) -> str:
    """Draw a map twice, so that a phone gets one whose text it need not shrink."""
    return _map(draw, plan, text, kind="wide") + _map(draw, plan, text, SMALL_MAP, "narrow")


def _map(
    draw: Drawing[Solution], plan: Solution, text: str, size: Size = LARGE_MAP, kind: str = ""
) -> str:
    def draw_without_axes(subject: Solution, ax: Axes) -> None:
        ax.xaxis.set_visible(False)
        ax.yaxis.set_visible(False)
        draw(subject, ax)

    return chart(draw_without_axes, plan, text, size, kind)


def chart(
    draw: Drawing[Drawn], subject: Drawn, text: str, size: Size = SMALL_CHART, kind: str = ""
) -> str:
    """Draw a subject on a new figure, and embed it with `text` as its description."""
    figure = Figure(size, layout="constrained")
    draw(subject, figure.add_subplot())
    return markup.picture(figure, text, kind)
