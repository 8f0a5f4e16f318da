"""Lines whose claims follow from their premiums: by a profile, or by a loss ratio."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ruindask.job.builder import Builder
from ruindask.job.describing import is_frame
from ruindask.models.checks import given, number, require_table
from ruindask.models.company.lines import Line, checked_loss_ratio
from ruindask.models.company.profile import Profile, tabulated_curve
from ruindask.models.errors import InputError, located
from ruindask.models.families.mbbefd import LARGEST_C
from ruindask.models.frequency import Poisson
from ruindask.models.value import digest

OPTIONS = ("file", "where", "sheet", "sheets", "decimal", "multiply", "skip_unreadable")
COLUMNS = ("premium", "sum_insured", "loss_ratio", "curve")
CURVE_KEYS = ("damage_ratios", "shares")


def profile_from(table: Any, builder: Builder) -> Profile:
    keys = table if isinstance(table, Mapping) else {"file": table}
    keys = {key: key for key in COLUMNS} | given(require_table(keys, (*OPTIONS, *COLUMNS), ["file"]))
    # Every scenario of a sweep asks for it, and must get the same object.
    key = digest(("profile", keys | {"file": id(keys["file"]) if is_frame(keys["file"]) else keys["file"]}))
    return builder.once(keys, lambda keys: _profile(keys, builder), key)


def _profile(keys: Mapping[str, Any], builder: Builder) -> Profile:
    once: dict[str, Any] = {}
    if not isinstance(keys["loss_ratio"], str):
        once["loss_ratio"] = checked_loss_ratio(keys["loss_ratio"])
    if isinstance(keys["curve"], Mapping):
        with located("curve"):
            once["curve"] = tabulated_curve(**require_table(keys["curve"], CURVE_KEYS, CURVE_KEYS))
    elif not isinstance(keys["curve"], str):
        once["curve"] = number("curve", keys["curve"], at_least=0, at_most=LARGEST_C)
    found = builder.sources.profile(keys, {key: keys[key] for key in COLUMNS if key not in once})
    size = found["premium"].size
    found |= {key: np.full(size, value) if isinstance(value, float) else value for key, value in once.items()}
    return Profile.of(found["sum_insured"], found["premium"], found["loss_ratio"], found["curve"])


def with_frequency(line: Line, builder: Builder) -> Line:
    """In place of its loss ratio: the Poisson number of losses whose payments cost that share of the premium."""
    assert line.loss_ratio and line.premium
    payment = builder.portfolio(line.table).gross.mean
    if payment == math.inf:
        raise InputError("loss_ratio needs claims with a mean, and its severity has none. Give its coverage a limit.")
    if payment == 0:
        raise InputError("loss_ratio needs claims that cost something. Check its severity and coverage.")
    return line.replace(loss_ratio=None, frequency=Poisson(line.loss_ratio * line.premium / payment))
