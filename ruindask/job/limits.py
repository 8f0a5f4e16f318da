"""The sizes past which a job is refused, before anything large is allocated. They lie well above real use."""

from collections.abc import Mapping
from typing import Any

from ruindask.models.errors import InputError

SCENARIOS = 10**6
AXIS_VALUES = 10**7
CELLS = 10**11
#: Results that are returned without a store must fit in memory.
CELLS_IN_MEMORY = 5 * 10**8
SAMPLES = 2**32
REPLICATES = 1024
ORDERS = 10**6
RESAMPLES = 10**6
JOB_BYTES = 10**8
PERIODS = 10**5
TASKS = 10**9
TASK_BYTES = 16 * 10**9
CPU_YEARS = 100
#: Lists and tables within each other. A mixture within a mixture takes two levels.
NESTING = 24


def require(amount: float, limit: float, what: str, remedy: str) -> None:
    if amount > limit:
        shown = f"{amount:,.0f}" if amount < 1e15 else f"{amount:.3g}"
        raise InputError(f"the job has {shown} {what}, and the limit is {limit:,.0f}. {remedy}")


def require_shallow(content: Any) -> None:
    level = [content]
    for _ in range(NESTING):
        inner = [value for outer in level for value in (outer.values() if isinstance(outer, Mapping) else outer)]
        if any(isinstance(value, int) and value.bit_length() > 1000 for value in inner):
            raise InputError("the job has a whole number past the limit of 300 digits. Correct it.")
        level = list({id(value): value for value in inner if isinstance(value, dict | list | tuple)}.values())
    if level:
        raise InputError(f"the job's lists and tables are nested past the limit of {NESTING} levels. Flatten them.")
