"""From flags to a supply network."""

from dataclasses import asdict

from pyomo_facloc.cli.flags import DataFlags
from pyomo_facloc.data.examples import example
from pyomo_facloc.data.networks.network import read_network
from pyomo_facloc.data.networks.tables import NetworkTables
from pyomo_facloc.data.readers.sources import refuse
from pyomo_facloc.errors import InputError


def network_tables(source: str, data: DataFlags) -> NetworkTables:
    """Read a network's tables, and refuse the flags for other kinds of data."""
    reading = asdict(data)
    forms = {name: reading.pop(name) for name in ("encoding", "decimal")}
    refuse("a network, whose tables say it all", **reading)
    if not source.startswith("example:"):
        return read_network(source, **forms)
    if not isinstance(tables := example(source.removeprefix("example:")), NetworkTables):
        raise InputError(f"{source} is no network. Try example:brewery.")
    return tables
