"""The walk from one company's capital to another's. Each function takes what `explain_change` returns."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ruindask.job.variables import with_ends
from ruindask.report import numbers
from ruindask.report.blocks import Block
from ruindask.report.tables.walk import NEW_CAPITAL, OLD_CAPITAL, Step, Walk, walk_table


def _ends(change: xr.Dataset, name: str) -> np.ndarray:
    return np.array([change[end].values for end in with_ends(name)])


def change_walk(change: xr.Dataset) -> Walk:
    names, amounts = np.atleast_1d(change.step.values), _ends(change, "capital_change").reshape(3, change.step.size)
    target, years = numbers.percent(float(change.target)), int(change.horizon)
    return Walk(
        f"Why the capital for ruin of {target} within {years} year{'s' * (years > 1)} moved",
        [
            Step(OLD_CAPITAL, _ends(change, "old_capital"), True),
            *map(Step, map(str, names), amounts.T),
            Step(NEW_CAPITAL, _ends(change, "new_capital"), True),
        ],
        "Each step is measured after those above it, so another order would share the change differently. "
        f"Each has a {numbers.percent(change.attrs['confidence'])} interval of its own.",
    )


def can_be_drawn(walk: Walk) -> bool:
    return all(np.isfinite(step.amount[0]) for step in walk.steps)


def change_sentence(change: xr.Dataset) -> str:
    if not change.step.size:
        return "The two companies differ in nothing that sets the capital."
    if not np.isfinite(change.total_change):
        return "No capital is enough for at least one of the two companies."
    return f"In all, the capital changes by {numbers.compact(*_ends(change, 'total_change'))}."


def change_blocks(change: xr.Dataset) -> Iterator[Block]:
    yield from (*walk_table(change_walk(change)), change_sentence(change))
