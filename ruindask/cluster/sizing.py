"""A job's needs, held against the memory and the wall time that its workers get."""

import math
from collections.abc import Iterator

import dask.system
from dask.utils import parse_bytes

from ruindask.cluster.batch_scripts import lifetime, site_doubts
from ruindask.engine.health import PAUSE_SHARE
from ruindask.engine.plan import Plan

DRIVER_BYTES = 300e6


def machine_memory() -> int:
    """What this process may use, within any limit of a container or a batch job."""
    from distributed.system import memory_limit

    return memory_limit()


def local_workers(plan: Plan) -> int:
    """One for each core, as far as the memory goes."""
    room = (machine_memory() - DRIVER_BYTES) * PAUSE_SHARE // plan.worker_memory()
    return int(max(min(dask.system.CPU_COUNT, room), 1))


def memory_doubts(plan: Plan, limit: float, way_out: str, threads: int = 1) -> Iterator[str]:
    """The estimate is rough and on the high side, so it refuses nothing. A run that does lack memory ends."""
    need = plan.worker_memory(threads)
    if 0 < limit * PAUSE_SHARE < need:
        yield (
            f"a worker may need {need / 1e6:,.0f} MB of memory, but has {limit / 1e6:,.0f} MB, and Dask pauses it at "
            f"{PAUSE_SHARE:.0%} of that. {way_out}"
        )


def doubts(plan: Plan, workers: int | None = None) -> Iterator[str]:
    """Warnings about the job's [cluster], or about this machine if it has none or `workers` are asked for."""
    table = plan.job.cluster
    if table is None or workers:
        count = workers or local_workers(plan)
        way_out = "Start fewer workers." if count > 1 else "Use a machine with more."
        yield from memory_doubts(plan, machine_memory() / count, way_out)
        return
    yield from site_doubts(table)
    limit = parse_bytes(table.job_memory) / table.cores
    enough = table.cores * plan.worker_memory() / PAUSE_SHARE
    yield from memory_doubts(plan, limit, f'Give [cluster] memory = "{math.ceil(enough / 1e8) / 10:.1f}GB".')
    if plan.longest_step > lifetime(table):
        yield (
            f"one task may take {plan.longest_step:,.0f} s, and a worker lives for {lifetime(table):,} s. "
            "Give [cluster] a longer walltime, or sample with a smaller block_size."
        )
