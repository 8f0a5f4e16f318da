"""The sizes past which a job is refused, before anything large is allocated. They lie well above real use."""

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


def require(amount: float, limit: float, what: str, remedy: str) -> None:
    if amount > limit:
        shown = f"{amount:,.0f}" if amount < 1e15 else f"{amount:.3g}"
        raise InputError(f"the job has {shown} {what}, and the limit is {limit:,.0f}. {remedy}")
