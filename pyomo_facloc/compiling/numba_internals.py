"""Every use of numba's private names. `Kernel` does without this module if one of them is gone."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.cpu import CPUTargetOptions
from numba.core.types import Dispatcher, unliteral
from numba.extending import models, register_model

from pyomo_facloc.compiling.fingerprint import fingerprint
from pyomo_facloc.compiling.watch import compile_watch


def known_options(options: dict[str, bool]) -> dict[str, bool]:
    """Keep the options that this numba has. Each only saves time."""
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


class Callee(Dispatcher):
    """A kernel as others call it. numba would compile it again for each constant argument."""

    def get_call_type(
        self, context: object, arguments: tuple[numba.types.Type, ...], keywords: object
    ) -> object:
        return super().get_call_type(context, tuple(map(unliteral, arguments)), keywords)


register_model(Callee)(models.OpaqueModel)


class KernelCache(NullCache):
    """numba's cache on disk, if some folder is writable. numba asks it just before compiling."""

    def __init__(self, kernel: Callable[..., object], on_miss: Callable[[], None]) -> None:
        self._on_miss, self._disk = on_miss, NullCache()
        with suppress(RuntimeError):
            self._disk = FunctionCache(vars(kernel)["function"])
            index = self._disk._cache_file
            index._source_stamp = index._source_stamp, fingerprint(kernel)

    def attach_to(self, dispatcher: object) -> None:
        if not isinstance(vars(dispatcher).get("_cache"), NullCache):
            raise AttributeError("numba keeps its cache elsewhere")
        vars(dispatcher)["_cache"] = self

    @property
    def cache_path(self) -> str | None:
        return self._disk.cache_path

    def load_overload(self, *signature_and_context: object) -> object:
        with compile_watch.leaving_out():
            found = self._load(*signature_and_context)
        if found is None:
            self._on_miss()
        return found

    def _load(self, *signature_and_context: object) -> object:
        if not (self.cache_path and any(Path(self.cache_path).glob("*.nbi"))):
            return None  # numba would first set up its compiler, which takes a while
        try:
            return self._disk.load_overload(*signature_and_context)
        except (ImportError, AttributeError):  # the index names a type of an earlier release
            self._disk.flush()
            return None

    def save_overload(self, *signature_and_result: object) -> None:
        self._disk.save_overload(*signature_and_result)
