"""`--router osrm`: trips by OSRM's own programs and profiles, which need no server."""

import os
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.checksums import checksums
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.roads.options import RoadOptions
from pyomo_facloc.data.readers.roads.osm import CREDIT, VERBS
from pyomo_facloc.data.readers.roads.streets import account_for_offsets, far_off, placed
from pyomo_facloc.data.readers.travel.matrix import Matrix
from pyomo_facloc.data.route import Route
from pyomo_facloc.errors import InputError
from pyomo_facloc.memory import require_matrix
from pyomo_facloc.printing import progress_log

PROFILES = {"drive": "car", "walk": "foot", "cycle": "bicycle"}
#: One request asks for at most so many trips, and so many places on its longer side.
BATCH_TRIPS, BATCH_PLACES = 500_000, 2000


def route_with_osrm(extract: Path, demand: Points, sites: Points, options: RoadOptions) -> Matrix:
    travel, osrm = options.travel or "drive", _bindings()
    xy = [placed(points, geography.DEGREES, str(extract)) for points in (demand, sites)]
    require_matrix(*map(len, xy))
    router = _Router(osrm, _graph(osrm, extract, travel))
    measure, size = ("distance", 1000) if options.measure == "length" else ("duration", 60)
    values, offsets = router.table(xy[0], xy[1], options.from_site, measure)
    what = "the lengths of " * (measure == "distance")
    notes = [f"{extract}: {what}OSRM's own routes for {VERBS[travel]}, with no traffic. {CREDIT}"]
    for points, spots, moved in zip(
        [demand, sites][: 2 - (sites is demand)], xy, offsets, strict=False
    ):
        notes.append(account_for_offsets(points, spots, moved, str(extract)))
    route = Route(credit=CREDIT, travel=VERBS[travel], off_street=far_off(demand, offsets[0]))
    unit = "km" if measure == "distance" else "min"
    return Matrix(values / size, sites.ids, notes, False, sites is demand, unit, route)


def _bindings() -> ModuleType:
    try:
        return import_module("osrm")
    except ImportError:
        needs = "Python 3.12 or later, and " * (sys.version_info < (3, 12))
        raise InputError(
            f'--router osrm needs {needs}the osrm extra: pip install ".[osrm]" in the clone. This '
            f"is Python {sys.version_info.major}.{sys.version_info.minor}."
        ) from None


def _graph(osrm: ModuleType, extract: Path, travel: str) -> Path:
    """Give the path of an extract's graph for one mode. It is built unless the cache has it."""
    if not (files := checksums(roads=extract)):
        raise InputError(f"There is no file {extract}.")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pyomo-facloc"
    folder = cache / f"osrm-{version('osrm-bindings')}-{travel}-{files[0]['sha256'][:20]}"
    if not folder.is_dir():
        cache.mkdir(parents=True, exist_ok=True)
        profile = Path(osrm.__path__[0], "share", "profiles", f"{PROFILES[travel]}.lua")
        with tempfile.TemporaryDirectory(dir=cache) as building:  # so no half-built graph is kept
            (made := Path(building, "graph")).mkdir()
            _build(extract, profile, made / "graph.osrm")
            if not folder.is_dir():  # another run may have finished first
                made.rename(folder)
    return folder / "graph.osrm"


def _build(extract: Path, profile: Path, graph: Path) -> None:
    """Prepare a graph for multi-level Dijkstra, which builds far sooner than a hierarchy does."""
    steps: dict[str, list[str | Path]] = {
        "extract": [extract.resolve(), "--profile", profile, "--output", graph],
        "partition": [graph],
        "customize": [graph],
    }
    for number, (program, arguments) in enumerate(steps.items(), start=1):
        progress_log.info(f"building OSRM's graph, step {number} of {len(steps)}")
        command = [sys.executable, "-P", "-m", "osrm", program, "--verbosity", "ERROR", *arguments]
        run = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
        if run.returncode:
            said = " ".join(run.stderr.split()) or f"it ended with code {run.returncode}"
            raise InputError(f"OSRM cannot {program} {extract}: {said}")


class _Router:
    """OSRM with one graph loaded."""

    def __init__(self, osrm: ModuleType, graph: Path) -> None:
        self._osrm = osrm
        self._engine = osrm.OSRM(
            algorithm="MLD", storage_config=str(graph), use_shared_memory=False
        )

    def table(
        self, points: Floats, sites: Floats, from_site: bool, measure: str
    ) -> tuple[Floats, list[Floats]]:
        """Give seconds or metres by point and site, and the km by which each place was moved."""
        values = np.empty((len(points), len(sites)))
        offsets = [np.empty(len(points)), np.empty(len(sites))]
        width = min(len(sites), BATCH_PLACES)
        height = min(BATCH_TRIPS // width, BATCH_PLACES)
        for top in range(0, len(points), height):
            progress_log.info(f"routed {top:,} of {len(points):,} places")
            for left in range(0, len(sites), width):
                rows, columns = slice(top, top + height), slice(left, left + width)
                if from_site:
                    block, there, here = self._block(sites[columns], points[rows], measure)
                else:
                    block, here, there = self._block(points[rows], sites[columns], measure)
                values[rows, columns] = block.T if from_site else block
                offsets[0][rows], offsets[1][columns] = here, there
        return values, offsets

    def _block(self, starts: Floats, ends: Floats, measure: str) -> tuple[Floats, Floats, Floats]:
        request = self._osrm.TableParameters(
            coordinates=[tuple(place) for place in np.vstack([starts, ends]).tolist()],
            sources=list(range(len(starts))),
            destinations=list(range(len(starts), len(starts) + len(ends))),
            annotations=[measure],
            generate_hints=False,
        )
        answer = self._engine.Table(request)
        values = np.array([list(row) for row in answer[f"{measure}s"]], dtype=float)
        from_start, from_end = (
            np.array([place["distance"] for place in answer[side]]) / 1000
            for side in ("sources", "destinations")
        )
        # Between two places on one segment, OSRM can give a little less than nothing.
        return np.nan_to_num(values, nan=np.inf).clip(min=0), from_start, from_end
