"""Every kind of report, in Chromium and in Firefox: 390 px wide, and printed on A4."""

import io
import math
import re
import tempfile
from functools import cache

import numpy as np
import pytest
import shapely
from browsers import reader
from helpers import optional
from own_years import TOWNS, over_years

import pyomo_facloc as fl
from pyomo_facloc.reports import folder as writing

pytestmark = pytest.mark.pictures

#: Scrolls each table to its end, and then measures what a reader would see.
MEASURE = """async () => {
  do await new Promise((go) => setTimeout(go, 100));
  while (document.getElementById("map") && !window.planView);
  const shown = (kind) => [...document.querySelectorAll(kind)].filter((e) => e.checkVisibility());
  const sizeOf = (e) => parseFloat(getComputedStyle(e).fontSize);
  const boxes = shown(".scrolls").filter((box) => box.scrollWidth > box.clientWidth + 1);
  for (const box of boxes) box.scrollLeft = box.scrollWidth;
  const isInView = (cell) => {
    const { left, right } = cell.getBoundingClientRect();
    return left >= 0 && right <= 0.6 * innerWidth;
  };
  const hasText = (e) => [...e.childNodes].some((node) => node.nodeType === 3 && node.data.trim());
  return {
    width: innerWidth,
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    cues: boxes.map((box) => getComputedStyle(box, "::before").content),
    lostNames: boxes.flatMap((box) => [...box.querySelectorAll("td:first-child")])
      .filter((cell) => !isInView(cell)).map((cell) => cell.textContent),
    leastText: Math.min(...shown("body *").filter(hasText).map(sizeOf)),
    cutPictures: boxes.filter((box) => box.querySelector("img")).length,
  };
}"""
#: Nine pixels, in points.
LEAST_POINTS = 6.75


def county(**more):
    rng = np.random.default_rng(3)
    return fl.Instance.from_points(
        rng.random((30, 2)) * 40,
        rng.random((14, 2)) * 40,
        rng.integers(1000, 90_000, 30),
        site_ids=[f"{name} Community Hospital" for name in "ABCDEFGHIJKLMN"],
        groups=rng.integers(1, 4, 30),
        unit="min",
        **more,
    )


def evaluation():
    model = fl.PMedian(county(), 3)
    today, plan = fl.evaluate(model, model.instance.site_ids[:3]), fl.solve(model)
    bus = county().replace(distances=3 * county().distances.block())
    return plan.with_travel("bus", bus), {"today": today.with_travel("bus", bus), "within": [9, 15]}


def alternatives():
    best, *others = fl.alternatives(fl.PMedian(county(), 3), 3)
    return best, {"alternatives": others}


def explained():
    why = fl.explain(fl.PMedian(county(), 3))
    return why.solution, {"explanation": why}


def market():
    ids = county().site_ids
    return fl.solve(fl.MarketShare(county(existing=ids[:2], competitors=ids[-3:]), 4)), {}


def area():
    return fl.solve(
        fl.AreaCoverage(shapely.box(0, 0, 9, 5), [fl.Ellipse(3, 1)] * 2), time_limit=0.3
    ), {}


def raster():
    rasterio, people = optional("rasterio"), np.random.default_rng(0).integers(0, 900, (1, 9, 12))
    grid = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.1, 0, 0, 0, -0.1, 50.2)}
    with tempfile.TemporaryDirectory() as folder:
        with rasterio.open(
            f"{folder}/a.tif", "w", "GTiff", 12, 9, 1, dtype="int32", **grid
        ) as file:
            file.write(people)
        return fl.solve(fl.MSCP(fl.read_instance(f"{folder}/a.tif"), 3, 20)), {}


def composite(kind, sizes):
    counties = county(), county().replace(weights=county().weights[::-1])
    return fl.solve(kind({f"part {k}": fl.PMedian(counties[k], sizes[k]) for k in (0, 1)})), {}


#: For each kind of report: how to make it, and the plans that it is about.
KINDS = {
    "reasons": (explained, []),
    "evaluation": (evaluation, ["Today", "Plan"]),
    "alternatives": (alternatives, ["Plan 1", "Plan 2", "Plan 3"]),
    "sweep": (
        lambda: (fl.sweep(fl.PMedian(county(), 1), p=range(1, 15)), {}),
        ["1 site", *(f"{p} sites" for p in range(2, 15))],
    ),
    "front": (
        lambda: (fl.pareto_front(fl.TCLP(county(), 3)).to_solution(), {}),
        ["Plan 1", "Plan 2"],
    ),
    "market": (market, []),
    "area": (area, []),
    "raster": (raster, []),
    "scenarios": (lambda: composite(fl.Scenarios, [3, 3]), ["part 0", "part 1"]),
    "phases": (lambda: composite(fl.Phased, [1, 3]), ["part 0", "part 1"]),
    "network": (lambda: (fl.solve(fl.Network(fl.example("brewery"))), {}), []),
    "own model": (
        lambda: (fl.solve(fl.adopt(over_years("shares", True), instance=TOWNS)), {}),
        ["year 2026", "year 2027", "year 2028"],
    ),
}


@pytest.fixture(scope="module")
def report_of(tmp_path_factory):
    run = writing._write_run

    @cache
    def written(kind):
        solution, more = KINDS[kind][0]()
        with pytest.MonkeyPatch.context() as patch:
            # Coarse images take the same room, and the subfolders' reports are not read.
            patch.setattr("pyomo_facloc.reports.page.markup.PICTURE_PIXELS", 200)
            patch.setattr(
                writing, "_write_run", lambda at, texts, _, *rest: run(at, texts, {}, *rest)
            )
            fl.write_solution(solution, folder := tmp_path_factory.mktemp("report"), **more)
        return folder / "report.html"

    return written


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def browser(request, tmp_path_factory):
    with reader(request.param, tmp_path_factory.mktemp("browser")) as started:
        yield started


@pytest.mark.parametrize("kind", KINDS)
def test_on_a_phone(browser, report_of, kind):
    browser.open(report_of(kind), 390)
    seen = browser.run(MEASURE)
    assert (seen["width"], seen["overflow"], seen["lostNames"]) == (390, 0, [])
    assert all("Scroll sideways" in cue for cue in seen["cues"])
    assert seen["cues"] or kind not in ("evaluation", "sweep")
    assert seen["leastText"] >= 9
    assert seen["cutPictures"] == 0  # a picture scrolls rather than show text under 9 px


@pytest.mark.parametrize("kind", KINDS)
def test_on_paper(browser, report_of, kind):
    pages, sizes = optional("pypdf").PdfReader(io.BytesIO(browser.pdf(report_of(kind)))).pages, []

    def note_size(text, page, line, _, size):
        sizes.extend([size * math.hypot(*page[:2]) * math.hypot(*line[:2])] * bool(text.strip()))

    text = " ".join(" ".join(page.extract_text(visitor_text=note_size) for page in pages).split())
    assert min(sizes) >= LEAST_POINTS
    assert "Scroll sideways" not in text
    pictured = [name for name in KINDS[kind][1] if re.search(rf"(?<!\d){name} Open:", text)]
    if kind == "sweep":
        assert len(pictured) == 12
        assert re.search("Of the 14 plans, only these 12 have a map: .* are left out", text)
    else:
        assert pictured == KINDS[kind][1]
    assert sum(len(page.images) for page in pages) >= max(1, len(pictured))
