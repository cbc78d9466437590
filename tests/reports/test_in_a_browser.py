"""The report in Chromium: on a desk, on a phone, by keyboard and on paper, with no network."""

import io
import re
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import combinations

import numpy as np
import pytest
import shapely
from browsers import launched_chromium
from helpers import optional, scattered
from matplotlib.colors import to_hex
from matplotlib.image import imread, imsave
from matplotlib.text import Text
from own_years import TOWNS, YEARS, over_years, true_loads
from small_region import HOSTILE, PLACES, region, write_evaluation

import pyomo_facloc as fl
from pyomo_facloc.reports.page.look import Look
from pyomo_facloc.reports.page.sweep_page import sweep_page

PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def browser():
    with launched_chromium() as started:
        yield started


@pytest.fixture(scope="module")
def evaluation(tmp_path_factory):
    write_evaluation(folder := tmp_path_factory.mktemp("dots"))
    return folder


@pytest.fixture(scope="module")
def areas(tmp_path_factory):
    squares = [shapely.Point(xy).buffer(0.1, cap_style="square") for xy in PLACES["demand_xy"]]
    write_evaluation(folder := tmp_path_factory.mktemp("areas"), boundaries=squares)
    return folder


@pytest.fixture
def visit(browser):
    """Open a report. Any error on the page fails the test, as does any request to the web."""
    faults, pages = [], []

    def open_report(folder, **more):
        desk = {"offline": True, "viewport": {"width": 1280, "height": 1000}}
        pages.append(page := browser.new_page(**desk | more))
        page.on(
            "console", lambda line: line.type in ("error", "warning") and faults.append(line.text)
        )
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto((folder / "report.html").as_uri())
        if more.get("java_script_enabled", True):
            page.wait_for_function("window.planView")
            page.locator("#frame").scroll_into_view_if_needed()
        return page

    yield open_report
    for page in pages:
        page.close()
    assert faults == []


def pixels_of(page, longitude, latitude):
    return page.evaluate(
        """([lon, lat]) => {
          const box = planView.getContainer().getBoundingClientRect(), turn = Math.PI / 180;
          const [x, y] = [lon * turn, Math.asinh(Math.tan(lat * turn))].map((v) => 6378137 * v);
          const point = planView.latLngToContainerPoint([y, x]);
          return [box.left + point.x, box.top + point.y];
        }""",
        [longitude, latitude],
    )


def outline_of(element):
    box = element.bounding_box()
    return shapely.box(box["x"], box["y"], box["x"] + box["width"], box["y"] + box["height"])


def tip(page):
    return " ".join(" ".join(page.locator("#tip:visible").all_inner_texts()).split())


def tooltip_at(page, *place):
    page.mouse.move(*pixels_of(page, *place))
    return tip(page)


def span(page):
    return page.evaluate("[planView.getBounds().getWest(), planView.getBounds().getEast()]")


def colour_at(page, *place):
    left, top = pixels_of(page, *place)
    spot = page.screenshot(clip={"x": left, "y": top, "width": 1, "height": 1})
    return to_hex(imread(io.BytesIO(spot))[0, 0, :3])


def colour_of(page, label):
    key = page.locator(".legend:visible span", has_text=label).locator("i")
    return key.get_attribute("style").removeprefix("background-color:")


def touch(page, *steps):
    """Put fingers on the screen at the first step's places, and move them through the others."""
    send = page.context.new_cdp_session(page).send
    for kind, places in zip(
        ["Start", *["Move"] * (len(steps) - 1), "End"], [*steps, []], strict=True
    ):
        fingers = [{"x": x, "y": y, "id": k} for k, (x, y) in enumerate(places)]
        send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})


@pytest.mark.parametrize("kind", ["evaluation", "areas"])
def test_tooltips_follow_the_switch_and_names_are_only_text(visit, kind, request):
    page = visit(request.getfixturevalue(kind))
    assert tooltip_at(page, 0, 50) == "place: <i>Ash people: 100 site: Mid travel time: 20 min"
    assert colour_at(page, 0, 50) == colour_of(page, "up to 20 min")
    page.get_by_label("Today").check()
    assert colour_at(page, 0, 50) == colour_of(page, "up to 10 min")
    assert tooltip_at(page, 0, 50).endswith(f"site: {HOSTILE} travel time: 5 min")
    assert tooltip_at(page, 0.1, 50.3) == f"open site: {HOSTILE} serves: 100"
    assert page.locator("b, #frame i").count() == 0
    page.get_by_label("Change").check()
    legend = page.locator(".legend:visible").inner_text()
    assert "closes" in legend and "the same" in legend and "competitor" not in legend


def test_the_tooltip_is_of_the_last_of_two_quick_moves(visit, areas):
    page = visit(areas)
    page.evaluate(
        """(places) => places.forEach(([clientX, clientY]) => document
          .elementFromPoint(clientX, clientY)
          .dispatchEvent(new MouseEvent("mousemove", { clientX, clientY, bubbles: true })))""",
        [pixels_of(page, 0.1, 50.3), pixels_of(page, 0, 50)],
    )
    assert tip(page).startswith("place: <i>Ash")


def test_after_back_the_switch_agrees_with_the_map(visit, evaluation):
    page = visit(evaluation)
    page.get_by_label("Today").check()
    page.goto((evaluation / "today" / "report.html").as_uri())
    page.go_back()
    page.wait_for_function("window.planView")
    page.locator("#frame").scroll_into_view_if_needed()
    is_today = page.get_by_label("Today").is_checked()
    assert tooltip_at(page, 0, 50).endswith(": 5 min" if is_today else ": 20 min")


def test_the_wheel_scrolls_the_page_and_zoom_has_limits(visit, evaluation):
    page = visit(evaluation)
    page.mouse.move(*pixels_of(page, 1, 50.2))
    whole, top = span(page), page.evaluate("scrollY")
    page.mouse.wheel(0, 60)
    page.wait_for_function("top => scrollY > top", arg=top)
    assert span(page) == whole
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.wait_for_function("west => planView.getBounds().getWest() > west", arg=whole[0])
    page.keyboard.up("Control")
    page.locator("#map").focus()
    for key, share in (("+", 1 / 500), ("-", 1)):
        for _ in range(14):
            page.keyboard.press(key)
        assert np.ptp(span(page)) == pytest.approx(share * np.ptp(whole))


def test_on_a_phone(visit, areas):
    page = visit(areas, **PHONE)
    page.touchscreen.tap(*(place := pixels_of(page, 3, 50.3)))
    assert tip(page).startswith("place: Dell")
    box = page.locator("#tip").bounding_box()
    assert box["x"] >= 0 and box["x"] + box["width"] <= 390
    before, whole = page.evaluate("scrollY"), span(page)
    touch(page, *([(place[0] - 99 - k, place[1] + 60 - 20 * k)] for k in range(7)))
    page.wait_for_function("before => scrollY > before", arg=before)
    assert span(page) == whole
    losers = page.locator("table:visible", has_text="People who lose").bounding_box()
    assert (
        losers["x"] + losers["width"]
        <= 390
        == page.evaluate("document.documentElement.scrollWidth")
    )


def test_two_fingers_zoom_and_move_the_map_and_so_does_a_drag(visit, evaluation):
    page = visit(evaluation, **PHONE)
    whole, (x, y) = span(page), pixels_of(page, 1, 50.2)
    touch(page, *([(x + 6 * k - 20 - 4 * k, y), (x + 6 * k + 20 + 4 * k, y)] for k in range(6)))
    assert np.ptp(span(page)) == pytest.approx(np.ptp(whole) / 2, rel=0.01)
    assert pixels_of(page, 1, 50.2) == pytest.approx([x + 30, y], abs=2)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x - 50, y + 20, steps=4)
    page.mouse.up()
    assert pixels_of(page, 1, 50.2) == pytest.approx([x - 20, y + 20], abs=2)
    assert colour_at(page, 1, 50.2) == colour_of(page, "up to 10 min")
    page.get_by_label("Show all").click()
    assert span(page) == pytest.approx(whole, abs=np.ptp(whole) / 300)


def test_by_keyboard(visit, evaluation):
    page = visit(evaluation)
    page.get_by_label("Find a place").focus()
    page.keyboard.type("cedar\n")
    assert tip(page).startswith("place: Cedar people: 300")
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    west = span(page)[0]
    page.keyboard.press("ArrowLeft")
    page.wait_for_function("west => planView.getBounds().getWest() < west", arg=west)


def test_find_goes_on_to_the_next_match_and_keeps_it_in_another_plan(visit, evaluation):
    page = visit(evaluation)
    page.locator("#wanted").fill("d")
    page.get_by_role("button", name="Find").click()
    assert tip(page).startswith("place: Dell") and page.locator("#count").inner_text() == "1 of 3"
    page.get_by_role("button", name="Next").click()
    page.get_by_role("button", name="Next").click()
    assert tip(page) == "place: Cedar people: 300 site: East travel time: 8 min"
    page.get_by_label("Today").check()
    assert tip(page) == "place: Cedar people: 300 site: Mid travel time: 10 min"


def test_names_keep_apart_and_a_tooltip_names_the_nearest(visit, tmp_path):
    xy = np.vstack([np.random.default_rng(0).normal((1, 50), 0.03, (9, 2)), [(3, 51)]])
    ids, weights = [f"Community Hospital {k}" for k in range(10)], np.arange(10, 0, -1)
    towns = fl.Instance.from_points(xy, weights=weights, metric="great-circle", demand_ids=ids)
    fl.write_solution(found := fl.solve(fl.PMedian(towns, 10)), tmp_path)
    page = visit(tmp_path)
    shapes = list(map(outline_of, page.locator("#labels span").all()))
    assert len(shapes) >= 3 and not any(a.intersection(b).area for a, b in combinations(shapes, 2))
    assert all(f"place: {name} " in tooltip_at(page, *at) for name, at in zip(ids, xy, strict=True))
    texts = found.plot(tmp_path / "map.png").axes[0].texts
    drawn = [Text.get_window_extent(text) for text in texts if text.get_visible()]
    assert len(drawn) >= 3 and not any(a.overlaps(b) for a, b in combinations(drawn, 2))


def test_on_a_phone_a_line_joins_each_name_to_its_own_site(visit, tmp_path):
    xy = np.random.default_rng(1).uniform((0, 50), (2, 51), (14, 2))
    places = {f"Community Hospital {k}": place for k, place in enumerate(xy)}
    towns = fl.Instance.from_points(xy, metric="great-circle", demand_ids=list(places))
    fl.write_solution(fl.solve(fl.PMedian(towns, 14)), tmp_path)
    page = visit(tmp_path, **PHONE)
    frame, labels = page.locator("#labels").bounding_box(), page.locator("#labels span").all()
    ends = re.findall(r"[\d.]+", page.locator("#lines").get_attribute("d"))
    lines = np.array(ends, float).reshape(-1, 2, 2) + np.array([frame["x"], frame["y"]])
    assert len(labels) >= 7
    for label, (start, end) in zip(labels, lines, strict=True):
        assert np.abs(start - pixels_of(page, *places[label.text_content()])).max() < 8
        assert outline_of(label).distance(shapely.Point(end)) < 2
    buttons = outline_of(page.locator("#zoom"))
    assert max(pixels_of(page, *place)[0] for place in xy) + 6 < buttons.bounds[0]


def test_tooltips_say_who_is_covered_and_what_share_is_won(visit, tmp_path):
    fl.write_solution(fl.solve(fl.MSCP(region(), 1, 12)), tmp_path)
    page = visit(tmp_path)
    assert tooltip_at(page, 2.7, 50) == "open site: East serves: 1,000 of which covered: 700"
    assert tooltip_at(page, 0, 50).endswith("travel time: 40 min, not covered")
    assert tooltip_at(page, 3, 50.3).endswith("travel time: 12 min")
    stores = region(competitors=["Mid"], forbidden=["East"])
    fl.write_solution(fl.solve(fl.MarketShare(stores, 1)), tmp_path)
    assert tooltip_at(visit(tmp_path), 2, 50).endswith("market share: 10.0%")  # 30 min against 10


def test_what_was_found_is_outlined_until_the_next_search(visit, areas):
    page = visit(areas, **PHONE)
    page.locator("#wanted").fill("cedar")
    page.get_by_role("button", name="Find").click()
    page.set_viewport_size({"width": 800, "height": 390})
    page.wait_for_function("planView.getSize().x > 390")
    assert page.locator("#frame").bounding_box()["height"] < 390
    assert tip(page).startswith("place: Cedar") and page.locator("#ring").is_visible()
    border = page.locator(".leaflet-shadow-pane path")
    assert outline_of(border).contains(shapely.Point(pixels_of(page, 2.09, 50.09)))
    page.locator("#wanted").fill("zzz")
    page.get_by_role("button", name="Find").click()
    assert tip(page).startswith("No place or site") and not page.locator("#ring").is_visible()
    assert border.get_attribute("d") == "M0 0"


def test_sites_are_drawn_when_only_they_have_coordinates(visit, tmp_path):
    found = replace(fl.solve(fl.PMedian(region(demand_xy=None), 2)), name="</title>")
    fl.write_solution(found, tmp_path)
    assert tooltip_at(visit(tmp_path), 1.4, 49.9) == "open site: Mid serves: 300"
    assert [text.get_text() for text in found.plot(tmp_path / "m.png").axes[0].texts] == found.open


@pytest.mark.pictures
def test_without_scripts_there_is_a_picture(visit, tmp_path):
    fl.write_solution(fl.solve(fl.PMedian(region(), 2)), tmp_path)
    page = visit(tmp_path, java_script_enabled=False)
    assert page.get_by_alt_text("The plan on a map").is_visible()
    assert not page.locator("#frame").is_visible()


@pytest.mark.pictures
def test_every_column_of_a_wide_table_is_printed(visit, tmp_path):
    (towns := scattered(size=16)).unit = "minutes"
    plans = fl.sweep(fl.PMedian(towns, 1), p=range(1, 16))
    (tmp_path / "report.html").write_text(sweep_page(plans, Look()), encoding="utf-8")
    page = visit(tmp_path, viewport={"width": 672, "height": 900})  # A4, less its margins
    printed = optional("pypdf").PdfReader(io.BytesIO(page.pdf(format="A4")))
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") == 672  # or it would be shrunk
    text = " ".join(" ".join(page.extract_text() for page in printed.pages).split())
    access = text[text.index("Access") : text.index("Which sites each opens")]
    assert all(f"{plan.access()['longest']:.1f}".removesuffix(".0") in access for plan in plans)
    assert all(f"{count} sites" in access for count in range(2, 16))
    assert sum(len(page.images) for page in printed.pages) == 2 + 12  # the curves, and the maps


def test_tiles_come_from_the_address_given(visit, tmp_path):
    imsave(tile := io.BytesIO(), np.tile([0.0, 1.0, 0.0], (256, 256, 1)), format="png")
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(tuple(map(int, self.path.strip("/.png").split("/"))))
            self.send_response(200)
            self.send_header("Access-Control-Allow-Origin", "*")
            self.end_headers()
            self.wfile.write(tile.getvalue())

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png"
        found = fl.solve(fl.PMedian(region(), 2))
        fl.write_solution(found, tmp_path, basemap=address, tiles_credit="© Our Maps")
        page = visit(tmp_path, offline=False)
        page.wait_for_load_state("networkidle")
        picture, tooltip = page.locator("#frame").screenshot(), tooltip_at(page, 0, 50)
        assert page.get_by_text("© Our Maps").is_visible()
        page.close()
        server.shutdown()
    assert any(x == int((180 + 1) / 360 * 2**z) and z > 5 for z, x, _ in asked)
    red, green, _ = imread(io.BytesIO(picture))[..., :3].mean(axis=(0, 1))
    assert green > red + 0.3
    assert tooltip.startswith("place: <i>Ash")


def test_a_raster_is_drawn_as_images_of_access_and_population(visit, tmp_path):
    rasterio, people = optional("rasterio"), np.array([[[900.0, 0, 0, 0, 5], [0, 20, 0, 0, 0]]])
    grid = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.1, 0, 0, 0, -0.1, 50.2)}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 5, 2, 1, dtype="float64", **grid) as file:
        file.write(people)
    fl.write_solution(fl.solve(fl.MSCP(fl.read_instance(tmp_path / "a.tif"), 1, 15)), tmp_path)
    page = visit(tmp_path)
    places = (0.41, 50.19), (0.19, 50.01), (0.15, 50.15)
    assert [tooltip_at(page, *place) for place in places] == ["not covered", "up to 15 km", ""]
    assert colour_at(page, *places[0]) == colour_of(page, "not covered")
    page.get_by_label("Population", exact=True).check()
    assert tooltip_at(page, *places[0]) == "up to 10 in a cell"


def rows_under(page, heading):
    section = page.locator("section", has=page.get_by_role("heading", name=heading))
    rows = section.locator("table:visible").first.locator("tr").all()
    return {cells[0]: cells[1:] for row in rows if (cells := row.locator("td").all_inner_texts())}


def test_a_networks_names_costs_and_loads(visit, tmp_path):
    found = fl.solve(fl.Network(fl.example("brewery")))
    fl.write_solution(found, tmp_path)
    page = visit(tmp_path)
    assert set(page.locator("#labels span").all_inner_texts()) == set(found.open)
    costs = rows_under(page, "The costs by kind")
    assert costs["Transport cost"][0] == f"{found.flows['cost'].sum():,.0f}"
    assert costs["Total"] == [f"{found.objective:,.0f}", "100%"]
    loads = {site: cells[1] for site, cells in rows_under(page, "How full each site is").items()}
    assert loads == found.flows.groupby("from")["quantity"].sum().map("{:,.0f}".format).to_dict()
    page.get_by_label("stout").check()
    assert "lane from brewery" in page.locator(".legend:visible").inner_text()


def test_an_own_models_names_costs_and_loads(visit, tmp_path):
    model = fl.adopt(over_years("shares", True), instance=TOWNS)
    fl.write_solution(fl.solve(model), tmp_path)
    page = visit(tmp_path)
    assert set(page.locator("#labels span").all_inner_texts()) == set(
        true_loads(model, "shares", 2026)
    )
    assert rows_under(page, "The costs by kind")["Travel"][0] == f"{model.travel():,.0f}"
    shown = rows_under(page, "How full each site is")
    for column, year in enumerate(YEARS):
        for site, load in true_loads(model, "shares", year).items():
            assert shown[site][column].startswith(f"{load:.0f} (")


def test_the_map_has_each_scenarios_own_places_and_weights(visit, tmp_path):
    day, night = region(), region().replace(weights=[7, 7, 7, 7])
    fl.write_solution(
        fl.solve(fl.Scenarios({"day": fl.PMedian(day, 2), "night": fl.PMedian(night, 2)})), tmp_path
    )
    page = visit(tmp_path)
    page.get_by_label("night").check()
    page.locator("#wanted").fill(str(day.demand_ids[2]))
    page.locator("#wanted").press("Enter")
    assert "people: 7" in page.locator("#tip").inner_text()
