"""`export`: a model as an LP or MPS file."""

import re
import unicodedata
from os import PathLike
from pathlib import Path

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentData

from pyomo_facloc.backends.matrix.logic import Linearised
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.writing import check_writable, replacing

LONGEST_NAME = 200


def check_model_path(path: Path) -> None:
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"Cannot export a model as {path}. End it in .lp or .mps.")
    check_writable(path)


def export(model: pyo.Block, path: str | PathLike[str]) -> None:
    """Write the model as an LP or MPS file, with names such as `assign(Leon,Soria)`."""
    check_model_path(path := Path(path))
    if isinstance(model, DeferredModel):
        model.require_algebra()
    with replacing(path) as temporary:
        Linearised(model).model.write(
            str(temporary), format=path.suffix[1:].lower(), io_options={"labeler": _Names()}
        )


class _Names:
    """Names that every solver reads, and that stay distinct when ids differ only in an accent."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, component: ComponentData) -> str:
        name = component.getname(fully_qualified=True).translate(str.maketrans("[]", "()", "'"))
        letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
        spelt = "".join(c if c.isascii() else f"u{ord(c):x}" for c in letters)
        label = base = re.sub(r"[^\w(),]", "_", spelt)[:LONGEST_NAME]
        while label in self._taken:
            label = f"{base}_{len(self._taken)}{'_' * (len(label) - len(base))}"
        self._taken.add(label)
        return label
