"""How busy 64 worker processes stay, and how many the scheduler and the driver could feed.

Each block sleeps for as long as a block of a long job computes, so that two cores can stand for 64. All else is real:
the processes, the network, the store, the merging.
"""

import asyncio
import logging
import multiprocessing
import sys
import tempfile
import time

import dask
import psutil
import zarr  # noqa: F401  (loaded before the fork, and so only once)
from distributed import Client, Scheduler, Worker
from measuring import LOMAX, sobol_job

import ruindask as rd
from ruindask.engine import client_runner, tasks  # noqa: F401
from ruindask.store import sink  # noqa: F401

WORKERS, BLOCK_SECONDS, BLOCKS = 64, 3.0, 2560
LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
# What 64 idle workers spend on watching themselves would take one of the two cores.
IDLE_WORKERS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "5s",
}
SCALES = {"start": 3000, "stop": 6000, "num": BLOCKS // 16}
JOBS = {
    "sweep": sobol_job(LOMAX | {"scale": SCALES}, 64, block_size=64),
    "scenario": sobol_job(LOMAX, 64 * 256, block_size=64, replicates=BLOCKS // 256),
}


def sleep_in_blocks():
    compute_block = tasks.compute_block

    def sleeping(*arguments):
        time.sleep(BLOCK_SECONDS)
        return compute_block(*arguments)

    tasks.compute_block = sleeping


def serve(kind, scheduler_file):
    async def main():
        options = {"nthreads": 1, "memory_limit": 0} if kind is Worker else {"port": 0}
        async with kind(scheduler_file=scheduler_file, **options, **LOOPBACK) as server:
            await server.finished()

    if kind is Worker:
        dask.config.set(IDLE_WORKERS)
        sleep_in_blocks()
    asyncio.run(main())


def measure(name, client, scheduler, folder):
    processes = {"scheduler": psutil.Process(scheduler), "driver": psutil.Process()}
    before, start = {role: sum(process.cpu_times()[:2]) for role, process in processes.items()}, time.perf_counter()
    rd.run(JOBS[name], f"{folder}/{name}.zarr", client)
    seconds = time.perf_counter() - start
    busy = BLOCKS * BLOCK_SECONDS / WORKERS / seconds
    print(f"{name}: {BLOCKS:,} blocks in {seconds:.1f} s, with {WORKERS} workers {busy:.1%} busy")
    for role, process in processes.items():
        cost = (sum(process.cpu_times()[:2]) - before[role]) / BLOCKS
        print(
            f"  {role}: {1000 * cost:.2f} ms a block; it could feed {BLOCK_SECONDS / cost:,.0f} workers (a projection)"
        )


if __name__ == "__main__":
    logging.getLogger("distributed").setLevel(logging.ERROR)
    with dask.config.set(scheduler="synchronous"):
        rd.run(sobol_job(LOMAX, 64, block_size=64))
    with tempfile.TemporaryDirectory() as folder:
        fork, file = multiprocessing.get_context("fork"), f"{folder}/scheduler.json"
        servers = [fork.Process(target=serve, args=(kind, file)) for kind in [Scheduler, *[Worker] * WORKERS]]
        try:
            for server in servers:
                server.start()
            with Client(scheduler_file=file, set_as_default=False) as client:
                client.wait_for_workers(WORKERS)
                for name in sys.argv[1:] or JOBS:
                    measure(name, client, servers[0].pid, folder)
        finally:
            for server in filter(lambda server: server.is_alive(), servers):
                server.kill()
