"""`assign` before the algebra is built: only the entries that someone has named exist."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.var import IndexedVar, VarData

from pyomo_facloc.modelling.pyomo_internals import PARENT, add_entry, entries_of, own_bounds

#: What Pyomo asks of a component about itself, rather than about its entries.
ABOUT_ITSELF = {
    *("name", "local_name", "getname", "doc", "ctype", "active", "model", "valid_model_component"),
    *("parent_block", "parent_component", "is_indexed", "is_reference", "is_component_type"),
}


class NamedPairs(IndexedVar):
    """A variable that is lazy until its model is built, and from then on behaves as any other.

    While it is lazy, naming one entry makes just that entry, and any other use builds the model.
    """

    #: The domain of every entry, for as long as the variable is lazy.
    _lazy_domain: pyo.Set | None = None

    def __init__(self, domain: pyo.Set) -> None:
        super().__init__(pyo.Any, dense=False, domain=domain)
        self.construct()
        self._lazy_domain = domain

    def __getitem__(self, pair: Any) -> VarData:
        entries = entries_of(self)
        try:
            return entries[pair]
        except (KeyError, TypeError):  # not named yet, or a slice
            is_pair = type(pair) is tuple and len(pair) == 2 and all(map(_is_plain, pair))
        model = self.parent_block()
        if is_pair and is_lazy(self) and model.may_name(pair, len(entries)):
            return name_entry(self, pair, model.share_in_answer(pair))
        return IndexedVar.__getitem__(_built(self), pair)

    def __contains__(self, pair: object) -> bool:
        if not is_lazy(self):
            return pair in entries_of(self)
        return type(pair) is tuple and len(pair) == 2 and self.parent_block().has_route(pair)

    def __getattribute__(self, name: str) -> Any:
        if name[0] != "_" and name not in ABOUT_ITSELF:
            _built(self)
        return object.__getattribute__(self, name)

    def __setattr__(self, name: str, value: object) -> None:
        object.__setattr__(_built(self) if name == "domain" else self, name, value)

    def __iter__(self) -> Iterator[Hashable]:
        return IndexedVar.__iter__(_built(self))

    def __len__(self) -> int:
        return IndexedVar.__len__(_built(self))

    def __setitem__(self, pair: Hashable, value: float) -> None:
        IndexedVar.__setitem__(_built(self), pair, value)

    def __delitem__(self, pair: Hashable) -> None:
        IndexedVar.__delitem__(_built(self), pair)


def is_lazy(component: object) -> bool:
    """Say whether this is an `assign` of which only the named entries exist."""
    return isinstance(component, NamedPairs) and component._lazy_domain is not None


def _built(variable: NamedPairs) -> NamedPairs:
    """Build the model of a lazy variable, and return the variable."""
    has_parent = is_lazy(variable) and vars(variable).get(PARENT)  # it has none in mid-copy
    if has_parent and (model := variable.parent_block()) is not None:
        model.build()
    return variable


def _is_plain(index: object) -> bool:
    """Say whether an index is an id: not a slice, nor a placeholder of Pyomo's templates."""
    is_wildcard = index is Ellipsis or isinstance(index, slice)
    return isinstance(index, Hashable) and not is_wildcard and not hasattr(index, "is_fixed")


def name_entry(named: NamedPairs, pair: Hashable, value: float | None) -> VarData:
    """Return the entry for a pair, made if need be, and give it `value` unless it is fixed."""
    entry = entries_of(named)[pair] if pair in entries_of(named) else add_entry(named, pair)
    if not entry.fixed:
        entry.set_value(value, skip_validation=True)
    return entry


def edited_entries(named: NamedPairs) -> dict[tuple[Hashable, Hashable], VarData]:
    """Return the named entries that were fixed, or given other bounds or another domain."""
    domain, entries = named._lazy_domain, entries_of(named).items()
    return {k: v for k, v in entries if v.fixed or v.bounds != (0, 1) or v.domain is not domain}


@contextmanager
def edits_set_aside(named: NamedPairs) -> Iterator[None]:
    """Undo the edits of named entries for the block, so that they later count as changes."""
    edits = [(v, v.domain, own_bounds(v), v.fixed) for v in edited_entries(named).values()]
    try:
        for entry, *_ in edits:
            entry.domain, entry.bounds, entry.fixed = named._lazy_domain, (None, None), False
        yield
    finally:
        for entry, domain, bounds, is_fixed in edits:
            entry.domain, entry.bounds, entry.fixed = domain, bounds, is_fixed


def set_state(named: NamedPairs, state: dict[str, Any]) -> None:
    """Give the variable another's state, with no parent. Users' expressions keep the object."""
    named.__dict__.clear()
    named.__dict__.update(state | {PARENT: None})
