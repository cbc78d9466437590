"""A network's tables as users save them, the faults that are named, and what is written."""

import json

import pandas as pd
import pytest
from helpers import facloc

import pyomo_facloc as fl

TABLES = {
    "sites": "id,layer,x,y,cost,capacity\nMill,plant,0,0,10,\n"
    "East,depot,4,0,5,6\nWest,depot,0,3,5,6\n",
    "supply": "site,product,quantity\nMill,flour,20\n",
    "demand": "id,x,y,product,quantity\nAsh,4,3,flour,5\nOak,0,7,flour,4\n",
    "lanes": "from,to,rate\nplant,depot,1\ndepot,customers,2\n",
}
#: 20 to open, 5 by East at 4 + 2 * 3, and 4 by West at 3 + 2 * 4.
BEST = 114


@pytest.fixture
def folder(tmp_path):
    def write(**changes):
        for name, text in TABLES.items():
            old, new = changes.get(name, ("", ""))
            assert old in text
            (tmp_path / f"{name}.csv").write_text(
                text.replace(old, new) if old else text + new, "utf-8"
            )
        return tmp_path

    return write


def cost_of(source, **options):
    return fl.solve(fl.Network(fl.read_network(source, **options))).objective


def test_a_workbook_a_folder_and_frames_agree_in_any_letter_case(folder, tmp_path):
    frames = {name: pd.read_csv(folder() / f"{name}.csv") for name in TABLES}
    frames["lanes"] = frames["lanes"].map(
        lambda cell: cell.upper() if isinstance(cell, str) else cell
    )
    frames["supply"]["product"] = "Flour"
    with pd.ExcelWriter(tmp_path / "net.xlsx") as book:
        pd.DataFrame({"Read me": ["The plan for 2027"]}).to_excel(book, sheet_name="Notes")
        for name, frame in frames.items():
            frame.rename(columns=str.title).to_excel(
                book, sheet_name=name.title(), index=False, startrow=2
            )
    indexed = frames | {"sites": frames["sites"].set_index("id")}
    assert [cost_of(each) for each in (tmp_path, tmp_path / "net.xlsx", frames, indexed)] == [
        BEST
    ] * 4


def test_a_row_for_ids_overrides_one_for_layers_and_a_distance_is_used(folder):
    assert cost_of(folder(lanes=("", "Mill,East,3\n"))) == BEST + 2 * 1 + 3 * 8
    own = "from,to,rate,distance\nplant,depot,1,1\ndepot,customers,2,\n"
    assert cost_of(folder(lanes=(TABLES["lanes"], own))) == BEST - 5 * 3 - 4 * 2


def test_a_customer_may_have_a_sites_name_unless_a_lane_uses_it(folder):
    assert cost_of(folder(demand=("Ash", "East"))) == BEST
    with pytest.raises(
        fl.InputError, match="row 4, column 'to': 'East' is both a site and a customer"
    ):
        fl.read_network(folder(demand=("Ash", "East"), lanes=("", "Mill,East,1\n")))


def test_a_column_that_is_not_read_is_warned_of(folder):
    with pytest.warns(fl.FaclocWarning, match="'capacty' is not read"):
        fl.read_network(folder(sites=("capacity", "capacty")))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"lanes": ("", "Mill,Eastt,1\n")},
            r"lanes.csv, row 4, column 'to': 'Eastt' is not.*'East'\?",
        ),
        ({"lanes": ("", "Ash,East,1\n")}, "row 4, column 'from': 'Ash' is not a site or a layer"),
        ({"lanes": ("", "plant,depot,3\n")}, "row 4: it applies where row 2 does"),
        ({"lanes": ("", "Mill,depot,3\nplant,East,2\n")}, "row 5: it applies where row 4 does"),
        ({"lanes": ("depot,1", "depot,")}, "row 2: give a cost or a rate"),
        (
            {"lanes": ("depot,customers", "depot,Ash")},
            "demand.csv, row 3: no supply of 'flour' can reach 'Oak'",
        ),
        ({"demand": ("", "Elm,1,1,rye,2\n")}, "row 4: no supply of 'rye' can reach 'Elm'"),
        ({"demand": ("flour,5", "flour,9")}, "layer 'depot' holds 12 in all, but 13 must pass"),
        ({"supply": ("20", "8")}, "supply of 'flour' is 8, but the demand is 9"),
        ({"supply": ("Mill", "Mil")}, "supply.csv, row 2, column 'site': 'Mil' is not"),
        ({"supply": ("", "Mill,flour,20\n")}, "row 3: it applies where row 2 does"),
        ({"demand": ("", "Ash,4,3,Flour,1\n")}, "row 4: 'Ash' already has this demand in row 2"),
        (
            {"demand": ("flour,4", "flour,")},
            "row 3, column 'quantity': the quantity must be a number",
        ),
        ({"demand": ("flour,4", ",4")}, "row 3, column 'product': the product is blank"),
        ({"demand": ("0,7", ",")}, "row 3: a rate needs a distance, but 'Oak' has no coordinates"),
        ({"demand": ("quantity", "tons")}, "needs a column 'quantity'"),
        ({"demand": ("", "Total,,,flour,9\n")}, "a row of totals"),
        ({"demand": ("x,y", "lon,lat")}, "both be in degrees"),
        ({"sites": ("West", "East")}, "row 4: 'East' is already listed in row 3"),
        ({"sites": ("0,5,6", "0,-5,6")}, "row 3, column 'cost': the cost must not be negative"),
        ({"sites": ("cost,capacity", "capacity,minimum")}, "row 3: the minimum exceeds"),
    ],
)
def test_a_fault_is_named_with_its_place(folder, changes, words):
    with pytest.raises(fl.InputError, match=words):
        fl.Network(fl.read_network(folder(**changes)))


def test_a_missing_table_is_named(folder, tmp_path):
    (folder() / "lanes.csv").rename(tmp_path / "routes.csv")
    with pytest.raises(fl.InputError, match=r"needs one file called 'lanes'.*'routes'"):
        fl.read_network(tmp_path)


def test_the_commands(folder, tmp_path):
    short = {"demand": ("quantity\nAsh,4,3,flour,5", "quantity,penalty\nAsh,4,3,flour,5,3")}
    run = facloc("solve", "network", folder(**short), "--json", "--out", tmp_path / "out")
    printed, saved = json.loads(run.stdout), fl.read_solution(tmp_path / "out")
    assert (printed["objective"], printed["unmet"], printed["open"]) == (74, 5, ["Mill", "West"])
    assert printed["costs"]["penalty_cost"] == 15 == saved.expressions["penalty_cost"].item()
    flows = pd.read_csv(tmp_path / "out" / "flows.csv")
    assert flows.iloc[:, :5].to_numpy().tolist() == [
        ["Mill", "West", "flour", 4, 12],
        ["West", "Oak", "flour", 4, 32],
    ]
    features = json.loads((tmp_path / "out" / "plan.geojson").read_text("utf-8"))["features"]
    lanes = [
        each["geometry"]["coordinates"] for each in features if each["properties"]["role"] == "lane"
    ]
    assert lanes == [[[0, 0], [0, 3]], [[0, 3], [0, 7]]]
    fl.write_solution(saved, tmp_path / "again")
    assert "Demand that goes unmet" in (tmp_path / "again" / "report.html").read_text("utf-8")

    run = facloc(
        "evaluate",
        "network",
        folder(**short),
        "--plan",
        "Mill,East,West",
        "--json",
        "--out",
        tmp_path / "out",
    )
    assert json.loads(run.stdout)["today"]["objective"] == 79
    run = facloc(
        "solve", "network", folder(**short), "--closed", "West", "--single-source", "--json"
    )
    assert json.loads(run.stdout)["open"] == ["Mill", "East"]
    for flags in (["-p", "2"], ["--weight", "x"], ["--capacity", "5"]):
        assert facloc("solve", "network", folder(), *flags).exit_code == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sites": ("", "Spare,depto,1,1,5,6\n")}, "row 5: nothing can pass through 'Spare'"),
        ({"sites": ("0,0,10,", "0,0,10,n/a")}, "column 'capacity': 'n/a' is read as a blank"),
        ({"demand": ("", "ash,4,3,flour,1\n")}, "'ash' is taken to be another place than 'Ash'"),
    ],
)
def test_a_likely_slip_draws_a_warning(folder, changes, message):
    with pytest.warns(fl.FaclocWarning, match=message):
        fl.Network(fl.read_network(folder(**changes)))


def test_a_failed_lookup_is_no_cost_of_nothing(folder):
    with pytest.raises(fl.InputError, match=r"row 2, column 'cost'.*'#N/A'"):
        fl.read_network(folder(sites=("0,0,10,", "0,0,#N/A,")))


def test_the_only_other_plant_is_explained():
    tables = {
        "sites": pd.DataFrame({"id": ["A", "B"], "cost": [52, 53], "layer": "plant"}),
        "supply": pd.DataFrame({"site": ["plant"]}),
        "demand": pd.DataFrame({"id": ["C"], "quantity": [4]}),
        "lanes": pd.DataFrame({"from": ["plant"], "to": ["C"], "cost": [1]}),
    }
    assert fl.explain(fl.Network(tables)).table["objective"].tolist() == [57, 57]
