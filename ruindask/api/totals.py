"""The verb on the total of a period."""

from collections.abc import Sequence
from typing import Any, Unpack

import xarray as xr

from ruindask.api.keywords import AggregateKeywords, Axis, Law, Table
from ruindask.api.one_model import are_companies, run_companies, run_one
from ruindask.models.company.company import Company
from ruindask.models.errors import InputError
from ruindask.models.frequency import Frequency


def aggregate_loss(
    frequency: Frequency | Table | Company | Sequence[Company] | None = None,
    severity: Law = None,
    level: Axis | None = None,
    amount: Axis | None = None,
    *,
    lines: Sequence[Any] | None = None,
    method: str = "auto",
    **options: Unpack[AggregateKeywords],
) -> xr.Dataset:
    """The distribution and risk measures of a period's total.

    Parameters
    ----------
    frequency : claim count, Company or list of Company, optional
        The number of losses in a period, such as `Poisson(100)`. A company stands for all of its first year, and a list
        of them gives a scenario for each.
    severity : severity, frozen scipy.stats law or array, optional
        The law of one loss.
    level : float or list of float, optional
        The levels of VaR and TVaR, such as 0.995.
    amount : float or list of float, optional
        The amounts at which to give the distribution and the stop-loss premium.
    lines : list, optional
        Independent lines to add up, in place of `frequency` and `severity`: pairs of the two, or tables as in a job.
    method : str, default "auto"
        The name of a method.
    **options
        `coverage`, `reinsurance`, `side`, `observed` totals, the keys of a job's method, and a Dask `client`. For a
        company also `stresses`.

    Returns
    -------
    xarray.Dataset
        `value_at_risk` and `tail_value_at_risk` by level, and `cdf` and `stop_loss_premium` by amount, each with its
        interval. A company has no stop-loss premium, and adds what each line and treaty contributes.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.aggregate_loss(rd.Poisson(1000), rd.Discrete([1], [1]), level=0.995).value_at_risk.item()
    1082.0
    """
    if are_companies(frequency):
        if severity is not None or lines is not None:
            raise InputError("a company has its own claims. Give level or amount by keyword, and no severity or lines.")
        return run_companies(frequency, {"level": level, "amount": amount}, method, options)
    if isinstance(severity, Frequency):
        raise InputError("the frequency comes first, and then the severity.")
    scenario: dict[str, Any] = {"frequency": frequency, "severity": severity}
    if lines is not None:
        pair = ("frequency", "severity")
        scenario["lines"] = [
            dict(zip(pair, line, strict=True)) if isinstance(line, tuple | list) and len(line) == 2 else line
            for line in lines
        ]
    return run_one("aggregate", scenario, {"level": level, "amount": amount}, method, options)
