"""A real Slurm of one node, on loopback. It needs root, and Debian's slurm-wlm and munge."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
import tomllib
from pathlib import Path

import pytest
from clustering import QUICK, held_up, hold_blocks, saved_blocks, status
from support import assert_same_results, command, finished, progress_of, started, wait_for

import ruindask as rd

pytestmark = [pytest.mark.slurm, pytest.mark.filterwarnings("ignore::ruindask.RuinWarning")]


def slurm(*arguments):
    return subprocess.run(arguments, capture_output=True, text=True, check=False).stdout.split()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module", autouse=True)
def _running_slurm():
    assert os.geteuid() == 0, "Slurm's daemons need root"
    assert shutil.which("slurmctld"), "install slurm-wlm and munge"
    node = socket.gethostname().partition(".")[0]
    with contextlib.ExitStack() as stack:
        # Munge wants every folder above its socket open to all, which pytest's own are not.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        (folder / "key").touch(0o600)
        (folder / "key").write_bytes(os.urandom(256))
        settings = {
            "ClusterName": "tests",
            "SlurmctldHost": f"{node}(127.0.0.1)",
            "SlurmctldPort": free_port(),
            "SlurmdPort": free_port(),
            "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
            "SlurmUser": "root",
            "AuthInfo": f"socket={folder}/socket",
            "StateSaveLocation": folder / "state",
            "SlurmdSpoolDir": folder / "spool",
            "SlurmctldPidFile": folder / "controller.pid",
            "SlurmdPidFile": folder / "node.pid",
            "ProctrackType": "proctrack/linuxproc",
            "TaskPlugin": "task/none",
            "MpiDefault": "none",
            "MailProg": "/bin/true",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_CPU_Memory",
            "SlurmdParameters": "config_overrides",
            "SchedulerParameters": "batch_sched_delay=0",
            "ReturnToService": 2,
            "NodeName": f"{node} NodeAddr=127.0.0.1 CPUs=6 RealMemory=12000",
            "PartitionName": "main Nodes=ALL Default=YES State=UP\nPartitionName=short Nodes=ALL MaxTime=1 State=UP",
        }
        (folder / "slurm.conf").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("SLURM_CONF", str(folder / "slurm.conf"))

        def start(*line):
            log = stack.enter_context((folder / f"{line[0]}.log").open("w"))
            stack.callback(stack.enter_context(subprocess.Popen(line, stdout=log, stderr=log)).terminate)

        for name in ("state", "spool"):
            (folder / name).mkdir()
        start(
            "munged",
            "-F",
            f"--socket={folder}/socket",
            *(f"--{name}-file={folder}/{name}" for name in ("key", "pid", "seed")),
        )
        wait_for((folder / "socket").exists, 20)
        start("slurmctld", "-D", "-c")
        start("slurmd", "-D", "-N", node)
        wait_for(lambda: slurm("sinfo", "-h", "-o", "%t") == ["idle"], 60)
        yield
        for job in slurm("squeue", "-h", "-o", "%i"):
            slurm("scancel", job)
        wait_for(lambda: not slurm("squeue", "-h"))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "with space").mkdir()
    monkeypatch.chdir(tmp_path / "with space")
    return Path.cwd()


def worker_jobs(*options):
    return slurm("squeue", "-h", "-o", "%i", "-n", "ruindask-worker", *options)


@pytest.fixture(scope="module")
def local():
    return rd.run(tomllib.loads(QUICK))


@pytest.fixture(autouse=True)
def _empty_queue(_running_slurm):
    yield
    slurm("scancel", "--user", "root")
    wait_for(lambda: not slurm("squeue", "-h"))


def write_job(folder, table):
    (folder / "job.toml").write_text(f"{QUICK}\n[cluster]\n{table}\n")


def test_a_submitted_run_survives_a_cancelled_worker_and_gives_the_same_bits(folder, monkeypatch, local):
    gate = hold_blocks(monkeypatch, 32)
    write_job(folder, 'type = "slurm"\njobs = 2')
    submitted = command("submit", "job.toml", "--out", "out.zarr")
    assert submitted.code == 0, submitted.err
    assert "queued or running already" in command("submit", "job.toml", "--out", "out.zarr").err

    wait_for(lambda: progress_of("out.zarr")["share"] > 0.02 and progress_of("out.zarr")["workers"] == 2)
    first = worker_jobs("-t", "R")
    slurm("scancel", first[0])
    assert "running" in status("out.zarr")
    wait_for(lambda: set(worker_jobs()) - set(first))
    gate.unlink()
    wait_for(lambda: not slurm("squeue", "-h"), 400)

    assert "complete" in status("out.zarr")
    assert_same_results("out.zarr", local)
    logs = "".join(path.read_text() for path in folder.glob("ruindask-logs/ruindask-worker*"))
    assert "tls://127.0.0.1" in logs
    assert "tcp://" not in logs
    assert not list(folder.glob("ruindask-logs/keys-*"))


def test_a_requeued_driver_does_not_overwrite_its_own_work(folder, monkeypatch, local):
    gate = hold_blocks(monkeypatch, 32)
    write_job(folder, "jobs = 1\ntls = false")
    driver = command("submit", "job.toml", "--out", "out.zarr", "--overwrite").out.split()[-1]
    wait_for(lambda: len(saved_blocks("out.zarr")) >= 16)
    gate.write_text("0")
    kept, first_process = saved_blocks("out.zarr"), progress_of("out.zarr")["pid"]
    slurm("scontrol", "requeue", driver)
    wait_for(lambda: slurm("squeue", "-h", "-o", "%t") == ["PD"])
    waiting = status("out.zarr")
    slurm("scontrol", "update", f"JobId={driver}", "StartTime=now")
    wait_for(lambda: progress_of("out.zarr").get("pid", first_process) != first_process)
    assert kept <= saved_blocks("out.zarr")
    assert "is waiting in the queue" in waiting
    gate.unlink()
    wait_for(lambda: not slurm("squeue", "-h"), 400)
    assert_same_results("out.zarr", local)


def test_workers_that_reach_their_wall_time_are_replaced(folder, monkeypatch, local):
    gate = hold_blocks(monkeypatch, 32)
    # The site's interface must not collide with the run's own choice.
    monkeypatch.setenv("DASK_JOBQUEUE__SLURM__INTERFACE", "lo")
    monkeypatch.setenv("DASK_JOBQUEUE__SLURM__JOB_EXTRA_DIRECTIVES", "['--comment=site']")
    write_job(folder, 'jobs = 1\nwalltime = "00:00:15"\ntls = false')
    with started("run", "job.toml") as driver:
        first = wait_for(worker_jobs)
        assert slurm("squeue", "-h", "-o", "%k") == ["site"]
        wait_for(lambda: set(worker_jobs()) - set(first))
        gate.unlink()
        _, err = driver.communicate(timeout=300)
    assert driver.returncode == 0, err
    assert "worker-lifetime-reached" in (folder / f"ruindask-logs/ruindask-worker-{first[0]}.err").read_text()
    assert_same_results("job.zarr", local)


def test_a_queue_behind_banners_is_reported_asked_seldom_and_left_empty(folder, monkeypatch):
    (folder / "bin").mkdir()
    for name in ("sbatch", "squeue"):
        banner = "echo '*** Maintenance on 14 March 2027 ***'"
        (folder / "bin" / name).write_text(f'#!/bin/sh\necho >> {name}.calls\n{banner}\nexec {shutil.which(name)} "$@"')
        (folder / "bin" / name).chmod(0o755)
    write_job(folder, 'jobs = 5\ndirectives = ["--begin=now+1hour"]')
    with started("run", "job.toml", env=os.environ | {"PATH": f"{folder / 'bin'}:{os.environ['PATH']}"}) as driver:
        wait_for((folder / "squeue.calls").exists)
        time.sleep(5)
        assert len((folder / "squeue.calls").read_text()) <= 2
        held_up("job.zarr", r"5 of 5 worker jobs in the queue \(BeginTime\)")
        assert "in the queue (BeginTime)" in status("job.zarr")
        driver.terminate()
        _, err = driver.communicate(timeout=120)
    assert "in the queue (BeginTime)" in err
    assert len((folder / "sbatch.calls").read_text()) == 5
    assert not worker_jobs()


def test_jobs_that_keep_failing_beside_a_good_one_are_given_up(folder, monkeypatch, local):
    gate = hold_blocks(monkeypatch, 32)
    write_job(folder, 'jobs = 2\ntls = false\nprologue = ["mkdir good || exit 1"]')
    with started("run", "job.toml") as driver:
        logs = wait_for(lambda: list(folder.glob("ruindask-logs")))[0]
        wait_for(lambda: len(list(logs.glob("*.err"))) > 4 or "given up" in str(progress_of("job.zarr")))
        gate.unlink()
        _, err = driver.communicate(timeout=300)
    assert len(list(logs.glob("*.err"))) == 4
    assert driver.returncode == 0, err
    assert_same_results("job.zarr", local)


def test_status_knows_of_a_driver_that_died_at_its_start(folder):
    write_job(folder, 'prologue = ["echo no module python/3.12 >&2; exit 1"]')
    assert command("submit", "job.toml", "--out", "out.zarr").code == 0
    wait_for(lambda: not slurm("squeue", "-h"))
    assert re.search(r"ended before its run began.*its log ends: +no module python/3.12", status("out.zarr"), re.S)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('queue = "absent"', "sbatch refused the job"),
        ('prologue = ["echo no licence >&2; exit 1"]', "keep ending.*no licence"),
        ('queue = "short"', r"will never start the worker jobs \(PartitionTimeLimit\)"),
    ],
    ids=["refused", "failing", "hopeless"],
)
def test_a_cluster_that_cannot_start_is_explained(folder, table, message):
    write_job(folder, f"jobs = 1\n{table}")
    result = finished("run", "job.toml")
    assert result.code == 1
    assert re.search(message, result.err)
    assert "Traceback" not in result.err


def test_an_error_in_keeping_the_jobs_up_ends_the_run(folder):
    write_job(folder, "jobs = 1\npython = '/bin/false'")
    with started("run", "job.toml") as driver:
        wait_for(lambda: list(folder.glob("ruindask-logs/*.err")))
        # No script can be written for a log folder that has become a broken link.
        (folder / "ruindask-logs").rename("moved")
        (folder / "ruindask-logs").symlink_to("nowhere")
        _, err = driver.communicate(timeout=100)
    assert driver.returncode == 1
    assert "worker jobs cannot be kept up: FileExistsError" in err
