"""A report's maps: the one to explore, and pictures for paper and for browsers with no scripts."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyomo_facloc.reports import scene
from pyomo_facloc.reports.page import markup
from pyomo_facloc.reports.page.look import Look
from pyomo_facloc.reports.page.markup import paragraph, section
from pyomo_facloc.reports.page.tables import Plans
from pyomo_facloc.reports.page.trip_changes import TripChanges
from pyomo_facloc.reports.plots.figures import draw_plan, side_by_side
from pyomo_facloc.reports.plots.plan_map import draw_population
from pyomo_facloc.results.solution import MOST_LAYER_ROWS, Solution

#: So many plans get a small map each.
MOST_SIDE_BY_SIDE = 4
NO_MAP = "There is no map: neither the sites nor the demand have coordinates."

Drawn = TypeVar("Drawn")


def map_sections(
    plans: Plans,
    chosen: int,
    look: Look,
    changes: TripChanges | None = None,
    pictured: Plans | None = None,
) -> str:
    """Make the map with a layer for each plan, and pictures of all or of those `pictured`."""
    first = next(iter(plans.values()))
    if not scene.has_map(first):
        return paragraph(NO_MAP, "note")
    from pyomo_facloc.reports.page.explorer import explorer

    some = dict(list(plans.items())[: max(2, MOST_LAYER_ROWS // len(first.assignments))])
    drawn = explorer(some, min(chosen, len(some) - 1), look, changes)
    pictured = plans if pictured is None else pictured
    pictures = _pictures(pictured, changes) if pictured else ""
    if first.raster is not None:
        people = chart(draw_population, first, (9, 7), "The population")
        pictures += section("Population", people, kind="on-paper")
    return section("Map", drawn, kind="on-screen") + pictures


def _pictures(plans: Plans, changes: TripChanges | None) -> str:
    title, (plan, *others) = "Map", list(plans.values())[::-1]
    if changes is None and others:
        return section("Maps", side_by_side_maps(plans), kind="on-paper")
    if changes is None:
        shades = scene.shades_for([plan])
    else:
        title, (plan, shades) = "Where trips change", changes.as_plan(plan)
    picture = chart(partial(draw_plan, shades=shades), plan, (9, 7), "The plan on a map")
    return section(title, picture, kind="on-paper")


def who_goes_where(solution: Solution) -> str:
    """Make a further map if the plan has more to show than trips: backups, or cells."""
    shows_more = {"cells", "closest pair"} & {*solution.highlights}
    if not scene.has_map(solution) or not (shows_more or "backup" in solution.facilities):
        return ""
    return section("Who goes where", chart(draw_plan, solution, (9, 7), "The plan on a map"))


def side_by_side_maps(plans: Plans) -> str:
    """Draw some plans, from the first to the last, on the same axes."""
    names, count = list(plans), min(len(plans), MOST_SIDE_BY_SIDE)
    some = {
        names[k]: plans[names[k]] for k in np.linspace(0, len(plans) - 1, count).round().astype(int)
    }
    return markup.picture(side_by_side(some, 5.5), "The plans on the same axes")


def chart(
    draw: Callable[[Drawn, Axes], None], subject: Drawn, size: tuple[float, float], text: str
) -> str:
    """Draw a subject on a new figure, and embed it with `text` as its description."""
    figure = Figure(size, layout="constrained")
    draw(subject, figure.add_subplot())
    return markup.picture(figure, text)
