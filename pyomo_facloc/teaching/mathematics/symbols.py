"""A symbol for each name and a letter for each index, such that no two things look the same."""

import re
from collections.abc import Iterable, Mapping
from itertools import chain, count
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.teaching.mathematics.terms import Binding, Term
from pyomo_facloc.teaching.mathematics.typesetting import as_text

LETTERS = "ijklmnqrst"
#: The symbols and meanings that several problems share. A specification adds its own.
SYMBOLS = {
    **{"demand": "I", "sites": "J", "pairs": "A", "reachable": "J", "reached_by": "I"},
    **{"open": "y", "assign": "x", "longest": "z", "total_distance": "z", "uncovered": "r"},
    **{"distance": "d", "weight": "w", "total_weight": "W", "cost": "f", "rate": r"\alpha"},
    **{"capacity": "C", "point_load": r"\ell", "radius": "R", "rank": r"\rho", "big_m": "M"},
    **{"site_load": "L", "rank_used": r"\nu", "largest_load": r"L_{\max}", "as_near": "S"},
    **{"floor": r"\underline{L}", "mean_load": r"\bar{L}", "budget": "b", "may_leave_out": "U"},
}
MEANINGS = {
    "reachable": "The sites that point i can use.",
    "reached_by": "The points that can use site j.",
    "as_near": "The sites that i ranks as high as j, or higher.",
    "distance": "The distance from a point to a site.",
    "weight": "The weight of a point.",
    "total_weight": "The total weight.",
    "point_load": "What a point uses of a capacity.",
    "capacity": "The capacity of a site.",
    "cost": "The cost of opening a site.",
    "rate": "The cost of a unit of weight over a unit of distance.",
    "p": "The number of sites, p.",
    "radius": "The radius.",
    "rank": "The place of a site in point i's ranking, nearest first; ties go by site order.",
    "big_m": "The number of sites that a point can reach.",
    "floor": "A bound on the largest load, from the weights alone.",
    "mean_load": "The total weight divided by p.",
    "may_leave_out": "The weight that the share allows to go uncovered.",
    "budget": "The budget.",
}


def _default_symbol(name: str) -> str:
    if name.startswith("c^"):
        return rf"c^{{\text{{{as_text(name[2:])}}}}}"
    return name if re.fullmatch("[A-Za-z]'*", name) else rf"\textit{{{as_text(name)}}}"


class Symbols:
    """The LaTeX for each name. A `given` one may place its indices itself, as in `t_{#2#1}`."""

    def __init__(self, given: Mapping[str, str]) -> None:
        self.given, self._reserved = given, set(given.values())
        #: Every name that was asked for.
        self.used: set[str] = set()
        #: The letters that each set has been seen with, so that other lines can use the same.
        self._letters: dict[str, list[str]] = {}

    def of(self, name: str, indices: Iterable[str] = ()) -> str:
        """Write a name's symbol with these indices."""
        self.used.add(name)
        symbol, indices = self.given.get(name), list(indices)
        if symbol is None:
            symbol = (
                rf"\tilde{{{word}}}" if (word := _default_symbol(name)) in self._reserved else word
            )
        if "#1" in symbol:
            return re.sub(r"#(\d)", lambda m: "".join(indices[int(m[1]) - 1 : int(m[1])]), symbol)
        are_letters = all(re.fullmatch("[A-Za-z]'*", index) for index in indices)
        base = f"{{{symbol}}}" if re.search(r"(?<!\\)_", symbol) else symbol
        return f"{base}_{{{('' if are_letters else ', ').join(indices)}}}" if indices else symbol

    def of_index(self, name: str) -> str:
        self.used.add(name)
        return self.given.get(name) or _default_symbol(name)

    def name_indices(self, bindings: list[Binding], *formulas: Term) -> None:
        """Give each index a letter: the rule's own name for it, unless that is taken there."""
        terms = [*formulas, *(binding.over for binding in bindings)]
        names = {part.name for term in terms for part in term.walk() if part.kind == "name"}
        self._name(bindings, formulas, {self.of(name) for name in names if name})

    def _name(self, bindings: list[Binding], inside: Iterable[Term], taken: set[str]) -> None:
        """Give these indices, and those of the sums inside, letters that are not `taken`."""
        taken = set(taken)
        for indices, over, _ in bindings:
            usual = self._letters.get(over.name, [])
            for place, index in enumerate(indices):
                primed = ("i" + "'" * marks for marks in count(1))
                wishes = chain([index.name], usual[place : place + 1], LETTERS, primed)
                index.name = next(w for w in wishes if w and self.of_index(w) not in taken)
                taken.add(self.of_index(index.name))
            if over.name:
                self._letters.setdefault(over.name, [index.name for index in indices])
        for term in (*inside, *(each for binding in bindings for each in binding.conditions)):
            self._name(term.bindings, term.parts, taken)


class DataNames:
    """Two rules may each have their own data under one name. The later gets a prime."""

    def __init__(self, components: Iterable[pyo.Component]) -> None:
        self._meant: dict[str, Any] = {component.name: component for component in components}

    def tell_apart(self, *formulas: Term) -> None:
        """Add a prime to the name of any data that differ from earlier data of that name."""
        for term in (part for formula in formulas for part in formula.walk()):
            if term.kind == "name" and term.name and not hasattr(term.value, "ctype"):
                while not _is_same(self._meant.setdefault(term.name, term.value), term.value):
                    term.name += "'"


def _is_same(one: Any, other: Any) -> bool:
    one, other = (getattr(each, "obj", each) for each in (one, other))  # a table's `loc`
    if one is other or hasattr(one, "ctype") or type(one) is not type(other):
        return one is other
    if hasattr(one, "equals"):
        return bool(one.equals(other))
    return bool(np.array_equal(one, other) if isinstance(one, np.ndarray) else one == other)
