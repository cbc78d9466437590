"""A line of a formulation for each component, and for the data that their rules use."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import islice
from numbers import Real
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.errors import listing
from pyomo_facloc.teaching import matching
from pyomo_facloc.teaching.inferring import Numbers, formula_of
from pyomo_facloc.teaching.latex import Printer, number
from pyomo_facloc.teaching.stand_ins import Named, with_names
from pyomo_facloc.teaching.terms import Binding, Term
from pyomo_facloc.teaching.tracing import Branch, trace
from pyomo_facloc.teaching.typesetting import Line

SECTIONS = {
    **{pyo.Set: "Sets", pyo.RangeSet: "Sets", pyo.Param: "Parameters", pyo.Var: "Variables"},
    **{pyo.ExternalFunction: "Expressions", pyo.Expression: "Expressions"},
    **{pyo.Objective: "Objective", pyo.Constraint: "Constraints"},
}
WITH_FORMULAS = (pyo.Expression, pyo.Objective, pyo.Constraint)
#: The rows of one component that are held against its formula, at most.
MOST_CHECKED = 2000
#: So many rows without a rule are each typeset.
FEW_ROWS = 3
LONGEST_CODE = 160


class Writer:
    """`data` holds what rules read besides components, and `meanings` says what it is."""

    def __init__(
        self, printer: Printer, data: Mapping[str, Any], meanings: Mapping[str, str]
    ) -> None:
        self.printer, self.data, self.meanings = printer, data, meanings
        #: By name, its first use in a formula.
        self._uses: dict[str, Term] = {}

    def lines(self, components: list[Any], known: Collection[str] = ()) -> list[Line]:
        """Formulas come first, so that the declarations can use their letters."""
        formulas = {id(c): self._with_formula(c) for c in components if c.ctype in WITH_FORMULAS}
        lines = [formulas.get(id(c)) or self._declared(c) for c in components]
        named = {*known, *(component.local_name for component in components)}
        data = (self._of_data(name, use) for name, use in self._uses.items() if name not in named)
        return lines + list(filter(None, data))

    def _with_formula(self, component: Any) -> Line:
        section, rows = SECTIONS[component.ctype], dict(islice(component.items(), MOST_CHECKED))
        notes, code, math = [component.doc or "", _state(component)], "", ""
        try:
            indices, branches, edited = self._formulas(component, rows)
            math = _stacked([self._math(component, indices, branch) for branch in branches])
            if edited:
                notes.append(f"Edited since: {listing(rows[key].name for key in edited)}.")
                code = _code(rows[edited[0]])
        except (ValueError, TypeError):
            if rows:
                what = (
                    f"are the first two of {len(component):,} rows"
                    if len(rows) > 1
                    else "is its row"
                )
                notes.append(f"No formula could be derived, so here {what}.")
                code = ";  ".join(map(_code, islice(rows.values(), 2)))
        return Line(section, component.name, math, " ".join(filter(None, notes)), code)

    def _formulas(
        self, component: Any, rows: dict[Any, Any]
    ) -> tuple[list[Term], list[Branch], list[Any]]:
        """With the keys of the rows that differ from them."""
        rule = getattr(getattr(component, "_rule", None), "_fcn", None)
        with suppress(Exception):  # a rule is the user's code, and may raise anything
            model = Named(component.parent_block(), self.data)
            indices, branches = trace(with_names(rule, self.data), model, component.dim())
            edited = matching.differing(rows, indices, branches)
            if branches and len(edited) <= len(rows) / 2:
                return indices, branches, edited
        if component.is_indexed() and (len(rows) > FEW_ROWS or component.ctype is pyo.Expression):
            raise ValueError("its rows follow no rule that can be traced")
        return [], [Branch(formula_of(row.expr, component), []) for row in rows.values()], []

    def _math(self, component: Any, indices: list[Term], branch: Branch) -> str:
        printer = self.printer
        bindings = matching.bindings_of(component, indices) if indices else []
        printer.name_indices(bindings)
        text = printer.row(branch.formula)
        self._note_uses(branch.formula, *branch.conditions)
        if component.ctype is pyo.Objective:
            is_least = next(iter(component.values())).is_minimizing()
            text = rf"\{'min' if is_least else 'max'}\; {text}"
        elif component.ctype is pyo.Expression:
            letters = list(map(printer.text, indices))
            text = f"{printer.symbol(component.local_name, letters)} = {text}"
        bindings, conditions = _without_selectors(bindings, branch)
        return text + self._for_all(bindings, conditions)

    def _for_all(self, bindings: list[Binding], conditions: list[Term] | None = None) -> str:
        return rf" \quad \forall {self.printer.ranges(bindings, conditions)}" if bindings else ""

    def _note_uses(self, *formulas: Term) -> None:
        for term in (part for formula in formulas for part in formula.walk()):
            name = term.parts[0] if term.kind == "item" else term
            if name.kind == "name" and name.name:
                self._uses.setdefault(name.name, term)

    def _declared(self, component: Any) -> Line:
        if component.ctype not in SECTIONS:
            kind = f"{component.ctype.__name__}. {_state(component)}".strip()
            return Line("Constraints", component.name, "", component.doc or kind, _logic(component))
        bindings, notes = self._bindings_as_used(component), [component.doc or ""]
        self.printer.name_indices(bindings)
        letters = [self.printer.text(index) for binding in bindings for index in binding.indices]
        math = self.printer.symbol(component.local_name, letters)
        if component.ctype is pyo.Var:
            math += _domain(component) + self._for_all(bindings)
            kinds = {(entry.is_integer(), entry.bounds) for entry in component.values()}
            notes += ["Some entries have a narrower domain."] * (len(kinds) > 1)
        return Line(SECTIONS[component.ctype], component.name, math, " ".join(filter(None, notes)))

    def _bindings_as_used(self, component: Any) -> list[Binding]:
        """With the letters of its first use, which its `doc` is likely to have too."""
        if not hasattr(component, "index_set"):
            return []
        bindings, use = matching.bindings_of(component), self._uses.get(component.local_name)
        own = [index for binding in bindings for index in binding.indices]
        used = [] if use is None else [term.name for term in use.walk() if term.kind == "index"]
        if len(set(used)) == len(used) == len(own):
            for index, name in zip(own, used, strict=True):
                index.name = name
        return bindings

    def _of_data(self, name: str, use: Term) -> Line | None:
        value = (use.parts[0] if use.kind == "item" else use).value
        if getattr(value, "ctype", pyo.Param) not in (pyo.Set, pyo.Param):
            return None
        sample = next(iter(value.values()), 0) if isinstance(value, Mapping) else value
        is_iterated = use.kind == "name" or isinstance(value, Mapping)
        is_set = isinstance(sample, list | range | set | pyo.Set) and is_iterated
        meaning = value.meaning if isinstance(value, Numbers) else self.meanings.get(name, "")
        meaning = meaning or (f"Here {value:g}." if isinstance(value, Real) else "")
        return Line("Sets" if is_set else "Parameters", name, self.printer.text(use), meaning)


def _without_selectors(bindings: list[Binding], branch: Branch) -> tuple[list[Binding], list[Term]]:
    """An index over a few labels may only pick the branch, and then need not be shown."""

    def indices_in(term: Term) -> set[int]:
        return {id(part) for part in term.walk() if part.kind == "index"}

    labels = (b for b in bindings if not b.over.name and isinstance(b.over.value.first(), str))
    idle = {id(b.indices[0]) for b in labels} - indices_in(branch.formula)
    if any(found & idle and found - idle for found in map(indices_in, branch.conditions)):
        idle = set()
    conditions = [each for each in branch.conditions if not indices_in(each) & idle]
    return [b for b in bindings if id(b.indices[0]) not in idle], conditions


def _stacked(formulas: list[str]) -> str:
    rows = r" \\ ".join(formulas)
    return rf"\begin{{gathered}} {rows} \end{{gathered}}" if len(formulas) > 1 else rows


def _domain(variable: Any) -> str:
    """What holds for all of its entries."""
    is_whole = all(entry.is_integer() for entry in variable.values())
    lows, highs = ({entry.bounds[end] for entry in variable.values()} for end in (0, 1))
    low = None if None in lows else min(lows, default=None)
    high = None if None in highs else max(highs, default=None)
    if is_whole and lows | highs <= {0, 1}:
        return r" \in \{0, 1\}"
    numbers = r"\mathbb{Z}" if is_whole else r"\mathbb{R}"
    if low is not None and high is not None:
        span = f"[{number(low)}, {number(high)}]"
        return rf" \in {numbers} \cap {span}" if is_whole else rf" \in {span}"
    if low is not None:
        return rf" \in {numbers}_{{\ge {number(low)}}}"
    return rf" \in {numbers}" + ("" if high is None else rf"_{{\le {number(high)}}}")


def _state(component: Any) -> str:
    if not getattr(component, "active", True):
        return "(Deactivated.)"
    entries = component.values() if component.ctype in (pyo.Constraint, pyo.Objective) else ()
    off = listing(entry.name for entry in entries if not entry.active)
    return f"Deactivated: {off}." if off else ""


def _logic(component: Any) -> str:
    first: Any = next(iter(component.values()), None) if hasattr(component, "values") else None
    if hasattr(first, "disjuncts"):
        return " or ".join(disjunct.name for disjunct in first.disjuncts)
    return _code(first) if hasattr(first, "expr") else ""


def _code(row: Any) -> str:
    text, half = " ".join(str(row.expr).split()), LONGEST_CODE // 2
    return text if len(text) <= LONGEST_CODE else f"{text[:half]} ... {text[-half:]}"
