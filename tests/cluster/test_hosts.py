"""Runs across hosts, which are network namespaces on a switch of their own. It needs root, and iproute2."""

import contextlib
import os
import signal
import subprocess
import sys
import tomllib
import uuid

import pytest
from clustering import QUICK, held_up, hold_blocks, saved_blocks, status
from support import ROOT, assert_same_results, progress_of, wait_for

import ruindask as rd

pytestmark = [pytest.mark.hosts, pytest.mark.filterwarnings("ignore::ruindask.RuinWarning")]
HOSTS = {"head": "10.77.0.1", "desk": "10.77.0.2", "node1": "10.77.0.3", "node2": "10.77.0.4"}
INTERFACE = "fabric0"


def ip(line):
    subprocess.run(["ip", *line.split()], check=True)


class Network:
    def __init__(self, stack):
        self.stack, self.prefix = stack, f"ruindask-{uuid.uuid4().hex[:8]}-"
        for host in ("switch", *HOSTS):
            ip(f"netns add {self.prefix}{host}")
            stack.callback(ip, f"netns delete {self.prefix}{host}")
        switch = f"-n {self.prefix}switch link"
        ip(f"{switch} add bridge0 up type bridge")
        for host, address in HOSTS.items():
            ip(f"{switch} add {host} up master bridge0 type veth peer name {INTERFACE} netns {self.prefix}{host}")
            for setting in (f"address add {address}/24 dev {INTERFACE}", f"link set {INTERFACE} up", "link set lo up"):
                ip(f"-n {self.prefix}{host} {setting}")

    def plug(self, host, connected):
        """Packets vanish at the switch, so neither side is told."""
        ip(f"-n {self.prefix}switch link set {host} {'master bridge0' if connected else 'nomaster'}")

    def start(self, host, module, *arguments):
        line = ["ip", "netns", "exec", self.prefix + host, sys.executable, "-m", module, *map(str, arguments)]
        log = self.stack.enter_context(open(f"{host}.log", "a"))  # noqa: SIM115
        process = self.stack.enter_context(subprocess.Popen(line, stdout=log, stderr=log, start_new_session=True))
        self.stack.callback(end_group, process.pid)
        return process


def end_group(leader):
    with contextlib.suppress(ProcessLookupError):
        os.killpg(leader, signal.SIGKILL)


@pytest.fixture
def network(here):
    assert os.geteuid() == 0, "network namespaces need root"
    with contextlib.ExitStack() as stack:
        yield Network(stack)


@pytest.fixture(scope="module")
def local():
    return rd.run(tomllib.loads(QUICK))


def test_scheduler_driver_and_workers_on_four_hosts_outlast_short_cuts(here, network, monkeypatch, local):
    gate = hold_blocks(monkeypatch, 16)
    # However slow this machine, the cuts stay short of what ends a connection.
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP", "300s")
    (here / "job.toml").write_text(QUICK)
    subprocess.run(["sh", ROOT / "deploy" / "make-certificate.sh", "tls"], check=True, capture_output=True)
    tls = "--tls-ca-file", "tls/cert.pem", "--tls-cert", "tls/cert.pem", "--tls-key", "tls/key.pem"
    common, address = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0", *tls), f"tls://{HOSTS['head']}:8786"
    # With TLS, Dask's scheduler command takes a host, and not an interface.
    network.start("head", "distributed.cli.dask_scheduler", "--host", address, *common)
    for node in ("node1", "node2"):
        options = "--interface", INTERFACE, "--nthreads", 1, "--no-nanny"
        network.start(node, "distributed.cli.dask_worker", address, *options, *common)
    wait_for(lambda: (here / "head.log").read_text().count("Register worker") == 2)
    driver = network.start("desk", "ruindask", "run", "job.toml", "--scheduler", address, *tls)
    wait_for(lambda: len(saved_blocks("job.zarr")) >= 8)

    network.plug("node2", False)
    gate.write_text("32")
    held_up("job.zarr", "nothing has been heard from 1 of 2 workers")
    network.plug("node2", True)
    wait_for(lambda: len(saved_blocks("job.zarr")) >= 24)

    network.plug("desk", False)
    held_up("job.zarr", "the scheduler does not answer")
    assert "the scheduler does not answer" in status("job.zarr")
    gate.unlink()
    network.plug("desk", True)
    assert driver.wait(200) == 0, (here / "desk.log").read_text()
    assert "nothing has been heard" in (here / "desk.log").read_text()
    assert_same_results("job.zarr", local)


def test_a_batch_run_replaces_the_worker_of_a_host_that_was_cut_off_for_long(here, network, monkeypatch, local):
    gate = hold_blocks(monkeypatch, 16)
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP", "11s")
    # A batch system that runs its first job on node1 and all others on node2, and cannot reach them to cancel them.
    commands = {
        "sbatch": f"""
            echo >> submitted; id=$(wc -l < submitted); cat > job$id.sh
            ip netns exec {network.prefix}node$((id > 1 ? 2 : 1)) setsid bash job$id.sh > job$id.log 2>&1 &
            echo $! >> leaders; echo Submitted batch job $id""",
        "squeue": "seq -f '%g RUNNING None' $(wc -l < submitted)",
        "scancel": 'echo "$@" >> cancelled',
    }
    (here / "bin").mkdir()
    for name, script in commands.items():
        (here / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (here / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{here / 'bin'}{os.pathsep}{os.environ['PATH']}")
    (here / "leaders").touch()
    network.stack.callback(lambda: [end_group(int(leader)) for leader in (here / "leaders").read_text().split()])
    (here / "job.toml").write_text(f'{QUICK}\n[cluster]\njobs = 2\ninterface = "{INTERFACE}"')
    driver = network.start("head", "ruindask", "run", "job.toml")
    wait_for(lambda: len(saved_blocks("job.zarr")) >= 8 and progress_of("job.zarr")["workers"] == 2)
    gate.write_text("32")
    wait_for(lambda: len(saved_blocks("job.zarr")) >= 24)

    # The worker that is cut off goes on with its blocks, and still reaches the store.
    network.plug("node2", False)
    gate.write_text("48")
    wait_for(lambda: progress_of("job.zarr")["workers"] == 1 and (here / "job3.sh").exists())
    network.plug("node2", True)
    wait_for(lambda: progress_of("job.zarr")["workers"] == 2)
    gate.unlink()
    assert driver.wait(200) == 0, (here / "head.log").read_text()
    assert "dashboard: http://127.0.0.1:" in (here / "head.log").read_text()
    assert (here / "cancelled").read_text().split()[0] == "2"
    assert f"Start worker at: tls://{HOSTS['node2']}" in " ".join((here / "job3.log").read_text().split())
    assert_same_results("job.zarr", local)
