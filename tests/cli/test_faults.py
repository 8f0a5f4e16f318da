"""The command line on a real local cluster, with real signals."""

import os
import re
import signal
import tomllib

import psutil
import pytest
from clustering import saved_blocks
from support import assert_same_results, command, finished, long_job, progress_of, started, wait_for

import ruindask as rd
import ruindask.report.tables.results  # so that `status` answers at once

JOB = long_job()
pytestmark = pytest.mark.filterwarnings("ignore::ruindask.RuinWarning")


@pytest.fixture(scope="module")
def undisturbed():
    return rd.run(tomllib.loads(JOB))


@pytest.fixture
def job(here):
    (here / "long.toml").write_text(JOB)
    return "long.toml"


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "spawn_main" in " ".join(child.cmdline())]


def test_a_run_reports_listens_on_loopback_only_and_survives_a_killed_worker(job, here, undisturbed):
    with started("run", job, "--workers", 2) as process:
        wait_for(lambda: len(saved_blocks("long.zarr")) >= 18 and progress_of("long.zarr").get("widest"))
        driver, (doomed, survivor) = psutil.Process(process.pid), workers_of(process)
        # However fast the machine, the run must not end while it is looked at.
        doomed.suspend()
        survivor.suspend()
        status = command("status", "long.zarr").out
        sockets = [socket for member in (driver, doomed, survivor) for socket in member.net_connections()]
        assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}
        doomed.kill()
        survivor.resume()
        out, err = process.communicate(timeout=200)
    assert process.returncode == 0, err
    assert re.search(r"running.*done: +\d.*rate: .*a minute.*time left: +\d.*widest interval: +\d", status, re.S)
    assert re.search(r"dashboard: http://127\.0\.0\.1:\d+/ruindask", err)
    assert "100.0%" in err
    assert "Traceback" not in err
    assert "Ruin probability" in out
    assert_same_results("long.zarr", undisturbed)


@pytest.mark.thorough
def test_a_driver_killed_at_several_moments_loses_no_saved_work(job, here, undisturbed):
    moments = [
        lambda: (here / "long.zarr").exists(),
        lambda: len(saved_blocks("long.zarr")) >= 20,
        lambda: len(saved_blocks("long.zarr")) == 64,
    ]
    kept = set()
    for moment in moments:
        with started("run", job, "--workers", 2) as process:
            wait_for(moment)
            workers = workers_of(process)
            process.kill()
            process.wait()
            wait_for(lambda: not any(worker.is_running() and worker.status() != "zombie" for worker in workers))  # noqa: B023
        assert kept <= saved_blocks("long.zarr")
        kept = saved_blocks("long.zarr")
    assert finished("run", job, "--workers", 1).code == 0
    assert_same_results("long.zarr", undisturbed)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_stops_cleanly(job, here, stop):
    with started("run", job, "--workers", 2) as process:
        wait_for(lambda: saved_blocks("long.zarr"))
        with pytest.raises(rd.InputError, match="another run is writing"):
            rd.run(job, "long.zarr")
        workers = workers_of(process)
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        _, err = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "Traceback" not in err
    assert "again to resume" in err
    assert not any(worker.is_running() for worker in workers)
    assert "the run has stopped" in command("status", "long.zarr").out


def test_a_lasting_failure_on_a_worker_gives_one_message(job, here, undisturbed):
    with started("run", job, "--workers", 2) as process:
        wait_for(lambda: saved_blocks("long.zarr"))
        (here / "long.zarr" / "psi" / "c.0.0.0").mkdir()
        _, err = process.communicate(timeout=200)
    assert process.returncode == 1
    assert "Traceback" not in err
    assert re.search(r"error: .*Is a directory.*again to resume", err)
    assert len(saved_blocks("long.zarr")) == 64
    (here / "long.zarr" / "psi" / "c.0.0.0").rmdir()
    assert_same_results(rd.run(job, "long.zarr"), undisturbed)
