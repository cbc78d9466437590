"""What each way of serving a point is worth, and which rows limit those ways."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.engines.recognition.links import NONE, common_label
from pyomo_facloc.engines.recognition.structure import Structure
from pyomo_facloc.precision import ROUNDING


class Capacities(NamedTuple):
    """A load for each point, a capacity for each site, and whether sites may share a point."""

    loads: Floats
    capacities: Floats
    is_split: bool


class Service:
    """Reads the rows over the points' options, and keeps track of those that it accounts for."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.program, self.points = structure, structure.program, structure.points
        program, points = self.program, self.points
        self._rows, self._columns = program.entry_rows, program.matrix.indices
        #: By entry: its point, and what it adds to its row when it serves all of that point.
        self._entry_points = points.point_of_column[self._columns]
        self._amounts = program.matrix.data * points.full_values[self._columns]

        #: For each row, whether the recognised problem says all that the row does.
        self.is_explained = structure.is_rule.copy()
        self.is_explained[points.rows] = True
        #: For each column, the cost or the trip of that option; `inf` if a row forbids it.
        self.values = program.costs * points.full_values
        #: For each point, the same if it takes no option; `inf` if it must take one.
        self.unserved = np.where(points.may_get_less, 0.0, np.inf)

        is_binary = program.is_integer & (np.abs(points.full_values - 1) <= ROUNDING)
        #: For each point, whether it takes an option wholly or not at all.
        self.is_whole = self._count_by_point(~is_binary) == 0

    def _count_by_point(self, is_counted: Flags) -> Ints:
        owners = self.points.point_of_column[is_counted]
        return np.bincount(owners[owners != NONE], minlength=len(self.points.rows))

    def restricted_options(self, is_split: bool) -> Ints:
        """List the options whose bounds or domain keep them from the values that a plan needs."""
        program, options = self.program, self.points.options
        full = self.points.full_values[options]
        is_broken = is_split | (np.abs(full - np.round(full)) > ROUNDING * full)
        is_short = program.upper[options] < full * (1 - ROUNDING)
        return options[is_short | (program.is_integer[options] & is_broken)]

    def read_longest(self, column: int) -> bool:
        """Take the rows that hold `column` above one point's trip, and say if there are any."""
        program, rows, points = self.program, self._rows, self.points
        is_longest = self._columns == column
        slopes = -program.row_sums(program.matrix.data * is_longest)
        owners = common_label(program, self._entry_points, is_longest)
        is_trip = (owners != NONE) & (slopes > 0) & np.isinf(program.row_lower)
        is_trip &= program.row_sums(~is_longest & (self._amounts <= 0)) == 0
        # Shares could keep several rows low at once, as no single option does.
        n_rows = np.bincount(owners[is_trip], minlength=len(points.rows))
        is_trip[is_trip] = (self.is_whole | (n_rows == 1))[owners[is_trip]]
        if not is_trip.any():
            return False

        least = np.full(len(points.rows), -np.inf)
        np.maximum.at(least, owners[is_trip], -program.row_upper[is_trip] / slopes[is_trip])
        self.values[points.options] = least[points.point_of_column[points.options]]
        entries = np.flatnonzero(is_trip[rows] & ~is_longest)
        trips = (self._amounts[entries] - program.row_upper[rows[entries]]) / slopes[rows[entries]]
        np.maximum.at(self.values, self._columns[entries], trips)
        self.unserved = np.where(points.may_get_less, least, np.inf)
        self.is_explained |= is_trip
        return True

    def read_site_rows(self, allows_capacities: bool) -> Capacities | None:
        """Take the rows over one site's options: big Ms that never bind, and capacities."""
        program, rows, columns = self.program, self._rows, self._columns
        is_site = columns < self.structure.n_sites
        served_by = np.where(self._amounts > 0, self.structure.links.site_of_column[columns], NONE)
        sites = common_label(program, np.where(is_site, columns, served_by))
        is_own = (sites != NONE) & ~self.is_explained & (program.row_lower == -np.inf)
        is_needed = np.isin(sites, self.structure.links.needed)
        is_own &= (program.row_upper >= 0) | is_needed
        room = program.row_upper - program.row_sums(program.matrix.data * is_site)

        entries = np.flatnonzero(is_own[rows] & ~is_site)
        is_too_large = self._amounts[entries] > room[rows[entries]] * (1 + ROUNDING)
        self.values[columns[entries[is_too_large & self.is_whole[self._entry_points[entries]]]]] = (
            np.inf
        )
        most = program.row_sums(self._amounts * (self.values[columns] < np.inf))
        is_binding = is_own & (most > room * (1 + ROUNDING))
        self.is_explained |= is_own & ~is_binding
        if not (is_binding.any() and allows_capacities):
            return None
        found = self._as_capacities(np.flatnonzero(is_binding), sites, room)
        self.is_explained |= is_binding & (found is not None)
        return found

    def _as_capacities(self, binding: Ints, sites: Ints, room: Floats) -> Capacities | None:
        """Read these rows as capacities, if each point has one load at every site."""
        points, site_of_column = self.points, self.structure.links.site_of_column
        n_points, n_sites = len(points.rows), self.structure.n_sites
        usable = points.options[self.values[points.options] < np.inf]
        owners, places = points.point_of_column[usable], site_of_column[usable]
        has_parallel_options = len(np.unique(owners * (n_sites + 1) + places)) < len(usable)
        if len(np.unique(sites[binding])) < len(binding) or has_parallel_options:
            return None
        if (room[binding] < 0).any() or (places == NONE).any():
            return None

        amounts = np.zeros(len(self.values))
        entries = np.flatnonzero(np.isin(self._rows, binding))
        amounts[self._columns[entries]] = self._amounts[entries]
        is_limited = np.isin(places, sites[binding])
        owners, places, amounts = (
            owners[is_limited],
            places[is_limited],
            amounts[usable][is_limited],
        )
        loads, units = _loads_and_units(owners, places, amounts, n_points, n_sites)
        if not np.allclose(amounts * units[places], loads[owners], rtol=ROUNDING, atol=0):
            return None
        capacities = np.full(n_sites, loads.sum())
        capacities[sites[binding]] = room[binding] * units[sites[binding]]
        is_split = not self.is_whole[loads > 0].all()
        return Capacities(loads, capacities, is_split)

    def read_point_rows(self, has_capacities: bool) -> None:
        """Take the rows over one point's options, such as a limit on its trip."""
        program, rows, columns, points = self.program, self._rows, self._columns, self.points
        owners = common_label(program, self._entry_points)
        is_own = (owners != NONE) & ~self.is_explained
        if not is_own.any():
            return
        slack = ROUNDING * np.abs(self._amounts)
        is_over = self._amounts > program.row_upper[rows] + slack
        is_own &= program.row_sums(self._amounts < program.row_lower[rows] - slack) == 0
        # An option that the row does not have adds 0 to it, and so does taking none.
        n_options = self._count_by_point(points.point_of_column != NONE)
        has_all = np.diff(program.matrix.indptr) == (n_options + points.may_get_less)[owners]
        is_own &= has_all | ((program.row_lower <= 0) & (program.row_upper >= 0))
        forbids = is_own & (program.row_sums(is_over) > 0)
        self.is_explained |= is_own & ~forbids

        forbids &= program.row_sums(self._amounts < 0) == 0
        is_forbidden = np.zeros(len(self.values), bool)
        is_forbidden[columns[forbids[rows] & is_over]] = True
        is_exact = self.is_whole.copy()
        if not has_capacities:
            n_rows = np.bincount(owners[forbids], minlength=len(points.rows))
            is_exact |= (n_rows == 1) & self._only_the_worst(is_forbidden)
        self.values[is_forbidden & np.append(is_exact, False)[points.point_of_column]] = np.inf
        self.is_explained |= forbids & is_exact[owners]

    def _only_the_worst(self, is_forbidden: Flags) -> Flags:
        """Flag the points that would gain nothing from a share of a forbidden option."""
        options = self.points.options[self.values[self.points.options] < np.inf]
        owners, is_out = self.points.point_of_column[options], is_forbidden[options]
        worst_allowed = np.where(self.unserved < np.inf, self.unserved, -np.inf)
        np.maximum.at(worst_allowed, owners[~is_out], self.values[options[~is_out]])
        best_forbidden = np.full(len(worst_allowed), np.inf)
        np.minimum.at(best_forbidden, owners[is_out], self.values[options[is_out]])
        return best_forbidden >= worst_allowed


def _loads_and_units(
    points: Ints, sites: Ints, amounts: Floats, n_points: int, n_sites: int
) -> tuple[Floats, Floats]:
    """Find a unit for each site's row, in which every point would have the same load everywhere."""
    points, sites, amounts = points[amounts > 0], sites[amounts > 0], amounts[amounts > 0]
    loads, units = np.zeros(n_points), np.zeros(n_sites)
    while len(points):
        if not (units[sites] > 0).any():  # the rest share no point with the rows so far
            units[sites[0]] = 1.0
        is_known = units[sites] > 0
        loads[points[is_known]] = amounts[is_known] * units[sites[is_known]]
        points, sites, amounts = points[~is_known], sites[~is_known], amounts[~is_known]
        is_known = loads[points] > 0
        units[sites[is_known]] = loads[points[is_known]] / amounts[is_known]
    return loads, np.where(units > 0, units, 1.0)
