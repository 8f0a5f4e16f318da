"""What ruindask raises and warns, and the checks on input that every layer shares."""

import difflib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Real

import numpy as np
from numpy.typing import NDArray


class InputError(ValueError):
    """Bad input. The message names the place, the value and the way out."""


class RunError(RuntimeError):
    """A run stopped for a cause outside its input. What it had saved can be resumed."""


class RuinWarning(UserWarning):
    """The result stands, but needs a second look: certain ruin, a missed tolerance, an unfinished store."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The way out of a misspelt name: the nearest choice, or else all of them."""
    names = list(choices)
    by_lower_case = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    return f"Choose from: {', '.join(names)}."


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
        ("above", above, np.greater),
        ("at least", at_least, np.greater_equal),
        ("below", below, np.less),
        ("at most", at_most, np.less_equal),
    ]
    if not all(bound is None or holds(result, bound) for _, bound, holds in bounds):
        rule = " and ".join(f"{words} {bound:g}" for words, bound, _ in bounds if bound is not None)
        raise InputError(f"{name} must be {rule}, not {result:.12g}.")
    return result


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
