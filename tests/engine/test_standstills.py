"""A run never waits in silence. The workers here are Dask's own, as threads of this process."""

import asyncio
import json
import os
import resource
import tomllib
import urllib.request

import dask
import pytest
from clustering import LOOPBACK, QUICK, cluster_of, held_up, in_the_background, status
from distributed import Client, Worker
from distributed.core import Status
from held_blocks import holding
from support import assert_same_results, command, finished, long_job, progress_of, wait_for

import ruindask as rd
from ruindask.engine import tasks

pytestmark = pytest.mark.filterwarnings("ignore::ruindask.RuinWarning")
JOB = tomllib.loads(QUICK)


@pytest.fixture
def gate(here, monkeypatch):
    (here / "gate").write_text("0")
    monkeypatch.setattr(tasks, "compute_block", holding(tasks.compute_block, here / "gate"))
    yield here / "gate"
    (here / "gate").unlink(missing_ok=True)


def test_workers_paused_for_memory_are_reported_everywhere_and_end_the_run(here, monkeypatch, caplog):
    monkeypatch.setattr("ruindask.engine.progress.HindranceLog.SECONDS", 0)
    with cluster_of(1, memory_limit="50MB") as cluster, Client(cluster, set_as_default=False) as client:
        wait_for(lambda: not cluster.scheduler.running)
        run = in_the_background(rd.run, JOB, "out.zarr", client)
        assert held_up("out.zarr", "paused the worker for lack of memory", 60)["seconds_left"] is None
        assert "of a limit of 50 MB" in status("out.zarr")
        page = client.dashboard_link.replace("/status", "/ruindask.json")
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        wait_for(
            lambda: any(
                "paused" in status_of_run["hindrance"] for status_of_run in json.load(opener.open(page))["runs"]
            )
        )
        wait_for(lambda: "ruindask: Dask has paused" in caplog.text)
        monkeypatch.setattr("ruindask.engine.health.PAUSED_SECONDS", 0)
        with pytest.raises(rd.RunError, match=r"cannot advance\. Give each worker more memory.*again to resume"):
            run.result(60)
        assert "more memory" in status("out.zarr")

        (here / "job.toml").write_text(QUICK)
        done = command("run", "job.toml", "--scheduler", cluster.scheduler_address)
    assert done.code == 1
    assert "but has 50 MB, and Dask pauses it" in done.err


def test_a_paused_worker_hands_its_tasks_to_the_others(gate, monkeypatch):
    with cluster_of(2, memory_limit=0) as cluster, Client(cluster, set_as_default=False) as client:
        # Dask's own way to move a task is private, and may go.
        monkeypatch.delattr("distributed.Scheduler._reschedule", raising=False)
        # Dask's own stealing leaves a worker's last tasks where they are.
        cluster.sync(cluster.scheduler.extensions["stealing"].stop)
        run = in_the_background(rd.run, JOB, "out.zarr", client)
        worker = cluster.workers[0]
        wait_for(lambda: worker.state.executing and worker.state.ready)
        worker.loop.add_callback(setattr, worker, "status", Status.paused)
        wait_for(lambda: len(cluster.scheduler.running) == 1)
        gate.unlink()
        found = run.result(60)
    assert_same_results(found, rd.run(JOB))


def test_the_estimate_of_memory_is_held_against_the_limit(here):
    (here / "job.toml").write_text(f'{QUICK}\n[cluster]\ncores = 2\nmemory = "600MB"')
    advice = command("check", "job.toml").err
    assert "but has 300 MB" in advice
    (here / "job.toml").write_text(
        f"{QUICK}\n[cluster]\ncores = 2\n{advice.partition('[cluster] ')[2].strip('. ' + os.linesep)}"
    )
    assert "memory" not in command("check", "job.toml").err


def test_local_workers_are_as_many_as_the_memory_holds(here):
    (here / "job.toml").write_text(QUICK)
    limit = resource.RLIMIT_RSS, (10**9, 10**9)
    done = finished("run", "job.toml", "--dashboard", 0, preexec_fn=lambda: resource.setrlimit(*limit))
    assert done.code == 0, done.err
    assert progress_of("job.zarr")["workers"] == 1


def test_a_task_that_outlasts_every_worker_ends_the_run(gate):
    async def start_worker():
        return await Worker(cluster.scheduler_address, nthreads=1, dashboard=False, **LOOPBACK)

    workers = []
    with cluster_of(0) as cluster, Client(cluster, set_as_default=False) as client:
        # Two blocks, so that the workers meet the same one.
        method = JOB["method"] | {"replicates": 2, "block_size": 2**12}
        run = in_the_background(rd.run, JOB | {"method": method}, "out.zarr", client)
        wait_for(lambda: cluster.scheduler.tasks)
        while not run.done() and len(workers) < 10:
            workers.append(cluster.sync(start_worker))
            wait_for(
                lambda: (
                    run.done() or max(cluster.scheduler.workers[workers[-1].address].executing.values(), default=0) > 2
                )
            )
            # This is how a worker leaves at the end of its lifetime.
            client.retire_workers([workers[-1].address], close_workers=False)
        gate.unlink()
        for worker in workers:
            cluster.sync(worker.close)
        with pytest.raises(rd.RunError, match=r"longer than the workers' wall time.*longer walltime"):
            run.result(10)


def test_a_task_longer_than_the_wall_time_is_foreseen(here):
    (here / "job.toml").write_text(f'{long_job(2**30)}\n[cluster]\nwalltime = "00:00:10"')
    assert "a worker lives for 8 s" in command("check", "job.toml").err


def test_verbs_inside_tasks_do_not_wait_for_their_own_thread(monkeypatch):
    def psi(capital):
        return rd.ruin_probability(rd.Lomax(3, 2), capital, 0.2).psi.item()

    expected = [psi(capital) for capital in (1, 2, 3)]
    with dask.config.set(scheduler=None), cluster_of(1) as cluster, Client(cluster) as client:
        assert [future.result(60) for future in client.map(psi, [1, 2, 3])] == expected
        # Work that is worth it goes to the cluster, and the task gives up its thread.
        monkeypatch.setattr("ruindask.engine.runners.CLUSTER_SECONDS", 0)
        cluster.scheduler.transition_log.clear()
        assert [future.result(60) for future in client.map(psi, [1, 2, 3], pure=False)] == expected
        assert any("-ruin-" in str(transition.key) for transition in cluster.scheduler.transition_log)


def test_an_asynchronous_or_closed_client_is_explained():
    async def main():
        async with cluster_of(1, asynchronous=True) as cluster, Client(cluster, asynchronous=True) as client:
            for given in (client, None):
                with pytest.raises(rd.InputError, match=r"asyncio\.to_thread"):
                    rd.run(JOB, client=given)
            return client, await asyncio.to_thread(rd.run, JOB, client=client)

    with dask.config.set(scheduler=None):
        client, found = asyncio.run(main())
    assert_same_results(found, rd.run(JOB))
    with pytest.raises(rd.InputError, match="client"):
        rd.run(JOB, client=client)
