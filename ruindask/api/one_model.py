"""What the verbs for one model share: each writes a job of one scenario, and runs it in memory."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ruindask.api.runs import run_plan
from ruindask.engine.plan import Plan
from ruindask.job.job import load
from ruindask.job.kinds import KINDS
from ruindask.models.errors import InputError


def run_one(
    kind: str, scenario: Mapping[str, Any], grid: Mapping[str, Any], method: str, keywords: Mapping[str, Any]
) -> xr.Dataset:
    """Of `keywords`, those that the kind's scenarios know join the scenario, and the others the method."""
    options = dict(keywords)
    client, extras = options.pop("client", None), options.pop("extras", ())
    own_keys = [key for key in KINDS[kind].scenario_keys if key in options and key not in scenario]
    scenario = {**scenario, **{key: options.pop(key) for key in own_keys}}
    content = {
        "kind": kind,
        "scenario": [scenario],
        "grid": grid,
        "method": {"name": method, **options},
        "extras": extras,
    }
    try:
        plan = Plan(load(content))
    except InputError as error:
        # The caller wrote arguments, not tables.
        message = str(error)
        for place in ("scenario 'scenario_1': ", "grid: ", "method: "):
            message = message.removeprefix(place)
        raise InputError(message) from None
    return run_plan(plan, None, client, overwrite=False, depth=2, lone=not plan.job.swept)
