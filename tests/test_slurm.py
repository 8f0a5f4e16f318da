"""A real Slurm of one node, on loopback. It needs root, and Debian's slurm-wlm and munge."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
import tomllib
from pathlib import Path

import pytest
from support import assert_same_results, command, finished, long_job, progress_of, wait_for

import ruindask as rd

pytestmark = pytest.mark.slurm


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
            "PartitionName": "main Nodes=ALL Default=YES State=UP",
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


def test_a_submitted_run_survives_a_cancelled_worker_and_gives_the_same_bits(folder):
    job = long_job(2**24).replace(f"block_size = {2**22}", "")
    (folder / "job.toml").write_text(f'{job}\n[cluster]\ntype = "slurm"\njobs = 2\n')
    submitted = finished("submit", "job.toml", "--out", "out.zarr")
    assert submitted.code == 0, submitted.err
    assert "queued or running already" in command("submit", "job.toml", "--out", "out.zarr").err

    wait_for(lambda: progress_of("out.zarr")["share"] > 0.02 and progress_of("out.zarr")["workers"] == 2)
    first = worker_jobs("-t", "R")
    slurm("scancel", first[0])
    assert "running" in command("status", "out.zarr").out
    wait_for(lambda: set(worker_jobs()) - set(first))
    wait_for(lambda: not slurm("squeue", "-h"), 400)

    assert "complete" in command("status", "out.zarr").out
    assert_same_results("out.zarr", rd.run(tomllib.loads(job)))
    logs = "".join(path.read_text() for path in folder.glob("ruindask-logs/ruindask-worker*"))
    assert "tls://127.0.0.1" in logs
    assert "tcp://" not in logs
    assert not list(folder.glob("ruindask-logs/keys-*"))


def test_workers_that_reach_their_wall_time_are_replaced(folder):
    job = long_job(2**23).replace(f"block_size = {2**21}", "")
    (folder / "job.toml").write_text(f'{job}\n[cluster]\njobs = 1\nwalltime = "00:00:10"\ntls = false\n')
    result = finished("run", "job.toml")
    assert result.code == 0, result.err
    assert len(list(folder.glob("ruindask-logs/ruindask-worker*.err"))) >= 2
    assert_same_results("job.zarr", rd.run(tomllib.loads(job)))
    wait_for(lambda: not slurm("squeue", "-h"))


@pytest.mark.parametrize(
    ("table", "message"), [('queue = "absent"', "sbatch refused the job"), ('python = "/bin/false"', "keep ending")]
)
def test_a_cluster_that_cannot_start_is_explained(folder, table, message):
    (folder / "job.toml").write_text(f"{long_job()}\n[cluster]\njobs = 1\n{table}\n")
    result = finished("run", "job.toml")
    assert result.code == 1
    assert message in result.err
    assert "Traceback" not in result.err
