"""Two workers against one, and what a task costs the scheduler and the driver."""

import tempfile
import time

import psutil
from measuring import WEIBULL, separate_cluster, sobol_job

import ruindask as rd
from ruindask.engine.plan import Plan
from ruindask.job.job import load


def timed(job, client):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        rd.run(job, f"{folder}/out.zarr", client)
        return time.perf_counter() - start


def warm_up(client):
    timed(sobol_job(WEIBULL, 2**12, block_size=256), client)


def speed_up():
    job, seconds = sobol_job(WEIBULL, 2**24), {}
    for workers in (1, 2):
        with separate_cluster(workers) as (client, _):
            warm_up(client)
            seconds[workers] = timed(job, client)
    print(f"one worker {seconds[1]:.1f} s, two {seconds[2]:.1f} s: {seconds[1] / seconds[2]:.2f} times as fast")
    return seconds[1]


def task_cost(one_worker_seconds):
    """Blocks of next to no work leave only the cost of handling them."""
    # The blocks of a job 64 times as long, which is where many workers are of use.
    block_seconds = 64 * one_worker_seconds / Plan(load(sobol_job(WEIBULL, 2**30))).tasks
    with separate_cluster(2) as (client, pids):
        warm_up(client)
        blocks, processes = 8192, {role: psutil.Process(pids[role]) for role in ("scheduler", "driver")}
        before = {role: sum(process.cpu_times()[:2]) for role, process in processes.items()}
        timed(sobol_job(WEIBULL, blocks // 16 * 64, block_size=64), client)
        for role, process in processes.items():
            cost = (sum(process.cpu_times()[:2]) - before[role]) / blocks
            print(
                f"{role}: {1000 * cost:.2f} ms for each block, with its share of merging; "
                f"at {block_seconds:.2f} s a block it can feed {block_seconds / cost:,.0f} workers (a projection)"
            )


if __name__ == "__main__":
    task_cost(speed_up())
