"""Pieces of HTML. Every text is escaped here, and nowhere else."""

import base64
import io
import re
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING

from pyomo_facloc.data.route import OSM_COPYRIGHT
from pyomo_facloc.reports.wording import aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CREDIT_LINKS = {"OpenStreetMap contributors": OSM_COPYRIGHT, "© EOX": "https://maps.eox.at"}
MOST_ROWS = 200
#: The width of a picture's image, and the least height at which its text is shown.
PICTURE_PIXELS, LEAST_TEXT_PIXELS = 900, 9
#: So many characters of a table fit across an A4 page.
PAPER_WIDTH = 96
#: A column with more characters in a cell is kept wide, or its rows would be tall on a phone.
LONG_CELL = 35
WITHOUT_SCRIPTS = "section.on-screen { display: none; } section.on-paper { display: block; }"
LIKE_A_NUMBER = re.compile(
    r"(none|new)?$|[-+−–]?[\d,.]*[%°]?( \S+)?$|(over|under) [\d.]+%$|\S+( \S+)? → "
)


def asset(name: str) -> str:
    """Read a style sheet or script that ships in this folder."""
    return (files(__package__) / name).read_text(encoding="utf-8")


def page(title: str, subtitle: str, note: str, parts: Iterable[str]) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="icon" href="data:,">'
        f"<title>{escape(title)}</title><style>{asset('page.css')}</style>"
        f"<noscript><style>{WITHOUT_SCRIPTS}</style></noscript></head>\n"
        f"<body><h1>{escape(title)}</h1>{paragraph(subtitle, 'note')}{paragraph(note, 'authors')}\n"
        + "\n".join(filter(None, parts))
        + f"<script>{asset('tables.js')}</script></body></html>\n"
    )


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if text else ""


def credit(text: str) -> str:
    """Make a note of credit, with the links that OpenStreetMap and EOX ask for."""
    note = paragraph(text, "note")
    for name, address in CREDIT_LINKS.items():
        note = note.replace(name, f'<a href="{address}">{name}</a>')
    return note


def section(title: str, *parts: str, note: str = "", kind: str = "", level: int = 2) -> str:
    if not any(parts):
        return ""
    body = "".join(parts)
    kind += " short" * (body.count("<tr>") <= 25 and body.count("<figure>") <= 2)
    heading = f"<h{level}>{escape(title)}</h{level}>{paragraph(note, 'note')}"
    return f'<section class="{kind}">{heading}{body}</section>'


def folded(title: str, part: str, is_open: bool) -> str:
    """Make a part that a click on its title shows or hides."""
    return f"<details{' open' * is_open}><summary>{escape(title)}</summary>{part}</details>"


def pair(*parts: str) -> str:
    """Set the parts side by side."""
    return f'<div class="pair">{"".join(parts)}</div>' if any(parts) else ""


def table(header: Sequence[str], rows: Sequence[Sequence[str]], n_rows: int | None = None) -> str:
    """Make a table, with figures to the right. `n_rows` is the count before any were cut."""
    if not rows:
        return ""
    columns = aligned(list(zip(header, *(shown := rows[:MOST_ROWS]), strict=True)))
    total, pieces = n_rows or len(rows), _pieces_for_paper(columns)
    more = paragraph(f"The first {len(shown)} of {total:,}.", "note") if total > len(shown) else ""
    if len(pieces) == 1:
        return f'<div class="scrolls">{_grid(columns)}{more}</div>'
    printed = "".join(map(_grid, pieces))
    return (
        f'<div><div class="scrolls whole">{_grid(columns)}</div>'
        f'<div class="pieces">{printed}</div>{more}</div>'
    )


def _holds_figures(column: Sequence[str]) -> bool:
    return all(map(LIKE_A_NUMBER.match, column[1:]))


def _class_of(column: Sequence[str]) -> str:
    if _holds_figures(column):
        return ' class="number"'
    return ' class="words"' * (max(map(len, column[1:])) > LONG_CELL)


def _grid(columns: Sequence[Sequence[str]]) -> str:
    """Write columns, each with its heading first, as an HTML table."""
    kinds = ["", *map(_class_of, columns[1:])]

    def line(tag: str, cells: Sequence[str]) -> str:
        both = zip(kinds, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{kind}>{escape(c)}</{tag}>" for kind, c in both) + "</tr>"

    header, *rows = zip(*columns, strict=True)
    body = "".join(line("td", cells) for cells in rows)
    return f"<table><thead>{line('th', header)}</thead>{body}</table>"


def _pieces_for_paper(columns: list[list[str]]) -> list[list[list[str]]]:
    """Split a table into pieces that each fit across a page, and each repeat its first column."""

    def width(column: Sequence[str]) -> int:
        whole = column[1:] if _holds_figures(column) else ()
        words = (min(len(word), 25) for cell in column for word in cell.split())
        return 3 + max([*map(len, whole), *words], default=0)

    names = min(20, max(map(len, columns[0]))) + 3
    pieces, used = [columns[:1]], names
    for column in columns[1:]:
        if used + width(column) > PAPER_WIDTH and len(pieces[-1]) > 1:
            pieces, used = [*pieces, columns[:1]], names
        pieces[-1].append(column)
        used += width(column)
    return pieces


def facts(pairs: Iterable[tuple[str, str]]) -> str:
    """Make a list of labels with their values."""
    return "<dl>" + "".join(f"<dt>{escape(a)}</dt><dd>{escape(b)}</dd>" for a, b in pairs) + "</dl>"


def bullets(texts: Sequence[str], kind: str = "note") -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f'<ul class="{kind}">{items}</ul>' if texts else ""


def picture(figure: "Figure", description: str, kind: str = "") -> str:
    """Embed a figure as a PNG image, which scrolls sooner than shrink its text too far."""
    from matplotlib.text import Text

    if (layout := figure.get_layout_engine()) is not None:  # or saving would draw it all twice
        layout.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(image := io.BytesIO(), format="png", dpi=PICTURE_PIXELS / figure.get_figwidth())
    source = base64.b64encode(image.getvalue()).decode()
    points = min(float(text.get_fontsize()) for text in figure.findobj(Text) if text.get_text())
    inches = figure.get_figwidth()
    widths = (
        f"min-width:{72 * inches * LEAST_TEXT_PIXELS / points:.0f}px;max-width:{108 * inches:.0f}px"
    )
    return (
        f'<div class="scrolls {kind}"><img alt="{escape(description)}" style="{widths}" '
        f'src="data:image/png;base64,{source}"></div>'
    )


def captioned(title: str, part: str, text: str) -> str:
    """Give a picture a title and a few words, which wrap as the page's text does."""
    return f"<figure><h3>{escape(title)}</h3>{part}{paragraph(text, 'note')}</figure>"


def legend(entries: Iterable[tuple[str, str, str]], layer: int) -> str:
    """Make the key to one layer of the map. Each entry has a mark's shape, colour and label."""
    keys = "".join(
        f'<span><i class="{shape}" style="background-color:{colour}"></i>{escape(text)}</span>'
        for shape, colour, text in entries
    )
    return f'<div class="legend" data-layer="{layer}" hidden>{keys}</div>'


def switch(names: Sequence[str], chosen: int) -> str:
    """Make the radio buttons that choose the map's layer."""
    buttons = "".join(
        f'<label><input type="radio" name="layer" autocomplete="off" value="{k}"'
        f"{' checked' * (k == chosen)}> "
        f"{escape(name)}</label>"
        for k, name in enumerate(names)
    )
    return f'<div id="switch"{" hidden" * (len(names) < 2)}>{buttons}</div>'
