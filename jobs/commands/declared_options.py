"""Gives a command the options that `bikeshare_env.importing.options` declares."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from bikeshare_env.importing.options import DEFAULTS, OPTIONS, flag

Command = Callable[..., Any]


def with_options(*names: str) -> Callable[[Command], Command]:
    """Give a command these options. They reach its `**options` as None or False, unless they are given."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
        for name in names:
            takes = OPTIONS[name].takes
            kind: Any = list[str] if DEFAULTS[name] == () else {"N": int, "X": float}.get(takes, str)
            option = typer.Option(flag(name), metavar=takes or None, help=_help(name))
            annotation: Any = Annotated[kind | None if takes else bool, option]
            default, keyword = None if takes else False, inspect.Parameter.KEYWORD_ONLY
            parameters.append(inspect.Parameter(name, keyword, default=default, annotation=annotation))
            command.__annotations__[name] = annotation
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return command

    return decorate


def _help(name: str) -> str:
    text, default = OPTIONS[name].help, DEFAULTS[name]
    if "by default" in text or type(default) not in (int, float, str):
        return text
    return f"{text} By default {default if isinstance(default, str) else format(default, '.3g')}."
