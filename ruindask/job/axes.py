"""The axes of a grid."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ruindask.job import limits
from ruindask.job.schema import Range, parse
from ruindask.models.checks import numbers
from ruindask.models.errors import InputError, located
from ruindask.models.value import Floats

BOUNDS: dict[str, dict[str, float]] = {
    "capital": {"at_least": 0, "at_most": 1e250},
    "loading": {"at_least": -1, "at_most": 1e9},
    "premium_rate": {"at_least": 0},
    "horizon": {"above": 0},
    "target": {"at_least": 1e-250, "below": 1},
    "deficit": {"at_least": 0, "at_most": 1e250},
    "discount": {"at_least": 0, "at_most": 1e9},
    "barrier": {"at_least": 0, "at_most": 1e250},
    "level": {"above": 0, "below": 1},
    "quantile": {"above": 0, "below": 1},
    "solvency": {"above": 0, "at_most": 1e6},
    "amount": {"at_least": 0, "at_most": 1e250},
}


def axis(name: str, given: Any, signed: bool = False) -> Floats:
    """An axis from a number, a list or a range, in the user's order."""
    if isinstance(given, Mapping):
        with located(name):
            given = parse(Range, given).values()
    if isinstance(given, list | tuple | range) or np.ndim(given):
        limits.require(len(given), limits.AXIS_VALUES, f"values of {name}", "Use a coarser grid.")
    bounds = BOUNDS[name] | ({"at_least": -BOUNDS[name]["at_most"]} if signed else {})
    try:
        # Adding 0 turns −0 into 0.
        return numbers(name, given, **bounds) + 0.0  # type: ignore[arg-type]
    except InputError as error:
        if name == "horizon" and "not inf" in str(error):
            raise InputError("a horizon must be finite. Leave horizon out for ultimate ruin.") from None
        raise


def ascending(values: Floats) -> Floats:
    """The distinct values in order, as methods take them: the same array if it is so already, or holds names."""
    if values.dtype == object:
        return values
    return values if values.size < 2 or (values[1:] > values[:-1]).all() else np.unique(values)
