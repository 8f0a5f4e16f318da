"""The checks on numbers, names and tables that every layer shares."""

import inspect
import math
import operator
import unicodedata
from collections.abc import Iterable, Mapping
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ruindask.models.errors import InputError, UnknownKey, suggestion

#: These reorder the text that follows them, and so could disguise it.
OVERRIDES = "\u202a\u202b\u202d\u202e\u2066\u2067\u2068"


def number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    infinite: bool = False,
) -> float:
    """`value` as a float, if it is a number within the bounds. `infinite` lets +inf pass."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    result = float(value)
    if not math.isfinite(result) and not (infinite and result == math.inf):
        raise InputError(f"{name} must be a finite number, not {result}.")
    bounds = [
        ("above", above, operator.gt),
        ("at least", at_least, operator.ge),
        ("below", below, operator.lt),
        ("at most", at_most, operator.le),
    ]
    if not all(bound is None or holds(result, bound) for _, bound, holds in bounds):
        rule = " and ".join(f"{words} {bound:g}" for words, bound, _ in bounds if bound is not None)
        raise InputError(f"{name} must be {rule}, not {result:.12g}.")
    return result


def whole_number(name: str, value: object, **bounds: float) -> int:
    if not (checked := number(name, value, **bounds)).is_integer():  # type: ignore[arg-type]
        raise InputError(f"{name} must be a whole number, not {checked:g}.")
    return int(value if isinstance(value, int) else checked)


def numbers(name: str, values: object, *, dimensions: int = 1, **bounds: float) -> NDArray[np.float64]:
    """`values` as a read-only array, if there are some and each passes `number`."""
    shape = "a list of numbers" if dimensions == 1 else "a list of equally long lists of numbers"
    try:
        given = np.array(values, ndmin=1)
    except ValueError:
        raise InputError(f"{name} must be {shape}.") from None
    if given.ndim != dimensions or given.size == 0:
        raise InputError(f"{name} must be {shape}, and not empty.")
    if given.dtype.kind not in "iuf":
        for item in np.array(values, dtype=object).ravel():
            number(f"each of {name}", item, infinite=True)
    array = given.astype(float)
    for extreme in (array.min(), array.max()):
        number(f"each of {name}", extreme, **bounds)  # type: ignore[arg-type]
    array.flags.writeable = False
    return array


def summing_to_one(name: str, weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """The weights with their rounding removed, if they sum to 1."""
    total = float(weights.sum())
    if abs(total - 1) > 1e-9:
        raise InputError(f"{name} must sum to 1, not {total:.12g}.")
    scaled = weights / total
    scaled.flags.writeable = False
    return scaled


def require_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")


def require_name(name: object) -> str:
    """It may hold no control character. No-break spaces and joiners are part of many a name."""
    if (
        not isinstance(name, str)
        or not name.strip()
        or any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") or letter in OVERRIDES for letter in name)
    ):
        raise InputError(f"name must be printable text on one line, not {name!r}.")
    return name


def given(table: Mapping[str, Any]) -> dict[str, Any]:
    """In Python, a key whose value is None is left out."""
    return {key: value for key, value in table.items() if value is not None}


def require_table(content: Any, allowed: Iterable[str], required: Iterable[str] = ()) -> Mapping[str, Any]:
    """`content`, if it is a table with only the allowed keys and all the required ones."""
    allowed = list(allowed)
    if not isinstance(content, Mapping):
        raise InputError(f"expected a table with keys from {', '.join(allowed)}; not {content!r}.")
    for key in content:
        if key not in allowed:
            raise UnknownKey(f"unknown key {key!r}. {suggestion(key, allowed)}")
    for key in required:
        if key not in content:
            raise InputError(f"{key} is missing. Add it.")
    return content


def chosen(table: Any, key: str, models: Mapping[str, type]) -> tuple[type, dict[str, Any]]:
    """The model that one key of a table names, and the other keys."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table such as {{ {key} = {next(iter(models))!r}, ... }}, not {table!r}.")
    if key not in table:
        require_table(table, [key, *dict.fromkeys(name for model in models.values() for name in keys_of(model)[0])])
        raise InputError(f"{key} is missing. {suggestion('', models)}")
    if not isinstance(table[key], str) or table[key] not in models:
        raise InputError(f"unknown {key} {table[key]!r}. {suggestion(table[key], models)}")
    return models[table[key]], {name: value for name, value in table.items() if name != key}


@cache
def keys_of(model: type) -> tuple[list[str], list[str]]:
    """All keys of a model's table, and the required ones."""
    parameters = inspect.signature(model).parameters
    return list(parameters), [name for name, key in parameters.items() if key.default is key.empty]


def construct(model: type, table: Any) -> Any:
    return table if isinstance(table, model) else model(**require_table(table, *keys_of(model)))
