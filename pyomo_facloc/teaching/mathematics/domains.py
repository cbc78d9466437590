"""The values that a variable may take, as LaTeX."""

from typing import Any

from pyomo_facloc.teaching.mathematics.latex import Printer, number


def domain_of(variable: Any, printer: Printer) -> str:
    """What holds for all of its entries."""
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
