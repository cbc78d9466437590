"""`assign` before the algebra is built: only the entries that someone has named exist."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.var import IndexedVar

#: What Pyomo asks of a component about itself, rather than about its entries.
ABOUT_ITSELF = {
    *("name", "local_name", "getname", "doc", "ctype", "active", "model", "valid_model_component"),
    *("parent_block", "parent_component", "is_indexed", "is_reference", "is_component_type"),
}


class NamedPairs(IndexedVar):
    """Asked for anything but one entry, it builds its model and becomes an ordinary variable."""

    def __init__(self, domain: Any) -> None:
        super().__init__(pyo.Any, dense=False, domain=domain)
        self._declared_domain = domain
        self.construct()  # before it has a model, which this would build

    def __getitem__(self, pair: Any) -> Any:
        model = self.parent_block()
        is_pair = type(pair) is tuple and len(pair) == 2 and all(map(_is_plain, pair))
        if is_pair and pair in self._data:
            return self._data[pair]
        if is_pair and model.may_name(pair, len(self._data)):
            return name_entry(self, pair, model.share_in_answer(pair))
        model.build()
        return IndexedVar.__getitem__(self, pair)

    def __contains__(self, pair: Any) -> bool:
        return type(pair) is tuple and len(pair) == 2 and self.parent_block().has_route(pair)

    def __getattribute__(self, name: str) -> Any:
        if not name.startswith("_") and name not in ABOUT_ITSELF:
            _build(self)
        return object.__getattribute__(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "domain":
            _build(self)
        object.__setattr__(self, name, value)

    def __iter__(self) -> Any:
        return IndexedVar.__iter__(_build(self))

    def __len__(self) -> int:
        return int(IndexedVar.__len__(_build(self)))

    def __setitem__(self, pair: Any, value: Any) -> None:
        IndexedVar.__setitem__(_build(self), pair, value)

    def __delitem__(self, pair: Any) -> None:
        IndexedVar.__delitem__(_build(self), pair)


def _build(variable: Any) -> Any:
    if vars(variable).get("_parent") and (model := variable.parent_block()) is not None:
        model.build()
    return variable


def _is_plain(index: Any) -> bool:
    """Not a slice, and not one of the placeholders of Pyomo's templates."""
    is_wildcard = index is Ellipsis or isinstance(index, slice)
    return isinstance(index, Hashable) and not is_wildcard and not hasattr(index, "is_fixed")


def entries_of(variable: Any) -> dict[Any, Any]:
    """Those that exist. This builds nothing."""
    return variable._data


def name_entry(named: Any, pair: Any, value: float | None) -> Any:
    entry = named._data[pair] if pair in named._data else named._getitem_when_not_present(pair)
    if not entry.fixed:
        entry.set_value(value, skip_validation=True)
    return entry


def edited_entries(named: NamedPairs) -> dict[Any, Any]:
    """Those that were fixed, or given other bounds or another domain."""
    domain, entries = named._declared_domain, named._data.items()
    return {k: v for k, v in entries if v.fixed or v.bounds != (0, 1) or v.domain is not domain}


@contextmanager
def edits_set_aside(named: NamedPairs) -> Iterator[None]:
    """So that the model records its variable as declared, and sees the edits as changes."""
    edits = [(v, v.domain, v._lb, v._ub, v.fixed) for v in edited_entries(named).values()]
    try:
        for entry, *_ in edits:
            entry.domain, entry.bounds, entry.fixed = named._declared_domain, (None, None), False
        yield
    finally:
        for entry, domain, lower, upper, is_fixed in edits:
            entry.domain, entry.bounds, entry.fixed = domain, (lower, upper), is_fixed


def become(variable: Any, kind: type, state: dict[str, Any]) -> None:
    """The object stays the same, because users and their expressions hold on to it."""
    object.__setattr__(variable, "__class__", kind)
    object.__setattr__(variable, "__dict__", dict(state))
