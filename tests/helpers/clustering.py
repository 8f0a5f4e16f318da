"""What the tests of clusters share."""

import re
import threading
from concurrent.futures import Future
from pathlib import Path

from distributed import LocalCluster
from support import command, long_job, progress_of, wait_for

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
#: 64 blocks of next to no work.
QUICK = long_job(2**12)


def cluster_of(workers, **options):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        silence_logs=50,
        **LOOPBACK,
        **options,
    )


def saved_blocks(store):
    ranges = [re.search(r"@(\d+)-(\d+)$", path.name) for path in Path(store).glob("_ruindask/saved/*")]
    return {block for found in ranges if found for block in range(int(found[1]), int(found[2]))}


def hold_blocks(monkeypatch, first):
    """Workers started from now on wait at the blocks from `first`, until the file returned is changed or removed."""
    gate = Path("gate").absolute()
    gate.write_text(str(first))
    monkeypatch.setenv("BLOCK_GATE", str(gate))
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__PRELOAD", repr([str(Path(__file__).with_name("held_blocks.py"))]))
    return gate


def held_up(store, pattern, seconds=120):
    """Waits until the run reports this hindrance, and returns its progress."""

    def reported():
        progress = progress_of(store)
        return re.search(pattern, progress.get("hindrance") or "") and progress

    return wait_for(reported, seconds)


def status(store):
    return command("status", store).out


def in_the_background(function, *arguments, **keywords):
    """A future of the call. One that never ends fails its test, and does not hold up the others."""
    future = Future()

    def call():
        try:
            future.set_result(function(*arguments, **keywords))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future
