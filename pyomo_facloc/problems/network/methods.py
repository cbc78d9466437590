"""A network is solved as any model in plain Pyomo is. Only its solution has more in it."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core.base import VarData

from pyomo_facloc.arrays import Floats, Plan
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.data.networks.network import CUSTOMERS, ONLY_PRODUCT, NetworkData
from pyomo_facloc.modelling.conditions import conditions_of, edits_of
from pyomo_facloc.modelling.reporting import instance_fields
from pyomo_facloc.problems.network.model import Network
from pyomo_facloc.results.provenance import package_version
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.plans.adopted_methods import AdoptedMethods

#: A flow below this share of the largest order is a solver's rounding.
NEGLIGIBLE = 1e-9
#: What the indices of the model's variables are called in tables.
HEADINGS = {
    **dict.fromkeys(("ship",), ("from", "to", "product")),
    **dict.fromkeys(("deliver", "sent"), ("site", "customer", "product")),
    **{"make": ("site", "product"), "unmet": ("customer", "product")},
    **{"open": ("site",), "serves": ("site", "customer")},
}


class NetworkMethods(AdoptedMethods):
    model: Network

    def _report(self, problem: Problem, incumbent: Incumbent, **outcome: Any) -> Solution:
        self._close_idle_sites(incumbent)
        return super()._report(problem, incumbent, **outcome | {"chain": ()})

    def _close_idle_sites(self, incumbent: Incumbent) -> None:
        """Close the sites that cost nothing and do nothing, where the model's rows allow that."""
        is_free = self.model.data.sites["cost"].to_numpy() == 0
        places = {site: place for place, site in enumerate(self.model.data.site_ids)}
        for column in incumbent.completion.plan if incumbent.completion else ():
            if is_free[places[self.adopted.site_ids[column]]] and incumbent.completion:
                x = incumbent.completion.x
                x[column] = 0.0
                incumbent.offer_completion(self.adopted.algebra.completion(x), wins_ties=True)

    def _solution_for(self, plan: Plan, x: Floats | None, **outcome: Any) -> Solution:
        found, data = super()._solution_for(plan, x, **outcome), self.model.data
        for name, values in found.variables.items():
            if name in HEADINGS and len(values):
                values.index.names = HEADINGS[name]
        flows = self._flows(found)
        sites = _sites(data, found.open, flows, self.model.places is not None)
        trips = _deliveries(data, flows, found) if self.model.places is not None else pd.DataFrame()
        tables = {
            "candidates": sites.filter(["site", "open", "layer", "x", "y"]),
            "facilities": sites[sites["open"]].drop(columns="open").reset_index(drop=True),
            "flows": _named_flows(data, flows),
            "assignments": pd.DataFrame() if x is None else trips,
        }
        expressions = {
            k: v for k, v in found.expressions.items() if k not in ("deliver", "throughput")
        }
        return replace(found, **self._model_fields() | tables, expressions=expressions)

    def _flows(self, found: Solution) -> pd.DataFrame:
        """Give the rows of the data's flows that are used, each with its `quantity`."""
        data, empty = self.model.data, pd.Series(dtype=float)
        sites = {site: j for j, site in enumerate(data.site_ids)}
        customers = {name: data.n_sites + k for k, name in enumerate(data.customer_ids)}
        products = {name: p for p, name in enumerate(data.products)}
        ship, deliver, sent, serves = (
            found.variables.get(name, empty).items()
            for name in ("ship", "deliver", "sent", "serves")
        )
        rows = [(sites[i], sites[j], products[p], amount) for (i, j, p), amount in ship]
        rows += [(sites[j], customers[k], products[p], v) for (j, k, p), v in (*deliver, *sent)]
        used = pd.DataFrame(rows, columns=["start", "end", "product", "quantity"])
        chosen = pd.DataFrame(
            [(sites[j], customers[k]) for (j, k), _ in serves], columns=["start", "end"]
        )
        whole = data.orders[np.isinf(data.orders["penalty"])].rename(columns={"place": "end"})
        used = pd.concat([used, chosen.merge(whole)[used.columns]]) if len(chosen) else used
        used = used[used["quantity"] > NEGLIGIBLE * data.orders["quantity"].max()]
        return data.flows.merge(
            used.astype({"start": int, "end": int, "product": int, "quantity": float})
        )

    def _model_fields(self) -> dict[str, Any]:
        model, tables = self.model, self.model.data.tables
        fields = {} if model.places is None else instance_fields(model.places)
        fields |= {
            "problem": model.problem,
            "name": tables.name,
            "noun": "units",
            "notes": (*tables.notes, *fields.get("notes", ())),
            "parameters": {"single_source": True} if model.single_source else {},
            "conditions": (*conditions_of(model, model.open), *edits_of(model)),
            "provenance": {"version": package_version(), "inputs": list(tables.inputs)},
        }
        if model.is_intact("objective"):
            fields |= {"measures": model.measures, "question": ""}
        return fields

    def no_answer(self, **outcome: Any) -> Solution:
        outcome.pop("notes", None)
        return Solution(**self._model_fields() | outcome)

    def site_variables(self) -> dict[Hashable, VarData]:
        return dict(self.model.open.items())


def _sites(
    data: NetworkData, opened: list[Hashable], flows: pd.DataFrame, has_map: bool
) -> pd.DataFrame:
    """Tabulate every site, with what leaves it as its load."""
    given, chosen = data.sites, set(opened)
    table = pd.DataFrame({"site": pd.Series(data.site_ids, dtype=object).infer_objects()})
    table["open"] = [site in chosen for site in data.site_ids]
    if given["layer"].any():
        table["layer"] = given["layer"]
    table["load"] = np.bincount(flows["start"], flows["quantity"], data.n_sites)
    if np.isfinite(given["capacity"]).any():
        table["capacity"] = given["capacity"].replace(np.inf, np.nan)
    for name in ("minimum", "cost", "existing"):
        if given[name].any():
            table[name] = given[name]
    if has_map:
        table["x"], table["y"] = data.xy[: data.n_sites].T
    return table


def _named_flows(data: NetworkData, flows: pd.DataFrame) -> pd.DataFrame:
    ids, products = np.array(data.ids, dtype=object), np.array(data.products, dtype=object)
    layers = np.array([*data.sites["layer"], *[CUSTOMERS] * len(data.customer_ids)], dtype=object)
    table = pd.DataFrame({"from": ids[flows["start"]], "to": ids[flows["end"]]}, dtype=object)
    if data.products != [ONLY_PRODUCT]:
        table["product"] = products[flows["product"]]
    table["quantity"], table["cost"] = flows["quantity"], flows["quantity"] * flows["cost"]
    if flows["distance"].notna().any():
        table["distance"] = flows["distance"]
    table["from_layer"], table["to_layer"] = layers[flows["start"]], layers[flows["end"]]
    return table.iloc[np.argsort(flows["end"] >= data.n_sites, kind="stable")].reset_index(
        drop=True
    )


def _deliveries(data: NetworkData, flows: pd.DataFrame, found: Solution) -> pd.DataFrame:
    """Tabulate the last leg to each customer, with a row that has no site for what is unmet."""
    sent = flows[flows["end"] >= data.n_sites].rename(columns={"end": "place"})
    got = sent.groupby(["place", "product"])["quantity"].sum()
    orders = data.orders.set_index(["place", "product"])["quantity"]
    short = (orders - got.reindex(orders.index, fill_value=0))[lambda lack: lack > 1e-6 * orders]
    unmet = short.rename("quantity").reset_index().assign(start=-1, distance=np.inf)
    rows = pd.concat([sent[unmet.columns], unmet]).sort_values(["place", "product"], kind="stable")
    ids, places = np.array([*data.ids, None], dtype=object), rows["place"].to_numpy()
    table = pd.DataFrame({"demand": ids[places], "site": ids[rows["start"]]}, dtype=object)
    if data.products != [ONLY_PRODUCT]:
        table["product"] = np.array(data.products, dtype=object)[rows["product"]]
    table["distance"], table["weight"] = rows["distance"].to_numpy(), rows["quantity"].to_numpy()
    table["share"] = table["weight"] / table["weight"].groupby(places).transform("sum")
    return table.assign(x=data.xy[places, 0], y=data.xy[places, 1])
