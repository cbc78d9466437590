"""Demand that a network plainly cannot meet, which is reported before any solve."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pyomo_facloc.arrays import Flags
from pyomo_facloc.data.networks.network import ONLY_PRODUCT, NetworkData
from pyomo_facloc.errors import InputError, listing, warn
from pyomo_facloc.precision import ROUNDING

PENALTY = "give the demand a penalty, so that it may go unmet"


def require_enough(data: NetworkData) -> None:
    """Refuse a network that lacks a route, the supply or a layer's capacity for its demand."""
    orders = data.orders
    is_due = (np.isinf(orders["penalty"]) & (orders["quantity"] > 0)).to_numpy()
    is_cut_off = ~_reached_orders(data, np.ones(data.n_sites, bool)) & (orders["quantity"] > 0)
    for is_fatal in (True, False):
        if len(rows := np.flatnonzero(is_cut_off & (is_due == is_fatal))):
            if is_fatal:
                raise InputError(f"{_no_route(data, rows)} Add a lane or supply, or {PENALTY}.")
            warn(f"{_no_route(data, rows)} It goes unmet.")
    _warn_of_idle_sites(data)
    _require_supply(data, is_due)
    for layer, members in data.sites.groupby("layer", sort=False).indices.items():
        needs_layer = is_due & ~_reached_orders(data, ~np.isin(np.arange(data.n_sites), members))
        needed, room = orders["quantity"][needs_layer].sum(), data.sites["capacity"][members].sum()
        if needed > room * (1 + ROUNDING):
            who = f"layer {layer!r} holds" if layer else "sites with no layer hold"
            who = who if data.sites["layer"].any() else "sites hold"
            raise InputError(
                f"There is too little capacity: the {who} {room:,.10g} in all, but {needed:,.10g} "
                f"must pass through. Add capacity, or {PENALTY}."
            )


def _warn_of_idle_sites(data: NetworkData) -> None:
    """Point out the sites that can pass nothing on, as happens when a layer is misspelt."""
    sites = np.arange(data.n_sites)
    is_fed = np.isin(sites, data.flows["end"]) | np.isin(sites, data.sources["site"])
    if len(idle := np.flatnonzero(~is_fed | ~np.isin(sites, data.flows["start"]))):
        warn(
            f"{data.tables.place('sites', idle[0])}: nothing can pass through "
            f"{listing(repr(data.site_ids[j]) for j in idle)}, for lack of a supply or of a lane "
            "in or out. Check the layer."
        )


def _of_product(data: NetworkData, product: int) -> str:
    return f" of {data.products[product]!r}" * (data.products != [ONLY_PRODUCT])


def _no_route(data: NetworkData, rows: np.ndarray) -> str:
    first, others = data.orders.iloc[rows[0]], data.tables["demand"].index[rows[1:]]
    what, customer = _of_product(data, int(first["product"])), data.ids[int(first["place"])]
    more = f" The same holds in row{'s' * (len(others) > 1)} {listing(others)}." * bool(len(others))
    return f"{data.tables.place('demand', rows[0])}: no supply{what} can reach {customer!r}.{more}"


def _require_supply(data: NetworkData, is_due: Flags) -> None:
    due, sources = data.orders[is_due], data.sources
    totals = [
        (
            _of_product(data, product),
            needed,
            sources["quantity"][sources["product"] == product].sum(),
        )
        for product, needed in due.groupby("product")["quantity"].sum().items()
    ]
    in_all = sources.drop_duplicates(["site", "row"])["quantity"].sum()
    for what, needed, offered in [*totals, (" of all products", due["quantity"].sum(), in_all)]:
        if needed > offered * (1 + ROUNDING):
            raise InputError(
                f"The supply{what} is {offered:,.10g}, but the demand is {needed:,.10g}. "
                f"Add supply, or {PENALTY}."
            )


def _reached_orders(data: NetworkData, is_usable: Flags) -> Flags:
    """Flag the orders to which some supply has a route through only these sites."""
    reached, root = np.zeros(len(data.orders), bool), len(data.ids)
    flows = data.flows[is_usable[data.flows["start"]] & (data.flows["capacity"] > 0)]
    for product, rows in data.orders.groupby("product").indices.items():
        own = flows[flows["product"] == product]
        sources = data.sources["site"][
            (data.sources["product"] == product) & (data.sources["quantity"] > 0)
        ]
        arcs = (
            np.append(own["start"], [root] * len(sources)).astype(int),
            np.append(own["end"], sources),
        )
        graph = csr_array((np.ones(len(arcs[0])), arcs), (root + 1, root + 1))
        found = breadth_first_order(graph, root, return_predecessors=False)
        reached[rows] = np.isin(data.orders["place"].to_numpy()[rows], found)
    return reached


def most_throughput(data: NetworkData) -> float:
    """No site need pass on more than all the demand, unless goods can circle to meet a minimum."""
    between = data.flows[data.flows["end"] < data.n_sites]
    arcs = between["start"].to_numpy(), between["end"].to_numpy()
    graph = csr_array((np.ones(len(between)), arcs), (data.n_sites, data.n_sites))
    has_circles = connected_components(graph, connection="strong")[0] < data.n_sites
    return float(data.orders["quantity"].sum() + has_circles * data.sites["minimum"].sum())
