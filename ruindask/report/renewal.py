"""The verb that chooses a company's whole programme."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from ruindask.api.one_model import are_companies, run_companies
from ruindask.models.checks import given, number
from ruindask.models.company.company import Company
from ruindask.models.company.stress import Stress
from ruindask.models.errors import InputError
from ruindask.report.comparison import compare_programmes
from ruindask.report.programmes import Programmes


def optimal_programme(
    company: Company | Sequence[Company],
    target: float,
    horizon: int = 1,
    cost_of_capital: float | None = None,
    *,
    most_capital: float | None = None,
    most_premium: float | None = None,
    stresses: Sequence[Stress | Mapping[str, Any]] | None = None,
    **options: Any,
) -> xr.Dataset:
    """The programme with the most expected profit after the cost of its capital, among quotes and within ranges.

    The terms are chosen on some years, and measured on others.

    Parameters
    ----------
    company : Company or list of Company
        Its treaties have `quotes`, are `optional`, or have a term such as ``retention={"between": [1e5, 1e7]}``.
    target : float
        The largest acceptable chance of ruin, which sets the capital.
    horizon : int, default 1
        The years within which ruin counts.
    cost_of_capital : float
        The yearly cost of a unit of capital, such as 0.06. It must be given.
    most_capital, most_premium : float, optional
        Bounds on the capital, and on the sum of the treaties' premiums.
    stresses : list of Stress, optional
        Each programme is also measured under each. They take no part in the choice.
    **options
        As for `required_capital`, such as `loading`, `level`, `samples`, `seed` and `client`.

    Returns
    -------
    xarray.Dataset
        The programmes along `scenario`, with their terms as coordinates. The attribute `best` names the one to buy, and
        `summary` has the choice in sentences.

    Examples
    --------
    >>> import ruindask as rd
    >>> fire = rd.Line("fire", frequency=rd.Poisson(4), severity=rd.Lognormal(2, 1), premium=70)
    >>> risk = rd.ExcessOfLoss({"between": [5, 500]}, loading=0.3, name="risk")
    >>> found = rd.optimal_programme(rd.Company([fire], treaties=[risk]), 0.01, 1, 0.1, samples=4096)
    >>> 15 < found.risk_retention.sel(scenario=found.best).item() < 30
    True
    """
    if not are_companies(company):
        raise InputError(f"optimal_programme takes a company, not {company!r:.80}. For one law, use optimal_retention.")
    if cost_of_capital is None:
        raise InputError("cost_of_capital is missing. Give it after the horizon, or by keyword.")
    goals = given({"most_capital": most_capital, "most_premium": most_premium})
    goals["cost_of_capital"] = number("cost_of_capital", cost_of_capital)
    grid = {"target": number("target", target), "horizon": horizon}
    results = run_companies(company, grid, options.pop("method", "auto"), options | {"stresses": stresses}, **goals)
    if not Programmes(results).groups:
        raise InputError("the company leaves nothing to choose. Give a treaty quotes or a range, or make it optional.")
    choice = compare_programmes(results).attrs
    if choice["best"] is None:
        raise InputError(choice["summary"][0])
    return results.assign_attrs(best=choice["best"], summary=choice["summary"])
