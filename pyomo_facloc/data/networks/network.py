"""A supply network with every lane spelt out, and with places and products as positions."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from pyomo_facloc.arrays import Floats, Ints, positions
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.metrics import fill_pairs
from pyomo_facloc.data.networks.names import Glossary, Meaning, most_specific, spelt_out
from pyomo_facloc.data.networks.tables import NetworkSource, NetworkTables, read_tables
from pyomo_facloc.errors import InputError, warn

#: What a lane calls all the customers, and what the product is called if the tables name none.
CUSTOMERS, ONLY_PRODUCT = "customers", "goods"


def read_network(
    source: NetworkSource, *, encoding: str | None = None, decimal: str | None = None
) -> NetworkTables:
    """Read the tables of a supply network, and return them as a dict of DataFrames.

    Args:
        source: A workbook with the sheets `sites`, `supply`, `demand` and `lanes`, a folder with a
            CSV file for each, or a dict of DataFrames or paths.
        encoding: That of the CSV files, if it is not UTF-8.
        decimal: The decimal mark, where the numbers leave it in doubt.
    """
    return NetworkData(read_tables(source, encoding, decimal)).tables


class NetworkData:
    """A place is a site's position or, after all those, a customer's. Blank limits are `inf`."""

    def __init__(self, tables: NetworkTables) -> None:
        self.tables = tables
        self.site_ids: list[Hashable] = list(tables["sites"]["id"])
        self.sites = self._read_sites()
        self.products = self._read_products()
        customers, names = pd.factorize(tables["demand"]["id"])
        self.customer_ids: list[Hashable] = list(names)
        self._warn_of_twins()
        self.n_sites, self.ids = len(self.site_ids), [*self.site_ids, *names]
        self.orders = self._read_orders(positions(customers))
        self.metric, self.xy = self._read_coordinates(positions(customers))
        self.sources, self.flows = self._read_supply(), self._read_lanes()

    def __deepcopy__(self, memo: dict[int, object]) -> "NetworkData":
        return self

    def _column(self, table: str, name: str, blank: float) -> Floats:
        given = self.tables[table]
        return (
            given[name].fillna(blank).to_numpy(float)
            if name in given
            else np.full(len(given), blank)
        )

    def _refuse_repeats(self, table: str, keys: pd.DataFrame, what: str) -> None:
        for row in np.flatnonzero(keys.duplicated())[:1]:
            first = self.tables[table].index[
                (keys == keys.iloc[row]).all(axis=1).to_numpy().argmax()
            ]
            name = self.tables[table]["id"].iloc[row]
            raise InputError(f"{self.tables.place(table, row)}: {name!r} {what} in row {first}.")

    def _warn_of_twins(self) -> None:
        for table in ("sites", "demand"):
            ids = self.tables[table]["id"].astype(str)
            for row, (own, first) in enumerate(zip(ids, _in_first_spelling(ids), strict=True)):
                if own != first:
                    place = self.tables.place(table, row)
                    warn(f"{place}: {own!r} is taken to be another place than {first!r}.")
                    break

    def _read_sites(self) -> pd.DataFrame:
        given = self.tables["sites"]
        self._refuse_repeats("sites", given[["id"]], "is already listed")
        layers = _in_first_spelling(given.get("layer", pd.Series("", given.index)))
        sites = pd.DataFrame(
            {"layer": layers, "capacity": self._column("sites", "capacity", np.inf)}
        )
        for name in ("cost", "minimum", "handling", "existing"):
            sites[name] = self._column("sites", name, 0.0)
        for row in np.flatnonzero(sites["minimum"] > sites["capacity"])[:1]:
            raise InputError(
                f"{self.tables.place('sites', row)}: the minimum exceeds the capacity."
            )
        for row in np.flatnonzero(sites["layer"].str.casefold() == CUSTOMERS)[:1]:
            raise InputError(
                f"{self.tables.place('sites', row, 'layer')}: customers belong in the table demand."
            )
        return sites.astype({"existing": bool})

    def _read_products(self) -> list[Hashable]:
        """List the products in demand. If it names none, the other tables may name one."""
        demand, supply = (
            self.tables[t].get("product", pd.Series([""])) for t in ("demand", "supply")
        )
        if (demand == "").all():
            named = [name for name in dict.fromkeys(_in_first_spelling(supply)) if name]
            if len(named) > 1:
                raise InputError(
                    f"{self.tables.sources['demand']} names no product, but the supply has "
                    f"{len(named)}. Add a column 'product'."
                )
            return [*named] or [ONLY_PRODUCT]
        for row in np.flatnonzero(demand == "")[:1]:
            raise InputError(
                f"{self.tables.place('demand', row, 'product')}: the product is blank."
            )
        wanted = {str(name).casefold(): name for name in demand[::-1]}
        products = list(dict.fromkeys(wanted[str(name).casefold()] for name in demand))
        for row, name in enumerate(supply):
            if name != "" and wanted.setdefault(str(name).casefold(), name) not in products:
                warn(f"{self.tables.place('supply', row, 'product')}: nobody demands {name!r}.")
                products.append(name)
        return products

    def _product_names(self) -> Glossary:
        each = [(name, Meaning("a product", [k])) for k, name in enumerate(self.products)]
        blank = "", Meaning("all products", range(len(self.products)), is_group=True)
        return Glossary("a product of the demand or the supply", [*each, blank])

    def _place_names(self, with_customers: bool) -> Glossary:
        names = [(site, Meaning("a site", [j])) for j, site in enumerate(self.site_ids)]
        layers = self.sites.groupby("layer", sort=False).indices.items()
        names += [(name, Meaning("a layer", list(own), True)) for name, own in layers if name]
        if not with_customers:
            return Glossary("a site or a layer", names)
        places = range(self.n_sites, len(self.ids))
        names += [(self.ids[k], Meaning("a customer", [k])) for k in places]
        names.append((CUSTOMERS, Meaning("all customers", places, is_group=True)))
        return Glossary(f"a site, a customer, a layer or {CUSTOMERS!r}", names)

    def _read_orders(self, customers: Ints) -> pd.DataFrame:
        """Give a row for each customer and product, in which a penalty of `inf` allows no lack."""
        named = self._product_names().read(self.tables, "demand", "product")
        orders = pd.DataFrame(
            {"place": self.n_sites + customers, "product": named.flat[named.starts]}
        )
        self._refuse_repeats("demand", orders, "already has this demand")
        orders["quantity"] = self._column("demand", "quantity", 0.0)
        return orders.assign(penalty=self._column("demand", "penalty", np.inf))

    def _read_coordinates(self, customers: Ints) -> tuple[str, Floats]:
        """Give the metric, and each place's coordinates with NaN where it has none."""
        both = self.tables["sites"], self.tables["demand"]
        is_globe = any("lon" in table for table in both)
        if is_globe and any("x" in table for table in both):
            raise InputError("Sites and demand must both be in degrees, or both in x and y.")
        axes = ["lon", "lat"] if is_globe else ["x", "y"]
        sites, rows = (table.reindex(columns=axes).to_numpy(float) for table in both)
        own = pd.DataFrame(rows).groupby(customers).first().to_numpy()
        for row in np.flatnonzero((np.abs(rows - own[customers]) > 0).any(axis=1))[:1]:
            raise InputError(
                f"{self.tables.place('demand', row)}: {self.customer_ids[customers[row]]!r} has "
                "other coordinates in an earlier row."
            )
        return "great-circle" if is_globe else "euclidean", np.vstack([sites, own])

    def _read_supply(self) -> pd.DataFrame:
        """Give a row for each site and product. Those that are `shared` have one quantity."""
        products = self._product_names().read(self.tables, "supply", "product")
        sites = self._place_names(with_customers=False).read(self.tables, "supply", "site")
        found = most_specific(
            self.tables, "supply", spelt_out({"site": sites, "product": products})
        )
        rows = found["row"].to_numpy()
        found["quantity"] = self._column("supply", "quantity", np.inf)[rows]
        found["shared"] = products.is_group[rows]
        return found.assign(cost=self._column("supply", "cost", 0.0)[rows])

    def _read_lanes(self) -> pd.DataFrame:
        """Give a row for each start, end and product, with its cost for each unit."""
        tables = self.tables
        for row in np.flatnonzero(
            tables["lanes"].reindex(columns=["cost", "rate"]).isna().all(axis=1)
        )[:1]:
            raise InputError(
                f"{tables.place('lanes', row)}: give a cost or a rate, even if it is 0."
            )
        ends = {
            "start": self._place_names(with_customers=False).read(tables, "lanes", "from"),
            "end": self._place_names(with_customers=True).read(tables, "lanes", "to"),
            "product": self._product_names().read(tables, "lanes", "product"),
        }
        flows, n_products = spelt_out(ends), len(self.products)
        ordered = self.orders["place"] * n_products + self.orders["product"]
        is_wanted = np.isin(flows["end"] * n_products + flows["product"], ordered)
        is_useful = np.where(flows["end"] < self.n_sites, flows["start"] != flows["end"], is_wanted)
        flows = most_specific(tables, "lanes", flows[is_useful])
        rows = flows["row"].to_numpy()
        flows["distance"], rates = self._lengths(flows), self._column("lanes", "rate", 0.0)[rows]
        for lane in flows[(rates > 0) & flows["distance"].isna()].head(1).itertuples():
            place = lane.start if np.isnan(self.xy[lane.start]).any() else lane.end
            raise InputError(
                f"{tables.place('lanes', lane.row)}: a rate needs a distance, but "
                f"{self.ids[place]!r} has no coordinates."
            )
        flows["cost"] = self._column("lanes", "cost", 0.0)[rows] + rates * flows["distance"].fillna(
            0
        )
        flows["shared"] = ends["product"].is_group[rows]
        return flows.assign(capacity=self._column("lanes", "capacity", np.inf)[rows])

    def _lengths(self, flows: pd.DataFrame) -> Floats:
        """Take each lane's own distance, or else the straight line, or else NaN."""
        starts, ends = positions(flows["start"]), positions(flows["end"])
        xy, lines = np.nan_to_num(self.xy), np.empty(len(flows))
        space = Distances.from_points(xy[: self.n_sites], xy, self.metric).space
        fill_pairs(space, starts, ends, lines)
        is_unplaced = np.isnan(self.xy.sum(axis=1))
        lines[is_unplaced[starts] | is_unplaced[ends]] = np.nan
        given = self._column("lanes", "distance", np.nan)[flows["row"].to_numpy()]
        return np.where(np.isnan(given), lines, given)

    def as_instance(self) -> Instance | None:
        """Make an instance, which checks the places, if all of them have coordinates."""
        if np.isnan(self.xy).any():
            return None
        weights = np.bincount(self.orders["place"] - self.n_sites, self.orders["quantity"])
        return Instance.from_points(
            self.xy[self.n_sites :],
            self.xy[: self.n_sites],
            weights,
            self.metric,
            demand_ids=self.customer_ids,
            site_ids=self.site_ids,
        )


def _in_first_spelling(names: pd.Series) -> list[str]:
    """Spell names that differ only in their letter case as the first of them."""
    first: dict[str, str] = {}
    return [first.setdefault(name.casefold(), name) for name in map(str, names)]
