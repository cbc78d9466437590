"""Colours and small helpers that the plots share."""

import math
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes

INK = "#1f2933"
MUTED = "#9aa5b1"
ALERT = "#d7263d"
ACCENT = "#2a6f97"

# tab10 without its red and grey, which mark the farthest and the unserved.
_PALETTE = [colormaps["tab10"](index) for index in (0, 1, 2, 4, 5, 6, 8, 9)]
_PALETTE += [colormaps["tab20b"](index) for index in (0, 4, 8, 16)]


def site_colours(count: int) -> list[Any]:
    return [_PALETTE[index % len(_PALETTE)] for index in range(count)]


def literal(name: object, longest: int = 40) -> str:
    """A user's text, safe from being read as mathematics."""
    text = str(name)
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    return text.replace("$", r"\$")


def frame_map(ax: Axes, geographic: bool) -> None:
    """Equal lengths east and north, with quiet axes."""
    latitude = sum(ax.get_ylim()) / 2
    stretch = 1 / max(0.05, math.cos(math.radians(latitude))) if geographic else 1.0
    ax.set_aspect(stretch, adjustable="datalim")
    ax.set(xlabel="longitude" if geographic else "x", ylabel="latitude" if geographic else "y")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.tick_params(labelsize=8)
    ax.spines[:].set_color(MUTED)


def frame_chart(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8)


def legend_below(ax: Axes) -> None:
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.08),
        ncols=4,
        frameon=False,
        markerscale=0.7,
        fontsize=9,
    )
