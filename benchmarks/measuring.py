"""What the benchmarks share. Each prints ratios from one run, since times alone say little across machines."""

import os
import statistics
import threading
import time
import warnings
from contextlib import contextmanager

import psutil

import ruindask as rd

warnings.simplefilter("ignore", rd.RuinWarning)

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
LOMAX = {"family": "lomax", "shape": 1.9113657005300786, "scale": 4359.3995681870565}
WEIBULL = {"family": "weibull", "shape": 0.6492885337460262, "scale": 3597.0223641800394}
CAPITALS = [5e3, 1e4, 2e4, 5e4, 1e5, 2.5e5, 5e5, 1e6]


def sobol_job(severity, samples, **method):
    return {
        "scenario": [{"severity": severity}],
        "grid": {"capital": CAPITALS, "loading": [0.1, 0.3, 0.5]},
        "method": {"name": "sobol", "samples": samples, "replicates": 16, "orders": 100} | method,
    }


def cpu_seconds(work, repeats=3):
    """The least CPU time, over all threads, of several calls; and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def median_seconds(work, clock=time.process_time):
    """The median CPU time of as many calls as fit in a third of a second, after one to warm up; and the result."""
    times, result = [], work()
    while sum(times) < 0.3:
        start = clock()
        work()
        times.append(clock() - start)
    return statistics.median(times), result


@contextmanager
def peak_megabytes(**pids):
    """Yields a dict that fills with each named process's peak resident memory."""
    peaks, done = dict.fromkeys(pids, 0.0), threading.Event()

    def watch():
        while not done.wait(0.05):
            for name, pid in pids.items():
                peaks[name] = max(peaks[name], psutil.Process(pid).memory_info().rss / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()


@contextmanager
def separate_cluster(workers):
    """Scheduler and workers in processes of their own. Yields a client, and the process ids by role."""
    from distributed import Client
    from distributed.deploy.subprocess import SubprocessCluster

    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    cluster = SubprocessCluster(n_workers=workers, worker_kwargs=quiet, silence_logs=50, **LOOPBACK)
    with cluster, Client(cluster) as client:
        client.wait_for_workers(workers)
        pids = {f"worker {i}": pid for i, pid in enumerate(client.run(os.getpid).values(), 1)}
        yield client, {"driver": os.getpid(), "scheduler": client.run_on_scheduler(os.getpid)} | pids
