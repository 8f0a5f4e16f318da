"""Amounts of many years, in the money of one."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ruindask.data.reading.dates.guessing import year_like_the_dates
from ruindask.data.reading.text import listed
from ruindask.models.checks import number
from ruindask.models.errors import InputError
from ruindask.models.value import Floats


def _year(name: str, given: Any, last_day: np.datetime64) -> int:
    with contextlib.suppress(ValueError):
        given = float(given) if isinstance(given, str) else given
    if not number(name, given, at_least=0, at_most=9999).is_integer():
        raise InputError(f"{name} must be a whole year, not {given!r}.")
    return year_like_the_dates(name, int(given), last_day)


def index_factors(index: Any, index_to: Any, days: np.ndarray, last_day: np.datetime64) -> tuple[Floats, str]:
    """The factor for each day's calendar year, and a sentence on it. `index` is a yearly rate, or levels by year."""
    numbers = days.view(np.int64)
    # The calendar is slow, and there are far fewer days than claims.
    each_day = np.arange(numbers.min(), numbers.max() + 1).astype("M8[D]")
    years = (each_day.astype("M8[Y]").astype(int) + 1970)[numbers - numbers.min()]
    target = (
        int(last_day.astype("M8[Y]").astype(int)) + 1970 if index_to is None else _year("index_to", index_to, last_day)
    )
    covered = np.arange(years.min(), years.max() + 1)
    if isinstance(index, Mapping) or hasattr(index, "to_dict"):
        levels = {
            _year("each year of index", year, last_day): number(f"index for {year}", level, above=0)
            for year, level in index.items()
        }
        if lacking := sorted({target, *covered[np.bincount(years - covered[0]) > 0].tolist()} - set(levels)):
            raise InputError(f"index has no level for {listed(lacking)}. Add each, or narrow since, until or index_to.")
        if max(levels.values()) < 0.3:
            raise InputError("index looks like yearly rates. Give price levels, such as 100, 103 and 107.1.")
        factors, how = np.array([levels[target] / levels.get(year, 1.0) for year in covered]), "by the index given"
    else:
        if (rate := number("index", index, above=-1)) >= 1:
            raise InputError(f"index is a yearly rate, such as 0.03 for 3%; not {rate:g}. For more, give price levels.")
        with np.errstate(over="ignore"):
            factors, how = (1 + rate) ** (target - covered), f"at {100 * rate:g}% a year"
    found = factors[years - covered[0]]
    if not 1e-30 < found.min() <= found.max() < 1e30:
        raise InputError(f"the year {target} lies too far from the dates. Check index_to.")
    return found, f"Amounts are in the money of {target}, {how}: factors from {found.min():.4g} to {found.max():.4g}."
