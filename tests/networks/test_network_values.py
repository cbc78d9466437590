"""`Network` against a model that is written apart from it, with its lanes listed one by one."""

import math
import os
import pickle
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import assert_constraints_hold, crossed, until

import pyomo_facloc as fl

SEEDS = range(int(os.environ.get("FACLOC_SEEDS", "18")))
pytestmark = pytest.mark.filterwarnings("ignore::pyomo_facloc.FaclocWarning")


def random_network(seed):
    """Give the tables, and the cost and capacity of each lane and product as the tables mean it."""
    rng = np.random.default_rng(seed)
    layers = [[f"{name}{k}" for k in range(rng.integers(2, 4))] for name in "PWD"[: 1 + seed % 3]]
    products, customers = ["beer", "wine"][: 1 + seed // 3 % 2], ["c0", "c1", "c2", "c3"]
    names = [site for layer in layers for site in layer]
    xy = {name: rng.integers(0, 9, 2) for name in names + customers}

    def maybe(share, low, high):
        return float(rng.integers(low, high)) if rng.random() < share else np.nan

    sites = pd.DataFrame(
        [
            (
                j,
                j[0],
                *xy[j],
                maybe(0.9, 0, 40),
                maybe(0.7, 12, 40),
                maybe(0.4, 1, 12),
                maybe(0.5, 0, 3),
            )
            for j in names
        ],
        columns=["id", "layer", "x", "y", "cost", "capacity", "minimum", "handling"],
    ).assign(existing=rng.random(len(names)) < 0.15)
    supply = [
        (j, p, maybe(0.6, 8, 40), maybe(0.7, 0, 5))
        for j in layers[0]
        for p in ([""] if rng.random() < 0.4 else products)
    ]
    demand = [
        (k, *xy[k], p, float(rng.integers(0, 8)), maybe(0.35, 2, 25))
        for k, p in product(customers, products)
        if rng.random() < 0.85 or p == products[0]
    ]
    rows, lanes = [], {}
    steps = [*pairwise([*layers, customers])] + [(layers[0], customers)] * (
        len(layers) > 1 and seed % 2
    )
    for starts, ends in steps:
        rate, cost = rng.integers(1, 4) / 2, float(rng.integers(0, 3))
        rows.append(
            (starts[0][0], "customers" if ends is customers else ends[0][0], "", cost, rate, np.nan)
        )
        for i, j, p in product(starts, ends, products):
            lanes[i, j, p] = cost + rate * math.dist(xy[i], xy[j]), None
        i, j, p = rng.choice(starts), rng.choice(ends), rng.choice(["", *products])
        rows.append((i, j, p, own := float(rng.integers(0, 3)), np.nan, room := maybe(0.7, 1, 8)))
        for each in [p] if p else products:
            lanes[i, j, each] = own, None if np.isnan(room) else ((i, j), room)
    tables = {
        "sites": sites,
        "supply": pd.DataFrame(supply, columns=["site", "product", "quantity", "cost"]),
        "demand": pd.DataFrame(demand, columns=["id", "x", "y", "product", "quantity", "penalty"]),
        "lanes": pd.DataFrame(rows, columns=["from", "to", "product", "cost", "rate", "capacity"]),
    }
    return tables, lanes


def least_cost(tables, lanes, single_source, fixed=None):
    """Solve a big-M model with one kind of flow. Returns `None` if there is no plan."""
    sites, demand = tables["sites"].set_index("id"), tables["demand"].set_index(["id", "product"])
    products = {p for _, _, p in lanes}
    m = pyo.ConcreteModel()
    m.y, m.f = pyo.Var(sites.index, domain=pyo.Binary), pyo.Var(list(lanes), bounds=(0, 1000))
    m.z = pyo.Var(list({lane[:2] for lane in lanes}), domain=pyo.Binary)
    m.s, m.short = (
        pyo.Var(sites.index, products, bounds=(0, 0)),
        pyo.Var(list(demand.index), bounds=(0, 0)),
    )
    m.rows, cost = pyo.ConstraintList(), sum(lanes[lane][0] * m.f[lane] for lane in lanes)

    def flow(start=None, end=None, p=None):
        wanted = start, end, p
        is_wanted = lambda lane: all(a in (None, b) for a, b in zip(wanted, lane, strict=True))  # noqa: E731
        return sum((m.f[lane] for lane in filter(is_wanted, lanes)), 0 * m.y[sites.index[0]])

    for j, site in sites.fillna({"capacity": 1000}).fillna(0).iterrows():
        m.rows.add(flow(j) <= site["capacity"] * m.y[j])
        m.rows.add(flow(j) >= site["minimum"] * m.y[j])
        m.rows.add(m.y[j] >= int(site["existing"]))
        cost += site["cost"] * m.y[j] + site["handling"] * flow(j)
        for p in products:
            m.rows.add(flow(j, p=p) == flow(end=j, p=p) + m.s[j, p])
    for j, value in (fixed or {}).items():
        m.rows.add(m.y[j] == value)
    for j, own, quantity, price in (
        tables["supply"].fillna({"quantity": 1000, "cost": 0}).to_numpy()
    ):
        made = [m.s[j, p] for p in ([own] if own else products)]
        [each.setub(None) for each in made]
        m.rows.add(sum(made) <= quantity)
        cost += price * sum(made)
    for k, p in product({lane[1] for lane in lanes} - set(sites.index), products):
        if (k, p) not in demand.index:
            m.rows.add(flow(end=k, p=p) == 0)
            continue
        m.rows.add(flow(end=k, p=p) + m.short[k, p] == demand.at[(k, p), "quantity"])
        if not np.isnan(penalty := demand.at[(k, p), "penalty"]):
            m.short[k, p].setub(None)
            cost += penalty * m.short[k, p]
        if single_source:
            m.rows.add(sum(m.z[pair] for pair in m.z if pair[1] == k) <= 1)
            [m.rows.add(flow(*pair) <= 100 * m.z[pair]) for pair in m.z if pair[1] == k]
    for limit in {limit for _, limit in lanes.values() if limit}:
        m.rows.add(sum(m.f[lane] for lane in lanes if lanes[lane][1] == limit) <= limit[1])
    m.cost = pyo.Objective(expr=cost)
    results = pyo.SolverFactory("appsi_highs").solve(
        m, load_solutions=False, options={"mip_rel_gap": 0}
    )
    return results.problem.upper_bound if pyo.check_optimal_termination(results) else None


@crossed(seed=SEEDS, single_source=[True, False])
def test_every_method_finds_the_least_cost(seed, single_source):
    tables, lanes = random_network(seed)
    best = least_cost(tables, lanes, single_source)
    try:
        model = fl.Network(fl.read_network(tables), single_source=single_source)
    except fl.InputError:
        assert best is None
        return
    for method in ("auto", "mip", "vns")[: 3 if seed % 6 == 1 and not single_source else 2]:
        found = fl.solve(model, method, time_limit=20, **until(best and best + 1e-6, method))
        if best is None:
            assert not found.has_answer and (found.status == "infeasible" or method == "vns")
            continue
        assert found.objective == pytest.approx(best, abs=1e-5)
        assert found.status == "optimal" or method == "vns"
        assert_constraints_hold(model)
        costs, flows = found.to_dict()["costs"], found.flows
        assert sum(costs.values()) == pytest.approx(found.objective)
        rates = [lanes[i, j, p][0] for i, j, p in flows[["from", "to", "product"]].to_numpy()]
        assert flows["quantity"] @ rates == pytest.approx(costs["transport_cost"], abs=1e-6)
        loads = flows.groupby("from")["quantity"].sum().reindex(found.open, fill_value=0)
        assert list(found.facilities["load"]) == pytest.approx(list(loads))
        assert found.assignments["weight"].sum() == pytest.approx(
            tables["demand"]["quantity"].sum()
        )


def test_evaluate_and_explain():
    tables, lanes = random_network(4)
    model = fl.Network(tables)
    for site, row in fl.explain(model).table.iterrows():
        other = least_cost(tables, lanes, False, {site: int(not row["open"])})
        assert row["objective"] == pytest.approx(math.nan if other is None else other, nan_ok=True)
    every = dict.fromkeys(model.sites, 1)
    today = fl.evaluate(model, list(every))
    assert today.objective == pytest.approx(least_cost(tables, lanes, False, every))
    assert len(today.flows) and model.open.extract_values() != every
    assert fl.explain(model, noise=0.2, draws=2).table["chosen"].between(0, 1).all()


def test_rows_scenarios_phases_sweeps_and_typesetting(tmp_path):
    tables = fl.example("brewery")
    free = fl.solve(fl.Network(tables))

    def with_depots(p):
        model = fl.Network(tables)
        depots = [site for site in model.sites if site.endswith("depot")]
        model.depots = pyo.Constraint(expr=sum(model.open[j] for j in depots) <= p)
        return model

    few, more = sweep = fl.sweep(with_depots, p=[3, 5])
    assert (
        few.objective > more.objective == pytest.approx(free.objective) and len(few.open) <= 3 + 3
    )
    assert list(few.rules["rule"]) == ["depots"]
    fl.write_solution(sweep, tmp_path / "sweep")
    green = fl.Network(tables)
    green.less = pyo.Constraint(
        expr=green.transport_cost <= 0.97 * free.expressions["transport_cost"].item()
    )
    found = fl.solve(pickle.loads(pickle.dumps(green)))
    assert found.flows["cost"].sum() <= 0.97 * free.flows["cost"].sum() + 1e-6
    assert "No formula" not in str(fl.formulation(fl.Network(tables))).split("Constraints")[1]

    boom = tables | {"demand": tables["demand"].eval("quantity = 1.3 * quantity")}
    models = {"today": fl.Network(tables), "boom": fl.Network(boom)}
    both = fl.Scenarios(models)
    assert not any(part.is_built for part in both.parts.values())
    found = fl.solve(both)
    alone = [fl.evaluate(model, found.open).objective for model in models.values()]
    assert found.status == "optimal" and found.objective == pytest.approx(np.mean(alone))
    assert (
        found.parts["boom"].flows["quantity"].sum() > found.parts["today"].flows["quantity"].sum()
    )
    fl.write_solution(found, tmp_path / "both")
    first, second = fl.solve(fl.Phased(models)).parts.values()
    assert set(first.open) <= set(second.open)


def test_a_site_that_costs_nothing_and_does_nothing_stays_closed():
    tables = {
        "sites": pd.DataFrame({"id": ["near", "far"]}),
        "supply": pd.DataFrame({"site": ["near", "far"]}),
        "demand": pd.DataFrame({"id": [1], "quantity": [5]}),
        "lanes": pd.DataFrame({"from": ["near", "far"], "to": [1, 1], "cost": [1, 2]}),
    }
    found = fl.solve(fl.Network(tables), warm_start=["near", "far"])
    assert (found.open, found.objective) == (["near"], 5)
    assert found.flows[["from", "to", "quantity"]].to_numpy().tolist() == [["near", 1, 5]]
