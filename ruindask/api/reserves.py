"""The verbs on development triangles."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ruindask.api.keywords import Axis, Table
from ruindask.api.one_model import plan_of
from ruindask.api.runs import run_plan
from ruindask.data.triangles import reader
from ruindask.data.triangles.options import TriangleOptions
from ruindask.engine.plan import Plan
from ruindask.models.checks import given
from ruindask.models.errors import InputError, RuinWarning
from ruindask.models.reserves.triangle import Triangle

if TYPE_CHECKING:
    from distributed import Client

USUAL_LEVELS = (0.75, 0.9, 0.995)


def read_triangle(
    path: str | os.PathLike[str] | pd.DataFrame | ArrayLike, **options: Unpack[TriangleOptions]
) -> Triangle:
    """The development triangle in a file or a data frame. What was assumed or left out comes as a warning.

    Parameters
    ----------
    path : path, data frame or array of rows
        A wide table, a long one, or a loss run of payments, in any format that a claims file may have.
    **options
        Those of a triangle in a job, such as `origin`, `development`, `column`, `cumulative`, `where` and `tail`.

    Returns
    -------
    Triangle
        Its `origins`, and the cumulative `amounts` by origin and lag, with NaN where they are not known.
        `reserve_risk` and jobs take it in place of a file.

    Examples
    --------
    >>> import pandas as pd
    >>> import ruindask as rd
    >>> paid = pd.DataFrame({"year": [2023, 2023, 2024], "lag": [1, 2, 1], "paid": [100, 60, 120]})
    >>> rd.read_triangle(paid, origin="year", development="lag", column="paid", cumulative=False).amounts.tolist()
    [[100.0, 160.0], [120.0, nan]]
    """
    triangle = reader.read_triangle(path, **options)
    for note in triangle.notes:
        warnings.warn(note, RuinWarning, stacklevel=2)
    return triangle


def plan_reserves(
    triangle: Any, model: Any, grid: Mapping[str, Any], method: Mapping[str, Any], options: Mapping[str, Any]
) -> Plan:
    scenario: dict[str, Any] = {"triangle": triangle, "model": model}
    if isinstance(triangle, str | os.PathLike) and Path(triangle).stem.isprintable() and Path(triangle).stem.strip():
        scenario["name"] = Path(triangle).stem
    if isinstance(triangle, list | tuple | np.ndarray):
        scenario["triangle"] = reader.read_triangle(triangle, **options)
    elif options := given(options):
        if isinstance(triangle, Triangle):
            raise InputError(f"the triangle has been read already. Give {next(iter(options))} to read_triangle.")
        scenario["triangle"] = {**(triangle if isinstance(triangle, Mapping) else {"file": triangle}), **options}
    return plan_of("reserves", [scenario], given(grid) or {"level": USUAL_LEVELS}, "auto", method)


def reserve_risk(
    triangle: Triangle | str | os.PathLike[str] | pd.DataFrame | ArrayLike | Table,
    model: str | Sequence[str] = "recommended",
    level: Axis | None = None,
    amount: Axis | None = None,
    *,
    samples: float | None = None,
    seed: int | None = None,
    confidence: float | None = None,
    client: "Client | None" = None,
    **options: Unpack[TriangleOptions],
) -> xr.Dataset:
    """The chain ladder's reserve, and the law of its development in one year and to the end.

    Development is a later estimate of the final cost less today's, so a loss is positive.

    Parameters
    ----------
    triangle : path, data frame, array of rows, table or what `read_triangle` returns
        The claims by origin and lag.
    model : str or list of str, default "recommended"
        Or "mack" or "odp", whose errors are too small for capital. A list gives a scenario for each.
    level : float or list of float, optional
        The levels of VaR and TVaR. Without `amount`, they are 0.75, 0.9 and 0.995 by default.
    amount : float or list of float, optional
        The developments at which to give the distribution. They may be negative.
    samples, seed, confidence : optional
        The resamples of "odp", their seed, and the confidence of their intervals.
    client : dask.distributed.Client, optional
        Where to run.
    **options
        Those of `read_triangle`.

    Returns
    -------
    xarray.Dataset
        `reserve` and `standard_error` by origin, and with `total_` in front; `payments` and `yearly_standard_error` by
        coming year; `value_at_risk`, `tail_value_at_risk` and `cdf`, also with `one_year_` in front. Each has its
        interval.

    Examples
    --------
    >>> import ruindask as rd
    >>> paid = [[100, 150, 170, 175], [110, 170, 188], [120, 175], [130]]
    >>> round(rd.reserve_risk(paid, cumulative=True).total_reserve.item(), 1)
    126.6
    """
    method = {"samples": samples, "seed": seed, "confidence": confidence}
    plan = plan_reserves(triangle, model, {"level": level, "amount": amount}, method, options)
    return run_plan(plan, None, client, overwrite=False, lone=not plan.job.swept)
