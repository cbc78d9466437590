"""From placements to a `Solution`."""

from typing import Any

import pandas as pd

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.shapes import placed
from pyomo_facloc.modelling.conditions import conditions_of
from pyomo_facloc.problems.area.model import AreaCoverage
from pyomo_facloc.results.solution import Layout, Solution


def report_area(model: AreaCoverage, placements: Floats | None, **outcome: Any) -> Solution:
    """Make the solution, with the true covered area and places in the zone's coordinates."""
    zone, projection = model.zone, model._projection
    fields: dict[str, Any] = {
        "problem": model.problem,
        "measures": "covered area",
        "parameters": model.parameters,
        "conditions": (*model.stated_conditions(), *conditions_of(model, {})),
        "name": zone.name,
        "unit": "km²" if zone.geographic else "",
        "geographic": zone.geographic,
        "crs": "" if zone.geographic else zone.crs,
        "notes": zone.notes,
        "placements": pd.DataFrame(columns=["id", "x", "y", "theta"]),
    }
    if placements is not None:
        x, y = projection.backward(placements[:, :2]).T
        rows = zip(model.shapes.values(), placements.tolist(), strict=True)
        shapes = tuple(projection.unflatten(placed(shape, *row)) for shape, row in rows)
        fields["objective"], fields["open"] = model.scorer.score(placements), list(model.shapes)
        fields["placements"] = pd.DataFrame(
            {"id": fields["open"], "x": x, "y": y, "theta": placements[:, 2]}
        )
        fields["layout"] = Layout(zone.geometry, shapes, model.scorer.zone.area)
    return Solution(**fields | outcome)
