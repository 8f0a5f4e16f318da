"""Clusters that a run joins."""

import json
import os
import shutil
import socket
import tomllib
from pathlib import Path

import dask
from clustering import LOOPBACK
from dask.utils import key_split
from distributed import Client, LocalCluster
from distributed.security import Security
from support import OUTPATIENT, assert_same_results, command, finished, long_job, started, wait_for

import ruindask as rd

WORKER = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--no-nanny", "--nthreads", 1)
SMALL = long_job(2**13, extra='check = "volterra"\nconfidence = 0.9999')


def test_any_number_of_workers_gives_the_same_bits_under_well_named_tasks(here, quiet):
    job = tomllib.loads(SMALL)
    expected = rd.run(job)
    with dask.config.set(scheduler="threads"):
        assert_same_results(rd.run(job), expected)
    with LocalCluster(n_workers=1, threads_per_worker=3, **LOOPBACK) as cluster, Client(cluster) as client:
        assert_same_results(rd.run(job, client=client), expected)
        cluster.scale(2)
        client.wait_for_workers(2)
        cluster.scheduler.transition_log.clear()
        # Without a client given, Dask's current scheduler serves.
        assert_same_results(rd.run(job, "out.zarr"), expected)
        names = {key_split(transition.key) for transition in cluster.scheduler.transition_log}
        assert {"sobol-ruin-block", "merge-counts", "sobol-ruin-finish"} <= names
        wait_for(lambda: not cluster.scheduler.tasks)


def test_a_tls_cluster_whose_workers_cannot_see_the_claims_file(here, tmp_path_factory, quiet):
    security, elsewhere = Security.temporary(), tmp_path_factory.mktemp("worker")
    (here / "cert.pem").write_text(security.tls_client_cert)
    (here / "key.pem").write_text(security.tls_client_key)
    tls = ("--tls-ca-file", here / "cert.pem", "--tls-cert", here / "cert.pem", "--tls-key", here / "key.pem")
    shutil.copy(OUTPATIENT, "claims.csv")
    severity = 'file = "claims.csv", column = "amount", fit = "empirical"'
    (here / "job.toml").write_text(SMALL.replace('family = "weibull", shape = 0.65, scale = 3600', severity))
    expected = rd.run("job.toml")
    with LocalCluster(n_workers=0, security=security, protocol="tls://", **LOOPBACK) as cluster:
        address = cluster.scheduler_address
        with started("run", "job.toml", "--scheduler", address, *tls) as driver:
            wait_for((here / "job.zarr" / "zarr.json").exists)
            os.remove("claims.csv")
            with started(address, *WORKER, *tls, module="distributed.cli.dask_worker", cwd=elsewhere):
                _, err = driver.communicate(timeout=120)
    assert driver.returncode == 0, err
    assert_same_results("job.zarr", expected)


def test_a_worker_with_other_code_is_refused(here, tmp_path_factory):
    other = tmp_path_factory.mktemp("other")
    shutil.copytree(Path(rd.__file__).parent, other / "ruindask")
    (other / "ruindask" / "models" / "value.py").write_text(
        (other / "ruindask" / "models" / "value.py").read_text() + "#"
    )
    (here / "job.toml").write_text(SMALL)
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        address = cluster.scheduler_address
        with started("run", "job.toml", "--scheduler", address, "--out", "late.zarr") as early:
            wait_for((here / "late.zarr" / "zarr.json").exists)
            with started(address, *WORKER, module="distributed.cli.dask_worker", cwd=other):
                assert "a worker runs ruindask" in early.communicate(timeout=120)[1]
                refused = finished("run", "job.toml", "--scheduler", address)
    assert (early.returncode, refused.code) == (1, 2)
    assert "Install the same ruindask" in refused.err
    assert not (here / "job.zarr").exists()


def test_a_scheduler_that_dies_ends_the_run_with_a_message(here, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "8s")
    (here / "job.toml").write_text(SMALL)
    options = ("--host", "127.0.0.1", "--port", 0, "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "s.json")
    with started(*options, module="distributed.cli.dask_scheduler") as scheduler:
        wait_for(lambda: (here / "s.json").exists() and (here / "s.json").read_text().endswith("}"))
        with started("run", "job.toml", "--scheduler", json.loads((here / "s.json").read_text())["address"]) as driver:
            wait_for((here / "job.zarr" / "_ruindask" / "progress").exists)
            scheduler.kill()
            _, err = driver.communicate(timeout=120)
    assert driver.returncode == 1
    assert "connection to the scheduler was lost" in err
    assert "Traceback" not in err, err


def test_options_that_contradict_each_other(here):
    (here / "job.toml").write_text(SMALL)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tls://127.0.0.1:{unused.getsockname()[1]}"
        assert (
            "does not exist"
            in command("run", "job.toml", "--scheduler", address, "--tls-ca-file", "a", "--tls-cert", "b").err
        )
        assert command("run", "job.toml", "--scheduler", address, "--workers", 2).code == 2
        assert "needs --tls-ca-file" in command("run", "job.toml", "--scheduler", address).err
        with dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
            assert "cannot be reached" in command("run", "job.toml", "--scheduler", address.replace("tls", "tcp")).err
    assert "no [cluster] table" in command("submit", "job.toml", "--out", "out.zarr").err
    assert "PORT or HOST:PORT" in command("run", "job.toml", "--dashboard", "everywhere").err


def test_a_short_job_neither_starts_a_cluster_nor_loads_one(here, quiet):
    (here / "job.toml").write_text(SMALL)
    done = finished("run", "job.toml", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip() for line in done.err.splitlines()}
    assert "zarr" in loaded
    assert not loaded & {"distributed", "bokeh"}
    assert_same_results("job.zarr", rd.run("job.toml"))
