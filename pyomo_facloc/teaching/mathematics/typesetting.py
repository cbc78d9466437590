"""A formulation as Markdown, LaTeX and plain text."""

import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from pyomo_facloc.printing import printable

ADDED = "Added to the model"
ORDER = ("Sets", "Parameters", "Variables", "Expressions", "Objective", "Constraints", ADDED)
LATEX_TEXT = str.maketrans(
    {c: f"\\{c}" for c in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}"}
)
#: pdfLaTeX knows Latin letters, but not these.
SIGNS = {"≤": "le", "≥": "ge", "≠": "ne", "≈": "approx", "∀": "forall", "∈": "in", "∉": "notin"}
SIGNS |= {"∃": "exists", "⊆": "subseteq", "∑": "sum", "∞": "infty", "−": "mathord-", "λ": "lambda"}
SIGNS |= {
    letter: unicodedata.name(letter).split()[-1].lower() for letter in "αβγδεζηθικμνξπρστυφχψω"
}
SIGNS |= {letter: unicodedata.name(letter).split()[-1].title() for letter in "ΓΔΘΞΠΣΦΨΩ"}


def as_text(text: str) -> str:
    """Escape plain text for LaTeX, on one line."""
    return " ".join(text.split()).translate(LATEX_TEXT)


class Line(NamedTuple):
    """One component. `code` is a row as Pyomo prints it, where `math` is missing or not all."""

    section: str
    name: str
    math: str
    meaning: str
    code: str = ""


@dataclass(frozen=True, repr=False)
class Formulation:
    """A formulation is a model as mathematics. A notebook typesets it, and `print` gives text."""

    title: str
    lines: tuple[Line, ...]

    def _sections(self) -> list[tuple[str, list[Line]]]:
        grouped = [(name, [line for line in self.lines if line.section == name]) for name in ORDER]
        return [(name, lines) for name, lines in grouped if lines]

    def to_markdown(self) -> str:
        """Write the formulation as Markdown, with its mathematics in LaTeX."""
        parts = [f"**{self.title}**"]
        for section, lines in self._sections():
            parts += [f"*{section}*", "\n".join(map(_markdown_item, lines))]
        return "\n\n".join(parts)

    def to_latex(self) -> str:
        """Write a fragment for a document that loads amsmath and amssymb."""
        parts = [rf"\subsection*{{{as_text(self.title)}}}"]
        for section, lines in self._sections():
            parts += [rf"\subsubsection*{{{section}}}", r"\begin{itemize}"]
            parts += [*map(_latex_item, lines), r"\end{itemize}"]
        signs = {ord(sign): rf"\ensuremath{{\{name}}}" for sign, name in SIGNS.items()}
        return "\n".join(parts).translate(signs) + "\n"

    _repr_markdown_ = to_markdown

    def __repr__(self) -> str:
        parts = [self.title]
        for section, lines in self._sections():
            parts += [f"\n{section}", *map(_text_item, lines)]
        return printable("\n".join(parts))


def _enclosed(before: str, text: str, after: str) -> str:
    return before + text + after if text else ""


def _text_item(line: Line) -> str:
    return "  " + "  ".join(filter(None, (line.name, line.math, line.meaning, line.code)))


def _markdown_item(line: Line) -> str:
    name, code = (_enclosed("`", text, "`") for text in (line.name, line.code))
    math = _enclosed(r"$\displaystyle ", line.math, "$")
    pieces = name, math, " ".join(line.meaning.split()).replace("$", r"\$"), code
    return "- " + " &ensp; ".join(filter(None, pieces))


def _latex_item(line: Line) -> str:
    name = _enclosed(r"\texttt{", as_text(line.name), "}")
    code = _enclosed(r"\texttt{", as_text(line.code), "}")
    meaning = as_text(line.meaning)
    if line.section in ("Objective", "Constraints"):
        pieces = name, meaning, _enclosed(r"\[ ", line.math, r" \]"), code
    else:
        pieces = _enclosed("$", line.math, "$"), name, code, meaning
    return r"\item{} " + r" \quad ".join(filter(None, pieces))
