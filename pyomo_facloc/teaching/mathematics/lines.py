"""A line of a formulation for each component, and for the data that their rules use."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import islice
from math import log2
from numbers import Real
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.errors import listing
from pyomo_facloc.modelling.pyomo_internals import rule_of
from pyomo_facloc.teaching.mathematics import matching
from pyomo_facloc.teaching.mathematics.inferring import Numbers, formula_of
from pyomo_facloc.teaching.mathematics.latex import Printer, domain_of
from pyomo_facloc.teaching.mathematics.stand_ins import Named, with_names
from pyomo_facloc.teaching.mathematics.symbols import DataNames, Symbols
from pyomo_facloc.teaching.mathematics.terms import Binding, Term
from pyomo_facloc.teaching.mathematics.tracing import Branch, trace
from pyomo_facloc.teaching.mathematics.typesetting import Line

SECTIONS = {
    **{pyo.Set: "Sets", pyo.RangeSet: "Sets", pyo.Param: "Parameters", pyo.Var: "Variables"},
    **{pyo.ExternalFunction: "Expressions", pyo.Expression: "Expressions"},
    **{pyo.Objective: "Objective", pyo.Constraint: "Constraints"},
}
WITH_FORMULAS = (pyo.Expression, pyo.Objective, pyo.Constraint)
#: The rows of one component that are checked against its formula, at most.
MOST_CHECKED = 2000
#: So many rows without a rule are each typeset.
FEW_ROWS = 3
LONGEST_CODE = 160


class Writer:
    """A writer of lines. `data` is what rules read besides components; `meanings` explains it."""

    def __init__(
        self, symbols: Symbols, data: Mapping[str, Any], meanings: Mapping[str, str]
    ) -> None:
        self.printer, self.symbols = Printer(symbols), symbols
        self.data, self.meanings = data, meanings
        #: By name, its plainest use in a formula.
        self._uses: dict[str, Term] = {}

    def lines(
        self, components: list[pyo.Component], known: Collection[pyo.Component] = ()
    ) -> list[Line]:
        """Write a line for each component and for its data, except for those that are `known`."""
        self._data_names = DataNames([*known, *components])
        # Formulas come first, so that the declarations can use their letters.
        formulas = {id(c): self._with_formula(c) for c in components if c.ctype in WITH_FORMULAS}
        lines = [formulas.get(id(c)) or self._declared(c) for c in components]
        named = {component.name for component in (*known, *components)}
        data = (self._of_data(name, use) for name, use in self._uses.items() if name not in named)
        return lines + list(filter(None, data))

    def _with_formula(self, component: pyo.Component) -> Line:
        """Write the line of an expression, objective or constraint, with notes on any edits."""
        rows = dict(islice(component.items(), 0, None, len(component) // MOST_CHECKED + 1))
        line = Line(SECTIONS[component.ctype], component.name, "", component.doc or "")
        try:
            indices, branches, edited = self._formulas(component, rows)
            math = _stacked([self._math(component, indices, branch) for branch in branches])
        except (ValueError, TypeError):
            samples = list(islice(component.values(), 2))
            what = f"are the first two of {len(component):,} rows" if samples[1:] else "is its row"
            note = f"No formula could be derived, so here {what}." * bool(samples)
            return _with_notes(line, _deactivation_note(component), note)._replace(
                code=";  ".join(map(_row_as_code, samples))
            )
        missing = matching.missing(component, indices, branches)
        return _with_notes(
            line._replace(math=math, code=_row_as_code(rows[edited[0]]) if edited else ""),
            _deactivation_note(component),
            _about_divisor(component),
            f"Edited since: {listing(rows[key].name for key in edited)}." * bool(edited),
            f"There is no row for {listing(missing)}." * bool(missing),
            f"Checked on {len(rows):,} of {len(component):,} rows." * (len(rows) < len(component)),
        )

    def _formulas(
        self, component: pyo.Component, rows: dict[Any, Any]
    ) -> tuple[list[Term], list[Branch], list[Any]]:
        """Derive a component's indices and formulas, and the keys of the rows that differ."""
        with suppress(Exception):  # a rule is the user's code, and may raise anything
            rule = with_names(rule_of(component), self.data)
            model = Named(component.parent_block(), self.data)
            indices, branches = trace(rule, model, component.dim())
            edited = matching.differing(rows, indices, branches)
            if branches and len(edited) <= len(rows) / 2:
                divisor = getattr(component, "divisor", 1)
                return indices, [_divided(branch, divisor) for branch in branches], edited
        if component.is_indexed() and (len(rows) > FEW_ROWS or component.ctype is pyo.Expression):
            raise ValueError("its rows follow no rule that can be traced")
        return [], [Branch(formula_of(row.expr, component), []) for row in rows.values()], []

    def _math(self, component: pyo.Component, indices: list[Term], branch: Branch) -> str:
        """Write one branch of a component's formula as LaTeX, with its quantifier."""
        bindings = matching.bindings_of(component, indices) if indices else []
        terms = branch.formula, *branch.conditions
        self._data_names.tell_apart(*terms)
        self.symbols.name_indices(bindings, *terms)
        self._note_uses(*terms)
        text = self.printer.row(branch.formula)
        if component.ctype is pyo.Objective:
            is_least = next(iter(component.values())).is_minimizing()
            text = rf"\{'min' if is_least else 'max'}\; {text}"
        elif component.ctype is pyo.Expression:
            text = f"{self.symbols.of(component.name, map(self.printer.text, indices))} = {text}"
        return text + self._for_all(*_without_selectors(bindings, branch))

    def _for_all(self, bindings: list[Binding], conditions: list[Term] | None = None) -> str:
        return rf" \quad \forall {self.printer.ranges(bindings, conditions)}" if bindings else ""

    def _note_uses(self, *formulas: Term) -> None:
        """Remember the plainest use of each name, from which its declaration is written."""
        for term in (part for formula in formulas for part in formula.walk()):
            if (name := _indexed(term)).kind == "name" and name.name:
                first = self._uses.setdefault(name.name, term)
                if term.kind == "item" and _is_plain(term) and not _is_plain(first):
                    self._uses[name.name] = term

    def _declared(self, component: pyo.Component) -> Line:
        """Write the line of a component without a formula, such as a set or a variable."""
        if component.ctype not in SECTIONS:
            kind = f"{component.ctype.__name__}. {_deactivation_note(component)}".strip()
            return Line(
                "Constraints", component.name, "", component.doc or kind, _logic_as_code(component)
            )
        bindings = self._bindings_as_used(component)
        self.symbols.name_indices(bindings, Term("name", name=component.name))
        letters = [self.printer.text(index) for binding in bindings for index in binding.indices]
        math = self.symbols.of(component.name, letters)
        line = Line(SECTIONS[component.ctype], component.name, math, component.doc or "")
        if component.ctype is not pyo.Var:
            return line
        math += domain_of(component, self.printer) + self._for_all(bindings)
        kinds = {(id(entry.domain), entry.bounds) for entry in component.values()}
        note = "Its entries have bounds or domains of their own." * (len(kinds) > 1)
        return _with_notes(line._replace(math=math), note)

    def _bindings_as_used(self, component: pyo.Component) -> list[Binding]:
        """Give a component's indices the letters of its first use, as its `doc` likely has."""
        if not hasattr(component, "index_set"):
            return []
        bindings, use = matching.bindings_of(component), self._uses.get(component.name)
        own = [index for binding in bindings for index in binding.indices]
        used = [] if use is None else [term.name for term in use.walk() if term.kind == "index"]
        if len(set(used)) == len(used) == len(own):
            for index, name in zip(own, used, strict=True):
                index.name = name
        return bindings

    def _of_data(self, name: str, use: Term) -> Line | None:
        """Write the line of a set or parameter that a rule reads but no component declares."""
        value = _indexed(use).value
        if getattr(value, "ctype", pyo.Param) not in (pyo.Set, pyo.Param):
            return None
        sample = next(iter(value.values()), 0) if isinstance(value, Mapping) else value
        is_iterated = use.kind == "name" or isinstance(value, Mapping)
        is_set = isinstance(sample, list | range | set | pyo.Set) and is_iterated
        meaning = value.meaning if isinstance(value, Numbers) else self.meanings.get(name, "")
        meaning = meaning or (f"Here {value:g}." if isinstance(value, Real) else "")
        math = self.printer.text(use if _is_plain(use) else _indexed(use))
        return Line("Sets" if is_set else "Parameters", name, math, meaning)


def _divided(branch: Branch, divisor: float) -> Branch:
    """Show a row as the solver gets it, since its dual and its slack are in those units."""
    if divisor == 1:
        return branch
    power = Term("^", 2, round(log2(divisor)))
    sides = (
        side if side.kind == "number" and not side.value else Term("/", side, power)
        for side in branch.formula.parts
    )
    return branch._replace(formula=Term(branch.formula.kind, *sides))


def _about_divisor(component: pyo.Component) -> str:
    if (divisor := getattr(component, "divisor", 1)) == 1:
        return ""
    power = f"2^{round(log2(divisor))}"
    return f"Divided by {power} to suit solvers; divide its dual by that too, for your own units."


def _indexed(term: Term) -> Term:
    """Give the name under any indices: the `d` of `d[i][j]`."""
    return _indexed(term.parts[0]) if term.kind == "item" else term


def _is_plain(use: Term) -> bool:
    """Tell whether a name is used with bare indices only, as in `d[i, j]`."""
    return all(
        part.kind in ("item", "tuple", "index") for part in use.walk() if part is not _indexed(use)
    )


def _with_notes(line: Line, *notes: str) -> Line:
    return line._replace(meaning=" ".join(filter(None, (line.meaning, *notes))))


def _without_selectors(bindings: list[Binding], branch: Branch) -> tuple[list[Binding], list[Term]]:
    """Drop each index over a few labels that only picks the branch, with its conditions."""

    def indices_in(term: Term) -> set[int]:
        return {id(part) for part in term.walk() if part.kind == "index"}

    labels = (b for b in bindings if not b.over.name and isinstance(b.over.value.first(), str))
    idle = {id(b.indices[0]) for b in labels} - indices_in(branch.formula)
    if any(found & idle and found - idle for found in map(indices_in, branch.conditions)):
        idle = set()
    conditions = [each for each in branch.conditions if not indices_in(each) & idle]
    return [b for b in bindings if id(b.indices[0]) not in idle], conditions


def _stacked(formulas: list[str]) -> str:
    """Set several formulas one above the other."""
    rows = r" \\ ".join(formulas)
    return rf"\begin{{gathered}} {rows} \end{{gathered}}" if len(formulas) > 1 else rows


def _deactivation_note(component: pyo.Component) -> str:
    if not _is_active(component):
        return "(Deactivated.)"
    entries = component.values() if component.ctype in (pyo.Constraint, pyo.Objective) else ()
    off = listing(entry.name for entry in entries if not entry.active)
    return f"Deactivated: {off}." if off else ""


def _is_active(part: pyo.Component | None) -> bool:
    return part is None or (getattr(part, "active", True) and _is_active(part.parent_block()))


def _logic_as_code(component: pyo.Component) -> str:
    first: Any = next(iter(component.values()), None) if hasattr(component, "values") else None
    if hasattr(first, "disjuncts"):
        return " or ".join(disjunct.name for disjunct in first.disjuncts)
    return _row_as_code(first) if hasattr(first, "expr") else ""


def _row_as_code(row: pyo.Component) -> str:
    text, half = " ".join(str(row.expr).split()), LONGEST_CODE // 2
    return text if len(text) <= LONGEST_CODE else f"{text[:half]} ... {text[-half:]}"
