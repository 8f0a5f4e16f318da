"""The verbs on ruin of one line in continuous time, or of a company year by year."""

from typing import Unpack

import xarray as xr

from ruindask.api.keywords import Axis, Law, RuinKeywords
from ruindask.api.one_model import are_companies, run_companies, run_one
from ruindask.models.errors import InputError


def ruin_probability(
    claims: Law,
    capital: Axis,
    loading: Axis | None = None,
    *,
    premium_rate: Axis | None = None,
    horizon: Axis | None = None,
    target: Axis | None = None,
    deficit: Axis | None = None,
    discount: Axis | None = None,
    barrier: Axis | None = None,
    method: str = "auto",
    **options: Unpack[RuinKeywords],
) -> xr.Dataset:
    """The probability of ruin, with its interval, at every capital and loading.

    Parameters
    ----------
    claims : severity, frozen scipy.stats law, array, Company or list of Company
        The law of one loss. An array stands for its empirical law. A company needs a `horizon` in whole years, and a
        `loading` only for lines without a premium. A list of companies gives a scenario for each.
    capital : float or list of float
        The initial capital.
    loading : float or list of float, optional
        The premium's margin over the expected payments, such as 0.2.
    premium_rate : float or list of float, optional
        The premium in a unit of time, in place of `loading`.
    horizon : float or list of float, optional
        The time within which ruin counts; it needs `claim_rate` or `waiting`. By default ruin counts at any time.
    target : float or list of float, optional
        Also gives the capital that holds ruin to each of these.
    deficit : float or list of float, optional
        Also gives the distribution of the deficit at ruin, at these amounts.
    discount : float or list of float, optional
        Also gives the chance of ruin and the expected deficit, both discounted at these forces of interest.
    barrier : float or list of float, optional
        With `discount`, also gives the expected discounted dividends if all surplus above the barrier is paid out.
    method : str, default "auto"
        The name of a method.
    **options
        The keys of a job's scenario (`coverage`, `reinsurance`, `claim_rate`, `waiting`, `interest`, `diffusion`) and
        of its method (`tolerance`, `samples`, `seed`, `check`, ...), `extras`, and a Dask `client`. For a company
        also `stresses`, and the axes `quantile` and `solvency`.

    Returns
    -------
    xarray.Dataset
        `psi`, `psi_lower` and `psi_upper` over the axes given, with Lundberg's bound and the model's moments.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.ruin_probability(rd.Exponential(1), capital=10, loading=0.25).psi.item()  # 0.8 exp(−2)
    0.108268...
    """
    grid = {"capital": capital, "loading": loading, "premium_rate": premium_rate}
    grid |= {"horizon": horizon, "target": target, "deficit": deficit, "discount": discount, "barrier": barrier}
    if are_companies(claims):
        return run_companies(claims, grid, method, options)
    return run_one("ruin", {"severity": claims}, grid, method, options)


def required_capital(
    claims: Law,
    target: Axis,
    loading: Axis | None = None,
    *,
    premium_rate: Axis | None = None,
    horizon: Axis | None = None,
    method: str = "auto",
    **options: Unpack[RuinKeywords],
) -> xr.Dataset:
    """The least capital that holds ruin to each target, with its interval.

    Parameters
    ----------
    claims : severity, frozen scipy.stats law, array, Company or list of Company
        The law of one loss. An array stands for its empirical law. A company needs a `horizon` in whole years, and a
        `loading` only for lines without a premium. A list of companies gives a scenario for each.
    target : float or list of float
        The largest acceptable probability of ruin.
    loading : float or list of float, optional
        The premium's margin over the expected payments, such as 0.2.
    premium_rate : float or list of float, optional
        The premium in a unit of time, in place of `loading`.
    horizon : float or list of float, optional
        The time within which ruin counts; it needs `claim_rate` or `waiting`. By default ruin counts at any time.
    method : str, default "auto"
        The name of a method.
    **options
        As for `ruin_probability`.

    Returns
    -------
    xarray.Dataset
        `required_capital` with its `_lower` and `_upper` ends, over the axes given.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.required_capital(rd.Exponential(1), target=0.008, loading=0.25).required_capital.item()  # 5 log 100
    23.02585...
    """
    grid = {"target": target, "loading": loading, "premium_rate": premium_rate, "horizon": horizon}
    if are_companies(claims):
        return run_companies(claims, grid, method, options)
    return run_one("ruin", {"severity": claims}, grid, method, options)


def required_loading(
    claims: Law,
    capital: Axis,
    target: Axis,
    *,
    horizon: Axis | None = None,
    method: str = "auto",
    **options: Unpack[RuinKeywords],
) -> xr.Dataset:
    """The least loading that holds ruin to each target, with its interval.

    Parameters
    ----------
    claims : severity, frozen scipy.stats law or array
        The law of one loss. An array stands for its empirical law.
    capital : float or list of float
        The initial capital.
    target : float or list of float
        The largest acceptable probability of ruin.
    horizon : float or list of float, optional
        The time within which ruin counts; it needs `claim_rate` or `waiting`. By default ruin counts at any time.
    method : str, default "auto"
        The name of a method.
    **options
        As for `ruin_probability`, but for `extras`.

    Returns
    -------
    xarray.Dataset
        `required_loading`, before reinsurance, with its `_lower` and `_upper` ends.

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.required_loading(rd.Exponential(1), capital=0, target=0.8).required_loading.item(), 6)
    0.25
    """
    grid = {"capital": capital, "target": target, "horizon": horizon}
    if are_companies(claims):
        raise InputError("required_loading is for one line. For a company, give required_capital a list of loadings.")
    # The other extras need a loading, which is what is sought here.
    return run_one("ruin", {"severity": claims}, grid, method, {**options, "extras": ["required_loading"]})
