"""Telling a user's subclass from the package's own classes, and how it was made."""

import inspect
import pickle
from collections.abc import Callable
from functools import wraps
from typing import Any

from pyomo_facloc.data.instance import Instance

#: Besides the `declare_` methods, what decides the rows that a built-in model declares.
SHAPES_THE_ALGEBRA = ("routes", "routes_among", "site_count", "share_domain")


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("pyomo_facloc.")


def built_in_class(kind: type) -> Any:
    """Find the nearest of the package's own classes among this one and its bases."""
    return next(filter(is_built_in, kind.__mro__))


def overrides(kind: type, name: str) -> bool:
    """Say whether this attribute of a class comes from a class of the user's."""
    owner = next((base for base in kind.__mro__ if name in vars(base)), None)
    return owner is not None and owner not in built_in_class(kind).__mro__


def overridden_steps(kind: type) -> list[str]:
    """Name the inner steps of a built-in formulation that a subclass has replaced."""
    names = [] if is_built_in(kind) else dir(built_in_class(kind))
    steps = [n for n in names if n.lstrip("_").startswith("declare_") or n in SHAPES_THE_ALGEBRA]
    hooks = "declare_outline", "declare_algebra"
    return [name for name in steps if name not in hooks and overrides(kind, name)]


class ConstructorCall:
    """The arguments that a subclass was made with, so that a sweep can make another like it."""

    def __init__(self, arguments: dict[str, Any] | None = None) -> None:
        self.arguments = arguments

    def __deepcopy__(self, memo: dict[int, Any]) -> "ConstructorCall":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """An argument such as a lambda, which the model need not keep, must not stop a pickle."""
        try:
            pickle.dumps([v for v in (self.arguments or {}).values() if type(v) is not Instance])
        except (pickle.PicklingError, AttributeError, TypeError):
            return ConstructorCall, ()
        return ConstructorCall, (self.arguments,)


def remembering_the_call(kind: type, constructor: Callable[..., None]) -> Callable[..., None]:
    """Wrap a subclass's constructor, so that each model records the arguments it was made with."""

    @wraps(constructor)
    def construct(model: Any, *args: Any, **kwargs: Any) -> None:
        constructor(model, *args, **kwargs)
        is_outermost = type(model) is kind  # or else a subclass's constructor is still running
        if is_outermost:
            call = inspect.signature(constructor).bind(model, *args, **kwargs)
            call.apply_defaults()
            model.note_construction(ConstructorCall(dict(list(call.arguments.items())[1:])))

    return construct
