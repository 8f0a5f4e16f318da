"""Scripts for each batch system, and its answers, as sites' wrappers pass them on. test_slurm.py has the real thing."""

import os
import shlex
import subprocess
from types import SimpleNamespace

import dask
import dask_jobqueue  # noqa: F401  (it loads its default settings)
import pytest
from clustering import QUICK, status
from support import command, wait_for

from ruindask.cluster.batch_scripts import driver_script, worker_job
from ruindask.cluster.batch_systems import cancel, job_states
from ruindask.cluster.fleet import Fleet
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

    for name in ("fleet.SHORTEST_PAUSE", "fleet.REVIEW_SECONDS"):
        monkeypatch.setattr(f"ruindask.cluster.{name}", 0.01)
    monkeypatch.setattr("ruindask.cluster.submission.PAUSES", (0, 0))

    def install(name, answer="", error="", fails_once=False):
        lines = [f'echo "$@" >> {name}.calls', f"env > {name}.env", f"echo {shlex.quote(BANNER)}"]
        lines += [f"[ -e {name}.failed ] || {{ touch {name}.failed; echo timed out >&2; exit 1; }}"] * fails_once
        lines += [f"echo {shlex.quote(answer)}"]
        lines += [f"echo {shlex.quote(error)} >&2; exit 1"] * bool(error)
        (here / "bin" / name).write_text("\n".join(["#!/bin/sh", *lines]))
        (here / "bin" / name).chmod(0o755)

    return install


def submit(here, system="slurm", out="out.zarr", table=""):
    (here / "job.toml").write_text(f'{QUICK}\n[cluster]\ntype = "{system}"\n{table}')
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


def fleet(system="slurm", **table):
    scheduler = SimpleNamespace(address="tcp://127.0.0.1:1", workers={})
    return Fleet(ClusterTable(type=system, jobs=1, **table), scheduler, None)


def variables_seen(here, name):
    return {line.partition("=")[0] for line in (here / f"{name}.env").read_text().splitlines()}


@pytest.mark.parametrize(
    ("system", "canceller", "variables"),
    [
        ("slurm", "scancel", "SQUEUE_STATES SQUEUE_PARTITION SCANCEL_STATE SCANCEL_INTERACTIVE SBATCH_WAIT"),
        ("pbs", "qdel", "PBS_DPREFIX PBS_QSTAT_EXECONLY"),
        ("lsf", "bkill", "LSB_BJOBS_FORMAT BSUB_QUIET BSUB_STDERR"),
    ],
)
def test_no_variable_filters_or_reshapes_a_command(here, site, monkeypatch, system, canceller, variables):
    submitter, acceptance, asker, waiting, _ = ANSWERS[system]
    for name in (*variables.split(), "SLURM_CLUSTERS", "SLURM_CONF"):
        monkeypatch.setenv(name, "R")
    for name, answer in ((submitter, acceptance), (asker, waiting), (canceller, "")):
        site(name, answer)
    submit(here, system)
    assert job_states(system, ["4711"])["4711"].waiting
    cancel(system, ["4711"])
    for name in (submitter, asker, canceller):
        assert variables_seen(here, name) & {*variables.split(), "SLURM_CONF"} == {"SLURM_CONF"}
    if system == "slurm":
        assert [name for name in (submitter, asker, canceller) if "SLURM_CLUSTERS" in variables_seen(here, name)] == [
            "sbatch"
        ]


def test_sbatch_variables_hold_only_where_the_table_is_silent(here, site, monkeypatch):
    variables = {f"SBATCH_{name}" for name in ("PARTITION", "ACCOUNT", "TIMELIMIT", "MEM_PER_CPU", "QOS", "CONSTRAINT")}
    for name in variables:
        monkeypatch.setenv(name, "1")
    site("sbatch", "Submitted batch job 4711")
    site("squeue", "4711 PENDING Priority")
    site("scancel")
    submit(here, table='queue = "mine"\nmemory = "3GB"\ndriver_walltime = "02:00:00"\ndirectives = ["--qos=a -Cb"]')
    assert variables_seen(here, "sbatch") & variables == {"SBATCH_ACCOUNT", "SBATCH_MEM_PER_CPU"}
    with fleet(account="risk", memory="3GB"):
        assert variables - variables_seen(here, "sbatch") == {"SBATCH_ACCOUNT", "SBATCH_MEM_PER_CPU"}


@pytest.mark.filterwarnings("ignore:job_extra has been renamed")
@pytest.mark.parametrize(
    ("system", "settings", "lines"),
    [
        (
            "slurm",
            {
                "job-cpu": 77,
                "job-mem": "77G",
                "job-extra-directives": ["-p77 --exclusive", "--time=77", "--account 77", "--mem-per-cpu=77"],
                "worker-extra-args": ["--nthreads", 77, "--memory-limit=77GB"],
            },
            ["--cpus-per-task=4", "--mem=2048M", "#SBATCH --exclusive"],
        ),
        (
            "pbs",
            {
                "resource-spec": "select=1:ncpus=77:arch=x",
                "job-extra-directives": ["-l walltime=77:00:00,a=b", "-q 77"],
            },
            ["select=1:ncpus=4:arch=x:mem=2048mb", "-l walltime=02:00:00,a=b"],
        ),
        ("sge", {"resource-spec": "h_rt=77,a=b", "job-extra": ["-q 77", "-P 77"]}, ["-l h_rt=02:00:00,a=b"]),
        ("lsf", {"ncpus": 77, "mem": 77000, "job-extra-directives": ["-W 77", '-P "77 a"']}, ["-n 4", "-M 2147484"]),
    ],
)
def test_a_site_decides_only_what_the_table_leaves_out(here, system, settings, lines):
    stated = {"cores": 4, "memory": "2GiB", "walltime": "02:00:00", "queue": "short", "account": "risk"}
    with dask.config.set({f"jobqueue.{system}.{name}": value for name, value in settings.items()}):
        ours, theirs = (
            worker_job(ClusterTable(type=system, python="python", **table), "tcp://head:1", "job1", [])
            .job_script()
            .replace(os.getcwd(), "")
            for table in (stated, {})
        )
    assert "77" not in ours
    assert all(line in ours for line in lines)
    assert theirs.count("77") == str(settings).count("77")


def test_a_directive_that_the_site_skips_is_not_lost_in_silence(here):
    (here / "job.toml").write_text(f'{QUICK}\n[cluster]\nmemory = "3GB"\ncores = 2')
    settings = {"job-directives-skip": ["--mem"], "job-extra-directives": ["--mem-per-cpu=2G"]}
    with dask.config.set({f"jobqueue.slurm.{name}": value for name, value in settings.items()}):
        assert "not told the memory of [cluster]" in " ".join(command("check", "job.toml").err.split())
        assert "--mem-per-cpu=2G" in worker_job(ClusterTable(memory="3GB"), "tcp://head:1", "job1", []).job_script()


def test_the_driver_has_sizes_of_its_own():
    script = driver_script(ClusterTable(cores=16, memory="64GB", driver_cores=4), [])
    assert all(line in script for line in ("--cpus-per-task=4\n", "--mem=2G\n", "-t 24:00:00\n"))


@pytest.mark.parametrize(
    ("system", "answer", "ends"),
    [
        *(
            ("slurm", f"4711 PENDING {reason}", False)
            for reason in ("PartitionNodeLimit", "QOSMaxCpuPerUserLimit", "AssocGrpCpuLimit", "JobHeldUser")
        ),
        *(
            ("slurm", f"4711 PENDING {reason}", True)
            for reason in (
                *("QOSMinCpuNotSatisfied", "QOSMinGRES", "QOSMaxMemoryPerNode", "AssocMaxCpuPerNode", "MaxMemPerLimit"),
                *("QOSMaxWallDurationPerJobLimit", "JobHoldMaxRequeue", "launch failed requeued held"),
            )
        ),
        ("sge", "4711 0.5 ruindask ann Eqw 03/14/2027", True),
        ("sge", "4711 0.5 ruindask ann hqw 03/14/2027", False),
        ("pbs", "4711.head x ann 0 Q short\nJob Id: 4711.head\n  comment = Can Never R\n\tun: ncpus\n  a = b", True),
        ("pbs", "4711.head x ann 0 H short\nJob Id: 4711.head\n  comment = job held, too many failed attempts", True),
        ("lsf", "4711 ann PSUSP q", False),
    ],
)
def test_a_run_waits_only_where_waiting_can_help(here, site, system, answer, ends):
    submitter, acceptance, asker, _, _ = ANSWERS[system]
    canceller = {"slurm": "scancel", "lsf": "bkill"}.get(system, "qdel")
    for name, its_answer in ((submitter, acceptance), (asker, answer), (canceller, "")):
        site(name, its_answer)
    (reason,) = (state.reason for state in job_states(system, ["4711"]).values())
    with fleet(system) as jobs:
        assert f"({reason})" in wait_for(lambda: jobs.failure if ends else jobs.hindrance, 30)
    assert bool(jobs.failure) == ends
    submitted, cancelled = ((here / f"{name}.calls").read_text().count("\n") for name in (submitter, canceller))
    assert submitted == cancelled
    submit(here, system)
    assert ("will never start" if ends else "is waiting in the queue") in status("out.zarr")


def test_a_passing_refusal_at_the_start_is_outlasted_and_a_lasting_one_is_not(here, site):
    site("sbatch", "Submitted batch job 4711", fails_once=True)
    site("squeue", "4711 PENDING Priority")
    site("scancel")
    assert submit(here).code == 0
    (here / "sbatch.failed").unlink()
    with fleet() as jobs:
        wait_for(lambda: "in the queue" in (jobs.hindrance or ""), 30)
    assert jobs.failure is None
    site("sbatch", error="invalid partition")
    assert "invalid partition" in submit(here, out="other.zarr").err
    with fleet() as jobs:
        assert "invalid partition" in wait_for(lambda: jobs.failure, 30)
