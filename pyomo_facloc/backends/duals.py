"""The duals and reduced costs of a linear program, for a model's `dual` and `rc` suffixes."""

from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base import BlockData

from pyomo_facloc.backends.highs import relax
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.errors import warn

DUAL_SUFFIXES = ("dual", "rc")
#: Finding the duals may take so long.
DUAL_SECONDS = 60.0


class Multipliers(NamedTuple):
    """What a unit more on each constraint's side, and of each variable, adds to the objective."""

    dual: ComponentMap
    rc: ComponentMap


def multipliers_of(program: Program, sense: int) -> Multipliers | None:
    """Solve a program for its multipliers, if it is linear and has no whole number to decide."""
    if not program.is_linear or (program.is_integer & (program.lower < program.upper)).any():
        return None
    if (found := relax(program, DUAL_SECONDS)) is None or found.x is None:
        return None
    duals, costs = ((sense * each + 0.0).tolist() for each in (found.duals, found.reduced_costs))
    return Multipliers(
        ComponentMap(zip(program.constraints, duals, strict=False)),
        ComponentMap(zip(program.variables, costs, strict=True)),
    )


def wanted_suffixes(model: BlockData) -> dict[str, pyo.Suffix]:
    """Find the suffixes by which a model asks for multipliers."""
    suffixes = BlockData.component_map(model, pyo.Suffix, active=True).items()
    return {name: one for name, one in suffixes if name in DUAL_SUFFIXES and one.import_enabled()}


def fill_suffixes(model: BlockData, program: Program, sense: int) -> None:
    """Put the multipliers into the suffixes that ask for them, or warn that there are none."""
    suffixes = wanted_suffixes(model)
    found = multipliers_of(program, sense) if suffixes else None
    for name, suffix in suffixes.items():
        suffix.clear()
        if found is None:
            warn(f"Suffix {name} stays empty: only an LP has duals. Fix the whole numbers first.")
        else:
            suffix.update(getattr(found, name))
