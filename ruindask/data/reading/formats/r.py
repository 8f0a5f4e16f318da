"""The tables in a file of R: data frames, matrices, vectors of numbers, and time series with their dates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import rdata

SERIES_DATES = "date"


def _since_1970(numbers: Any, unit: Any) -> pd.DatetimeIndex:
    values: np.ndarray = np.ma.filled(np.ma.asarray(numbers, float), np.nan)
    return pd.to_datetime(np.where(np.isfinite(values), values, np.nan), unit=unit)


def _moments(seconds: Any, attributes: Any) -> Any:
    """Local times; or, where the file names no zone, times that are marked as UTC."""
    moments, zone = _since_1970(seconds, "s").tz_localize("UTC"), str(np.ravel(attributes.get("tzone", ""))[0])
    return moments.tz_convert(zone).tz_localize(None).values if zone else moments.array


def _integer64(stored: Any, _: Any) -> Any:
    """The package bit64 keeps each integer in the bits of a float, and the lowest for a missing one."""
    integers = np.array(np.ma.getdata(np.asanyarray(stored)), np.float64).view(np.int64)
    missing = integers == np.iinfo(np.int64).min
    return pd.arrays.IntegerArray(integers, missing) if integers.ndim == 1 else np.where(missing, np.nan, integers)


def _periods(years: Any, per_year: float) -> np.ndarray:
    """From years with a fraction, as 2020.25 for the second quarter."""
    form = {1: "{}", 4: "{}Q{}", 12: "{}-{:02}"}[int(per_year)]
    counts = (divmod(round(year * per_year), int(per_year)) if np.isfinite(year) else None for year in np.ravel(years))
    return np.array([form.format(count[0], count[1] + 1) if count else "" for count in counts], object)


CLASSES: dict[Any, Any] = {
    **rdata.conversion.DEFAULT_CLASS_MAP,
    "Date": lambda days, _: _since_1970(days, "D").values,
    "POSIXct": _moments,
    "integer64": _integer64,
    "yearmon": lambda years, _: _periods(years, 12),
    "yearqtr": lambda years, _: _periods(years, 4),
    "ts": lambda values, _: values,
}


def _converted(stored: Any) -> Any:
    return rdata.conversion.convert(stored, CLASSES, default_encoding="utf-8")


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The names and the parsed values of one of R's linked lists."""
    while node is not None and node.tag is not None:
        yield str(_converted(node.tag)), node.value[0]
        node = node.value[1]


def _series_dates(stored: Any, size: int) -> Any:
    """A time series keeps its dates in an attribute, which rdata drops. None if there are none."""
    attributes = dict(_pairs(stored.attributes))
    if "tsp" in attributes:
        start, _, per_year = _converted(attributes["tsp"])
        # A series with no dates starts at 1.
        return (
            _periods(start + np.arange(size) / per_year, per_year) if per_year in (1, 4, 12) and start > 999 else None
        )
    if (index := attributes.get("index", attributes.get("times"))) is None:
        return None
    dates, of_index = _converted(index), dict(_pairs(index.attributes))
    if "class" not in of_index and "xts" in np.ravel(_converted(attributes["class"]) if "class" in attributes else ""):
        zone = of_index.get("tzone", attributes.get("tzone", attributes.get(".indexTZ")))
        dates = _moments(dates, {"tzone": _converted(zone)} if zone else {})
    return dates if np.shape(dates) == (size,) else None


def _members(saved: dict[Any, Any], path: str = "") -> Iterator[tuple[str, Any]]:
    """Those of a list inside a list are named as "motor/paid"."""
    for name, stored in saved.items():
        if isinstance(stored, dict):
            yield from _members(stored, f"{path}{name}/")
        elif not path or getattr(stored, "ndim", 0) == 2:
            yield f"{path}{name}", stored


def r_tables(content: bytes) -> dict[str, pd.DataFrame]:
    several = content.startswith(b"RD")
    parsed = rdata.parser.parse_data(content, extension=".rda" if several else ".rds")
    saved, tables = _converted(parsed), {}
    as_parsed = dict(_pairs(parsed.object)) if several else {"": parsed.object}
    if not several and isinstance(saved, dict):
        as_parsed = dict(zip(saved, parsed.object.value, strict=False)) if isinstance(parsed.object.value, list) else {}
    for name, stored in _members(saved) if isinstance(saved, dict) else [("", saved)]:
        stored = stored.to_pandas() if hasattr(stored, "to_pandas") else stored
        if isinstance(stored, pd.Series | np.ndarray | pd.arrays.IntegerArray) and stored.ndim == 1:
            stored = pd.DataFrame({str(name) or "value": stored})
        if isinstance(stored, pd.DataFrame | np.ndarray):
            table = pd.DataFrame(stored)
            dates = _series_dates(as_parsed[name], len(table)) if name in as_parsed else None
            if dates is not None and SERIES_DATES not in table:
                table = table.reset_index(drop=True).assign(**{SERIES_DATES: dates})
            tables[str(name)] = table
    return tables
