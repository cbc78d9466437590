"""Models with a variable for every pair, which can do without most of them for a long time."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import VarData

from pyomo_facloc.arrays import Ints, Plan, positions
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.modelling import named_pairs
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.blueprint import is_narrower
from pyomo_facloc.modelling.deferred import BUILDING, BUILT, WAITING, is_affordable
from pyomo_facloc.modelling.named_pairs import NamedPairs
from pyomo_facloc.modelling.pyomo_internals import entries_of
from pyomo_facloc.modelling.subclasses import is_built_in, overridden_steps

Pair = tuple[Hashable, Hashable]
#: For each demand point, the distance to each site it can reach, nearest first.
Routes = dict[Hashable, dict[Hashable, float]]

#: A model with fewer pairs is built as soon as one is named.
LEAST_LAZY_PAIRS = 5000
#: So is one of which this share is named, if it could be solved within a limit of so many seconds.
MOST_NAMED_SHARE, LONGEST_PLANNED = 0.05, 240.0


class PartialModel(SiteModel):
    #: Whether `assign` is the only variable of `declare_algebra`, and the rules hold for any routes
    #: that include each point's nearest open site. It does not pass to another `declare_algebra`.
    builds_in_part: ClassVar[bool] = False
    share_domain: pyo.Set = pyo.Binary
    _only_routes: Routes | None = None
    #: The shares in the answer, as far as entries that are yet to be named need them.
    _shares: dict[Pair, float] | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        is_new = is_built_in(cls) and "declare_algebra" in vars(cls)
        if (is_new or overridden_steps(cls)) and "builds_in_part" not in vars(cls):
            cls.builds_in_part = False

    @property
    def is_partial(self) -> bool:
        """Whether the algebra is yet to be built, and is large enough for that to matter."""
        if not self.builds_in_part or self.__dict__.get("_algebra") != WAITING:
            return False
        is_free = "assign" not in self.__dict__ or self._named is not None
        return is_free and self.instance.n_demand * self.instance.n_sites >= LEAST_LAZY_PAIRS

    @property
    def _named(self) -> NamedPairs | None:
        variable = self.__dict__.get("assign")
        return variable if named_pairs.is_lazy(variable) else None

    @property
    def has_own_pairs(self) -> bool:
        variable = self.__dict__.get("assign")
        return self._named is not None or self._blueprint.owns("assign", variable)

    def __getattr__(self, name: str) -> Any:
        if name == "assign" and self.is_partial:
            self.declare_subclass_algebra()
        if name != "assign" or name in self.__dict__ or not self.is_partial:
            return super().__getattr__(name)
        self.add_component(name, NamedPairs(self.share_domain))
        return self.__dict__[name]

    @cached_property
    def _places(self) -> tuple[dict[Hashable, int], dict[Hashable, int]]:
        """The position of each point, and of each site."""
        return {i: k for k, i in enumerate(self.demand)}, {j: k for k, j in enumerate(self.sites)}

    @cached_property
    def _usable(self) -> dict[int, bytes]:
        return {}

    def has_route(self, pair: Pair) -> bool:
        point, site = self._places[0].get(pair[0]), self._places[1].get(pair[1])
        if point is None or site is None:
            return False
        if point not in self._usable:
            lengths = self.instance.distances.block([point])[0]
            self._usable[point] = (lengths <= self.trip_limits[point]).tobytes()
        return bool(self._usable[point][site])

    def may_name(self, pair: Pair, n_named: int) -> bool:
        """Say whether to make just this entry of `assign`, rather than build them all."""
        if not self.has_route(pair):
            raise KeyError(f"Index {pair!r} is not valid for assign: {self._why_no_route(pair)}.")
        most = int(MOST_NAMED_SHARE * self.instance.n_demand * self.instance.n_sites)
        return n_named != most or not is_affordable(self.algebra_size(), LONGEST_PLANNED)

    def _why_no_route(self, pair: Pair) -> str:
        for kind, name, places in zip(("demand point", "site"), pair, self._places, strict=True):
            if name not in places:
                return f"there is no {kind} {name!r}"
        return "that point cannot reach that site"

    def shares_under(self, plan: Plan) -> dict[Pair, float]:
        raise NotImplementedError

    def share_in_answer(self, pair: Pair) -> float | None:
        """Return a pair's share in the loaded answer, or `None` if there is no answer."""
        if self._shares is None and self._loaded_plan is not None:
            self._shares = self.shares_under(self._loaded_plan)
        return None if self._shares is None else self._shares.get(pair, 0.0)

    def load(self, plan: Plan) -> None:
        super().load(plan)
        self._shares = None
        if (named := self._named) is not None:
            for pair in entries_of(named):
                named_pairs.name_entry(named, pair, self.share_in_answer(pair))

    def hold_shares(self, shares: dict[Pair, float]) -> None:
        """Put these shares in `assign`, and 0 elsewhere, whatever the open sites imply."""
        self._loaded_plan, self._shares = None, {}
        for pair in {*entries_of(self.assign), *shares}:
            named_pairs.name_entry(self.assign, pair, shares.get(pair, 0.0))

    @property
    def holds_shares(self) -> bool:
        return self._loaded_plan is None and self._shares is not None

    def present_shares(self) -> dict[Pair, VarData]:
        """Return the entries of `assign` that exist, which include all that are not 0."""
        if self.is_partial and self._loaded_plan is not None:
            for pair in self.shares_under(self._loaded_plan):
                self.assign[pair]
        return entries_of(self.assign)

    def edited_pairs(self) -> dict[Pair, VarData]:
        """Return the named entries of `assign` that the user has fixed, bounded or relaxed."""
        return {} if self._named is None else named_pairs.edited_entries(self._named)

    def changes(
        self, ignore: tuple[str, ...] = (), only_loosening: bool = False, as_made: bool = False
    ) -> list[str]:
        own = super().changes(ignore, only_loosening, as_made)
        edits = [
            f"{entry.name} was fixed or given other bounds"
            for entry in self.edited_pairs().values()
            if not only_loosening or not is_narrower(entry, (0, 1), self.share_domain is pyo.Binary)
        ]
        return own + edits[:1]

    def _declare_deferred(self) -> None:
        """Declare the built-in algebra, and make the named entries part of its `assign`."""
        if (named := self._named) is None:
            super()._declare_deferred()
            return
        state = dict(vars(named))
        with named_pairs.edits_set_aside(named):
            try:
                pyo.ConcreteModel.del_component(self, "assign")
                self.__dict__["_joining"] = named
                super()._declare_deferred()
            except BaseException:
                self._make_lazy_again(named, state)
                raise
            finally:
                self.__dict__.pop("_joining", None)

    def _make_lazy_again(self, named: NamedPairs, state: dict[str, Any]) -> None:
        pyo.ConcreteModel.del_component(self, "assign")
        named_pairs.set_state(named, state)
        self.add_component("assign", named)

    def __setattr__(self, name: str, value: Any) -> None:
        if name != "assign" or (named := self.__dict__.pop("_joining", None)) is None:
            super().__setattr__(name, value)
            return
        entries = entries_of(named)
        named_pairs.set_state(named, vars(value))
        super().__setattr__(name, named)
        if self._shares is not None:
            for entry in named.values():
                entry.set_value(0.0, skip_validation=True)
        entries_of(named).update(entries)

    def _build_if_missing(self, name: object) -> None:
        if self._named is not None and (name is self._named or name == "assign"):
            self.build()
        super()._build_if_missing(name)

    def routes_of(self, points: Ints, sites: Ints) -> Routes:
        """Make routes of the given pairs that are within reach, and of those the user edited."""
        instance = self.instance
        edited = [(self._places[0][i], self._places[1][j]) for i, j in self.edited_pairs()]
        here, there = np.hstack([[points, sites], positions(edited).reshape(-1, 2).T])
        pairs = Assignment.of(instance.distances.space, here, there, np.ones(len(here)))
        pairs = pairs.only(np.lexsort((pairs.lengths, pairs.points)))
        routes: Routes = {i: {} for i in instance.demand_ids}
        pairs = pairs.only(pairs.lengths <= self.trip_limits[pairs.points])
        for point, site, _, length in zip(*(column.tolist() for column in pairs), strict=True):
            routes[instance.demand_ids[point]][instance.site_ids[site]] = length
        return routes

    @contextmanager
    def built_on(self, routes: Routes | None, clock: Clock) -> Iterator[None]:
        """Build the algebra on just these routes for the block; with `None`, build nothing.

        Named entries that are not among the routes are in none of the model's own rows.
        """
        named = self.assign
        state, before, names = dict(vars(named)), dict(self.__dict__), self.present_by_name()
        self._blueprint, self._rule_data = copy(self._blueprint), dict(self._rule_data)
        self._as_made = self._blueprint
        self._suspended_cuts, self._only_routes, self._algebra = [], routes, BUILDING
        try:
            if routes is not None:
                with clock.droppable():
                    self._declare_deferred()
            self._algebra = BUILT
            yield
        finally:
            for name in self.present_by_name().keys() - names:
                pyo.ConcreteModel.del_component(self, name)
            self._make_lazy_again(named, state)
            for name in self.__dict__.keys() - before.keys():
                del self.__dict__[name]
            self.__dict__.update(before)
