"""Four places and three sites for the tests of reports, and a report's text."""

import html
import re

import pyomo_facloc as fl

HOSTILE = "</script><b>x"
SITES = [HOSTILE, "Mid", "East"]
PLACES = {"demand_xy": [(0, 50), (1, 50.2), (2, 50), (3, 50.3)], "geographic": True}


def region(**more):
    times = [[5, 20, 40], [15, 6, 25], [30, 10, 8], [50, 35, 12]]
    details = {
        "site_xy": [(0.1, 50.3), (1.4, 49.9), (2.7, 50)],
        "groups": list("aabb"),
        "unit": "min",
    }
    ids = {"demand_ids": ["<i>Ash", "Birch", "Cedar", "Dell"], "site_ids": SITES}
    return fl.Instance(times, [100, 200, 300, 400], **ids | PLACES | details | more)


def text_of(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    page = re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.S)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def write_evaluation(folder, **more):
    model = fl.PMedian(region(**more), 2)
    today = fl.evaluate(model, SITES[:2])
    fl.write_solution(fl.solve(model), folder, today=today, within=[10])


def opening_of(folder):
    page = (folder / "report.html").read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page.partition("<section")[0])).split())
