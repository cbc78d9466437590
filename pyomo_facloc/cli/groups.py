"""Giving commands the flags of shared groups, and those of the problem that they are run on."""

import inspect
import shlex
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from functools import wraps
from inspect import Parameter
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from pyomo_facloc.cli.flags import flag_type
from pyomo_facloc.cli.lists import split_by_part
from pyomo_facloc.errors import InputError


def with_flag_groups(
    command: Callable[..., None], listed: type | None = None
) -> Callable[..., None]:
    """Show each dataclass parameter of a command to typer as one flag per field.

    The numeric flags of the group `listed` are taken as text, so that they can hold lists.
    """
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if is_dataclass(p.annotation)
    }
    flat = [flag for parameter in parameters for flag in _as_flags(parameter, listed)]

    @wraps(command)
    def regrouped(**given: object) -> None:
        for name, group in groups.items():
            given[name] = group(**{item.name: given.pop(item.name) for item in fields(group)})
        command(**given)

    return _with_signature(regrouped, flat)


def _with_signature(function: Callable[..., None], flags: list[Parameter]) -> Callable[..., None]:
    """Make typer read these parameters in place of the function's own."""
    function.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    function.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return function


def _as_flags(parameter: Parameter, listed: type | None) -> Iterator[Parameter]:
    """Yield a keyword parameter for each field of a group, or else the parameter itself."""
    if not is_dataclass(parameter.annotation):
        yield parameter.replace(kind=Parameter.KEYWORD_ONLY)
        return
    for item in fields(parameter.annotation):
        flag = item.metadata.get("flag")
        is_list = parameter.annotation is listed and item.type in (int | None, float | None)
        held = str | None if is_list else item.type
        kind = Annotated[held, flag(f"--{item.name.replace('_', '-')}")] if flag else held
        yield Parameter(item.name, Parameter.KEYWORD_ONLY, default=item.default, annotation=kind)


class Command(TyperCommand):
    """A command that refuses a second value for a flag that holds one, rather than drop it."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for flag, times in Counter(given).items():
            if times > 1 and isinstance(flag, TyperOption) and not (flag.multiple or flag.is_flag):
                ctx.fail(f"{flag.opts[0]} is given more than once, but takes only one value.")
        return super().parse_args(ctx, args)


class ProblemCommand(Command):
    """A command that also takes its problem's own flags, and finds them in `context.obj`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        shared = {parameter.name for parameter in self.params}
        known = {flag for parameter in self.params for flag in parameter.opts}
        words = [word.lower() for word in args if not word.startswith("-")]
        # A specification is slow to import, so only --help or an unknown flag fetches it here.
        if words and any(a.startswith("--") and a.partition("=")[0] not in known for a in args):
            self._fit_to_problem(words)
        ctx.meta["command"] = shlex.join(["facloc", self.name or "", *args])
        rest = super().parse_args(ctx, self._with_single_values(ctx, args))
        ctx.obj = {name: ctx.params.pop(name) for name in ctx.params.keys() - shared}
        return rest

    def _with_single_values(self, ctx: Any, args: list[str]) -> list[str]:
        return args

    def _flag_type(self, argument: Parameter) -> type:
        return flag_type(argument)

    def _fit_to_problem(self, words: list[str]) -> None:
        """Add the flags of the first problem named, and hide from --help those that it refuses."""
        from pyomo_facloc.cli.inputs import flags_refused_by
        from pyomo_facloc.solving.specification import specification_named

        if (specification := next(filter(None, map(specification_named, words)), None)) is None:
            return
        arguments = inspect.signature(specification.model.__init__).parameters
        refused, present = flags_refused_by(specification.model), {p.name for p in self.params}
        for option in self.params:
            if isinstance(option, TyperOption) and option.name in refused:
                option.hidden = True
        docs = {name: doc for name, doc in specification.flags.items() if name not in present}
        own = [_flag(name, self._flag_type(arguments[name]), doc) for name, doc in docs.items()]
        holder = typer.Typer(add_completion=False)  # typer makes options only for a command
        holder.command()(_with_signature(lambda: None, own))
        self.params += typer.main.get_command(holder).params


class SolveCommand(ProblemCommand):
    """A command whose flags may have a value for each part, which go to `context.meta`."""

    def _with_single_values(self, ctx: Any, args: list[str]) -> list[str]:
        options = (each for each in self.params if isinstance(each, TyperOption))
        try:
            args, ctx.meta["by_part"] = split_by_part(args, options)
        except InputError as error:
            ctx.fail(str(error))
        return args


class SweepCommand(ProblemCommand):
    """A command whose model flags each take a list where the others take a number."""

    def _flag_type(self, argument: Parameter) -> type:
        return bool if flag_type(argument) is bool else str


def _flag(name: str, kind: type, doc: str) -> Parameter:
    """Declare a constructor argument as a flag."""
    flag = Annotated[kind | None, typer.Option(help=doc, rich_help_panel="Model")]  # type: ignore[valid-type]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=flag)
