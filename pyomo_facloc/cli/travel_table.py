"""`facloc matrix`: the distances of a study, saved as a wide table."""

import csv
import shlex
from dataclasses import asdict
from pathlib import Path

from pyomo_facloc.cli import terminal
from pyomo_facloc.cli.flags import DataFlags
from pyomo_facloc.data.readers.files import read_instance
from pyomo_facloc.data.readers.sources import is_text_file
from pyomo_facloc.data.readers.travel.rearranging import DEMAND_ID
from pyomo_facloc.errors import InputError
from pyomo_facloc.writing import check_writable, quoted, replacing


def save_travel_table(demand: str, data: DataFlags, path: Path) -> None:
    """Write a row for each demand point and a column for each site, with `inf` for no route."""
    check_writable(path)
    if not is_text_file(path):
        raise InputError(f"The table is saved as CSV, so name it {path.with_suffix('.csv')}.")
    given = (demand, *(data.sites or ()), *asdict(data).values())
    inputs = [Path(each) for each in given if isinstance(each, str | Path)]
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError(f"{path} is one of the inputs. Give --out another name.")
    with terminal.Ticker() as ticker:
        instance = read_instance(demand, **asdict(data))
        with replacing(path) as part, part.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow([DEMAND_ID, *map(quoted, instance.site_ids)])
            for points, block in instance.distances.row_blocks():
                ticker.show(f"saved {points[0]:,} of {instance.n_demand:,} rows")
                for point, row in zip(points, block.tolist(), strict=True):
                    name = quoted(instance.demand_ids[point])
                    writer.writerow([name, *(f"{v:.10g}" for v in row)])
    terminal.print_text("\n".join(instance.notes))
    flags = ["--distances", str(path), *(["--unit", instance.unit] if instance.unit else [])]
    terminal.tell(
        f"Saved {path}, with {instance.n_demand:,} demand points and {instance.n_sites:,} sites. "
        f"Use it with {shlex.join(flags)}"
    )
