"""What --within, --also and --basemap add to a plan. They are checked before the solve."""

from dataclasses import replace

import pandas as pd

from pyomo_facloc.cli.flags import DataFlags, OutputFlags, ReportFlags
from pyomo_facloc.cli.lists import listed
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.readers.files import read_instance, refuse
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.results.access import thresholds
from pyomo_facloc.results.solution import Solution


class Extras:
    def __init__(
        self, model: DeferredModel, flags: ReportFlags, data: DataFlags, output: OutputFlags
    ) -> None:
        if not isinstance(model, SiteModel):
            refuse(
                model.problem, within=flags.within, also=flags.also, basemap=flags.basemap or None
            )
        if flags.basemap and output.out is None:
            raise InputError("--basemap is for the report, so it needs --out.")
        if flags.basemap and not (model.instance.geographic or model.instance.crs):
            raise InputError(
                "--basemap needs longitude and latitude, or a known coordinate system."
            )
        try:
            self.within = thresholds(map(float, listed([flags.within or ""]) or ()))
        except (ValueError, InputError):
            raise InputError(
                f"--within takes numbers such as 30,45, not {flags.within!r}."
            ) from None
        self.basemap, self.travel = flags.basemap, dict[str, Instance]()
        for text in flags.also or ():
            name, equals, path = text.partition("=")
            if not (name and equals and path) or name in self.travel:
                raise InputError(f"Write --also as NAME=FILE, each name once, not {text!r}.")
            self.travel[name] = _other_travel(model.instance, path, data)

    def added_to(self, solution: Solution) -> Solution:
        for name, instance in self.travel.items() if not solution.assignments.empty else ():
            notes = (
                *solution.notes,
                *(note for note in instance.notes if not note.startswith("The ")),
            )
            solution = replace(solution.with_travel(name, instance), notes=notes)
        return replace(solution, within=self.within)


def _other_travel(instance: Instance, path: str, data: DataFlags) -> Instance:
    points, sites = (pd.DataFrame({"id": ids}) for ids in (instance.demand_ids, instance.site_ids))
    forms = {"no_route": data.no_route, "encoding": data.encoding, "decimal": data.decimal}
    return read_instance(points, sites, path, **forms)  # type: ignore[arg-type]
