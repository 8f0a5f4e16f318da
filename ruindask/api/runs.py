"""Running a job: the one path that the command line and every verb take."""

import os
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import xarray as xr

from ruindask.cluster.dashboard import dashboard_page, page_address
from ruindask.engine.driver import Destination, Driver, InMemory
from ruindask.engine.plan import Plan
from ruindask.engine.progress import HindranceLog, Snapshot
from ruindask.engine.runners import Runner, runner_for
from ruindask.job.job import Job, JobSource, load
from ruindask.job.renewal import BOUNDS
from ruindask.models.errors import InputError, RuinWarning, RunError
from ruindask.store.files import SEARCH_STORE, Folder, location_of
from ruindask.store.record import earlier_search, require_usable
from ruindask.store.status import open_store
from ruindask.store.writing import Store

Watchers = Iterable[Callable[[Snapshot], None]]


def _drive(plan: Plan, destination: Destination, runner: Runner, watchers: Watchers) -> None:
    driver = Driver(plan, destination, runner)
    driver.progress.dashboard = page_address(getattr(runner, "client", None))
    driver.run(list(watchers))


def _in_memory(plan: Plan, runner: Runner, watchers: Watchers, lone: bool = False) -> xr.Dataset:
    _drive(plan, destination := InMemory(plan), runner, watchers)
    return destination.dataset(lone)


def _fill(store: Store, runner: Runner, watchers: Watchers, location: str, overwrite: bool) -> None:
    try:
        if not store.needs_no_run:
            _drive(store.plan, store, runner, watchers)
    except RunError as error:
        raise RunError(
            f"{error} Finished work is saved: run the job on {location} again to resume"
            f"{', without overwriting' * overwrite}."
        ) from None


def _search(job: Job, location: str | None, overwrite: bool, runner: Runner, watchers: Watchers) -> dict[str, Any]:
    """Several searches save their work in a store within the run's, which is gone once they are over."""
    from ruindask.job.kinds.company.search import found_terms, search_job

    plan = Plan(search_job(job))
    if location is None or len(job.unstressed) == 1:
        return found_terms(job, _in_memory(plan, runner, watchers))
    outer = Folder(location)
    is_new = outer.is_local and not os.path.lexists(location)
    with Store(plan, (outer / SEARCH_STORE).location, overwrite) as store:
        _fill(store, runner, watchers, location, overwrite)
    results = open_store(store.location).load()
    store.folder.remove_all()
    try:
        return found_terms(job, results)
    except InputError:
        if is_new:
            outer.remove_all()
        raise


def run_on(
    connect: Callable[[], AbstractContextManager[Runner]],
    plan: Plan,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    watchers: Watchers = (),
    lone: bool = False,
    for_a_command: bool = False,
) -> xr.Dataset:
    """`connect` is entered once the store is known to take the job, and before anything in it changes."""
    location = None if out is None else location_of(out)
    if location:
        require_usable(plan, location, overwrite)
    if not plan.job.settled and plan.job.resolved.keys() & set(BOUNDS):
        from ruindask.job.kinds.company.search import require_one_within_bounds

        require_one_within_bounds(plan.job)
    with connect() as runner, dashboard_page(getattr(runner, "client", None)) as page:
        watchers = [*(list(watchers) or [HindranceLog()] * bool(page or location)), *page]
        if plan.job.settled:
            found = earlier_search(plan, location) if location and not overwrite else None
            plan = Plan(plan.job.settled(found or _search(plan.job, location, overwrite, runner, watchers)))
        if location is None:
            return _in_memory(plan, runner, watchers, lone)
        with Store(plan, location, overwrite) as store:
            _fill(store, runner, watchers, location, overwrite)
    return open_store(location, for_a_command)


def run_plan(
    plan: Plan, out: str | os.PathLike[str] | None, client: Any, overwrite: bool, depth: int = 1, lone: bool = False
) -> xr.Dataset:
    """For a verb, `depth` calls below the user's code, to which the warnings point."""
    dataset = run_on(lambda: nullcontext(runner_for(client, plan)), plan, out, overwrite, lone=lone)
    for message in dataset.attrs.get("warnings", ()):
        warnings.warn(message, RuinWarning, stacklevel=depth + 2)
    return dataset


def run(
    job: JobSource, out: str | os.PathLike[str] | None = None, client: Any = None, *, overwrite: bool = False
) -> xr.Dataset:
    """Run a job.

    Parameters
    ----------
    job : path or dict
        A TOML job file, or the same content as a dict, in which a model may stand for its table. The
        attribute `job` of earlier results runs that job again.
    out : path or s3:// address, optional
        A Zarr store for the workers to write to. An unfinished run on it is resumed.
    client : dask.distributed.Client, optional
        By default the work goes to Dask's current scheduler. A `[cluster]` table is for the command line.
    overwrite : bool, default False
        Replace the results in `out`.

    Returns
    -------
    xarray.Dataset
        The results along `scenario` and the grid's axes: lazy with `out`, and else in memory.

    Examples
    --------
    >>> import ruindask as rd
    >>> job = {
    ...     "scenario": {"severity": rd.Exponential(1), "claim_rate": 10},
    ...     "grid": {"capital": [0, 5, 10], "loading": [0.25, 0.5]},
    ... }
    >>> rd.run(job).psi.sel(capital=10, loading=0.25).item()
    0.108268...
    """
    return run_plan(Plan(load(job)), out, client, overwrite)
