"""The log of a comparison: a line of JSON for each finished run, so that it can be resumed."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

from pyomo_facloc.core.incumbent import Progress
from pyomo_facloc.errors import InputError
from pyomo_facloc.writing import check_writable

#: A run's row of the table, and its improvements.
Record = tuple[dict[str, Any], list[Progress]]
LINE_START = '{"run": '


class RunLog:
    """Finds and adds records by the settings of their run. Without a path it keeps nothing."""

    def __init__(self, path: str | PathLike[str] | None) -> None:
        self.path, self._records = None if path is None else Path(path), dict[str, Record]()
        self._is_cut_short = False
        if self.path is not None:
            check_writable(self.path)
            if self.path.exists():
                self._read(self.path.read_text(encoding="utf-8", errors="replace"))

    def _read(self, text: str) -> None:
        self._is_cut_short = bool(text) and not text.endswith("\n")
        for number, line in enumerate(text.splitlines(), start=1):
            try:
                entry = json.loads(line)
                history = [Progress(*step) for step in entry["history"]]
                self._records[_text_of(entry["run"])] = entry["row"], history
            except (ValueError, LookupError, TypeError):
                # A crash may cut a line short, and its run is then made again.
                if not LINE_START.startswith(line[: len(LINE_START)]):
                    raise InputError(f"{self.path}, line {number}: not a log of compare.") from None

    def find(self, run: dict[str, Any]) -> Record | None:
        return self._records.get(_text_of(run))

    def add(self, run: dict[str, Any], record: Record) -> None:
        """Append a run, unless it could not be made: a missing solver may be there next time."""
        if self.path is None or record[0]["status"] == "not run":
            return
        line = json.dumps({"run": run, "row": record[0], "history": record[1]}, default=float)
        with self.path.open("a", encoding="utf-8") as file:
            file.write("\n" * self._is_cut_short + line + "\n")
        self._is_cut_short = False


def _text_of(run: dict[str, Any]) -> str:
    numbers_alike = {k: v if isinstance(v, str | None) else float(v) for k, v in run.items()}
    return json.dumps(numbers_alike, sort_keys=True)
