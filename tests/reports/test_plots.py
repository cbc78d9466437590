import pytest
from helpers import MAKERS, awkward, scattered
from matplotlib.figure import Figure

import pyomo_facloc as fl


@pytest.mark.parametrize("problem", MAKERS)
def test_the_map_names_each_open_site(problem):
    points = scattered(size=9)
    model = fl.PNCPCR(points, 3) if problem == "pncpcr" else MAKERS[problem](points, scale=8)
    found = fl.solve(model)
    ax = Figure().add_subplot()
    assert found.plot(ax=ax) is ax.figure
    assert [text.get_text() for text in ax.texts] == [str(site) for site in found.open]


def test_without_coordinates_charts_stand_in(tmp_path):
    found = fl.solve(fl.MSCP(awkward(0, holes=0.3), 2, 3))
    figure = found.plot(tmp_path / "plan.svg")
    assert [ax.get_xlabel() for ax in figure.axes] == ["distance to the site", "load"]
    assert [path.name for path in tmp_path.iterdir()] == ["plan.svg"]


def test_names_are_not_read_as_mathematics(tmp_path):
    instance = fl.Instance.from_points([(0, 0)], demand_ids=[r"$\oops{$"], name=r"$\bad{$")
    figure = fl.solve(fl.PCenter(instance, 1)).plot(tmp_path / "plan.png")
    assert figure.axes[0].texts[0].get_text() == r"\$\oops{\$"


def test_there_is_nothing_to_plot_without_a_plan():
    with pytest.raises(fl.ModelError, match="no plan"):
        fl.solve(fl.PCenter(scattered(), 2), "mip", time_limit=0).plot()


MONEY = r"US$ \oops{ $"


@pytest.mark.parametrize("has_places", [True, False])
@pytest.mark.pictures
def test_no_text_of_a_users_is_read_as_mathematics(has_places, tmp_path):
    class Named(fl.PMedian):
        problem = measures = MONEY

    places = [(0, 0), (1, 1), (2, 0)]
    words = {"name": MONEY, "unit": MONEY, "groups": [MONEY, "b", "b"]}
    town = fl.Instance.from_points(places, weights=[9, 1, 1], demand_ids=[MONEY, 1, 2], **words)
    town = town if has_places else fl.Instance(town.distances.block(), town.weights, **words)
    plan = fl.solve(model := Named(town, 1))
    sweep = fl.sweep(model, p=[1, 2])
    compared = fl.compare({MONEY: model, "b": model}, methods=["greedy"])
    for number, result in enumerate(
        [plan, sweep, compared, fl.pareto_front(model, against="longest")]
    ):
        result.plot(tmp_path / f"{number}.png")
    for number, result in enumerate([plan, sweep]):
        fl.write_solution(result, tmp_path / str(number), noun=MONEY)
        assert MONEY in (tmp_path / str(number) / "report.html").read_text("utf-8")
