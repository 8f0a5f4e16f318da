"""The options of a claims file or a triangle, on every command that reads one."""

import functools
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Annotated, Any, get_args

import typer

from ruindask.data.reading.options import DECLARED, Help
from ruindask.data.triangles.options import DECLARED as OF_A_TRIANGLE
from ruindask.models.errors import InputError

TYPES = {"number": float | None, "flag": bool | None, "several": list[str] | None, "pairs": list[str] | None}
#: The flags that can also be denied.
OPPOSITES = {"cumulative": "/--incremental"}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parameter(name: str, looks: Help) -> inspect.Parameter:
    option = typer.Option(_flag(name) + OPPOSITES.get(name, ""), metavar=looks.metavar or None, help=looks.text)
    annotation: Any = Annotated[TYPES.get(looks.form, str | None), option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _pairs(name: str, looks: Help, texts: list[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for text in texts:
        key, sign, value = text.partition("=")
        if not sign:
            raise InputError(f"{_flag(name)} takes {looks.metavar}, not {text!r}.")
        found.setdefault(key.strip(), []).append(value)
    return found


def _amount(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def _value(name: str, looks: Help, given: Any) -> Any:
    form = looks.form
    if name == "index" and "=" in given:
        return {year: _amount(levels[-1]) for year, levels in _pairs(name, looks, given.split(",")).items()}
    if form == "pairs":
        return {key: values if len(values) > 1 else values[0] for key, values in _pairs(name, looks, given).items()}
    if form == "several":
        return list(given) if len(given) > 1 else given[0]
    return _amount(given) if form == "amount" else given


def _takes_options(declared: Mapping[str, Any], command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command an option for each declared one. Those that were given reach it as its first argument."""
    looks = {name: get_args(annotation)[1] for name, annotation in declared.items()}

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in declared}
        given = {
            name: value
            for name, value in given.items()
            if (value is not False or name in OPPOSITES) and value not in (None, [], ())
        }
        command({name: _value(name, looks[name], value) for name, value in given.items()}, **arguments)

    parameters = [*list(inspect.signature(command).parameters.values())[1:], *map(_parameter, looks, looks.values())]
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_options


takes_file_options = functools.partial(_takes_options, DECLARED)
takes_triangle_options = functools.partial(_takes_options, OF_A_TRIANGLE)
