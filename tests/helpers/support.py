"""What several test files need: laws of every family, the command line, and comparisons."""

import contextlib
import io
import json
import os
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.stats
import xarray as xr

import ruindask as rd
from ruindask import cli
from ruindask.data.reading.claims import parse_claims
from ruindask.models.families import as_severity

ROOT = Path(__file__).parents[2]
OUTPATIENT = ROOT / "jobs" / "outpatient_claims.csv"
CASES = ROOT / "tests" / "cases"
AUTOBI_LOMAX = rd.Lomax(1.9113657005300786, 4359.3995681870565)


def public_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is other people's data, and is not part of the project")
    return path


def read_text(content, **options):
    """The claims of a file with this content."""
    return parse_claims(content if isinstance(content, bytes) else content.encode(), "claims", options)


def warnings_of(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always", category=rd.RuinWarning) as caught:
        function(*arguments, **options)
    return [str(warning.message) for warning in caught]


def laws(unit=1.0):
    """One law of each family and of each way to make one, in a currency of this unit."""
    lomax, gamma = rd.Lomax(2.5, 1.5 * unit), rd.Gamma(2.5, 0.4 * unit)
    return {
        "exponential": rd.Exponential(unit),
        "gamma": rd.Gamma(0.5, 2 * unit),
        "weibull": rd.Weibull(0.6, unit),
        "lomax": lomax,
        "pareto": rd.Pareto(2.5, unit),
        "loglogistic": rd.Loglogistic(3, unit),
        "lognormal": rd.Lognormal(np.log(unit), 1.1),
        "burr": rd.Burr(1.5, 1.8, unit),
        "inverse_gaussian": rd.InverseGaussian(unit, 0.7 * unit),
        "generalized_pareto": rd.GeneralizedPareto(0.3, 0.5 * unit, 0.4 * unit),
        "uniform": rd.Uniform(0.5 * unit, 2 * unit),
        "beta": rd.Beta(0.8, 2.5, 0.2 * unit, 4 * unit),
        "upper_truncated": rd.Lomax(0.9, unit).upper_truncated(6 * unit),
        "mbbefd": rd.MBBEFD(3, scale=10 * unit),
        "discrete": rd.Discrete(unit * np.array([0, 1, 2.5]), [0.2, 0.5, 0.3]),
        "mixture": rd.Mixture([0.7, 0.2, 0.1], [gamma, lomax, rd.Discrete([2 * unit], [1])]),
        "spliced": rd.Spliced(gamma, rd.GeneralizedPareto(0.3, 0.7 * unit, 1.5 * unit), 1.5 * unit, 0.15),
        "combination": rd.Mixture([2, -1], [rd.Exponential(unit), rd.Exponential(unit / 2)]),
        "phase_type": rd.PhaseType([0.6, 0.4, 0], np.array([[-3, 1, 1], [0.5, -2, 1], [0, 0.2, -1]]) / unit),
        "empirical": as_severity(unit * np.random.default_rng(1).lognormal(0, 1, 60)),
        "scipy_heavy": as_severity(scipy.stats.invgamma(3.2, scale=2 * unit)),
        "scipy_light": as_severity(scipy.stats.halfnorm(loc=0.1 * unit, scale=unit)),
        "covered": rd.Coverage(0.3 * unit, True, 4 * unit, 0.8, 0.05).per_loss(lomax),
        "per_payment": rd.Coverage(0.5 * unit).per_payment(gamma),
        "layer_net": rd.ExcessOfLoss(unit, 0.3, limit=2 * unit).net(lomax),
    }


def ends(dataset, name="psi"):
    return tuple(dataset[name + end].values for end in ("", "_lower", "_upper"))


def holds(dataset, truth, name="psi", slack=0.0):
    """Where the interval contains the truth."""
    _, lower, upper = ends(dataset, name)
    return (lower - slack <= truth) & (truth <= upper + slack)


def meet(first, second, name="psi"):
    (_, lower, upper), (_, other_lower, other_upper) = ends(first, name), ends(second, name)
    return bool(np.all((lower <= other_upper) & (other_lower <= upper)))


def assert_found(dataset, truth, name="psi", within=1e-8, digits=1e-10):
    """The interval holds the truth, which is known to `digits`, and is narrow; both as shares of the truth."""
    _, lower, upper = ends(dataset.squeeze(), name)
    assert holds(dataset.squeeze(), truth, name, digits * np.abs(truth)).all(), (lower, upper)
    assert np.all(upper - lower <= 2 * within * np.abs(truth)), (lower, upper)


def assert_same_results(first, second):
    """Bit for bit, in every variable."""
    first, second = (xr.open_zarr(side) if isinstance(side, str | Path) else side for side in (first, second))
    xr.testing.assert_equal(first.compute(), second.compute())
    for key in ("complete", "tolerance_met", "warnings", "notes"):
        assert first.attrs[key] == second.attrs[key]


def command(*arguments):
    """The command line in this process."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8") for _ in range(2))
    handler = signal.getsignal(signal.SIGTERM)
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(), pytest.raises(SystemExit) as exit:
        patch.setattr(sys, "argv", ["ruindask", *map(str, arguments)])
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            cli.main()
    signal.signal(signal.SIGTERM, handler)
    out.seek(0), err.seek(0)
    return SimpleNamespace(code=exit.value.code, out=out.read(), err=err.read())


@contextlib.contextmanager
def started(*arguments, module="ruindask", **options):
    """A process in a group of its own, which is gone when the block ends."""
    line = [sys.executable, "-m", module, *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    with subprocess.Popen(line, text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def finished(*arguments, **options):
    with started(*arguments, **options) as process:
        out, err = process.communicate(timeout=300)
    return SimpleNamespace(code=process.returncode, out=out, err=err)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return found


def progress_of(store):
    try:
        return json.loads(Path(store, "_ruindask", "progress").read_text())
    except FileNotFoundError:
        return {"share": 0.0}


def long_job(samples=2**22, name="long", extra=""):
    """One scenario of many blocks. At the default size it takes some ten seconds."""
    return f"""
        [[scenario]]
        name = {json.dumps(name)}
        severity = {{ family = "weibull", shape = 0.65, scale = 3600 }}
        [grid]
        capital = [1e4, 1e5, 1e6]
        loading = [0.1, 0.3]
        [method]
        name = "sobol"
        samples = {samples}
        block_size = {samples // 4}
        seed = 3
        {extra}
    """


def hostile_store(folder):
    """The store `out.zarr`, whose names would run as markup, mathematics or escape sequences if they could."""
    heading = "<script>alert(1)</script> \x1b[31m$x^$"
    rows = OUTPATIENT.read_text().replace("amount", heading) + "10,0\n"
    (folder / "<b>.csv").write_text(rows, encoding="utf-8")
    severity = {"file": "<b>.csv", "column": 2, "date": "year", "fit": "exponential", "bootstrap": 39}
    scenario = {
        "name": '<img src=x onerror="alert(1)"> 自動車 $x^$',
        "severity": severity,
        "coverage": {"limit": np.inf},
    }
    grid = {"capital": {"start": 0, "stop": 1e8, "num": 11}, "loading": [0.1, 0.3], "target": 0.005}
    return rd.run({"scenario": [scenario], "grid": grid}, folder / "out.zarr")
