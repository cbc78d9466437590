"""How well the ids in a table of distances fit those of the points, and what to say if not."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from unicodedata import normalize

from pyomo_facloc.data.columns import plain, usual_names, words_in
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.errors import InputError, listing, warn

#: Hardly any ids match if they are less than this share of the side that has fewer.
FEW_MATCHES = 0.25
ORIGIN_WORDS, DESTINATION_WORDS = {"from", "origin", "orig"}, {"to", "destination", "dest"}
SITE_WORDS = {"site", "facility", "clinic", "hospital", "practice", "pharmacy", "school", "station"}
SITE_WORDS |= {"store", "depot", "warehouse", "centre", "center", "candidate"}
DEMAND_WORDS = {"demand", "town", "village", "area", "zone", "tract", "sector", "lsoa", "msoa"}
DEMAND_WORDS |= {"customer", "patient", "incident", "postcode"}


def names_origins(name: str) -> bool:
    return plain(name) in usual_names("origin") or bool(ORIGIN_WORDS & set(words_in(name)[:1]))


def names_demand(name: str) -> bool:
    is_weight = plain(name) in usual_names("weight")
    return names_origins(name) or (_is_id_of(name, DEMAND_WORDS) and not is_weight)


def names_destinations(name: str) -> bool:
    is_end = bool(DESTINATION_WORDS & set(words_in(name)[:1])) and "rank" not in plain(name)
    return is_end or plain(name) in usual_names("destination") or _is_id_of(name, SITE_WORDS)


def _is_id_of(name: str, kinds: set[str]) -> bool:
    """Such as `clinic` or `ClinicID`, but not `Clinic North`."""
    return re.sub("(id|name|code|number)$", "", plain(name)) in kinds


@dataclass
class Fit:
    """Of a table's distinct `names` to the points. With no points, any names fit."""

    names: Sequence[str]
    points: Points | None

    @cached_property
    def extra(self) -> list[str]:
        known = set(self.names if self.points is None else self.points.ids)
        return [name for name in self.names if name not in known]

    @cached_property
    def absent(self) -> list[str]:
        present = set(self.names)
        return [name for name in (self.points.ids if self.points else ()) if name not in present]

    @property
    def matched(self) -> int:
        return len(self.names) - len(self.extra)

    @property
    def is_plausible(self) -> bool:
        fewer = self.matched + min(len(self.extra), len(self.absent))
        return self.matched > 0 and self.matched >= FEW_MATCHES * fewer

    @property
    def is_perfect(self) -> bool:
        return not self.extra and not self.absent


@dataclass
class Reading:
    """One way to tell which ids are the demand points and which the sites."""

    demand: Fit
    sites: Fit

    @property
    def is_plausible(self) -> bool:
        return self.demand.is_plausible and self.sites.is_plausible

    @property
    def is_perfect(self) -> bool:
        return self.demand.is_perfect and self.sites.is_perfect

    @property
    def has_extras(self) -> bool:
        return bool(self.demand.extra or self.sites.extra)


def is_reversed(usual: Reading, reverse: Reading, is_named: bool, source: str, remedy: str) -> bool:
    """Ids that are merely absent never outrank the headers, or the usual order."""
    if not (usual.is_plausible and reverse.is_plausible):
        if not usual.is_plausible and not reverse.is_plausible:
            return reverse.demand.is_plausible > usual.demand.is_plausible
        return reverse.is_plausible
    if usual.is_perfect:
        return False
    has_sites, is_few = (
        usual.sites.points is not None,
        2 * usual.demand.matched < len(usual.demand.absent),
    )
    is_complete = reverse.demand.is_perfect and not reverse.sites.absent
    if (reverse.is_perfect and has_sites) or (is_complete and is_few):
        if is_named:
            warn(f"{source}: by their ids, its origins are the sites. If that is wrong, {remedy}.")
        return True
    if not is_named and (reverse.is_perfect or usual.has_extras > reverse.has_extras):
        raise InputError(
            f"{source}: its ids fit both ways, so it is unclear which are the demand points and "
            f"which the sites. To say so, {remedy}."
        )
    if reverse.is_perfect:
        warn(f"{source}: its origins are taken as the demand. If they are the sites, {remedy}.")
    return False


def best_column(table: Table, points: Points, among: Iterable[int]) -> int:
    """The one that fits best; of equals, a named one, and then the first."""

    def merit(column: int) -> tuple[bool, bool, bool, bool, int]:
        fit, name = Fit(table.distinct(column), points), table.header[column]
        is_namesake = bool(name) and plain(name) == plain(points.id_name)
        is_labelled = is_namesake or names_demand(name) or plain(name) in usual_names("id")
        return (
            fit.is_plausible,
            fit.is_plausible and is_labelled,
            not fit.extra,
            bool(name),
            fit.matched,
        )

    return max(among, key=merit)


def require_a_match(fit: Fit, table: Table, where: str, flag: str) -> None:
    """Raise if hardly any ids match, or if some differ only in how they are written."""
    if (points := fit.points) is None:
        return
    _reject_a_shift(fit, points, f"{table.source}, {where}")
    theirs = {loosely(name): name for name in fit.extra}
    if twins := [(name, theirs[key]) for name in fit.absent if (key := loosely(name)) in theirs]:
        ours, other = twins[0]
        more = f", and so do {len(twins) - 1:,} more" if len(twins) > 1 else ""
        raise InputError(
            f"{points.place(points.ids.index(ours))}: the id {ours!r} differs from {other!r} in "
            f"{table.source} only in case, spacing or zeros{more}. Write them alike."
        )
    _reject_a_misspelt_row(fit, points, table)
    better = (
        _better_id_column(points, table) if (fit.absent and fit.extra) or not fit.matched else None
    )
    if better is not None or not fit.is_plausible:
        advice = (
            f"Its column {better!r} fits: pass {flag} {better}"
            if better
            else f"If its ids are in another column, pass {flag}"
        )
        raise InputError(
            f"{table.source}, {where}: {fit.matched or 'none'} of its ids are in "
            f"{points.table.source}. It has ids like {_sample(fit.extra or fit.names)}, but "
            f"{points.table.source} has {_sample(fit.absent or points.ids)}. {advice}."
        )


def _reject_a_shift(fit: Fit, points: Points, place: str) -> None:
    """Raise if one side counts from 0 and the other from 1, so that each id means its neighbour."""
    count = len(points.ids)
    for theirs, ours, extra, absent in ((0, 1, "0", str(count)), (1, 0, str(count), "0")):
        is_numbered = fit.extra == [extra] and absent in fit.absent
        if is_numbered and set(points.ids) == set(map(str, range(ours, ours + count))):
            raise InputError(
                f"{place}: it is numbered from {theirs}, but {points.table.source} from {ours}, "
                "so every id would be off by one. Give the same ids in both."
            )


def _reject_a_misspelt_row(fit: Fit, points: Points, table: Table) -> None:
    """Raise if the table has an id both as the points have it and written another way."""
    ours = {loosely(name): name for name in points.ids} if fit.extra else {}
    if other := next((name for name in fit.extra if loosely(name) in ours), None):
        columns = (k for k, cells in enumerate(table.columns) if other in cells)
        column = next(columns, None)
        place = f"{table.source}, header"
        if column is not None:
            place = table.place(table.columns[column].index(other), column)
        raise InputError(
            f"{place}: the id {other!r} differs from {ours[loosely(other)]!r} in "
            f"{points.table.source} only in case, spacing or zeros. Write them alike."
        )


def reject_near_twins(table: Table, columns: Sequence[int], names: list[str]) -> None:
    """Raise if an id in these columns is written in two ways, and so would be two places."""
    first: dict[str, str] = {}
    for name in names:
        # A single letter may well name two places, as `a` and `A`.
        if len(name) > 1 and (other := first.setdefault(loosely(name), name)) != name:
            column = next(k for k in columns if name in table.columns[k])
            raise InputError(
                f"{table.place(table.columns[column].index(name), column)}: {name!r} differs from "
                f"{other!r} only in case, spacing or zeros. Write them alike, or more unlike."
            )


def _better_id_column(points: Points, table: Table) -> str | None:
    """Another column of the points, if nearly all its values are ids in the table."""
    texts = (
        k for k in range(len(table.header)) if len(table.header) <= 20 or not table.holds_numbers(k)
    )
    pools = [set(table.header), *(set(table.distinct(k)) for k in texts)]
    for column, name in enumerate(points.table.header):
        values = set(points.table.distinct(column))
        is_key = name and column != points.id_column and len(values) == len(points.ids)
        if is_key and any(
            len(values & pool) > 0.9 * len(values) > len(pool.intersection(points.ids))
            for pool in pools
        ):
            return name
    return None


def _sample(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:3]))


def loosely(name: str) -> str:
    squeezed = re.sub(r"[\s_]+", "", normalize("NFKC", name).casefold()).removesuffix(".")
    is_number = re.fullmatch(r"\d+(\.\d*)?", squeezed)
    return re.sub(r"^0+|\.0*$|(?<=\.\d)0$", "", squeezed) if is_number else squeezed


def account_for(reading: Reading, source: str) -> list[str]:
    """Warn of the points and sites that the table lacks. Returns notes on those it has too many."""
    notes = []
    for fit, kind in ((reading.demand, "demand point"), (reading.sites, "site")):
        if absent := fit.absent:
            subject = f"{len(absent):,} {kind}s have" if len(absent) > 1 else f"1 {kind} has"
            hint = f" It has other ids, such as {listing(map(repr, fit.extra), 3)}." * bool(
                fit.extra
            )
            names = listing(map(repr, absent))
            warn(f"{source}: {subject} no distance, and so no route: {names}.{hint}")
        if extra := fit.extra:
            subject = f"{len(extra):,} {kind}s are" if len(extra) > 1 else f"1 {kind} is"
            notes.append(
                f"{source}: {subject} not in the study and left out, such as {extra[0]!r}."
            )
    return notes
