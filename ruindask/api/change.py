"""The verb that says why a company's capital moved."""

import os
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ruindask.api.keywords import MethodKeywords
from ruindask.api.runs import run_plan
from ruindask.engine.plan import Plan
from ruindask.job.builder import Builder
from ruindask.job.job import Job, JobSource, job_of, load
from ruindask.job.kinds.company.change import change_job
from ruindask.job.variables import with_ends
from ruindask.models.checks import given, number
from ruindask.models.company.company import Company
from ruindask.models.errors import InputError, located
from ruindask.store.status import open_results

Subject = Company | JobSource | xr.Dataset

MEANINGS = {
    "capital_change": "what the step adds to the required capital, with the interval of the difference",
    "old_capital": "required capital of the old company",
    "new_capital": "required capital of the new company",
    "total_change": "the new capital less the old, with the interval of the difference",
}


def _job(subject: Subject, loading: float | None) -> Job:
    if isinstance(subject, Company):
        has_use = loading is not None and any(line.lacks_premium for line in subject.lines)
        grid = {"capital": 0, "horizon": 1} | ({"loading": loading} if has_use else {})
        return job_of("company", [subject], grid, Builder(Path()), has_tables=False)
    if isinstance(subject, str | os.PathLike) and (os.path.isdir(subject) or "://" in os.fspath(subject)):
        subject = open_results(subject)
    if not isinstance(subject, xr.Dataset):
        return load(subject)
    if "job" not in subject.attrs:
        raise InputError("these are not the results of a job or verb, with their attributes.")
    job = load(subject.attrs["job"])
    for name, checksum in subject.attrs["input_files"].items():
        if job.file_hashes.get(name, checksum) != checksum:
            raise InputError(
                f"{name} has changed since these results were made. Compare with a copy of the job as it was."
            )
    return job


def plan_change(
    old: Subject, new: Subject, target: float | None, horizon: int | None, loading: float | None, method: dict[str, Any]
) -> Plan:
    loading, jobs = None if loading is None else number("loading", loading, above=-1), []
    for name, subject in (("old", old), ("new", new)):
        with located(name):
            jobs.append(_job(subject, loading))
    return Plan(change_job(jobs[0], jobs[1], target, horizon, loading, given(method)))


def explained(plan: Plan, results: xr.Dataset) -> xr.Dataset:
    """From the results of that plan."""
    cells = results.isel(target=0, horizon=0)
    capitals, changes = (
        np.array([cells[end] for end in with_ends(name)]) for name in ("required_capital", "capital_change")
    )
    found = {
        "capital_change": changes[:, 1:],
        "old_capital": capitals[:, 0],
        "new_capital": capitals[:, -1],
        "total_change": 0.0 - changes[[0, 2, 1], 0],
    }
    variables = {
        end: (("step",) * values.ndim, values, {"long_name": MEANINGS[name]} if end == name else {})
        for name, ends in found.items()
        for end, values in zip(with_ends(name), ends, strict=True)
    }
    steps = np.array([scenario.name for scenario in plan.job.scenarios[1:]], dtype=object)
    attributes = {key: results.attrs[key] for key in ("versions", "warnings", "notes") if key in results.attrs}
    attributes |= {"kind": "change", "confidence": plan.job.request.settings.confidence}
    return xr.Dataset(variables, {"step": steps, "target": cells.target, "horizon": cells.horizon}, attributes)


def explain_change(
    old: Subject,
    new: Subject,
    target: float | None = None,
    horizon: int | None = None,
    *,
    loading: float | None = None,
    **options: Unpack[MethodKeywords],
) -> xr.Dataset:
    """Why the required capital moved, in steps: each line that differs, dependence and factors, treaties, the rest.

    Each step is measured after those before it, on the same random numbers. Steps that cannot stand alone are joined.

    Parameters
    ----------
    old, new : Company, job or results
        A job, as a path or a dict, has one scenario, and its stresses are left out. A store or dataset stands for its
        job. Lines are matched by name.
    target : float, optional
        The largest acceptable chance of ruin. By default, the new job's strictest.
    horizon : int, optional
        The years within which ruin counts. By default, the new job's shortest, or 1.
    loading : float, optional
        For lines without a premium. By default each job has that of its grid.
    **options
        The keys of a job's method, such as `samples` and `seed`, which replace the new job's; and a Dask `client`.

    Returns
    -------
    xarray.Dataset
        `capital_change` along `step`, which adds up to `total_change`; `old_capital` and `new_capital`. Each has its
        `_lower` and `_upper`. `plot` draws the waterfall, and `write_report` writes it with its table.

    Examples
    --------
    >>> import ruindask as rd
    >>> fire = rd.Line("fire", frequency=rd.Poisson(4), severity=rd.Exponential(10), premium=50)
    >>> new = rd.Company([fire.replace(premium=55)], floor=2)
    >>> rd.explain_change(rd.Company([fire]), new, target=0.005).capital_change.round().to_series().to_dict()
    {'fire': -5.0, 'the rest': 2.0}
    """
    method: dict[str, Any] = dict(options)
    client = method.pop("client", None)
    plan = plan_change(old, new, target, horizon, loading, method)
    return explained(plan, run_plan(plan, None, client, overwrite=False))
