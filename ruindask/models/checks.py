"""The checks on numbers that every layer shares."""

import math
import operator
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from ruindask.models.errors import InputError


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
