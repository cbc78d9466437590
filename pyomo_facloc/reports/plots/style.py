"""Colours and small helpers that the plots share."""

import math
import textwrap

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from pyomo_facloc.data.metrics import EARTH_RADIUS_KM
from pyomo_facloc.reports.scene import INK

MUTED = "#9aa5b1"
ALERT = "#d55e00"
ACCENT = "#2a6f97"
#: The smallest text, in points, and the white edge that keeps it legible on a map.
SMALL, HALO = 9, [withStroke(linewidth=3, foreground="white")]

# Paul Tol's muted scheme and Okabe and Ito's blues, which colour-blind readers can tell apart.
# None is near the vermilion that marks the farthest and the unserved.
_PALETTE = ["#0072b2", "#ddcc77", "#117733", "#aa4499", "#88ccee", "#332288", "#44aa99", "#999933"]
_PALETTE += ["#882255", "#cc6677"]


def site_colours(count: int) -> list[tuple[float, float, float, float]]:
    return [to_rgba(_PALETTE[index % len(_PALETTE)]) for index in range(count)]


def literal(name: object, width: int = 40) -> str:
    """Wrap a user's text to this width, and keep matplotlib from reading it as mathematics."""
    return "\n".join(textwrap.wrap(str(name), width)).replace("$", r"\$")


def add_scale_bar(ax: Axes, geographic: bool, unit: str) -> None:
    """Add a scale bar of a round length, which is true at the middle of the map."""
    latitude = math.radians(sum(ax.get_ylim()) / 2)
    per_step = math.radians(EARTH_RADIUS_KM) * math.cos(latitude) if geographic else 1.0
    most = abs(ax.get_xlim()[1] - ax.get_xlim()[0]) * per_step / 4
    if not 0 < most < math.inf:
        return
    power = 10.0 ** math.floor(math.log10(most))
    length = max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))
    label = f"{length:,.10g} {'km' if geographic else literal(unit)}".strip()
    look = {"frameon": False, "color": INK, "borderpad": 0.6, "sep": 3}
    font, size = {"size": SMALL}, length / per_step
    ax.add_artist(
        AnchoredSizeBar(ax.transData, size, label, "lower left", fontproperties=font, **look)
    )


def frame_map(ax: Axes, geographic: bool) -> None:
    """Give a map equal lengths east and north, and quiet axes."""
    latitude = sum(ax.get_ylim()) / 2
    stretch = 1 / max(0.05, math.cos(math.radians(latitude))) if geographic else 1.0
    ax.set_aspect(stretch, adjustable="datalim")
    ax.set(xlabel="longitude" if geographic else "x", ylabel="latitude" if geographic else "y")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.tick_params(labelsize=SMALL)
    ax.spines[:].set_color(MUTED)


def frame_chart(ax: Axes) -> None:
    """Remove a chart's top and right borders, and make its tick labels small."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=SMALL)


def legend_below(ax: Axes) -> None:
    """Put the legend under a map, in as many columns as fit, and clear of any axis."""
    inches = ax.bbox.width / ax.figure.dpi
    longest = max(map(len, ax.get_legend_handles_labels()[1]), default=0)
    columns = int(min(5, max(1, 1.25 * inches // (0.4 + 0.068 * longest))))
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.08 if ax.xaxis.get_visible() else 0),
        ncols=columns,
        frameon=False,
        markerscale=0.8,
        fontsize=SMALL,
        columnspacing=1,
        handletextpad=0.3,
    )


def annotate(ax: Axes, text: str, xy: tuple[float, float], rise: float) -> Annotation:
    """Write a small label, centred `rise` points above a place."""
    return ax.annotate(text, xy, (0, rise), textcoords="offset points", ha="center", size=SMALL)
