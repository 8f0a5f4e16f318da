"""The sources of a line whose claims can be negative: a total, and reserves."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ruindask.job.builder import Builder, names_file
from ruindask.models.checks import given, number, numbers, require_table
from ruindask.models.errors import InputError, RuinWarning, suggestion
from ruindask.models.reserves.run_off import RunOff, Shifted, stated_run_off
from ruindask.models.severity import Severity
from ruindask.models.value import Floats

STATED_KEYS = ("amount", "variation", "pattern")


def _signed_amounts(total: Any, builder: Builder) -> Floats | None:
    """Those of an array or a file, if some are negative."""
    if names_file(total):
        return builder.sources.signed_amounts(total)
    if not isinstance(total, list | tuple) and not np.ndim(total):
        return None
    return amounts if (amounts := numbers("claims", total)).min() < 0 else None


def total_of(total: Any, builder: Builder) -> Severity | Shifted:
    if isinstance(total, Mapping) and total.get("family") == "discrete" and "values" in total:
        least = min(float((values := numbers("values", total["values"])).min()), 0.0)
        raised: dict[str, Any] = {"values": values - least}
        if (top := total.get("upper_truncation")) is not None:
            raised["upper_truncation"] = number("upper_truncation", top, above=0, infinite=True) - least
        return Shifted(builder.severity({**total, **raised}), least)
    if hasattr(total, "data_vars") or (amounts := _signed_amounts(total, builder)) is None:
        return builder.severity(total)
    return Shifted.of_amounts(amounts, np.full(amounts.size, 1 / amounts.size))


def run_off_from(reserves: Any, line: str, builder: Builder) -> RunOff:
    if hasattr(reserves, "data_vars"):
        raise InputError("these are results. Give the triangle itself, or { file = the triangle, model = ... }.")
    if isinstance(reserves, Mapping) and not {"file", "origins"} & set(reserves):
        return stated_run_off(**require_table(given(reserves), [*STATED_KEYS, "file"], STATED_KEYS))
    from ruindask.job.files.triangles import triangle_from
    from ruindask.simulation.reserves.risk import MODELS, reserve_risk_of

    keys = given(reserves) if isinstance(reserves, Mapping) else {"file": reserves}
    if (model := keys.pop("model", MODELS[0])) not in MODELS:
        raise InputError(f"unknown model {model!r}. {suggestion(model, MODELS)}")
    triangle = triangle_from(keys["file"] if list(keys) == ["file"] else keys, builder)
    risk = builder.once(triangle, lambda found: reserve_risk_of(found, model), (triangle, model))
    for note in (note for note in risk.notes if note not in triangle.notes):
        warnings.warn(f"line {line!r}: {note}", RuinWarning, stacklevel=2)
    return risk.run_off
