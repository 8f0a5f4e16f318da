"""The options of a claims file, on every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, get_args

import typer

from ruindask.data.reading.options import DECLARED, Help
from ruindask.models.errors import InputError

TYPES = {"number": float | None, "flag": bool | None, "several": list[str] | None, "pairs": list[str] | None}


def _looks(name: str) -> Help:
    return get_args(DECLARED[name])[1]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parameter(name: str) -> inspect.Parameter:
    looks = _looks(name)
    option = typer.Option(_flag(name), metavar=looks.metavar or None, help=looks.text)
    annotation: Any = Annotated[TYPES.get(looks.form, str | None), option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _pairs(name: str, texts: list[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for text in texts:
        key, sign, value = text.partition("=")
        if not sign:
            raise InputError(f"{_flag(name)} takes {_looks(name).metavar}, not {text!r}.")
        found.setdefault(key.strip(), []).append(value)
    return found


def _amount(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def _value(name: str, given: Any) -> Any:
    form = _looks(name).form
    if name == "index" and "=" in given:
        return {year: _amount(levels[-1]) for year, levels in _pairs(name, given.split(",")).items()}
    if form == "pairs":
        return {key: values if len(values) > 1 else values[0] for key, values in _pairs(name, given).items()}
    if form == "several":
        return list(given) if len(given) > 1 else given[0]
    return _amount(given) if form == "amount" else given


def takes_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command an option for each one of a claims file. Those that were given reach it as its first argument."""

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in DECLARED}
        given = {name: value for name, value in given.items() if value is not False and value not in (None, [], ())}
        command({name: _value(name, value) for name, value in given.items()}, **arguments)

    parameters = [*list(inspect.signature(command).parameters.values())[1:], *map(_parameter, DECLARED)]
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_options
