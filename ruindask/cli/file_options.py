"""The options of a claims file, on every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, get_args

import typer

from ruindask.data.reading.options import DECLARED


def _types(name: str) -> set[Any]:
    return set(get_args(get_args(DECLARED[name])[0])) - {type(None)}


def _parameter(name: str) -> inspect.Parameter:
    looks, kind = get_args(DECLARED[name])[1], float | None if _types(name) == {float} else str | None
    annotation: Any = Annotated[kind, typer.Option(metavar=looks.metavar, help=looks.text)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _value(name: str, text: Any) -> Any:
    """Of an option that is an amount or a column, text that reads as a number is the amount."""
    with suppress(ValueError):
        return float(text) if float in _types(name) else text
    return text


def takes_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command an option for each one of a claims file. Those that were given reach it as its first argument."""

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in DECLARED}
        command({name: _value(name, text) for name, text in given.items() if text is not None}, **arguments)

    parameters = [*list(inspect.signature(command).parameters.values())[1:], *map(_parameter, DECLARED)]
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_options
