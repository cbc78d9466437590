"""What restricts a model's choice, in phrases for a report: fixed sites, and the user's rows."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping

import pyomo.environ as pyo
from pyomo.core.base import BlockData, ObjectiveData, VarData
from pyomo.core.base.component import ActiveComponent, Component

from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.printing import joined

#: A phrase names so many sites or rules, and counts the rest.
MOST_NAMED = 40


def conditions_of(model: BlockData, sites: Mapping[Hashable, VarData]) -> tuple[str, ...]:
    """List the restrictions that the model's arguments do not state. This builds no algebra."""
    if not isinstance(model, DeferredModel):
        return (*_fixed_sites(sites), *_own_rules(model.component_map().values()))
    owns, stated, rivals = model.blueprint().owns, list[str](), set[Hashable]()
    if isinstance(model, SiteModel):
        stated, rivals = model.argument_rows(), set(model.instance.competitors)
    added = (
        each
        for each in model.present_components()
        if not owns(each.local_name, each) and each.local_name not in stated
    )
    ours = {site: variable for site, variable in sites.items() if site not in rivals}
    return (*_fixed_sites(ours), *_own_rules(added))


def edits_of(model: DeferredModel) -> list[str]:
    """Say which of the model's own rows and variables the user changed or removed."""
    changes = model.changes(("open", "objective"), as_made=True)
    return [f"the model's {change}" for change in changes]


def question_of(objective: ObjectiveData, built_in_doc: str | None = None) -> str:
    """Give the user's `doc=` of an objective, or of the one variable that it is."""
    doc = objective.parent_component().doc
    if doc and doc != built_in_doc and not re.match(r"\(\d\w?\) ", doc):
        return str(doc)
    is_variable = getattr(objective.expr, "is_variable_type", bool)()
    doc = objective.expr.parent_component().doc if is_variable else None
    best = "least" if objective.sense == pyo.minimize else "greatest"
    return f"Which plan gives the {best} value of “{doc.rstrip('.')}”?" if doc else ""


def _fixed_sites(sites: Mapping[Hashable, VarData]) -> Iterator[str]:
    opened, closed = [], []
    for site, variable in sites.items():
        site = f"{site[0]} ({', '.join(map(str, site[1:]))})" if isinstance(site, tuple) else site
        lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
        if lower is not None and lower > 0:
            opened.append(site)
        elif upper is not None and upper < 1:
            closed.append(site)
    yield from [f"{joined(opened, MOST_NAMED)} must stay open"] * bool(opened)
    yield from [f"{joined(closed, MOST_NAMED)} may not open"] * bool(closed)


def _own_rules(components: Iterable[Component]) -> list[str]:
    names = dict.fromkeys(map(_rule_name, _active_rules(components)))
    count = "rules" if len(names) > 1 else "rule"
    holds = f"the {count} {joined(list(names), MOST_NAMED)} hold{'s' * (len(names) == 1)}"
    return [holds] * bool(names)


def _active_rules(components: Iterable[Component]) -> Iterator[Component]:
    """Yield the constraints of every kind, those in blocks too."""
    for component in components:
        is_rule = isinstance(component, ActiveComponent) and component.active
        if not is_rule or component.ctype in (pyo.Objective, pyo.Suffix):
            continue
        entries = (entry for entry in component.values() if entry.active)
        if component.ctype is pyo.Block:
            for block in entries:
                yield from _active_rules(block.component_map().values())
        elif not issubclass(component.ctype, pyo.Block) and next(entries, None) is not None:
            yield component


def _rule_name(component: Component) -> str:
    """Quote a rule's `doc=`, or else its name without any index."""
    name = component.local_name.strip("'\"").partition("[")[0]
    return f"“{(component.doc or name).rstrip('.')}”"
