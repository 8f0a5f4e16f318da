"""The verb that sets the answers of several fitted laws side by side."""

import math
import os
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from ruindask.api.fitting import Families
from ruindask.api.keywords import Axis, Table
from ruindask.api.runs import run_on, run_plan
from ruindask.data.fitting.fitted import EMPIRICAL
from ruindask.data.reading.groups import of_group
from ruindask.data.reading.options import Options
from ruindask.engine.plan import Plan
from ruindask.engine.runners import runner_for
from ruindask.job.builder import Builder
from ruindask.job.job import build
from ruindask.job.schema import given, require_table
from ruindask.job.sources import FILE_KEYS
from ruindask.models.coverage import Coverage
from ruindask.models.errors import InputError, RuinWarning
from ruindask.models.reinsurance import Treaty

LAWS_COMPARED = 4


class AssessmentKeywords(Options, total=False):
    bootstrap: int | None
    seed: int | None
    coverage: Coverage | Table | None
    reinsurance: Treaty | Table | None
    claim_rate: float | None


def _compared(builder: Builder, source: Mapping[str, Any], terms: Mapping[str, Any]) -> list[str]:
    claims, ranking, coverage = (
        builder.sources.claims(source),
        builder.sources.ranking(source),
        builder.part(terms, "coverage"),
    )
    usable = [
        own for own in ranking.fits if math.isfinite((coverage.per_loss(own.model) if coverage else own.model).mean)
    ]
    if not usable:
        raise InputError("every fitted law has an infinite mean. Cap the claims with a limit.")
    for own in ranking.fits[: ranking.fits.index(usable[:LAWS_COMPARED][-1])]:
        if own not in usable:
            message = f"{own.family} fits well but has no mean: under it no capital is enough, and it is left out."
            warnings.warn(message, RuinWarning, stacklevel=2)
    return [own.family for own in usable[:LAWS_COMPARED]] + [EMPIRICAL] * claims.sample.is_complete


def plan_assessment(
    path: str | os.PathLike[str], grid: Mapping[str, Any], families: Families, curves: bool, options: Mapping[str, Any]
) -> Plan:
    """A job with a scenario for each law. With `curves`, its capitals span what the laws require."""
    options = given(options)
    require_table(options, [*FILE_KEYS[1:], "bootstrap", "seed", "coverage", "reinsurance", "claim_rate"])
    method = {"seed": options.pop("seed", 0)}
    terms: dict[str, Any] = {
        key: options.pop(key) for key in ("coverage", "reinsurance", "claim_rate") if key in options
    }
    source, builder = {"file": path, **options}, Builder(Path())
    laws: dict[str, dict[str, Any]] = {}
    with builder.recording_warnings():
        by = source.get("by")
        groups = (
            {"": source}
            if by is None
            else {f"{own}: ": of_group(source, by, own) for own in builder.sources.groups(source)}
        )
        for prefix, own in groups.items():
            ranking = builder.sources.ranking(own)
            names = (
                _compared(builder, own, terms)
                if families is None
                else [families]
                if isinstance(families, str)
                else families
            )
            laws |= {f"{prefix}{name}": {**own, "fit": name} for name in names}

    def plan(changes: Mapping[str, Any], grid: Mapping[str, Any]) -> Plan:
        scenarios = [{"name": name, "severity": {**own, **changes}, **terms} for name, own in laws.items()]
        return Plan(build({"scenario": scenarios, "grid": grid, "method": method}, builder))

    if curves:
        pilot = plan({"bootstrap": 0}, grid)
        needed = run_on(lambda: nullcontext(runner_for(None, pilot)), pilot, None, False)
        known = [own for own in needed.required_capital.values.ravel() if 0 < own < math.inf] or [100 * ranking.mean]
        start, stop = (float(f"{own:.0e}") for own in (min(known) / 30, min(3 * max(known), 100 * known[0])))
        grid = {**grid, "capital": {"start": start, "stop": stop, "num": 41, "spacing": "log"}}
    return plan({}, grid)


def assess(
    path: str | os.PathLike[str],
    loading: Axis,
    target: Axis,
    *,
    horizon: Axis | None = None,
    families: Families = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    **options: Unpack[AssessmentKeywords],
) -> xr.Dataset:
    """From a claims file to the required capital and the ruin curve, under each of the best few laws.

    Parameters
    ----------
    path : path
        A claims file.
    loading : float or list of float
        The premium's margin over the expected payments.
    target : float or list of float
        The largest acceptable probability of ruin.
    horizon : float or list of float, optional
        The time within which ruin counts; it needs `claim_rate` or `date`. By default ruin counts at any time.
    families : str or list of str, optional
        The laws to compare. By default, the best few.
    out : path or s3:// address, optional
        A store for the results.
    client : dask.distributed.Client, optional
        By default the work goes to Dask's current scheduler.
    **options
        The options of a claims file, and `bootstrap`, `seed`, `coverage`, `reinsurance` and `claim_rate`.

    Returns
    -------
    xarray.Dataset
        `required_capital` and the curve `psi`, with a scenario for each law.

    Examples
    --------
    >>> import ruindask as rd
    >>> from pathlib import Path
    >>> _ = Path("claims.csv").write_text("amount\\n120\\n450\\n80\\n3100\\n640\\n210\\n95\\n1500\\n")
    >>> rd.assess("claims.csv", 0.25, 0.008, families="exponential").required_capital.item()
    17830.6...
    """
    grid = {"loading": loading, "target": target, "horizon": horizon}
    return run_plan(plan_assessment(path, grid, families, True, options), out, client, overwrite=False)
