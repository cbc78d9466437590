"""One self-contained HTML page about a solution."""

import base64
import io
from collections.abc import Callable
from html import escape
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyomo_facloc.reports.plots.coverage import draw_coverage
from pyomo_facloc.reports.plots.distances import draw_distances
from pyomo_facloc.reports.plots.figures import draw_plan
from pyomo_facloc.reports.plots.front import draw_front
from pyomo_facloc.reports.plots.loads import draw_loads
from pyomo_facloc.reports.plots.plan_map import has_map
from pyomo_facloc.results.solution import Solution, cell_text, front_table

MOST_ROWS, FARTHEST = 500, 10

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; overflow-wrap: anywhere; }
h2 { font-size: 1.1rem; margin: 2rem 0 .5rem; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1.5rem; }
dt, .notes { color: #616e7c; }
dd { margin: 0; font-weight: 600; }
dd, .notes { overflow-wrap: anywhere; }
img { max-width: 100%; }
.message { border-left: 4px solid #f2a541; background: #fff8ec; padding: .5rem 1rem; }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(18rem, 1fr)); gap: 0 1rem; }
.scrolls { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .8rem; border-bottom: 1px solid #e4e7eb; text-align: left; }
.number { text-align: right; }
"""


def report_html(solution: Solution) -> str:
    facts = "".join(
        f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in solution.facts()
    )
    message = f'<p class="message">{escape(solution.message)}</p>' if solution.message else ""
    notes = "".join(f"<li>{escape(note)}</li>" for note in solution.notes)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(solution.title)}</title><style>{STYLE}</style></head>\n"
        f"<body><h1>{escape(solution.title)}</h1>\n<dl>{facts}</dl>{message}\n{_sections(solution)}\n"
        + (f'<h2>Data</h2><ul class="notes">{notes}</ul>' if notes else "")
        + "</body></html>\n"
    )


def _sections(solution: Solution) -> str:
    if solution.layout is not None:
        return _picture("Map", draw_coverage, solution, (9, 7)) + _table(
            "Placements", solution.placements
        )
    if solution.assignments.empty:
        return ""
    parts = [_picture("Map", draw_plan, solution, (9, 7))] if has_map(solution) else []
    if not parts:
        parts.append(
            '<p class="notes">There is no map: the sites or the demand have no coordinates.</p>'
        )
    height = min(9.0, max(3.2, 0.2 * len(solution.open)))
    charts = _picture("Loads", draw_loads, solution, (5, height))
    charts += _picture("Distances", draw_distances, solution, (5, 3.2))
    parts.append(f'<div class="charts">{charts}</div>')
    if solution.front:
        parts += [
            _picture("Front", draw_front, solution, (8, 4)),
            _table("Plans on the front", front_table(solution.front)),
        ]
    rows, is_served = solution.assignments, solution.assignments["site"].notna()
    tables = {"Open sites": solution.facilities}
    tables["Farthest demand"] = rows[is_served].nlargest(FARTHEST, "distance")
    if not is_served.all():
        left_out = rows[~is_served].nlargest(FARTHEST, "weight")
        tables["Largest demand with no site"] = left_out.filter(
            ["demand", "weight", "share", "load"]
        )
    for title, table in tables.items():
        parts.append(_table(title, table.drop(columns=["x", "y"], errors="ignore")))
    return "\n".join(parts)


def _picture(
    title: str, draw: Callable[[Any, Axes], None], solution: Solution, size: tuple[float, float]
) -> str:
    figure, image = Figure(size, layout="constrained"), io.BytesIO()
    draw(solution, figure.add_subplot())
    figure.savefig(image, format="png", dpi=130)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return f'<section><h2>{title}</h2><img alt="{title}" src="{source}"></section>'


def _table(title: str, table: pd.DataFrame) -> str:
    kinds = [' class="number"' if column.dtype.kind in "if" else "" for _, column in table.items()]

    def row(tag: str, cells: Any) -> str:
        return (
            "<tr>"
            + "".join(
                f"<{tag}{kind}>{escape(cell_text(cell))}</{tag}>"
                for kind, cell in zip(kinds, cells, strict=True)
            )
            + "</tr>"
        )

    rows = [row("th", [name.replace("_", " ") for name in table])]
    rows += [row("td", cells) for cells in table.head(MOST_ROWS).itertuples(index=False)]
    more = f'<p class="notes">The first {MOST_ROWS} of {len(table):,}.</p>' * (
        len(table) > MOST_ROWS
    )
    return f'<h2>{title}</h2><div class="scrolls"><table>{"".join(rows)}</table></div>{more}'
