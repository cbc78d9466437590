"""Rewrite the formulation on each model's page: python tools/typeset_docs.py"""

import re
from functools import partial
from pathlib import Path

import shapely

import pyomo_facloc as fl
from pyomo_facloc.teaching.mathematics.typesetting import ORDER

DOCS = Path(__file__).parent.parent / "docs"
START, END = "<!-- written by tools/typeset_docs.py -->", "<!-- end -->"
PLACES = fl.Instance([[0, 2, 3], [2, 0, 4], [3, 4, 0]], costs=[1, 2, 3])
MARKET = fl.Instance([[1, 2, 3], [2, 1, 4], [3, 4, 1]], competitors=[2])
AREAS = partial(fl.AreaCoverage, shapely.box(0, 0, 1, 1), [fl.Ellipse(0.4, 0.3)] * 2)

#: A page shows its first model whole, and of each other the lines that differ from that.
PAGES = {
    "p-center.md": {"": fl.PCenter(PLACES, 2)},
    "p-median.md": {"": fl.PMedian(PLACES, 2), "With a budget": fl.PMedian(PLACES, budget=3)},
    "fixed-charge.md": {
        "": fl.FixedCharge(PLACES),
        "With capacities and `split=True`": fl.FixedCharge(PLACES, capacity=2, split=True),
    },
    "mscp.md": {"": fl.MSCP(PLACES, 2, 3), "With capacities": fl.MSCP(PLACES, 2, 3, capacity=2)},
    "lscp.md": {
        "": fl.LSCP(PLACES, 3),
        "With `share`": fl.LSCP(PLACES, 3, share=0.5),
        "With `backup`": fl.LSCP(PLACES, 3, backup=True),
    },
    "attendance.md": {"": fl.Attendance(PLACES, 2, 3)},
    "market-share.md": {
        "": fl.MarketShare(MARKET, 2),
        "With `share`": fl.MarketShare(MARKET, share=0.5),
    },
    "expected-cover.md": {
        "": fl.ExpectedCover(PLACES, 2, 3),
        "With `per_site` above 1": fl.ExpectedCover(PLACES, 2, 3, per_site=2),
    },
    "p-dispersion.md": {"": fl.PDispersion(PLACES, 2)},
    "ltcflp.md": {"": fl.LTCFLP(PLACES, 2, "paper"), "In `tight`": fl.LTCFLP(PLACES, 2)},
    "tclp.md": {"": fl.TCLP(PLACES, 2, formulation="paper"), "In `tight`": fl.TCLP(PLACES, 2)},
    "pncpcr.md": {
        "": fl.PNCPCR(PLACES, 2, 2, 3, formulation="paper"),
        "In `linear`": fl.PNCPCR(PLACES, 2, 2, 3),
    },
    "area.md": {"": AREAS(min_distance=0.3), "In `grid`": AREAS("grid", resolution=2)},
}


def rows(model: object) -> list[str]:
    lines = sorted(fl.formulation(model).lines, key=lambda line: ORDER.index(line.section))
    lacking = [line.name for line in lines if line.name and not line.math]
    assert lacking in ([], ["spacing"]), lacking  # the grid's list of rows, described on its page
    return [
        f"| {line.name and f'`{line.name}`'} | $`{without_data(line.math)}`$ | {line.meaning} |"
        for line in lines
        if line.math
    ]


def without_data(math: str) -> str:
    """Remove the ends of ranges that come from the example, such as its total demand."""
    math = re.sub(r"\\mathbb\{Z\} \\cap \[0, \d+\]", r"\\mathbb{Z}_{\\ge 0}", math)
    math = re.sub(r"\[-[\d.]+, [\d.]+\]", r"\\mathbb{R}", math)
    return re.sub(r" \\in \\\{0, 1, (2|\\dots, \d+)\\\}", "", math)


def tables(page: str) -> str:
    parts, first = [START], []
    for title, model in PAGES[page].items():
        new = [row for row in rows(model) if row not in first]
        first = first or new
        parts += [f"{title}:"] * bool(title)
        parts.append("\n".join(["| Name | Mathematics | Meaning |", "|---|---|---|", *new]))
    return "\n\n".join([*parts, END])


if __name__ == "__main__":
    for page in PAGES:
        text = (DOCS / page).read_text(encoding="utf-8")
        before, after = text[: text.index(START)], text[text.index(END) + len(END) :]
        (DOCS / page).write_text(before + tables(page) + after, encoding="utf-8")
