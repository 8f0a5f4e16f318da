"""Running a job: the one path that the command line and every verb take."""

import os
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from ruindask.engine.driver import Driver, InMemory
from ruindask.engine.files import location_of
from ruindask.engine.job import JobSource, load
from ruindask.engine.plan import Plan
from ruindask.engine.progress import Snapshot
from ruindask.engine.runners import Runner, runner_for
from ruindask.engine.status import open_results
from ruindask.engine.store import Store, require_usable
from ruindask.models.errors import RuinWarning, RunError


def run_on(
    connect: Callable[[], AbstractContextManager[Runner]],
    plan: Plan,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    watchers: Iterable[Callable[[Snapshot], None]] = (),
    lone: bool = False,
) -> Any:
    """`connect` is entered once the store is known to take the job, and before anything in it changes."""
    if out is None:
        destination = InMemory(plan)
        with connect() as runner:
            Driver(plan, destination, runner).run(list(watchers))
        return destination.dataset(lone)
    require_usable(plan, location_of(out), overwrite)
    with connect() as runner, Store(plan, out, overwrite) as store:
        try:
            if not store.needs_no_run:
                Driver(plan, store, runner).run(list(watchers))
        except RunError as error:
            raise RunError(
                f"{error} Finished work is saved: run the job on {store.location} again to resume."
            ) from None
    return open_results(store.location)


def run_plan(
    plan: Plan, out: str | os.PathLike[str] | None, client: Any, overwrite: bool, depth: int = 1, lone: bool = False
) -> Any:
    """For a verb, `depth` calls below the user's code, to which the warnings point."""
    dataset = run_on(lambda: nullcontext(runner_for(client, plan)), plan, out, overwrite, lone=lone)
    for message in dataset.attrs.get("warnings", ()):
        warnings.warn(message, RuinWarning, stacklevel=depth + 2)
    return dataset


def run(
    job: JobSource, out: str | os.PathLike[str] | None = None, client: Any = None, *, overwrite: bool = False
) -> Any:
    """Run a job, given as the path of a TOML file or as the same content in a dict, and return an `xarray.Dataset`.

    With `out`, workers write to that Zarr store, an unfinished run on it is resumed, and the dataset is lazy.
    The work goes to `client`, or else to Dask's current scheduler; a `[cluster]` table is for the command line.
    """
    return run_plan(Plan(load(job)), out, client, overwrite)
