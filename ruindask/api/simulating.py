"""The verb that hands on a company's simulated years."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, overload

import numpy as np
import xarray as xr

import ruindask
from ruindask.job import limits
from ruindask.job.builder import Builder
from ruindask.job.job import JobSource, load
from ruindask.job.kinds.company.kind import require_years
from ruindask.job.kinds.company.scenario import company_of, require_premiums
from ruindask.methods.method import Settings
from ruindask.models.checks import number, whole_number
from ruindask.models.company.company import Company
from ruindask.models.errors import InputError, RuinWarning
from ruindask.simulation.company.paths import COLUMNS, PathMaker
from ruindask.store import paths as stored

Watcher = Callable[[dict[str, Any]], None]


def _read(subject: Company | JobSource) -> tuple[Company, float | None, list[str]]:
    """With the loading that a job puts on lines without a premium, and what reading its files warned of."""
    if isinstance(subject, Company):
        builder = Builder(Path())
        with builder.recording_warnings():
            company = company_of(subject.table, builder)
        return company, None, builder.warnings
    if isinstance(subject, list | tuple):
        raise InputError("simulate takes one company, and not a list. The same seed gives each the same claims.")
    job = load(subject)
    if job.resolved["kind"] != "company":
        raise InputError(f'only a company has years to simulate, and this job is of kind "{job.resolved["kind"]}".')
    if job.settled:
        raise InputError("the job has a range to search. Give one with a number for each term.")
    if len(job.unstressed) > 1:
        raise InputError(f"the job has {len(job.unstressed):,} scenarios. Give one with one, and no sweep.")
    company, loadings = job.scenarios[0].model, np.unique(job.request.grid.get("loading", ()))
    if loadings.size > 1 and company.unpriced():
        raise InputError(f"the job has {loadings.size} loadings, and paths need one premium. Leave only one.")
    return company, float(loadings[0]) if loadings.size else None, job.warnings


def _watched(runs: Iterator[Any], paths: int, watcher: Watcher | None) -> Iterator[Any]:
    started, done, state = time.monotonic(), 0, "failed"
    try:
        for run in runs:
            yield run
            done += len(run["net_claims"])
            if watcher and done < paths:
                left = (time.monotonic() - started) * (paths - done) / done
                watcher({"state": "running", "share": done / paths, "seconds_left": left})
        state = "complete"
    finally:
        if watcher:
            watcher({"state": state, "share": done / paths})


def simulate_watched(
    subject: Company | JobSource, paths: Any, horizon: Any, capital: Any, seed: Any, out: Any, watcher: Watcher | None
) -> xr.Dataset | None:
    paths = whole_number("paths", paths, at_least=1, at_most=limits.SAMPLES // 2)
    horizon, seed = whole_number("horizon", horizon, at_least=1), whole_number("seed", seed, at_least=0, below=2**63)
    capital = None if capital is None else number("capital", capital, at_least=0)
    place = None if out is None else stored.checked_place(out)
    company, loading, remarks = _read(subject)
    only_for_treaties = capital is None and loading is None
    if (unpriced := company.unpriced(only_for_treaties)) and loading is None:
        raise InputError(f"line {unpriced[0]!r} has no premium, which a surplus or a commission needs. Give it one.")
    require_premiums(company, unpriced, has_loading=True)
    require_years(company, horizon)
    if place is None:
        values = paths * horizon * (len(company.lines) + 2 * len(company.treaties) + len(COLUMNS))
        limits.require(values, limits.CELLS_IN_MEMORY, "values to hold in memory", "Give a store or a file as `out`.")
    for remark in remarks:
        warnings.warn(remark, RuinWarning, stacklevel=3)

    names: dict[str, Any] = {"line": company.lines, "treaty": company.treaties}
    coordinates: dict[str, np.ndarray] = {
        axis: np.array([part.name for part in parts], dtype=object) for axis, parts in names.items()
    }
    attributes = {"seed": seed, "ruindask": ruindask.__version__} | ({} if capital is None else {"capital": capital})
    layout = stored.Layout(paths, {"year": np.arange(1, horizon + 1)} | coordinates, attributes)
    runs = _watched(PathMaker(company, horizon, capital, loading, Settings(seed=seed)).runs(paths), paths, watcher)
    return stored.in_memory(runs, layout) if place is None else stored.write(runs, layout, place)


def _bar_for_many() -> Watcher | None:
    """On a terminal or in a notebook, once the paths have taken a while."""
    if not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        return None
    from rich.console import Console
    from rich.progress import Progress

    bar, started = Progress(console=Console(stderr=True), transient=True, auto_refresh=False), time.monotonic()
    task = bar.add_task("paths", total=1)

    def watch(progress: dict[str, Any]) -> None:
        if progress["state"] != "running":
            bar.live.stop()
        elif time.monotonic() - started > 2:
            bar.start()
            bar.update(task, completed=progress["share"], refresh=True)

    return watch


@overload
def simulate(
    company: Company | JobSource, paths: float, horizon: int = 1, capital: float | None = None, seed: int = 0
) -> xr.Dataset: ...


@overload
def simulate(
    company: Company | JobSource,
    paths: float,
    horizon: int = 1,
    capital: float | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
) -> xr.Dataset | None: ...


def simulate(
    company: Company | JobSource,
    paths: float,
    horizon: int = 1,
    capital: float | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
) -> xr.Dataset | None:
    """Equally likely, independent paths of a company, year by year.

    Parameters
    ----------
    company : Company, path or dict
        A job with one scenario may stand for it.
    paths : int
        Their number.
    horizon : int, default 1
        The years of each.
    capital : float, optional
        The opening surplus. With it, the paths also have their `surplus`.
    seed : int, default 0
        Companies with the same claims and retentions get the same years from it.
    out : path, optional
        A store (.zarr), or a table (.parquet or .csv) with a row for each path and year. Any number of paths fits.

    Returns
    -------
    xarray.Dataset or None
        By path and year: `gross_claims` by line, `recoveries` and `treaty_charges` by treaty, `net_claims`,
        `largest_claim`, `largest_event`, `profit`, `investment_return`, `surplus` and, with reserves or a pattern,
        `unpaid`. It is lazy from a store, and None after a table was written.

    Examples
    --------
    >>> import ruindask as rd
    >>> fire = rd.Line("fire", frequency=rd.Poisson(4), severity=rd.Exponential(10), premium=50)
    >>> years = rd.simulate(rd.Company([fire]), paths=100_000, horizon=3, capital=60)
    >>> round(years.net_claims.mean().item())
    40
    """
    return simulate_watched(company, paths, horizon, capital, seed, out, _bar_for_many())
