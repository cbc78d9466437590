"""Weights that are kept apart from the demand points: in a table of their own, or of travel."""

from dataclasses import replace

from pyomo_facloc.data.columns import describe, find_column, named_column
from pyomo_facloc.data.readers.points import Points, reject_totals
from pyomo_facloc.data.readers.repeats import summed
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.data.readers.travel import matching
from pyomo_facloc.data.readers.travel.matrix import TableForm
from pyomo_facloc.errors import InputError, listing


def with_weights_of_file(points: Points, table: Table, sum_repeats: bool) -> Points:
    """Join the weights of a table that has a row for each demand point."""
    reject_totals(table)
    columns = range(len(table.header))
    weight = find_column(table.header, "weight", table.source)
    ids = matching.best_column(table, points, [k for k in columns if k != weight] or columns)
    numeric = [k for k in columns if k != ids and table.header[k] and table.is_numeric(k)]
    if weight is None and len(numeric) != 1:
        raise InputError(
            f"{table.source} has no one column of weights. {describe(table.header)} Give it as the "
            f"demand, with --weight COLUMN and --boundaries {points.table.source}."
        )
    weight = numeric[0] if weight is None else weight
    table = summed(table, ids, {weight}, set()) if sum_repeats else table
    return _joined(points, table, ids, weight)


def with_weights_of_trips(points: Points, table: Table, weight: int, form: TableForm) -> Points:
    """Join the weights of a travel table, in which each of a point's rows has the same one."""
    others = [k for k in range(len(table.header)) if k != weight]
    if form.origin is not None:
        others = [named_column(table.header, form.origin, table.source)]
    elif form.sites_first:
        others = [k for k in others if not matching.names_origins(table.header[k])] or others
    ids = matching.best_column(table, points, others)
    return _joined(points, summed(table, ids, set(), {weight}), ids, weight)


def _joined(points: Points, table: Table, ids: int, weight: int) -> Points:
    fit = matching.Fit(table.unique_ids(ids, "To add them up, pass --sum-repeats."), points)
    matching.require_a_match(fit, table, f"column {table.header[ids]!r}", "--id")
    if fit.absent:
        others = f" It has other ids, such as {listing(map(repr, fit.extra), 3)}." * bool(fit.extra)
        raise InputError(
            f"{table.source} has no weight for {listing(map(repr, fit.absent))} of "
            f"{points.table.source}. Add a row for each, with 0 if nobody is there.{others}"
        )
    row_of = {name: row for row, name in enumerate(fit.names)}
    weights = table.amounts(weight, "weight")[[row_of[name] for name in points.ids]]
    note = f" Weight {table.header[weight]!r} from {table.source}, by {table.header[ids]!r}"
    note += f", with {len(fit.extra):,} unused" * bool(fit.extra)
    return replace(points, weights=weights, note=f"{points.note}{note}.")
