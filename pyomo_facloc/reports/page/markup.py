"""Pieces of HTML. Every text is escaped here, and nowhere else."""

import base64
import io
import re
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 200
LIKE_A_NUMBER = re.compile(r"$|[-+−–]?[\d,.]*%?( \S+)?$|(over|under) [\d.]+%$|\S+( \S+)? → ")


def asset(name: str) -> str:
    """Read a style sheet or script that ships in this folder."""
    return (files(__package__) / name).read_text(encoding="utf-8")


def page(title: str, subtitle: str, parts: Iterable[str]) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="icon" href="data:,">'
        f"<title>{escape(title)}</title><style>{asset('page.css')}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>{paragraph(subtitle, 'note')}\n"
        + "\n".join(filter(None, parts))
        + "</body></html>\n"
    )


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if text else ""


def section(title: str, *parts: str, note: str = "", kind: str = "", level: int = 2) -> str:
    if not any(parts):
        return ""
    body = "".join(parts)
    kind += " short" * (body.count("<tr>") <= 25)
    heading = f"<h{level}>{escape(title)}</h{level}>{paragraph(note, 'note')}"
    return f'<section class="{kind}">{heading}{body}</section>'


def folded(title: str, part: str) -> str:
    """Make a part that shows only its title until it is clicked."""
    return f"<details><summary>{escape(title)}</summary>{part}</details>"


def pair(*parts: str) -> str:
    """Set the parts side by side."""
    return f'<div class="pair">{"".join(parts)}</div>' if any(parts) else ""


def table(header: Sequence[str], rows: Sequence[Sequence[str]], n_rows: int | None = None) -> str:
    """Make a table, with figures to the right. `n_rows` is the count before any were cut."""
    if not rows:
        return ""
    columns = zip(*(shown := rows[:MOST_ROWS]), strict=True)
    kinds = [
        ' class="number"' * (k > 0 and all(map(LIKE_A_NUMBER.match, c)))
        for k, c in enumerate(columns)
    ]

    def line(tag: str, cells: Sequence[str]) -> str:
        both = zip(kinds, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{kind}>{escape(c)}</{tag}>" for kind, c in both) + "</tr>"

    body, total = "".join(line("td", cells) for cells in shown), n_rows or len(rows)
    more = paragraph(f"The first {len(shown)} of {total:,}.", "note") if total > len(shown) else ""
    return (
        f'<div class="scrolls"><table><thead>{line("th", header)}</thead>{body}</table></div>{more}'
    )


def facts(pairs: Iterable[tuple[str, str]]) -> str:
    """Make a list of labels with their values."""
    return "<dl>" + "".join(f"<dt>{escape(a)}</dt><dd>{escape(b)}</dd>" for a, b in pairs) + "</dl>"


def bullets(texts: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f'<ul class="note">{items}</ul>' if texts else ""


def picture(figure: "Figure", description: str) -> str:
    """Embed a figure in the page as a PNG image."""
    figure.savefig(image := io.BytesIO(), format="png", dpi=130)
    source = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{source}">'


def legend(entries: Iterable[tuple[str, str]], layers: Iterable[int]) -> str:
    """Make a key of colours and labels, which is shown with these layers of the map."""
    keys = "".join(
        f'<span><i style="background:{c}"></i>{escape(text)}</span>' for c, text in entries
    )
    return f'<div class="legend" data-layers="{" ".join(map(str, layers))}">{keys}</div>'


def switch(names: Sequence[str], chosen: int) -> str:
    """Make the radio buttons that choose the map's layer."""
    buttons = "".join(
        f'<label><input type="radio" name="layer" value="{k}"{" checked" * (k == chosen)}> '
        f"{escape(name)}</label>"
        for k, name in enumerate(names)
    )
    return f'<div id="switch"{" hidden" * (len(names) < 2)}>{buttons}</div>'
