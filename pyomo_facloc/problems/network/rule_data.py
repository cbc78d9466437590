"""The sets and numbers that the network's rules read, by the user's ids."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from pyomo_facloc.data.networks.network import NetworkData
from pyomo_facloc.data.networks.shortages import most_throughput
from pyomo_facloc.modelling.deferred import DeferredModel

Index = tuple[Hashable, ...]

#: Stands for the product in the index of a limit that several products share.
SHARED = "all products"
SETS = {
    "stocks": "Each site with each product.",
    "sources": "The sites and products with supply.",
    "orders": "The customers and products with demand.",
    "optional": "Those of the orders that have a penalty.",
    "lanes": "The lanes between sites, for each product.",
    "routes": "The lanes to customers, for each product.",
    "with_minimum": "The sites that have a minimum.",
    "supplies": "The limits on supply, each on one product or on several.",
    "lane_limits": "The capacities of lanes between sites, likewise.",
    "route_limits": "The capacities of lanes to customers, likewise.",
    "pairs": "The sites and customers with a lane between them.",
    "optional_routes": "The routes of orders that have a penalty.",
}
MEANINGS = {
    "senders": "The sites with a lane to site j.",
    "receivers": "The sites to which site j has a lane.",
    "buyers": "The customers to which site j has a lane.",
    "sellers": "The sites with a lane to customer k.",
    "choices": "The sites that could serve customer k.",
    "quantity": "The demand of customer k.",
    "capacity": "The most that leaves site j. With no limit, it is all the demand.",
    "minimum": "The least that leaves site j if it opens.",
    "supply": "The most that site j supplies.",
    "supplied": "The products that share a limit on supply.",
    "on_lane": "The products that share a lane's capacity.",
    "on_route": "The products that share a lane's capacity.",
    "lane_room": "The capacity of a lane between sites.",
    "route_room": "The capacity of a lane to a customer.",
}
NAMES = (*SETS, *MEANINGS)


def declare(model: DeferredModel, data: NetworkData) -> None:
    def add_set(name: str, members: Iterable[Hashable], width: int) -> pyo.Set:
        model.add_component(name, found := pyo.Set(initialize=members, dimen=width, doc=SETS[name]))
        return found

    lanes, routes = lanes_and_routes(data)
    lane_ids, route_ids = (_ids(data, each, "start", "end") for each in (lanes, routes))
    stocks = add_set("stocks", [(j, p) for j in data.site_ids for p in data.products], 2)
    orders = add_set("orders", _ids(data, data.orders, "place"), 2)
    optional = add_set("optional", _ids(data, _with_penalties(data), "place"), 2)
    add_set("sources", _ids(data, data.sources, "site"), 2)
    add_set("lanes", lane_ids, 3)
    add_set("routes", route_ids, 3)
    for name, index, pairs in (
        ("senders", stocks, (((j, p), i) for i, j, p in lane_ids)),
        ("receivers", stocks, (((i, p), j) for i, j, p in lane_ids)),
        ("buyers", stocks, (((j, p), k) for j, k, p in route_ids)),
        ("sellers", orders, (((k, p), j) for j, k, p in route_ids)),
    ):
        model.declare_sets(name, index, _grouped(pairs, index))
    model.declare_values("quantity", orders, data.orders["quantity"].tolist())
    capacities = data.sites["capacity"].clip(upper=most_throughput(data))
    model.declare_values("capacity", model.sites, capacities.tolist())
    model.declare_values("minimum", model.sites, data.sites["minimum"].tolist())
    add_set("with_minimum", [data.site_ids[j] for j in np.flatnonzero(data.sites["minimum"])], 1)
    for names, rows, ends in (
        (
            ("supplies", "supplied", "supply"),
            data.sources.assign(capacity=data.sources["quantity"]),
            ["site"],
        ),
        (("lane_limits", "on_lane", "lane_room"), lanes, ["start", "end"]),
        (("route_limits", "on_route", "route_room"), routes, ["start", "end"]),
    ):
        products, room = _limits(data, rows, ends)
        index = add_set(names[0], list(room), len(ends) + 1)
        model.declare_sets(names[1], index, products)
        model.declare_values(names[2], index, room.values())
    if model.single_source:
        pairs_set = add_set("pairs", list(dict.fromkeys(route[:2] for route in route_ids)), 2)
        model.declare_sets(
            "choices", model.customers, _grouped(((k, j) for j, k in pairs_set), model.customers)
        )
        add_set("optional_routes", [route for route in route_ids if route[1:] in optional], 3)


def lanes_and_routes(data: NetworkData) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split the flows into those between sites and those to customers, in the variables' order."""
    is_between_sites = data.flows["end"] < data.n_sites
    return data.flows[is_between_sites], data.flows[~is_between_sites]


def _with_penalties(data: NetworkData) -> pd.DataFrame:
    return data.orders[np.isfinite(data.orders["penalty"])]


def _ids(data: NetworkData, rows: pd.DataFrame, *places: str) -> list[Index]:
    """Give each row's index in the model: the ids of these places, and then its product."""
    ids, products = np.array(data.ids, dtype=object), np.array(data.products, dtype=object)
    columns = [ids[rows[place]] for place in places]
    return list(zip(*columns, products[rows["product"]], strict=True))


def _grouped(
    pairs: Iterable[tuple[Hashable, Hashable]], keys: Iterable[Hashable]
) -> dict[Hashable, list[Hashable]]:
    groups: dict[Hashable, list[Hashable]] = {key: [] for key in keys}
    for key, member in pairs:
        groups[key].append(member)
    return groups


def _limits(
    data: NetworkData, rows: pd.DataFrame, ends: list[str]
) -> tuple[dict[Hashable, list[Hashable]], dict[Hashable, float]]:
    """Give each finite limit's products and size. A row with a blank product makes one limit."""
    rows = rows[np.isfinite(rows["capacity"])]
    is_shared = rows["shared"] & (len(data.products) > 1)
    ids = _ids(data, rows, *ends)
    keys = [
        (*own[:-1], SHARED) if shared else own for own, shared in zip(ids, is_shared, strict=True)
    ]
    products = _grouped(zip(keys, (own[-1] for own in ids), strict=True), keys)
    return products, dict(zip(keys, rows["capacity"].tolist(), strict=True))


def cost_terms(
    model: DeferredModel, data: NetworkData
) -> dict[str, Iterable[tuple[float, NumericValue]]]:
    """Pair, for each kind of cost, the prices with the amounts that they apply to."""

    def priced(prices: pd.Series, *amounts: pyo.Var) -> Iterable[tuple[float, NumericValue]]:
        entries = (entry for component in amounts for entry in component.values())
        return zip(prices.tolist(), entries, strict=True)

    freight = pd.concat([each["cost"] for each in lanes_and_routes(data)])
    return {
        "opening_cost": priced(data.sites["cost"], model.open),
        "supply_cost": priced(data.sources["cost"], model.make),
        "handling_cost": priced(data.sites["handling"], model.throughput),
        "transport_cost": priced(freight, model.ship, model.deliver),
        "penalty_cost": priced(_with_penalties(data)["penalty"], model.unmet),
    }
