"""`check_formulation` finds a student's slips, and passes what is right."""

from functools import partial

import pyomo.environ as pyo
import pytest
from textbook import assignment, balanced, p_median

import pyomo_facloc as fl


@pytest.mark.parametrize(
    ("build", "against", "slip", "fault", "words"),
    [
        (p_median, fl.PMedian, "no link", "mispriced", "which is closed"),
        (p_median, fl.PMedian, "small M", "mispriced", "is open and nearer"),
        (p_median, fl.PMedian, "at most one site", "mispriced", "unserved"),
        (p_median, "p-median", "at most p", "wrongly allowed", "open site 0."),
        (balanced, fl.LTCFLP, "no closest", "mispriced", "is open and nearer"),
        (balanced, fl.LTCFLP, "small M", "cut off", "Yours: not allowed"),
    ],
)
def test_a_slip_has_a_small_counter_example(build, against, slip, fault, words, tmp_path):
    check = fl.check_formulation(partial(build, slip=slip), against, p=2)
    assert not check
    assert check.fault == fault
    assert words in str(check)
    assert check.instance.n_demand <= 4
    assert len(check.plot(tmp_path / "slip.png").axes) == 2


def test_the_counter_example_can_be_repeated():
    check = fl.check_formulation(partial(p_median, slip="no link"), fl.PMedian, p=2)
    model = p_median(check.instance, 2, "no link")
    for site in model.J:
        model.open[site].fix(int(site in check.plan))
    pyo.SolverFactory("highs").solve(model)
    assert (
        pyo.value(model.travel) < fl.evaluate(fl.PMedian(check.instance, 2), check.plan).objective
    )


def test_a_weak_formulation_passes_and_shows_its_bound():
    check = fl.check_formulation(partial(p_median, slip="weak"), fl.PMedian, p=2)
    yours, ours = check.table.loc["yours"], check.table.loc["ours"]
    assert check
    assert check.fault is None
    assert yours["optimum"] == pytest.approx(ours["optimum"])
    assert yours["lp_bound"] < ours["lp_bound"]
    assert yours["constraints"] < ours["constraints"]
    with pytest.raises(fl.ModelError, match="passed"):
        check.plot()


def most_covered(instance, p, radius, reach=1):
    m = assignment(instance)
    m.del_component("assign")
    m.covered = pyo.Var(m.I, bounds=(0, 1))
    m.people = pyo.Objective(expr=sum(m.w[i] * m.covered[i] for i in m.I), sense=pyo.maximize)
    m.count = pyo.Constraint(expr=sum(m.open.values()) == p)

    @m.Constraint(m.I)
    def cover(m, i):
        return m.covered[i] <= sum(m.open[j] for j in m.J if m.d[i, j] <= reach * radius)

    return m


@pytest.mark.parametrize("radius", [0.002, 30_000])
def test_covering_may_be_maximised_in_any_unit(radius):
    assert fl.check_formulation(most_covered, fl.MSCP, p=2, radius=radius)
    assert not fl.check_formulation(partial(most_covered, reach=1.2), fl.MSCP, p=2, radius=radius)


def test_a_forgotten_capacity_is_found():
    check = fl.check_formulation(
        lambda i, p, capacity: p_median(i, p), fl.PMedian, p=2, capacity=90
    )
    assert check.fault in ("mispriced", "wrongly allowed")


def relaxed(instance, p):
    model = p_median(instance, p)
    model.open.domain = pyo.UnitInterval
    return model


@pytest.mark.parametrize(
    ("build", "against", "p", "words"),
    [
        (lambda instance, p: None, fl.PMedian, 2, "Expected a Pyomo model"),
        (relaxed, fl.PMedian, 2, "must be binary"),
        (p_median, fl.AreaCoverage, 2, "chooses among sites"),
        (p_median, fl.PMedian, 9, "at most 5"),
    ],
)
def test_refusals(build, against, p, words):
    with pytest.raises(fl.FaclocError, match=words):
        fl.check_formulation(build, against, p=p)


@pytest.mark.parametrize("big_m", [1e6, 1e9])
def test_a_huge_big_m_is_no_fault(big_m):
    assert fl.check_formulation(partial(balanced, big_m=big_m), fl.LTCFLP, p=2)


def test_the_radius_itself_is_in_reach():
    assert not fl.check_formulation(partial(most_covered, reach=1 - 1e-9), fl.MSCP, p=2, radius=30)


def test_a_big_m_that_only_suits_few_points():
    def build(instance, p):
        m = p_median(instance, p, "no link")
        m.link = pyo.Constraint(m.J, rule=lambda m, j: sum(m.assign[:, j]) <= 10 * m.open[j])
        return m

    assert not fl.check_formulation(build, fl.PMedian, p=2)


def test_set_covering_gets_no_point_out_of_reach():
    def build(instance, radius):
        m = assignment(instance)
        m.count = pyo.Objective(expr=sum(m.open.values()))
        near = {i: [j for j in m.J if m.d[i, j] <= radius] for i in m.I}
        m.cover = pyo.Constraint(m.I, rule=lambda m, i: sum(m.open[j] for j in near[i]) >= 1)
        return m

    assert fl.check_formulation(build, fl.LSCP, radius=30)
