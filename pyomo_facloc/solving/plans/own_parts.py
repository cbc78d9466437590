"""What a report shows of the user's own components: indices by name, expressions and rules."""

from collections.abc import Callable, Hashable, Iterable
from itertools import islice
from numbers import Real

import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base import BlockData, Component
from pyomo.core.base.component import ComponentData
from pyomo.core.expr import numeric_expr, relational_expr

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.modelling.adoption import plain_index, positions_among

#: An expression with more entries is an intermediate step, and not a figure to show.
MOST_ENTRIES = 2000
#: The most expressions and rules that are shown, and the terms of a sum that are written out.
MOST_COMPONENTS, MOST_TERMS = 40, 4
#: What lies deeper in a formula is left out.
MOST_DEPTH = 6
OPERATORS = (
    (numeric_expr.ProductExpression, " × "),
    (numeric_expr.DivisionExpression, " / "),
    (numeric_expr.PowExpression, "^"),
)

Labels = dict[str, dict[Hashable, str]]


def set_names(component: Component) -> list[str]:
    """Name each part of a component's index after its set, or else give it an empty name."""
    names = []
    for each in component.index_set().subsets() if component.is_indexed() else ():
        within = list(each.domain.subsets()) if (width := each.dimen) != 1 else [each]
        if not isinstance(width, int):
            return []
        names += [_name_of(part) for part in within] if len(within) == width else [""] * width
    return names


def _name_of(members: pyo.Set) -> str:
    owner = members.parent_block()
    return str(members.local_name) * (
        owner is not None and vars(owner).get(members.local_name) is members
    )


class IndexNames:
    """Names the parts of indices, and learns the instance's names for those of sites and points."""

    def __init__(
        self,
        instance: Instance | None = None,
        sites: dict[Hashable, Hashable] | None = None,
        site_set: str = "",
    ) -> None:
        """`sites` has each site's id by its key in the model, whose set is called `site_set`."""
        self.instance, self.sites, self.site_set = instance, sites or {}, site_set
        self.labels: Labels = {}
        self._known: dict[int, list[str]] = {}

    def of(self, component: Component) -> list[str]:
        if id(component) not in self._known:
            names = set_names(component)
            if self.instance is not None and names and len(component):
                keys = [key if isinstance(key, tuple) else (key,) for key in component]
                levels = [list(dict.fromkeys(level)) for level in zip(*keys, strict=False)]
                is_alone = [sum(set(other) == set(own) for other in levels) == 1 for own in levels]
                names = list(map(self._learn, names, levels, is_alone))
            self._known[id(component)] = names
        return self._known[id(component)]

    def _learn(self, name: str, keys: list[Hashable], is_alone: bool) -> str:
        """Note the names for one part of an index, unless it is in doubt what that stands for."""
        assert self.instance is not None
        ids = self.instance.demand_ids
        points = positions_among(keys, ids) if len(keys) == len(ids) else None
        places = None if points is None else dict(zip(keys, (ids[k] for k in points), strict=True))
        is_site = name == self.site_set and set(keys) == self.sites.keys()
        if not name and (not is_alone or (is_site and places not in (None, self.sites))):
            return name
        if (found := self.sites if is_site else places) is not None:
            name = name or ("site" if is_site else "place")
            self.labels[name] = {plain_index(k): str(v) for k, v in found.items() if k != v}
        return name

    def entry(self, entry: ComponentData) -> str:
        """Write an entry such as `x[3, 0]` with the names of its place and site."""
        owner, index = entry.parent_component(), entry.index()
        if index is None:
            return str(owner.name)
        keys = index if isinstance(index, tuple) else (index,)
        # A built-in model's keys are names already, and asking for its sets would build it.
        names = [] if self.instance is None else self.of(owner)
        names = names if len(names) == len(keys) else [""] * len(keys)
        texts = (
            self.labels.get(n, {}).get(key, str(key)) for n, key in zip(names, keys, strict=True)
        )
        return f"{owner.name}[{', '.join(texts)}]"

    def named(self, values: pd.Series, component: Component) -> pd.Series:
        """Give a component's values an index whose levels have their names."""
        if len(values) and len(names := self.of(component)) == values.index.nlevels:
            values.index.names = [name or None for name in names]
        return values


def expression_values(expressions: Iterable[Component], names: IndexNames) -> dict[str, pd.Series]:
    """Work out named expressions from the values that stand in the variables."""
    found = {}
    for part in islice((e for e in expressions if 0 < len(e) <= MOST_ENTRIES), MOST_COMPONENTS):
        values = {plain_index(key): _value_of(entry) for key, entry in part.items()}
        found[part.name] = names.named(
            pd.Series(values, dtype=float, name=part.name).dropna(), part
        )
    return {name: values for name, values in found.items() if len(values)}


def _value_of(entry: ComponentData) -> float | None:
    try:
        value = pyo.value(entry, exception=False)
    except ArithmeticError:  # such as a mean of nothing
        return None
    return float(value) if isinstance(value, int | float) and abs(value) < float("inf") else None


def rules_table(constraints: Iterable[Component], names: IndexNames) -> pd.DataFrame:
    """Tabulate constraints, each with its `doc=`, its number of rows and the first of those."""
    rows = []
    for part in islice(constraints, MOST_COMPONENTS):
        if (first := next((row for row in part.values() if row.active), None)) is not None:
            rows.append((part.name, part.doc or "", len(part), _written(first.expr, names.entry)))
    return pd.DataFrame(rows, columns=["rule", "meaning", "rows", "first_row"])


def components_in(parts: Iterable[Component], kind: type) -> Iterable[Component]:
    """Yield the active components of one kind among these, and within those that are blocks."""
    for part in parts:
        if part.ctype is kind and part.active:
            yield part
        elif part.ctype is pyo.Block:
            for block in (block for block in part.values() if block.active):
                yield from components_in(BlockData.component_map(block).values(), kind)


def _written(node: object, name_of: Callable[[ComponentData], str], depth: int = 0) -> str:
    """Write a formula in plain text. Unlike typesetting, this never calls the user's rule again."""

    def term(each: object) -> str:
        return _written(each, name_of, depth + 1)

    def factor(each: object) -> str:
        is_sum = isinstance(each, numeric_expr.SumExpression) and each.nargs() > 1
        return f"({term(each)})" if is_sum else term(each)

    if isinstance(node, Real):
        return f"{'−' * bool(node < 0)}{abs(float(node)):,.6g}"
    if isinstance(node, ComponentData):
        return name_of(node)
    if not (arguments := getattr(node, "args", ())) or depth > MOST_DEPTH:
        return "…" if arguments else str(node)
    if isinstance(node, relational_expr.RelationalExpression):
        sign = " = " if isinstance(node, relational_expr.EqualityExpression) else " ≤ "
        return sign.join(map(term, arguments))
    if isinstance(node, numeric_expr.NegationExpression):
        return f"−{factor(arguments[0])}"
    for kind, sign in OPERATORS:
        if isinstance(node, kind):
            return sign.join(map(factor, arguments)).removeprefix("1 × ").replace("−1 × ", "−")
    is_long = len(arguments) > MOST_TERMS
    terms = list(map(term, [*arguments[:2], arguments[-1]] if is_long else arguments))
    terms[2:2] = ["…"] * is_long
    if isinstance(node, numeric_expr.SumExpression):
        return " + ".join(terms).replace("+ −", "− ")
    return f"{node.getname()}({', '.join(terms)})"  # type: ignore[attr-defined]
