"""Whatever a job holds, as the plain data that a store's attributes keep."""

import datetime
import math
import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from ruindask.job import limits
from ruindask.methods.method import Settings
from ruindask.models.errors import InputError
from ruindask.models.families import as_severity
from ruindask.models.families.truncated import UpperTruncated
from ruindask.models.keyed import Keyed
from ruindask.models.value import Value, digest

#: Under these keys, "inf" is text like any other.
TEXT_KEYS = (
    "name",
    "segment",
    "above",
    "reinsurer",
    "treaties",
    "file",
    "column",
    "sheet",
    "date",
    "lines",
    "event",
    "loss",
    "year",
    "origins",
)
#: These hold the values of a file's cells.
TEXT_TABLES = ("where", "open")


def is_frame(content: Any) -> bool:
    # Many jobs never load pandas, and then have no data frame.
    return "pandas" in sys.modules and isinstance(content, sys.modules["pandas"].DataFrame)


def is_fitted(content: Any) -> bool:
    # Fits are slow to load, and a job that has not loaded them has none.
    module = sys.modules.get("ruindask.data.fitting.fitted")
    return module is not None and isinstance(content, module.Fitted)


def describe(content: Any) -> Any:
    """Models and tables as plain data for JSON. Long arrays and data frames become their length and hash."""
    if is_frame(content):
        from ruindask.data.reading.formats.frames import frame_hash

        return {"rows": len(content), "sha256": frame_hash(content)}
    if isinstance(content, datetime.date | np.datetime64):
        return str(content)
    if isinstance(content, UpperTruncated):
        return describe(content.law) | {"upper_truncation": describe(content.upper_truncation)}
    if isinstance(content, Value):
        if getattr(content, "family", None) == "scipy":
            return {"family": repr(content), "sha256": content.fingerprint}
        named = {key: getattr(content, key) for key in ("family", "type") if hasattr(content, key)}
        return named | describe(content.table if isinstance(content, Keyed) else content.parameters)
    if isinstance(content, Mapping):
        if hasattr(content.get("index"), "to_dict"):
            # Price levels in a series are nothing without their years.
            content = {**content, "index": content["index"].to_dict()}
        return {str(key): describe(value) for key, value in content.items() if value is not None}
    if hasattr(content, "sf"):
        return describe(as_severity(content))
    if hasattr(content, "__array__") and not isinstance(content, np.generic):
        array = np.asarray(content)
        return (
            describe(array.tolist()) if array.size <= 1000 else {"length": array.size, "sha256": digest(array.tolist())}
        )
    if isinstance(content, set):
        return describe(sorted(content, key=str))
    if isinstance(content, list | tuple | range):
        return [describe(item) for item in content]
    content = content.item() if isinstance(content, np.generic) else content
    if isinstance(content, float):
        # JSON has no infinity; and 5 and 5.0 are the same job.
        if not math.isfinite(content):
            return str(content)
        return int(content) if content.is_integer() and abs(content) < 2**53 else content
    return os.fspath(content) if isinstance(content, os.PathLike) else content


def with_infinities(content: Any, key: str = "") -> Any:
    """Plain data from `describe`, with its infinities as numbers again."""
    if key in TEXT_TABLES:
        return content
    if isinstance(content, Mapping):
        return {name: with_infinities(value, name) for name, value in content.items()}
    if isinstance(content, list):
        return [with_infinities(item, key) for item in content]
    is_infinite = isinstance(content, str) and content in ("inf", "-inf") and key not in TEXT_KEYS
    return float(content) if is_infinite else content


def without_defaults(method: Mapping[str, Any]) -> dict[str, Any]:
    """Some settings may be written only for the methods that read them."""
    defaults = describe(Settings().parameters)
    return {key: value for key, value in method.items() if key in ("name", "seed") or value != defaults.get(key)}


def _require_whole(content: Any, path: tuple[str, ...]) -> None:
    if isinstance(content, Mapping) and ("sha256" in content or content.get("family") == "payment"):
        what = "SciPy law" if "family" in content else "data frame" if "rows" in content else "long array"
        lost = (
            f"a {what}, which the results cannot give back: they keep only its hash"
            if "sha256" in content
            else "a law that a treaty or coverage made, which the results cannot give back"
        )
        raise InputError(f"{'.'.join(path)} was {lost}. Put it there again to run the job.")
    if isinstance(content, Mapping | list):
        for key, inner in content.items() if isinstance(content, Mapping) else enumerate(content):
            _require_whole(inner, (*path, str(key)))


def restored(job: Mapping[str, Any]) -> dict[str, Any]:
    """The job in a result's attributes, as one that can be run."""
    content = {key: value for key, value in job.items() if key not in ("fits", "folder", "search")}
    limits.require_shallow(content)
    _require_whole(content, ())
    if isinstance(content.get("method"), Mapping):
        content["method"] = without_defaults(content["method"])
    return with_infinities(content)
