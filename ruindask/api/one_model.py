"""What the verbs for one model share: each writes a job of one scenario, and runs it in memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ruindask.api.runs import run_plan
from ruindask.engine.plan import Plan
from ruindask.job.job import load
from ruindask.job.kinds import KINDS
from ruindask.job.variables import with_ends
from ruindask.models.errors import InputError
from ruindask.models.value import Floats


def plan_one(
    kind: str, scenario: Mapping[str, Any], grid: Mapping[str, Any], method: str, keywords: Mapping[str, Any]
) -> Plan:
    """Of `keywords`, those that the kind's scenarios know join the scenario, and the others the method."""
    options = {key: value for key, value in keywords.items() if key != "client"}
    extras = options.pop("extras", ())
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
        return Plan(load(content))
    except InputError as error:
        # The caller wrote arguments, not tables.
        message = str(error)
        for place in ("scenario 'scenario_1': ", "grid: ", "method: "):
            message = message.removeprefix(place)
        raise InputError(message) from None


def run_one(
    kind: str, scenario: Mapping[str, Any], grid: Mapping[str, Any], method: str, keywords: Mapping[str, Any]
) -> xr.Dataset:
    plan = plan_one(kind, scenario, grid, method, keywords)
    return run_plan(plan, None, keywords.get("client"), overwrite=False, depth=2, lone=not plan.job.swept)


def headline_of(plan: Plan, client: Any) -> Floats:
    """The first result and the ends of its interval, as three rows, for a plan with one cell to a scenario.

    A search asks for many such. Where they are quick, it is spared the graphs, the dataset and the other results.
    """
    names = with_ends(plan.headline)
    if client is None and plan.is_small:
        answers = [method.run() for part in plan.chunkings[0].parts() for method in part.methods]
        return np.array([[answer.values[name].item() for answer in answers] for name in names])
    dataset = run_plan(plan, None, client, overwrite=False)
    return np.array([dataset[name].values.ravel() for name in names])
