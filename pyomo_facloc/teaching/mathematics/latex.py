"""A formula as LaTeX."""

import re
from itertools import pairwise
from numbers import Real
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.teaching.mathematics.symbols import Symbols
from pyomo_facloc.teaching.mathematics.terms import Binding, Term, as_term
from pyomo_facloc.teaching.mathematics.typesetting import as_text

RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "<": "<", ">": ">", "in": r"\in"}
NEGATIONS = {"<=": ">", ">=": "<", "==": r"\ne", "!=": "=", "<": r"\ge", ">": r"\le"}
NEGATIONS["in"] = r"\notin"
#: How tightly each kind binds. Anything else needs no brackets.
PRECEDENCE = {"+": 1, "-": 1, "neg": 1, "sum": 2, "*": 3, "/": 4, "^": 5}
#: A set with no name is listed in full up to this size.
MOST_LISTED = 6


def number(value: object) -> str:
    """Write a number, or any other label, as LaTeX."""
    if not isinstance(value, Real):
        return rf"\text{{{as_text(str(value))}}}"
    text = re.sub(r"e([-+])0*(\d+)", r" \\cdot 10^{\1\2}", f"{value:.10g}")
    return text.replace("{+", "{").replace("inf", r"\infty")


class Printer:
    """A writer of terms as LaTeX. The method `_sum` writes the kind `sum`, and so on."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols

    def ranges(self, bindings: list[Binding], conditions: list[Term] | None = None) -> str:
        """Write the sets that indices run over, and after a colon any conditions on them."""
        parts = []
        for indices, over, _ in bindings:
            names = ", ".join(map(self.text, indices))
            parts.append(rf"{f'({names})' if len(indices) > 1 else names} \in {self.text(over)}")
        every = [*(c for binding in bindings for c in binding.conditions), *(conditions or ())]
        return " : ".join(
            filter(None, [r",\, ".join(parts), r",\, ".join(map(self._condition, every))])
        )

    def _condition(self, term: Term) -> str:
        """Print a term as a condition. One that is not a relation or a `not` gets "≠ 0"."""
        return self.text(term) + (r" \ne 0" if term.kind not in (*RELATIONS, "not") else "")

    def text(self, term: Term, precedence: int = 0) -> str:
        """Write a term, in brackets if it binds less tightly than `precedence`."""
        text = self._without_brackets(term)
        own = 1 if text.startswith("-") else PRECEDENCE.get(term.kind, 9)
        return rf"\left({text}\right)" if own < precedence else text

    def _without_brackets(self, term: Term) -> str:
        kind, parts = term.kind, term.parts
        if kind in RELATIONS:
            return f"{self.text(parts[0])} {RELATIONS[kind]} {self.text(parts[1])}"
        if kind in "+-*/^":
            return self._arithmetic(kind, *parts)
        return str(getattr(self, f"_{kind}")(term))

    def _arithmetic(self, kind: str, left: Term, right: Term) -> str:
        if kind == "/":
            return rf"\frac{{{self.text(left)}}}{{{self.text(right)}}}"
        if kind == "^":
            return f"{{{self.text(left, 6)}}}^{{{self.text(right)}}}"
        if kind == "*" and left.kind == "number" and left.value in (1, -1):
            return "-" * (left.value < 0) + self.text(right, 2)
        if kind == "*":
            first = self.text(left) if left.kind in ("number", "*") else self.text(left, 3)
            return first + (r" \cdot " if right.kind == "number" else r"\, ") + self.text(right, 2)
        second = self.text(right, 2 * (kind == "-"))
        is_taken_away = kind == "+" and second.startswith("-")
        return f"{self.text(left)} " + (f"- {second[1:]}" if is_taken_away else f"{kind} {second}")

    def _number(self, term: Term) -> str:
        return number(term.value)

    def _index(self, term: Term) -> str:
        return self.symbols.of_index(term.name)

    def _name(self, term: Term) -> str:
        return self.symbols.of(term.name) if term.name else self.members(list(term.value))

    def members(self, members: list[Any]) -> str:
        """Write a set by its members, shortened with dots or a count if it is long."""

        def texts(some: list[Any]) -> list[str]:
            return [self.text(as_term(member)) for member in some]

        is_whole = len(members) > 3 and all(type(member) is int for member in members)
        if is_whole and len({b - a for a, b in pairwise(members)}) == 1:
            shown = [*texts(members[:2]), r"\dots", *texts(members[-1:])]
        elif len(members) > MOST_LISTED:
            shown = [*texts(members[:3]), rf"\text{{and {len(members) - 3:,} more}}"]
        else:
            shown = texts(members)
        return rf"\{{{', '.join(shown)}\}}"

    def _item(self, term: Term) -> str:
        indices: list[Term] = []
        while term.kind == "item":
            term, index = term.parts
            indices = [*(index.parts if index.kind == "tuple" else [index]), *indices]
        return self.symbols.of(term.name, map(self.text, indices))

    def _tuple(self, term: Term) -> str:
        return "(" + ", ".join(map(self.text, term.parts)) + ")"

    def _sum(self, term: Term) -> str:
        if not term.bindings:
            return self.text(term.parts[0], 2)
        return rf"\sum_{{{self.ranges(term.bindings)}}} {self.text(term.parts[0], 2)}"

    def _call(self, term: Term) -> str:
        over = f" : {self.ranges(term.bindings)}" if term.bindings else ""
        return f"{self.text(term.parts[0])}({', '.join(map(self.text, term.parts[1:]))}{over})"

    def _apply(self, term: Term) -> str:
        return rf"\operatorname{{{term.name}}}({', '.join(map(self.text, term.parts))})"

    def _range(self, term: Term) -> str:
        first, end, *step = term.parts
        if step:
            return rf"\operatorname{{range}}({', '.join(map(self.text, term.parts))})"
        last = as_term(end.value - 1) if end.kind == "number" else end - 1
        if end.kind == "+" and end.parts[1].kind == "number" and end.parts[1].value == 1:
            last = end.parts[0]
        return rf"\{{{self.text(first)}, \dots, {self.text(last)}\}}"

    def _neg(self, term: Term) -> str:
        return f"-{self.text(term.parts[0], 2)}"

    def _len(self, term: Term) -> str:
        return rf"\lvert {self.text(term.parts[0])} \rvert"

    _abs = _len

    def _not(self, term: Term) -> str:
        if (inner := term.parts[0]).kind not in NEGATIONS:
            return f"{self.text(inner)} = 0"
        return f"{self.text(inner.parts[0])} {NEGATIONS[inner.kind]} {self.text(inner.parts[1])}"

    def row(self, term: Term) -> str:
        """Write a constraint, which may be a tuple of a lower limit, a body and an upper limit."""
        if term.kind != "tuple":
            return self.text(term)
        sides = [part for part in term.parts if part.kind != "number" or part.value is not None]
        return (" = " if len(term.parts) == 2 else r" \le ").join(map(self.text, sides))


def domain_of(variable: pyo.Var, printer: Printer) -> str:
    """Write the domain and bounds that hold for all of a variable's entries."""
    if odd := [e.domain for e in variable.values() if not (e.is_integer() or e.is_continuous())]:
        is_listed = len(odd) == len(variable) and all(d is odd[0] and d.isfinite() for d in odd)
        return rf" \in {printer.members(list(odd[0]))}" if is_listed else ""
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
