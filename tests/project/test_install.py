"""The main job from an installed package, away from the checkout and with only the declared dependencies."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import ruindask as rd

pytestmark = pytest.mark.install
# Root may write anywhere, unless it gives up this capability.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []


def run(*line, **options):
    done = subprocess.run(list(map(str, line)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def newer_python():
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for minor in range(30, sys.version_info.minor, -1):
        installed = [shutil.which(f"python3.{minor}"), *pyenv.glob(f"versions/3.{minor}.*/bin/python")]
        for python in filter(None, [os.environ.get("NEWER_PYTHON"), *installed]):
            if subprocess.run([python, "-c", "import ensurepip"], capture_output=True).returncode == 0:
                return python
    return pytest.fail("no newer Python was found. Name one in NEWER_PYTHON.")


def run_main_job(venv, home, work, prefix=()):
    """Returns the required capitals."""
    shutil.copytree(ROOT / "jobs", work / "jobs")
    options = {"cwd": work, "env": {"HOME": str(home), "PATH": os.defpath}}
    command = *prefix, venv / "bin" / "ruindask"
    done = run(*command, "run", "jobs/demo.toml", "--workers", 2, **options)
    assert "Check by volterra" in done.stdout
    (warning,) = (line for line in done.stderr.splitlines() if "warning" in line.lower())
    assert "36 claims cannot pin the tail down" in warning
    run(*command, "report", "demo.zarr", "--out", "demo.html", **options)
    assert "<img" in (work / "demo.html").read_text(encoding="utf-8")
    shown = run(*command, "show", "demo.zarr", "--format", "json", "--variable", "required_capital", **options)
    return json.loads(shown.stdout)["data_vars"]["required_capital"]["data"][0][1]


def follow_tutorial(venv, home, work, prefix=()):
    script = venv / "bin" / "python", ROOT / "tests" / "helpers" / "tutorial.py"
    return run(*prefix, *script, cwd=work, env={"HOME": str(home), "PATH": os.defpath}).stdout


def capitals_from_the_checkout():
    found = rd.required_capital({"file": ROOT / "jobs" / "outpatient_claims.csv"}, [0.01, 0.005], 0.2)
    return pytest.approx(found.required_capital.values[0], rel=1e-6)


def copy_of_the_source(folder):
    shutil.copytree(ROOT / "ruindask", folder / "source" / "ruindask", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder / "source")
    return folder / "source"


@pytest.mark.parametrize("newer", [False, True], ids=["this Python", "a newer one"])
def test_from_a_wheel_and_from_git_and_with_read_only_folders(newer, tmp_path):
    expected = capitals_from_the_checkout()
    source, venv, home = copy_of_the_source(tmp_path), tmp_path / "venv", tmp_path / "home"
    for step in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@invalid", "commit", "-m", "."],
    ):
        run("git", *step, cwd=source)
    run(newer_python() if newer else sys.executable, "-m", "venv", venv)
    pip = venv / "bin" / "python", "-m", "pip"
    home.mkdir()

    run(*pip, "install", f"git+{source.as_uri()}")
    assert run_main_job(venv, home, tmp_path / "from git") == expected
    if not newer:
        assert "the best programme is" in follow_tutorial(venv, home, tmp_path / "from git")

    run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    run(*pip, "install", "--no-deps", "--force-reinstall", *tmp_path.glob("*.whl"))
    (home := tmp_path / "read-only home").mkdir()
    run("chmod", "-R", "a-w", venv, home)
    try:
        assert subprocess.run([*AS_A_USER, "touch", home / "probe"], capture_output=True).returncode
        assert run_main_job(venv, home, tmp_path / "from a wheel", AS_A_USER) == expected
        if newer:
            assert "the best programme is" in follow_tutorial(venv, home, tmp_path / "from a wheel", AS_A_USER)
    finally:
        run("chmod", "-R", "u+w", venv, home)
    shutil.rmtree(venv)


def test_on_the_lowest_versions_that_are_declared(tmp_path):
    source, venv, uv = copy_of_the_source(tmp_path), tmp_path / "venv", (sys.executable, "-m", "uv")
    run(*uv, "venv", "--python", sys.executable, venv)
    install = *uv, "pip", "install", "--python", venv, "--no-cache"
    run(*install, "--resolution", "lowest-direct", ".[cluster,s3]", cwd=source)
    (tmp_path / "home").mkdir()
    assert run_main_job(venv, tmp_path / "home", tmp_path / "work") == capitals_from_the_checkout()
    assert "--overwrite" in run(venv / "bin" / "ruindask", "run", "--help").stdout

    run(*install, "pytest", "hypothesis", "mpmath", "openpyxl")
    shutil.copytree(ROOT / "tests", tmp_path / "work" / "tests")
    for name in ("jobs", "docs"):
        shutil.copytree(ROOT / name, tmp_path / "work" / name, dirs_exist_ok=True)
    # These lean the most on the internals of Dask and Zarr, and on what Arrow and the readers of files accept.
    chosen = "engine/test_standstills.py", "cluster/test_batch_systems.py", "engine/test_briefings.py"
    readers = "data/reading", "data/catastrophes"
    environment = {"HOME": str(tmp_path / "home"), "PATH": os.defpath}
    run(
        venv / "bin" / "python",
        "-m",
        "pytest",
        "-o",
        "pythonpath=helpers",
        "--rootdir=.",
        "--import-mode=importlib",
        "-m",
        "not thorough",
        *chosen,
        *readers,
        cwd=tmp_path / "work" / "tests",
        env=environment,
    )
    run(venv / "bin" / "python", "-c", "import distributed.dashboard.scheduler, s3fs", env=environment)
    shutil.rmtree(venv)
