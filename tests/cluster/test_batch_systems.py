"""Scripts for each batch system, and its answers, as sites' wrappers pass them on. test_slurm.py has the real thing."""

import os
import shlex
import subprocess

import dask
import dask_jobqueue  # noqa: F401  (it loads its default settings)
import pytest
from clustering import QUICK, status
from support import command

from ruindask.cluster.batch_scripts import driver_script, worker_job
from ruindask.job.cluster_table import ClusterTable

BANNER = "*** Maintenance on 14 March 2027, 08:00 ***\n2027\n\x1b[1m90% of 5000 hours used\x1b[0m"
#: How each accepts job 4711, shows it waiting, and then knows it no more.
ANSWERS = {
    "slurm": ("sbatch", "Submitted batch job 4711", "squeue", "4711 PENDING Priority", "Invalid job id specified"),
    "pbs": ("qsub", "4711.head.site.org", "qstat", "4711.head  ruindask-dr  ann  0 Q  short", "Unknown Job Id 4711"),
    "sge": ("qsub", 'Your job 4711 ("x") has been submitted', "qstat", "  4711 0.5 ruindask ann  qw  03/14/2027", ""),
    "lsf": ("bsub", "Job <4711> is submitted to queue <q>.", "bjobs", "4711 ann PEND q", "Job <4711> is not found"),
}


@pytest.fixture
def site(here, monkeypatch):
    """Puts a command on the PATH, which notes its arguments and gives a set answer below a banner."""
    (here / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{here / 'bin'}{os.pathsep}{os.environ['PATH']}")

    def install(name, answer="", error=""):
        lines = [f'echo "$@" >> {name}.calls', f"echo {shlex.quote(BANNER)}", f"echo {shlex.quote(answer)}"]
        lines += [f"echo {shlex.quote(error)} >&2; exit 1"] * bool(error)
        (here / "bin" / name).write_text("\n".join(["#!/bin/sh", *lines]))
        (here / "bin" / name).chmod(0o755)

    return install


def submit(here, system="slurm", out="out.zarr"):
    (here / "job.toml").write_text(f'{QUICK}\n[cluster]\ntype = "{system}"')
    return command("submit", "job.toml", "--out", out)


@pytest.mark.parametrize("system", ANSWERS)
def test_a_job_is_followed_through_the_banners(here, site, system):
    submitter, acceptance, asker, waiting, unknown = ANSWERS[system]
    site(submitter, acceptance)
    assert "submitted batch job 4711" in submit(here, system).out
    site(asker, waiting)
    assert "is waiting in the queue" in status("out.zarr")
    assert "queued or running already" in submit(here, system).err
    site(asker, error="the server is down")
    assert "cannot be asked from here" in status("out.zarr")
    assert "does not say whether" in submit(here, system).err
    site(asker, error=unknown)
    assert "ended before its run began" in status("out.zarr")
    assert submit(here, system).code == 0


def test_a_job_on_another_slurm_cluster_is_asked_after_there(here, site):
    site("sbatch", "Submitted batch job 4711 on cluster west")
    site("squeue", "CLUSTER: west\n4711 PENDING Resources")
    site("scancel")
    submit(here)
    assert "(Resources)" in status("out.zarr")
    assert "--clusters=west --jobs=4711\n" in (here / "squeue.calls").read_text()


def test_an_answer_without_one_id_is_not_guessed_at(here, site):
    site("sbatch", "4711")
    refused = submit(here)
    assert refused.code == 1
    assert "no single job id" in refused.err


def test_a_job_that_is_edited_in_the_queue_is_not_run(here, site):
    site("sbatch", "Submitted batch job 4711")
    (here / "bin" / "sbatch").write_text((here / "bin" / "sbatch").read_text() + "\ncat > driver.sh")
    submit(here)
    (here / "job.toml").write_text((here / "job.toml").read_text().replace("seed = 3", "seed = 4"))
    driver = subprocess.run(["bash", "driver.sh"], capture_output=True, text=True)
    assert driver.returncode == 2
    assert "has changed since it was submitted" in driver.stderr


def test_the_hint_after_submit_can_be_pasted(here, site):
    site("sbatch", "Submitted batch job 4711")
    hint = submit(here, out="Ann's run [1].zarr").err.partition("with: ")[2]
    assert shlex.split(hint) == ["ruindask", "status", "Ann's run [1].zarr"]


@pytest.mark.parametrize("network", [{"interface": "ib0"}, {"worker-extra-args": ["--interface", "ib0", "--no-nanny"]}])
def test_the_settings_of_a_site_are_kept(network):
    table = ClusterTable(directives=["--qos=mine"], prologue=["module load mine"])
    settings = {"job-extra-directives": ["--qos=site"], "job-script-prologue": ["module load site"], **network}
    with dask.config.set({f"jobqueue.slurm.{name}": value for name, value in settings.items()}):
        across, within = (
            worker_job(table, f"tls://{host}:1", "job1", []).job_script() for host in ("head", "127.0.0.1")
        )
        driver = driver_script(table, [])
    for script in (across, driver):
        assert script.index("--qos=site") < script.index("--qos=mine")
        assert script.index("load site") < script.index("load mine")
    assert (across.count("--interface ib0"), across.count("--host")) == (1, 0)
    assert (within.count("--interface"), within.count("--host 127.0.0.1")) == (0, 1)


@pytest.mark.parametrize(
    ("system", "lines"),
    [
        ("slurm", ["#SBATCH -p short", "#SBATCH -A risk", "#SBATCH -t 26:00:00", "#SBATCH --cpus-per-task=4"]),
        ("pbs", ["#PBS -q short", "#PBS -A risk", "#PBS -l walltime=26:00:00"]),
        ("sge", ["#$ -q short", "#$ -P risk", "#$ -l h_rt=26:00:00"]),
        ("lsf", ["#BSUB -q short", '#BSUB -P "risk"', "#BSUB -W 26:00\n", "#BSUB -n 4"]),
    ],
)
def test_scripts_for_each_batch_system(system, lines):
    table = ClusterTable(
        type=system, cores=4, walltime="1-02:00:00", queue="short", account="risk", prologue=["module x"]
    )
    script = worker_job(table, "tls://127.0.0.1:1", "job1", []).job_script()
    assert all(line in script for line in [*lines, "module x", "--nworkers 4", "--lifetime 93480s"])
    assert driver_script(table, ["run", "my job; x.toml"]).endswith("-m ruindask run 'my job; x.toml'\n")
